"""What the table of estimates adds to given weights and weighings. Every fit asks here."""

from __future__ import annotations

import math
from collections.abc import Collection, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from aerostat.metrology import estimates
from aerostat.metrology.effects import SORPTION_HUMIDITY_PERCENT, area_cm2
from aerostat.metrology.estimates import WIDENING, Estimate
from aerostat.metrology.uncertain import Array, Uncertain
from aerostat.metrology.weighings import Weighings
from aerostat.metrology.weights import (
    CONVENTIONAL_AIR_KG_M3,
    CONVENTIONAL_DENSITY_KG_M3,
    GRAVITY_GRADIENT_PER_MM,
    Weight,
    volume_source,
)

AIR_AND_VOLUMES = "air and volumes together"
STEPS_IN_SD = 2.0
"""Where a comparator's readability is not known, a comparison is taken to scatter by so many steps."""
USUAL_AGE_YEARS = 1.0
"""Of a certificate whose date is not known."""
_ROOM_K = 293.15
_ROOM_PA = 1e5
_ROOM_AIR_KG_M3 = 1.183
# What each per cent of humidity, and each ppm of carbon dioxide, does to the density of air, relative to it.
_PER_PERCENT = -0.87e-4
_PER_PPM = 4.1e-7
# Each kelvin lets the air hold this share more water.
_VAPOUR_PER_K = 0.061
# Where the temperature or the humidity is not known: how far it is taken to be from 20 °C and 50 %.
_UNKNOWN_WARMING_K = 1.0
_UNKNOWN_HUMIDITY_PERCENT = 10.0
_STEEL_EXPANSION_PER_K = 4.8e-5
# A weight of the OIML shape has its centre at this share of the cube root of its volume.
_CENTRE_MM_PER_CM = 7.0
_RUN_H = 96.0
_REGAIN_H = 24.0


def usual_rate_mg_per_year(nominal_g: float, u_certificate_mg: float) -> float:
    """A fine weight changes with its surface, and a coarse one is also handled more roughly."""
    by_surface = estimates.INSTABILITY.u * (nominal_g / 1000) ** (2 / 3)
    return float(max(by_surface, estimates.WEAR.u * u_certificate_mg))


def with_drift(weight: Weight, u_drift_mg: float) -> Weight:
    u_mg: Any = math.hypot(weight.stated_correction_mg()[1], u_drift_mg)
    return replace(weight, u_included_drift_mg=u_drift_mg, **{f"u_{weight.basis}_correction_mg": u_mg})


def aged(weight: Weight, estimating: bool) -> Weight:
    """With its instability since its calibration in the uncertainty of its mass."""
    u_mg = getattr(weight, f"u_{weight.basis}_correction_mg", None)
    if u_mg is None or weight.u_included_drift_mg is not None:
        return weight
    if weight.u_drift_mg is not None:
        return with_drift(weight, weight.u_drift_mg)
    # A mass that is stated as exact defines the scale.
    if not estimating or not u_mg:
        return weight
    years = USUAL_AGE_YEARS if weight.age_years is None else weight.age_years
    return with_drift(weight, years * usual_rate_mg_per_year(weight.nominal_g, u_mg))


def completed(
    weights: Sequence[Weight], estimating: bool, relied_on: Collection[str] = ("reference",)
) -> tuple[list[Weight], list[str]]:
    """The weights with their instability and an uncertainty for each volume, and what was estimated."""
    found = [aged(each, estimating) if each.role in relied_on else each for each in weights]
    if not estimating:
        return found, [estimates.AS_STATED]
    notes = []
    guessed = []
    for index, weight in enumerate(found):
        if weight.density_kg_m3 and weight.u_density_kg_m3 is None:
            found[index] = replace(weight, u_density_kg_m3=estimates.DENSITY.u * weight.density_kg_m3)
        elif weight.volume_cm3 and weight.u_volume_cm3 is None:
            found[index] = replace(weight, u_volume_cm3=estimates.VOLUME.u * weight.volume_cm3)
        else:
            continue
        guessed.append(weight.id)
    if guessed:
        notes.append(
            f"Estimated: the uncertainty of the volume or density of {_listed(guessed)}. State it to replace "
            "that."
        )
    unstable = [
        f"{each.id} (u = {float(f'{1e3 * each.u_included_drift_mg:.2g}'):g} µg)"
        for each in found
        if each.role in relied_on and each.u_included_drift_mg and each.u_drift_mg is None
    ]
    if unstable:
        notes.append(
            f"Estimated: the instability of {_listed(unstable)}. To replace it, "
            f"{estimates.INSTABILITY.remedy}."
        )
    return found, notes


def _listed(names: Sequence[str]) -> str:
    return ", ".join(names[:4]) + (f" and {len(names) - 4} more" if len(names) > 4 else "")


