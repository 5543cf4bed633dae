"""From the sheet of one series to its differences and their air."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from aerostat.errors import InputError, suggestion
from aerostat.metrology.air import FORMULA_RELATIVE_U
from aerostat.metrology.chain.series import Layout
from aerostat.metrology.classical import fit_classical
from aerostat.metrology.cycles.fit import fit_cycles
from aerostat.metrology.design.scheme import Comparison, ids_in
from aerostat.metrology.estimates import SENSITIVITY
from aerostat.metrology.weighings import Weighings
from aerostat.metrology.weights import CONVENTIONAL_FACTOR, REFERENCE_TEMPERATURE_C, Weight
from aerostat.tables.job_file import JobSettings, SeriesSettings, Sheet


def _air(series: SeriesSettings, sheet: Sheet, job: JobSettings, size: int) -> Weighings:
    """For each row: the sheet's own, or the mean of the densities before and after, as in the Mass Code."""
    shared: dict[str, Any] = {"u_density_offset_kg_m3": job.u_air_density_kg_m3, "formula": job.formula}
    if sheet.air and series.pressure_hPa:
        raise InputError("The air is given both here and in the sheet. Give it once.")
    if sheet.air:
        return Weighings.of(np.zeros(size), **{**shared, **sheet.air})
    if not series.pressure_hPa:
        raise InputError("The air is not given. Add temperature_C, pressure_hPa and humidity_percent.")
    ends = Weighings.of(
        np.zeros(len(series.pressure_hPa)),
        temperature_C=series.temperature_C,
        pressure_Pa=100 * np.array(series.pressure_hPa),
        humidity_percent=series.humidity_percent,
        formula=job.formula,
    )
    assert ends.air_density_kg_m3 is not None
    mean = {
        "air_density_kg_m3": ends.air_density_kg_m3.values.mean(),
        "temperature_C": np.mean(series.temperature_C),
    }
    found = Weighings.of(np.zeros(size), **mean, **shared, u_density_scale=FORMULA_RELATIVE_U[job.formula])
    # The formula's error says nothing of the sensors.
    return replace(
        found, climate=ends.climate, in_place_of=found.in_place_of if job.u_air_density_kg_m3 else {}
    )


def _check_loads(number: int, found: Comparison, due: Comparison) -> None:
    if (set(found.test), set(found.reference)) != (set(due.test), set(due.reference)):
        raise InputError(
            f"Comparison {number} of the sheet is {found}, but the design has {due}. Put the sheet in its "
            "order."
        )


def _own_air(air: Weighings, series: str) -> Weighings:
    """The noise of its readings is not that of another series."""
    density, celsius = (each and each.within(series) for each in (air.air_density_kg_m3, air.temperature_C))
    return replace(air, air_density_kg_m3=density, temperature_C=celsius)


def _from_cycles(
    series: SeriesSettings, sheet: Sheet, layout: Layout, air: Weighings
) -> tuple[Weighings, list[str]]:
    runs = list(dict.fromkeys(sheet.runs))
    differences = []
    warnings = []
    averaging = np.zeros((len(runs), len(air)))
    for index, (run, due) in enumerate(zip(runs, layout.scheme, strict=False)):
        rows = [row for row, name in enumerate(sheet.runs) if name == run]
        loads = [sheet.loads[row] for row in rows]
        readings = [sheet.readings_mg[row] for row in rows]
        times = [sheet.times_s[row] for row in rows] if sheet.times_s else None
        try:
            fit = fit_cycles(loads, readings, times_s=times, drift=series.drift)
        except InputError as error:
            raise InputError(
                f"Run {run}: {error}", row=None if error.row is None else rows[error.row]
            ) from None
        difference = fit.differences[0]
        sign = 1 if set(ids_in(difference.test)) == set(due.test) else -1
        for each in fit.differences:
            _check_loads(index + 1, Comparison(*(each.test, each.reference)[::sign]), due)
        differences.append(sign * CONVENTIONAL_FACTOR * difference.difference_mg)
        warnings += [
            f"Run {run} has readings that look like {each.reason}. They still count."
            for each in fit.exclusions
        ]
        averaging[index, rows] = 1 / len(rows)
    assert air.air_density_kg_m3 is not None
    temperature = None if air.temperature_C is None else air.temperature_C.mapped(averaging)
    found = Weighings(
        Weighings.of(differences).difference_mg,
        air.air_density_kg_m3.mapped(averaging),
        temperature,
        in_place_of=air.in_place_of,
        u_unshared_air_kg_m3=air.u_unshared_air_kg_m3,
    )
    return found, warnings


def reduce_sheet(
    series: SeriesSettings, sheet: Sheet, job: JobSettings, weights: Mapping[str, Weight], method_version: int
) -> tuple[Weighings, list[str]]:
    layout = Layout(series.design, series.loads, weights)
    count = len(set(sheet.runs)) if series.method == "cycles" else len(sheet.readings)
    if count != len(layout.scheme):
        raise InputError(
            f"The series {'is incomplete' if count < len(layout.scheme) else 'has too many rows'}: its "
            f"design has {len(layout.scheme)} comparisons, but there are {count}. Give one for each."
        )
    air = _air(series, sheet, job, len(sheet.readings_mg or sheet.readings))
    if air.air_density_kg_m3 is None:
        raise InputError(
            "The sheet's air is not complete. Give air_density, or temperature, pressure and humidity."
        )
    warnings = list(air.climate.warnings) if air.climate else []
    if series.method == "cycles":
        own = _own_air(air, series.name) if method_version > 2 else air
        weighings, more = _from_cycles(series, sheet, layout, own)
        return weighings, warnings + more
    for number, (loads, due) in enumerate(zip(sheet.scheme, layout.scheme, strict=False), start=1):
        _check_loads(number, Comparison(*loads), due)
    if series.sensitivity_weight and series.sensitivity_weight not in weights:
        raise InputError(
            f"{series.sensitivity_weight!r} is not among the weights. "
            f"{suggestion(series.sensitivity_weight, weights)}"
        )
    fit = fit_classical(
        sheet.readings,
        method=series.method,
        sensitivity_weight=weights.get(series.sensitivity_weight or ""),
        mg_per_division=series.mg_per_division,
        air_density_kg_m3=air.air_density_kg_m3.values,
        temperature_C=REFERENCE_TEMPERATURE_C + air.warming_K.values,
        loads_g=layout.row_loads_g,
        falling=series.falling,
        sd_mg=series.within_sd_mg,
        average="deflections" if method_version > 1 else "sensitivities",
    )
    differences = Weighings.of(fit.differences_mg, u_difference_scale=fit.u_difference_scale).difference_mg
    if fit.u_difference_scale:
        air = air.stating(SENSITIVITY)
    return replace(air, difference_mg=differences, climate=None), warnings + fit.warnings
