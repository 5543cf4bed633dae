"""Measured mass differences, with the air they were measured in."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import ArrayLike

from aerostat.errors import InputError
from aerostat.metrology import estimates
from aerostat.metrology.air import Climate, Formula, check_plausible
from aerostat.metrology.checks import finite_vector, uncertainties
from aerostat.metrology.effects import NONLINEARITY, nonlinearity_loadings
from aerostat.metrology.estimates import Estimate
from aerostat.metrology.uncertain import Array, Uncertain
from aerostat.metrology.weights import REFERENCE_TEMPERATURE_C

REPEATABILITY = "repeatability"
RESOLUTION = "resolution"
SCALES = ("sensitivity", "comparator sensitivity")
"""Relative errors of the differences. They load on noisy values, so to weight a fit by them would bias it
(Peelle's puzzle). They only add to its uncertainty."""

# A gain error is counted from the middle of the working range, where the offset is stated.
_MIDDLE_PRESSURE_PA = 100_000.0
_MIDDLE_HUMIDITY_PERCENT = 50.0


@dataclass(frozen=True)
class Weighings:
    """One row per comparison or group. Build it with `Weighings.of`."""

    difference_mg: Uncertain
    air_density_kg_m3: Uncertain | None = None
    temperature_C: Uncertain | None = None
    time_s: Array | None = None
    climate: Climate | None = None
    """What the air density was computed from, if it was."""
    test_ids: Sequence[str] | None = None
    reference_ids: Sequence[str] | None = None
    """The two loads of each row, if a table of groups named them."""
    stays: Sequence[str] | None = None
    comparators: Sequence[str] | None = None
    dof: Array | None = None
    """Of the standard deviation behind each row's stated uncertainty."""
    height_difference_mm: Uncertain | None = None
    excess_temperature_K: Array | None = None
    """How much warmer than the air the weights are."""
    in_place_of: Mapping[Estimate, float] = field(default_factory=dict)
    """The uncertainty that stands in for an estimate. It is zero if the rows have that error already."""
    u_unshared_air_kg_m3: float = 0.0
    """If the air's density states only an error of each row, the rows are taken to share as much."""
    resolution_mg: Array | None = None

    def u_of(self, estimate: Estimate) -> float:
        return self.in_place_of.get(estimate, estimate.u)

    def stating(self, *stated: Estimate) -> Weighings:
        return replace(self, in_place_of={**self.in_place_of, **dict.fromkeys(stated, 0.0)})

    def __len__(self) -> int:
        return len(self.difference_mg)

    @property
    def states_uncertainty(self) -> bool:
        return REPEATABILITY in self.difference_mg.own

    @property
    def times(self) -> Array:
        """Without times, the order of the rows stands in for them."""
        return np.arange(len(self), dtype=float) if self.time_s is None else self.time_s

    @property
    def warming_K(self) -> Uncertain:
        """How far the weights are above the temperature at which volumes are stated."""
        if self.temperature_C is None:
            return Uncertain.of(np.zeros(len(self)))
        return self.temperature_C - REFERENCE_TEMPERATURE_C

    @classmethod
    def of(
        cls,
        difference_mg: ArrayLike,
        *,
        u_difference_mg: ArrayLike | None = None,
        resolution_mg: ArrayLike | None = None,
        u_difference_scale: float = 0.0,
        air_density_kg_m3: ArrayLike | None = None,
        u_air_density_kg_m3: ArrayLike | None = None,
        temperature_C: ArrayLike | None = None,
        u_temperature_K: ArrayLike | None = None,
        pressure_Pa: ArrayLike | None = None,
        u_pressure_Pa: ArrayLike | None = None,
        humidity_percent: ArrayLike | None = None,
        u_humidity_percent: ArrayLike | None = None,
        dew_point_C: ArrayLike | None = None,
        u_dew_point_K: ArrayLike | None = None,
        co2_ppm: ArrayLike | None = None,
        time_s: ArrayLike | None = None,
        u_density_scale: float = 0.0,
        u_density_offset_kg_m3: float = 0.0,
        formula: Formula = "cipm-2007",
        u_sensitivity: ArrayLike | None = None,
        u_thermometer_K: ArrayLike | None = None,
        u_barometer_offset_Pa: ArrayLike | None = None,
        u_barometer_gain: ArrayLike | None = None,
        u_hygrometer_offset_percent: ArrayLike | None = None,
        u_hygrometer_gain: ArrayLike | None = None,
        u_dew_point_offset_K: ArrayLike | None = None,
        u_co2_ppm: ArrayLike | None = None,
        u_barometer_nonlinearity_Pa: ArrayLike | None = None,
        u_place_mg: ArrayLike | None = None,
        test_place: ArrayLike | None = None,
        reference_place: ArrayLike | None = None,
        stay: Sequence[object] | None = None,
        comparator: Sequence[object] | None = None,
        dof: ArrayLike | None = None,
        height_difference_mm: ArrayLike | None = None,
        u_height_difference_mm: ArrayLike | None = None,
        excess_temperature_K: ArrayLike | None = None,
    ) -> Weighings:
        """Apparent mass differences, test minus reference. A single number stands for every row.

        Each `u_` is independent from row to row, except the scales (which are relative), the offset,
        and those after `formula`: the rows share those. Without `air_density_kg_m3`, the density is
        computed from the climate, and the formula's own error is shared too.
        """
        size = len(finite_vector(difference_mg, "difference"))

        def measured(name: str, values: ArrayLike | None, u: ArrayLike | None) -> Uncertain | None:
            if values is None:
                return None
            source = REPEATABILITY if name == "difference" else name.replace("_", " ")
            own = {} if u is None else {source: uncertainties(u, f"u_{name}", size)}
            return Uncertain.of(finite_vector(values, name, size), own)

        def sharing(
            given: Uncertain | None, source: str, u: ArrayLike | None, gain_from: float | None = None
        ) -> Uncertain | None:
            if u is None:
                return given
            if given is None:
                raise InputError(
                    f"The {source} has an uncertainty, but the data do not depend on it. Leave it out."
                )
            loading = uncertainties(u, f"u of the {source}", size) * (
                1 if gain_from is None else given.values - gain_from
            )
            return given + Uncertain.of(np.zeros(size), shared={source: loading})

        difference = sharing(
            measured("difference", difference_mg, u_difference_mg),
            "comparator sensitivity",
            u_sensitivity,
            0.0,
        )
        assert difference is not None
        if u_difference_scale:
            scale_mg = uncertainties(u_difference_scale, "u_difference_scale", size) * difference.values
            difference += Uncertain.of(np.zeros(size), shared={"sensitivity": scale_mg})
        if any(each is not None for each in (u_place_mg, test_place, reference_place)):
            difference += _place_errors(u_place_mg, test_place, reference_place, size)
        if resolution_mg is not None:
            difference += resolution_error(uncertainties(resolution_mg, "resolution", size))
        if u_difference_mg is not None and not difference.u.all():
            raise InputError(
                "u_difference is zero, which would give this row infinite weight. Give its uncertainty, "
                "or leave the column out to have one estimated from the residuals.",
                row=int(difference.u.argmin()),
            )
        temperature = sharing(
            measured("temperature", temperature_C, u_temperature_K), "thermometer", u_thermometer_K
        )
        density = measured("air_density", air_density_kg_m3, u_air_density_kg_m3)
        climate = None
        if density is None and not (pressure_Pa is None and humidity_percent is None and dew_point_C is None):
            pressure = measured("pressure", pressure_Pa, u_pressure_Pa)
            if temperature is None or pressure is None:
                raise InputError(
                    "The air density needs temperature, pressure, and humidity or dew point. Give all three."
                )
            pressure = sharing(pressure, "barometer offset", u_barometer_offset_Pa)
            pressure = sharing(pressure, "barometer gain", u_barometer_gain, _MIDDLE_PRESSURE_PA)
            humidity = measured("humidity", humidity_percent, u_humidity_percent)
            humidity = sharing(humidity, "hygrometer offset", u_hygrometer_offset_percent)
            humidity = sharing(humidity, "hygrometer gain", u_hygrometer_gain, _MIDDLE_HUMIDITY_PERCENT)
            co2 = sharing(measured("co2", co2_ppm, None), "carbon dioxide", u_co2_ppm)
            assert pressure is not None
            if u_barometer_nonlinearity_Pa is not None:
                u_Pa = uncertainties(u_barometer_nonlinearity_Pa, f"u of the {NONLINEARITY}", size)
                check_plausible("pressure_Pa", pressure.values)
                pressure += Uncertain.of(
                    0 * u_Pa, shared={NONLINEARITY: nonlinearity_loadings(pressure.values, u_Pa)}
                )
            dew_point = measured("dew_point", dew_point_C, u_dew_point_K)
            dew_point = sharing(dew_point, "dew point offset", u_dew_point_offset_K)
            climate = Climate(temperature, pressure, humidity, dew_point, co2, formula)
            density = climate.density_kg_m3
            if more := measured("air_density", 0.0, u_air_density_kg_m3):
                density += more
        elif any(
            u is not None
            for u in (
                u_barometer_offset_Pa,
                u_barometer_gain,
                u_hygrometer_offset_percent,
                u_hygrometer_gain,
                u_dew_point_offset_K,
                u_co2_ppm,
                u_barometer_nonlinearity_Pa,
            )
        ):
            raise InputError(
                "The sensors' uncertainties need the air's pressure and humidity, in place of its density."
            )
        for key, given in (("air_density_kg_m3", density), ("temperature_C", temperature)):
            if given is not None:
                check_plausible(key, given.values)

        scale = uncertainties(u_density_scale, "u_density_scale", size)
        offset = uncertainties(u_density_offset_kg_m3, "u_density_offset", size)
        if density is not None:
            shared = {"air density scale": scale * density.values, "air density offset": offset}
            density += Uncertain.of(np.zeros(size), shared={name: u for name, u in shared.items() if u.any()})
        elif scale.any() or offset.any() or u_air_density_kg_m3 is not None:
            raise InputError("The air density has an uncertainty but no value. Add an air_density column.")

        def numbers(values: ArrayLike | None, name: str) -> Array | None:
            return None if values is None else finite_vector(values, name, size)

        def labels(given: Sequence[object] | None, name: str) -> list[str] | None:
            if given is not None and (isinstance(given, str) or len(given) != size):
                raise InputError(f"There are {size} differences. Give a {name} for each of them.")
            return None if given is None else list(map(str, given))

        if (degrees := numbers(dof, "dof")) is not None and (u_difference_mg is None or degrees.min() < 1):
            raise InputError(
                "dof belongs to u_difference, and is 1 or more. Give both.", row=int(degrees.argmin())
            )
        in_place_of = {}
        for estimate, shared_u, own_u in (
            (estimates.THERMOMETER, u_thermometer_K, u_temperature_K),
            (estimates.BAROMETER, u_barometer_offset_Pa, u_pressure_Pa),
            (estimates.BAROMETER_GAIN, u_barometer_gain, None),
            (estimates.HYGROMETER, u_hygrometer_offset_percent, u_humidity_percent),
            (estimates.CO2, u_co2_ppm, None),
            (estimates.SENSITIVITY, u_difference_scale or u_sensitivity, None),
            (estimates.ECCENTRICITY, u_place_mg, None),
        ):
            if shared_u is not None:
                in_place_of[estimate] = 0.0
            elif own_u is not None:
                # A sensor's error is seldom all noise, so as much again is taken to be shared.
                in_place_of[estimate] = float(np.mean(np.asarray(own_u)))
        if u_dew_point_offset_K is not None or u_dew_point_K is not None:
            in_place_of[estimates.HYGROMETER] = 0.0
        is_shared = bool(scale.any() or offset.any())
        is_unshared = climate is None and u_air_density_kg_m3 is not None and not is_shared
        if is_shared or is_unshared:
            in_place_of |= dict.fromkeys(estimates.OF_SENSORS, 0.0)
        return cls(
            difference,
            density,
            temperature,
            numbers(time_s, "time"),
            climate,
            stays=labels(stay, "stay"),
            comparators=labels(comparator, "comparator"),
            dof=degrees,
            height_difference_mm=_heights(height_difference_mm, u_height_difference_mm, size),
            excess_temperature_K=numbers(excess_temperature_K, "excess_temperature"),
            in_place_of=in_place_of,
            u_unshared_air_kg_m3=float(density.u.mean()) if density and is_unshared else 0.0,
            resolution_mg=numbers(resolution_mg, "resolution"),
        )


def _place_errors(
    u_mg: ArrayLike | None, test: ArrayLike | None, reference: ArrayLike | None, size: int
) -> Uncertain:
    """Each place of a load changer reads high or low. It cancels where two loads have changed places."""
    if u_mg is None or test is None or reference is None:
        raise InputError("test_place, reference_place and u_place go together. Give all three.")
    u = uncertainties(u_mg, "u_place", size)
    tests = finite_vector(test, "place", size)
    references = finite_vector(reference, "place", size)
    if len(places := np.union1d(tests, references)) > 100:
        raise InputError("There are over 100 places. Give the number of each load's place on the changer.")
    shared = {f"place {at:g} of the changer": u * (tests == at) - u * (references == at) for at in places}
    return Uncertain.of(np.zeros(size), shared=shared)


def _heights(given: ArrayLike | None, u: ArrayLike | None, size: int) -> Uncertain | None:
    """None or NaN where a row gives none. Rows that give the same height share its error."""
    if given is None:
        if u is not None:
            raise InputError("height_difference has an uncertainty but no value. Give both, or neither.")
        return None
    is_blank = np.isnan(values := np.asarray(given, dtype=float))
    values = np.where(
        is_blank, np.nan, finite_vector(np.where(is_blank, 0.0, values), "height_difference", size)
    )
    if u is None or is_blank.all():
        return Uncertain.of(values)
    u_mm = uncertainties(np.nan_to_num(np.asarray(u, dtype=float)), "u_height_difference", size)
    same = np.abs(values)[:, None] == np.unique(np.abs(values[~np.isnan(values)]))
    return Uncertain.of(values, shared={"height difference": same * np.copysign(u_mm, values)[:, None]})


def resolution_error(resolution_mg: Array) -> Uncertain:
    """Rectangular, of half a step either way (Leahy 1998, 4.5.15)."""
    return Uncertain.of(np.zeros(len(resolution_mg)), {RESOLUTION: resolution_mg / math.sqrt(12)})


def conditions_of(*weighings: Weighings) -> dict[str, tuple[float, float]]:
    """The minimum and the maximum of each property of the air, as far as it is known."""
    found: dict[str, list[float]] = {}
    for each in weighings:
        known = {"temperature_C": each.temperature_C, "air_density_kg_m3": each.air_density_kg_m3}
        if climate := each.climate:
            known["pressure_Pa"] = climate.pressure_Pa
            known["humidity_percent"] = Uncertain.of(climate.relative_humidity_percent)
        for key, given in known.items():
            if given is not None:
                found.setdefault(key, []).extend([float(given.values.min()), float(given.values.max())])
    return {key: (min(ends), max(ends)) for key, ends in found.items()}