def alloys(weights: Sequence[Weight]) -> dict[str, list[str]]:
    """Weights in one role with the very same density have it from one source. These are their errors."""
    groups: dict[tuple[object, ...], list[Weight]] = {}
    for weight in weights:
        if weight.density_kg_m3 and weight.u_density_kg_m3:
            groups.setdefault((weight.role, weight.density_kg_m3, weight.u_density_kg_m3), []).append(weight)
    return {
        f"density of {group[0].id} and its like": [volume_source(each.id) for each in group]
        for group in groups.values()
        if len(group) > 1
    }


def _humidity_percent(weighings: Weighings) -> Array:
    """Of each row. Where it is unknown, it follows the pressure, as in a closed container."""
    if weighings.climate:
        percent = weighings.climate.relative_humidity_percent
        return percent if len(percent) == len(weighings) else np.full(len(weighings), percent.mean())
    air = weighings.air_density_kg_m3
    share = air.values / air.values.mean() if air and air.values.all() else np.ones(len(weighings))
    return np.asarray(SORPTION_HUMIDITY_PERCENT * share)


def of_air(weighings: Weighings) -> Uncertain:
    """The errors of the air's density, in kg/m³."""
    assert weighings.air_density_kg_m3 is not None
    density = weighings.air_density_kg_m3.values
    varied = density - density.mean()
    wetter = np.exp(_VAPOUR_PER_K * weighings.warming_K.values) * (density > 0)
    per_percent = _PER_PERCENT * CONVENTIONAL_AIR_KG_M3 * wetter
    vapour_per_K = _VAPOUR_PER_K * _humidity_percent(weighings) * per_percent
    per_unit = {
        estimates.THERMOMETER: -density / _ROOM_K + vapour_per_K,
        estimates.BAROMETER: np.full(len(density), CONVENTIONAL_AIR_KG_M3 / _ROOM_PA) * (density > 0),
        # A barometer's offset is that at 1000 hPa, so its gain counts from there.
        estimates.BAROMETER_GAIN: (density - _ROOM_AIR_KG_M3) * (density > 0),
        estimates.HYGROMETER: per_percent,
        estimates.CO2: _PER_PPM * density,
        estimates.AIR_AT_THE_PAN: -varied * 10 / _ROOM_K,
    }
    shared = {each.source: u * slope for each, slope in per_unit.items() if (u := weighings.u_of(each))}
    if weighings.u_unshared_air_kg_m3:
        shared["air density, as far as its rows share it"] = np.full(
            len(density), weighings.u_unshared_air_kg_m3
        )
    return Uncertain.of(np.zeros(len(density)), shared=shared)


def unstated_step_mg(weighings: Weighings, observed: Uncertain) -> Array:
    """The comparator's readability: as stated, from the scatter of the rows, or else from their digits."""
    if weighings.resolution_mg is not None:
        return weighings.resolution_mg
    of_air = {
        name for each in (weighings.air_density_kg_m3, weighings.temperature_C) if each for name in each.own
    }
    own = replace(observed, own={name: u for name, u in observed.own.items() if name not in of_air})
    step_mg = np.sqrt(own.own_variance[: len(weighings)]) / STEPS_IN_SD
    if weighings.states_uncertainty or step_mg.max() > 1e-6:
        return np.asarray(step_mg)
    differences_mg = weighings.difference_mg.values
    decimals = next(
        (n for n in range(9) if np.allclose(differences_mg, differences_mg.round(n), 0, 1e-12)), 9
    )
    return np.full(len(weighings), 10.0**-decimals if differences_mg.any() else 0.0)


def drift_loadings(hours: Array, nominal_g: float, *, is_fitted: bool = False) -> list[Array]:
    """How the difference of two weights may change in a run: steadily, and as after cleaning."""
    hours = hours - hours.min(axis=-1, keepdims=True)
    shapes = [np.exp(-hours / _REGAIN_H)] if is_fitted else [np.exp(-hours / _REGAIN_H), hours / _RUN_H]
    u_mg = estimates.DRIFT_IN_A_RUN.u * (nominal_g / 1000) ** (2 / 3)
    return [u_mg * (shape - shape.mean(axis=-1, keepdims=True)) for shape in shapes]


