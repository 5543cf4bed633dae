"""From a run's readings to the difference and the air of each group."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from statistics import fmean
from typing import Any

import numpy as np

from aerostat.errors import InputError
from aerostat.evaluation.run_records import GroupTable, RunRecords
from aerostat.journal.kinds.runs import Group, Reading
from aerostat.journal.kinds.station import ClimateSample
from aerostat.journal.record import Record
from aerostat.metrology.cycles.run import RunFit, design_of
from aerostat.metrology.design.scheme import Comparison
from aerostat.metrology.effects import thermal_lag_s
from aerostat.metrology.least_squares import solve_ordinary
from aerostat.metrology.repeatability import pooled_variances
from aerostat.metrology.weighings import Weighings
from aerostat.model import Json

_GAP_S = 300.0
# That of the carbon dioxide is far too small to count.
_NOISE_OF = {
    "temperature_C": "u_temperature_K",
    "pressure_Pa": "u_pressure_Pa",
    "humidity_percent": "u_humidity_percent",
    "dew_point_C": "u_dew_point_K",
}


@dataclass(frozen=True)
class ReducedGroup:
    number: int
    """From 1."""
    comparison: Comparison
    places: tuple[int | None, int | None]
    """Of the reference and of the test load."""
    cycles: RunFit
    climate: dict[str, float]
    """Each property of the air at the readings' mean time, and its noise."""


def fit_readings(readings: Sequence[Record[Reading]], drift_order: int) -> RunFit:
    """The first reading is of the reference, and the second of the test load."""
    contents = [reading.content for reading in readings]
    loads = [content.load for content in contents]
    first_mg = contents[0].mg
    offsets_mg = np.array([float(content.mg - first_mg) for content in contents])
    times_s = np.array([reading.monotonic_s for reading in readings])
    return RunFit(design_of(loads, loads[:2], times_s, drift_order), offsets_mg, drift_order)


def reading_scatter(fits: Sequence[RunFit]) -> tuple[float, int]:
    """The standard deviation of a reading over all these groups, and its degrees of freedom."""
    dof = sum(each.dof for each in fits)
    return math.sqrt(sum(each.solution.chi_squared for each in fits) / dof), dof


def _reduce(records: RunRecords, group: Group, drift_order: int) -> ReducedGroup:
    readings = records.readings(group)
    times_s, sampled = records.climate(group)
    trend = np.vander(times_s - np.mean([reading.monotonic_s for reading in readings]), 2).astype(float)
    climate: dict[str, float] = {}
    for name, series in sampled.items():
        line, sd = solve_ordinary(trend, series)
        climate[name] = float(line.parameters[1])
        if name in _NOISE_OF:
            climate[_NOISE_OF[name]] = float(line.estimate.u[1] * (np.ptp(series) if sd is None else sd))
    comparison = Comparison(group.test, group.reference)
    places = readings[0].content.place, readings[1].content.place
    return ReducedGroup(group.group + 1, comparison, places, fit_readings(readings, drift_order), climate)


def excess_temperatures_K(records: RunRecords, nominal_g: float) -> list[float]:
    """For each group, how much warmer than the air the weights were, at their usual lag."""
    lag_s = thermal_lag_s(nominal_g)
    after_seq = records.start.seq
    weights_C = math.nan
    last_s = 0.0
    for record in records.of_kind(Group):
        if (key := ("excess", record.seq)) not in records.reduced:
            first_seq, last_seq = record.content.climate
            excess_K = []
            for sample in records.journal.span(ClimateSample, after_seq + 1, last_seq):
                air = sample.content
                if air.air_density_kg_m3 is None or air.top_C is None or air.bottom_C is None:
                    continue
                air_C = (air.top_C + air.bottom_C) / 2
                # Over a gap or a restart nothing is known, so no time counts as having passed.
                passed_s = gap_s if 0 < (gap_s := sample.monotonic_s - last_s) < _GAP_S else 0.0
                weights_C = (
                    air_C
                    if math.isnan(weights_C)
                    else air_C + (weights_C - air_C) * math.exp(-passed_s / lag_s)
                )
                last_s = sample.monotonic_s
                excess_K += [weights_C - air_C] if sample.seq >= first_seq else []
            records.reduced[key] = fmean(excess_K), weights_C, last_s, last_seq
        _, weights_C, last_s, after_seq = records.reduced[key]
    return [records.reduced["excess", record.seq][0] for record in records.groups()]


def reduce_groups(
    records: RunRecords, drift_order: int, nominal_g: Callable[[Sequence[str]], float], more: Json | None
) -> tuple[list[ReducedGroup], GroupTable]:
    """`more` has further columns. It is None for a result of the first method, which had none of these."""
    if not (counting := records.groups()):
        raise InputError("No group has been weighed yet.")
    for record in counting:
        if record.seq not in records.reduced:
            records.reduced[record.seq] = _reduce(records, record.content, drift_order)
    groups: list[ReducedGroup] = [records.reduced[record.seq] for record in counting]
    calibration = records.calibration
    comparator = records.calibration.comparator
    assert comparator is not None
    indicated_mg = np.array([group.cycles.differences_mg[0] for group in groups])
    factors = np.array([group.cycles.variance_factors[0] for group in groups])
    loads_g = [nominal_g(group.comparison.test) for group in groups]
    variances_mg2, dof = pooled_variances([group.cycles for group in groups], loads_g)
    constants = {"resolution_mg": comparator.readability_mg, "co2_ppm": calibration.air.co2_ppm}
    numbers: dict[str, Any] = {
        "time_s": records.times_s(counting).tolist(),
        "difference_mg": (comparator.scale * indicated_mg).tolist(),
        "u_difference_mg": (comparator.scale * np.sqrt(variances_mg2 * factors)).tolist(),
        **{name: [value] * len(groups) for name, value in (constants | calibration.shared_errors).items()},
        **{name: [group.climate[name] for group in groups] for name in groups[0].climate},
    }
    if more is not None:
        numbers |= {
            "dof": dof.tolist(),
            "u_barometer_nonlinearity_Pa": [calibration.u_nonlinearity_Pa] * len(groups),
            **more,
        }
        if all(None not in group.places for group in groups):
            numbers["reference_place"], numbers["test_place"] = map(
                list, zip(*(group.places for group in groups), strict=True)
            )
            numbers["u_place_mg"] = [calibration.u_place_mg] * len(groups)
    columns = {
        "group": [group.number for group in groups],
        "test": ["+".join(group.comparison.test) for group in groups],
        "reference": ["+".join(group.comparison.reference) for group in groups],
        **numbers,
    }
    return groups, GroupTable(columns, Weighings.of(**numbers, formula=calibration.air.formula))
