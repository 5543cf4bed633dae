"""The size of each error that the input does not state. Nothing unknown counts as zero."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Literal

from aerostat.errors import InputError

Estimates = Literal["default", "none"]
"""With `none`, only what the input states counts. That reproduces a publication."""

DOF = 3.0
# A size that is known with so few degrees of freedom gives Student's t, and this is its standard deviation
# (JCGM 101:2008, 6.4.9.4). Unlike a larger k, it still counts in full where other errors are as large.
WIDENING = math.sqrt(DOF / (DOF - 2))
SCATTER_DOF = 2.5
"""Of a comparator's scatter that has not been measured. Each reading then adds to them."""
# Less than this share of u adds under half a per cent to it.
_NOTICEABLE = 0.1
AS_STATED = "No estimates were added, so each error that the input does not state counts as zero."


@dataclass(frozen=True)
class Estimate:
    title: str
    size: float
    unit: str
    origin: str
    remedy: str
    """How to replace it by a measurement."""

    @property
    def u(self) -> float:
        return WIDENING * self.size

    @property
    def source(self) -> str:
        """Its name in a budget."""
        return f"{self.title} (estimated)"


_CERTIFICATES = "state the uncertainties of the sensors, from their certificates"
THERMOMETER = Estimate("thermometer", 0.3, "K", "assumed", _CERTIFICATES)
BAROMETER = Estimate("barometer", 100.0, "Pa", "assumed", _CERTIFICATES)
BAROMETER_GAIN = Estimate("barometer's gain", 5e-4, "", "assumed", _CERTIFICATES)
HYGROMETER = Estimate("hygrometer", 5.0, "%", "assumed", _CERTIFICATES)
CO2 = Estimate("carbon dioxide", 200.0, "ppm", "assumed", "measure the carbon dioxide, and state u_co2")
AIR_AT_THE_PAN = Estimate(
    "air at the pan", 0.005, "K for each 100 hPa", "assumed", "use a reference that is nearer in volume"
)
SENSITIVITY = Estimate("sensitivity", 5e-4, "", "assumed", "qualify the comparator, or state u_sensitivity")
SENSITIVITY_BY_AIR = Estimate(
    "change of sensitivity", 2e-6, "for each 100 hPa", "assumed", "use a reference that is nearer in volume"
)
FILMS = Estimate(
    "lag, curve and hysteresis of sorption",
    0.4,
    "of the usual sorption",
    "assumed",
    "clean the weights, or vary the humidity apart from the pressure",
)
ECCENTRICITY = Estimate(
    "eccentricity",
    1.0,
    "step, between two weights",
    "assumed",
    "qualify the comparator, or state u_eccentricity",
)
CONVECTION = Estimate(
    "convection",
    0.0013,
    "mg at 1 kg",
    "a tenth of what 0.02 K gives by EURAMET cg-18, Table F2.1",
    "state u_convection for each weight",
)
SORPTION = Estimate(
    "sorption",
    0.4,
    "ng/cm² for each %",
    "recalled from Schwartz, Metrologia 31, 117",
    "weigh near 50 % humidity, or state each weight's sorption",
)
HEIGHT = Estimate("heights", 0.25, "of the usual height", "assumed", "state each weight's height")
EXPANSION = Estimate(
    "expansion",
    1.5e-5,
    "per K",
    "the usual metals about steel",
    "weigh near 20 °C, or state each weight's expansion",
)
DENSITY = Estimate("density", 0.009, "of it", "OIML R 111-1, Table B.7, for steel", "state u_density")
VOLUME = Estimate("volume", 0.001, "of it", "assumed", "state u_volume")
INSTABILITY = Estimate(
    "instability", 0.005, "mg a year at 1 kg", "assumed", "state u_drift, or import older certificates"
)
WEAR = Estimate("instability", 0.2, "of the certificate's u, a year", "assumed", INSTABILITY.remedy)
DRIFT_IN_A_RUN = Estimate(
    "drift of the masses",
    0.002,
    "mg in four days at 1 kg, and as much again that dies away in a day",
    "assumed",
    "vary the humidity apart from the pressure, or state each weight's sorption",
)
STAY = Estimate(
    "error of a stay", 1.0, "step, between two weights", "assumed", "measure the volumes by themselves"
)

OF_SENSORS = (THERMOMETER, BAROMETER, BAROMETER_GAIN, HYGROMETER, CO2)
OF_WEIGHINGS = (
    *OF_SENSORS,
    AIR_AT_THE_PAN,
    SENSITIVITY,
    SENSITIVITY_BY_AIR,
    FILMS,
    ECCENTRICITY,
    CONVECTION,
    SORPTION,
    HEIGHT,
    EXPANSION,
    DRIFT_IN_A_RUN,
    STAY,
)


def is_estimating(estimates: Estimates) -> bool:
    if estimates not in ("default", "none"):
        raise InputError(f"estimates is {estimates!r}. Give 'default' or 'none'.")
    return estimates == "default"


def in_words(budgets: Iterable[Mapping[str, float]]) -> list[str]:
    """The estimates that matter. Each budget has the contributions to one result, by their sources."""
    shares = dict.fromkeys(OF_WEIGHINGS, 0.0)
    for budget in budgets:
        u = math.hypot(*budget.values())
        for each in shares if u else ():
            shares[each] = max(shares[each], budget.get(each.source, 0.0) / u)
    large = sorted((each for each in shares if shares[each] >= _NOTICEABLE), key=lambda each: -shares[each])
    if not large:
        return ["No estimate for the air, the comparator or the weights' shapes reaches a tenth of any u."]
    listed = ", ".join(f"the {each.title} (up to {shares[each]:.0%} of u)" for each in large)
    return [f"Estimated: {listed}. To replace the largest, {large[0].remedy}."]