class Unstated:
    """The errors that some comparisons have beyond what is stated of them, in mg."""

    def __init__(
        self, weights: Sequence[Weight], signs: Array, weighings: Weighings, volumes_cm3: Array | None = None
    ) -> None:
        """`signs` has a row for each comparison, and a column for each weight."""
        self._weights = weights
        self._signs = signs
        self._weighings = weighings
        self._kilograms = np.array([each.nominal_g / 1000 for each in weights])
        if volumes_cm3 is None:
            steel_cm3 = 1e6 * self._kilograms / CONVENTIONAL_DENSITY_KG_M3
            stated_cm3 = np.array([each.approximate_volume_cm3 for each in weights])
            volumes_cm3 = np.where(stated_cm3 > 0, stated_cm3, steel_cm3)
        self._volumes_cm3 = np.abs(volumes_cm3)

    def _lacking(self, name: str) -> Array:
        """The signs, but only of the weights that do not state that."""
        return np.asarray(self._signs * [getattr(each, name) is None for each in self._weights])

    @staticmethod
    def _usual_and_own(usual: Array, own: Array) -> Array:
        """What is not corrected for is an error too, but it cancels between like loads."""
        return np.column_stack([WIDENING * usual.sum(axis=1), own])

    def _heights(self) -> Array:
        centres_mm = _CENTRE_MM_PER_CM * np.cbrt(self._volumes_cm3)
        lost_mg = self._lacking("height_mm") * GRAVITY_GRADIENT_PER_MM * 1e6 * self._kilograms * centres_mm
        if (stated := self._weighings.height_difference_mm) is not None:
            lost_mg *= np.isnan(stated.values)[:, None]
        return self._usual_and_own(lost_mg, estimates.HEIGHT.u * lost_mg)

    def _expansion(self, density: Array) -> Array:
        weighings = self._weighings
        warming_K = _UNKNOWN_WARMING_K if weighings.temperature_C is None else weighings.warming_K.values
        mg_per_unit = self._lacking("expansion_per_K") * self._volumes_cm3 * (density * warming_K)[:, None]
        return self._usual_and_own(_STEEL_EXPANSION_PER_K * mg_per_unit, estimates.EXPANSION.u * mg_per_unit)

    def _sorption(self) -> Array:
        excess_percent = _humidity_percent(self._weighings) - SORPTION_HUMIDITY_PERCENT
        if not self._weighings.climate:
            excess_percent += _UNKNOWN_HUMIDITY_PERCENT
        areas_cm2 = list(map(area_cm2, self._weights, self._volumes_cm3))
        stated = [
            (each.sorption_ng_per_cm2_percent, each.u_sorption_ng_per_cm2_percent or 0.0)
            for each in self._weights
        ]
        usual = np.array([estimates.SORPTION.size if value is None else value for value, _ in stated])
        own = np.array([estimates.SORPTION.u if value is None else u for value, u in stated])
        mg_per_unit = 1e-6 * self._signs * areas_cm2 * excess_percent[:, None]
        return self._usual_and_own(usual * mg_per_unit, own * mg_per_unit)

    def of_weights(self, step_mg: Array | float, *, but: Collection[Estimate] = ()) -> dict[Estimate, Array]:
        """Errors that belong to a weight, so no repetition shows them. A step is the comparator's."""
        step_mg = np.zeros(len(self._signs)) + step_mg
        found = {
            estimates.ECCENTRICITY: self._signs
            * (estimates.ECCENTRICITY.u / math.sqrt(2) * step_mg)[:, None],
            estimates.CONVECTION: self._lacking("u_convection_mg")
            * estimates.CONVECTION.u
            * self._kilograms**0.75,
            estimates.SORPTION: self._sorption(),
            estimates.HEIGHT: self._heights(),
        }
        if (air := self._weighings.air_density_kg_m3) is not None:
            found[estimates.EXPANSION] = self._expansion(air.values)
        if u := self._weighings.u_of(estimates.SENSITIVITY):
            found[estimates.SENSITIVITY] = u * self._weighings.difference_mg.values[:, None]
        return {
            each: loadings
            for each, loadings in found.items()
            if each not in but and self._weighings.u_of(each) and loadings.any()
        }

    def of_air(self) -> Uncertain:
        weighings = self._weighings
        zeros = np.zeros(len(self._signs))
        if (air := weighings.air_density_kg_m3) is None:
            return Uncertain.of(zeros)
        found = of_air(weighings) * (self._signs @ self._volumes_cm3)
        if weighings.temperature_C is not None and (u_K := weighings.u_of(estimates.THERMOMETER)):
            # The same error of the thermometer enters the weights' expansion.
            cm3_per_K = self._volumes_cm3 * [each.expansion_per_K or 0.0 for each in self._weights]
            mg_per_K = air.values * (self._signs @ cm3_per_K)
            found += Uncertain.of(zeros, shared={estimates.THERMOMETER.source: u_K * mg_per_K})
        return found

    def of_air_and_volumes(self) -> Array:
        """The product of two errors, which a budget of the first order lacks (JCGM 101:2008, 9.3)."""
        if (air := self._weighings.air_density_kg_m3) is None:
            return np.zeros((len(self._signs), 1))
        u_air = np.hypot(air.u, of_air(self._weighings).u)
        return np.asarray(self._signs * u_air[:, None] * [each.u_stated_volume_cm3 for each in self._weights])

    def of_drift(self, *, is_fitted: bool = False) -> Array:
        """Without times, the rows are taken to last as long as a usual run."""
        times_s = self._weighings.time_s
        count = len(self._signs)
        hours = np.linspace(0, _RUN_H, count) if times_s is None else times_s / 3600
        shapes = drift_loadings(hours, 1000, is_fitted=is_fitted)
        shares = self._signs * self._kilograms ** (2 / 3) / math.sqrt(2)
        return np.hstack([shares * shape[:, None] for shape in shapes])

    def together(self, step_mg: Array | float, *, but: Collection[Estimate] = ()) -> Uncertain:
        shared = {each.source: loadings for each, loadings in self.of_weights(step_mg, but=but).items()}
        return self.of_air() + Uncertain.of(np.zeros(len(self._signs)), shared=shared)
