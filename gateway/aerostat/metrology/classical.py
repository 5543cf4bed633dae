"""Substitution and transposition weighings (Jaeger and Davis 1984, section 3).

The test load goes on first. A sensitivity weight turns the balance's divisions into mass.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import asdict, dataclass
from itertools import groupby
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from aerostat.errors import InputError, suggestion
from aerostat.metrology.checks import finite_vector
from aerostat.metrology.uncertain import Array
from aerostat.metrology.weights import CONVENTIONAL_AIR_KG_M3, REFERENCE_TEMPERATURE_C, Weight


class _Method(NamedTuple):
    difference: tuple[float, ...]
    """What each reading counts in the difference, in divisions."""
    deflection: tuple[float, ...] | None
    """And in the deflection by the sensitivity weight. With four readings, a linear drift cancels."""


METHODS = {
    "single-substitution": _Method((1, -1, 0), (0, -1, 1)),
    "double-substitution": _Method((0.5, -0.5, -0.5, 0.5), (0.5, -1.5, 1.5, -0.5)),
    "single-transposition": _Method((0.5, -0.5, 0), (0, -1, 1)),
    "double-transposition": _Method((0.25, -0.25, -0.25, 0.25), (0.5, -1.5, 1.5, -0.5)),
    "aba": _Method((0.5, -1, 0.5), None),
    "abba": _Method((0.5, -0.5, -0.5, 0.5), None),
    "difference": _Method((1,), None),
}


@dataclass(frozen=True)
class ClassicalFit:
    method: str
    differences_mg: list[float]
    """Apparent, in air: test minus reference."""
    mg_per_division: list[float]
    u_difference_scale: float
    """Relative, from the sensitivity weight, and shared by all the differences."""
    warnings: list[str]

    def to_dict(self) -> dict[str, Any]:
        return asdict(self)


def fit_classical(
    readings: Sequence[Sequence[float]],
    *,
    method: str = "double-substitution",
    sensitivity_weight: Weight | None = None,
    mg_per_division: float | None = None,
    air_density_kg_m3: ArrayLike = CONVENTIONAL_AIR_KG_M3,
    temperature_C: ArrayLike = REFERENCE_TEMPERATURE_C,
    loads_g: Sequence[float] | None = None,
    falling: bool = False,
    sd_mg: float | None = None,
    average: Literal["deflections", "sensitivities"] = "deflections",
) -> ClassicalFit:
    """Reduce each row of readings to a difference.

    `aba`, `abba` and `difference` have no sensitivity weight, and need `mg_per_division`. With `loads_g`,
    consecutive rows of equal load share one sensitivity: the weight's apparent mass over their mean
    deflection, as in the NIST Mass Code. To `average` their sensitivities instead repeats older results.
    `falling` says that in a transposition the reading falls as the first pan gets heavier. With `sd_mg`,
    that of one weighing, the halves of a double weighing are compared.
    """
    if average not in ("deflections", "sensitivities"):
        raise InputError(f"{average!r} cannot be averaged. Give 'deflections' or 'sensitivities'.")
    if method not in METHODS:
        raise InputError(f"There is no method {method!r}. {suggestion(method, METHODS)}")
    difference, deflection = METHODS[method]
    for row, each in enumerate(readings):
        if len(each) != len(difference) or not np.all(np.abs(each) < 1e30):
            raise InputError(
                f"The weighing is incomplete: {method} takes {len(difference)} readings. Check them.", row=row
            )
    if not len(readings):
        raise InputError("There are no readings. Give a row for each weighing.")
    table = np.array(readings, dtype=float)
    table -= 0.0 if method == "difference" else table[:, :1]
    if deflection is None and (mg_per_division is None or sensitivity_weight):
        raise InputError(f"The method {method} needs mg_per_division, and no sensitivity weight.")
    if deflection and (mg_per_division is not None or sensitivity_weight is None):
        raise InputError(f"The method {method} needs a sensitivity weight, and no mg_per_division.")
    if mg_per_division is not None and not 0 < abs(mg_per_division) < np.inf:
        raise InputError(f"mg_per_division is {mg_per_division:g}. Give a finite number other than zero.")
    if falling and "transposition" not in method:
        raise InputError("The option falling applies only to a transposition. Remove it.")

    warnings = []
    u_scale = 0.0
    sensitivity = np.full(len(table), mg_per_division or 0.0)
    if deflection and sensitivity_weight:
        divisions = table @ deflection
        if "transposition" in method:
            divisions = np.abs(divisions) * (-1 if falling else 1)
        if (flat := divisions == 0).any():
            raise InputError(
                "The sensitivity weight did not change the reading. Check the readings' order.",
                row=int(flat.argmax()),
            )
        apparent_mg, u_scale = _apparent_mass_mg(
            sensitivity_weight, air_density_kg_m3, temperature_C, len(table)
        )
        sensitivity = apparent_mg / divisions
        if small := (np.flatnonzero(np.abs(divisions) < 4 * np.abs(table[:, 1])) + 1).tolist():
            warnings.append(
                f"The sensitivity weight is less than four times the difference in weighing {_listed(small)}."
            )
        row_loads_g = finite_vector(0.0 if loads_g is None else loads_g, "loads_g", len(table))
        stretches = _of_equal_load(row_loads_g.tolist())
        warnings += _strays(sensitivity, stretches)
        for rows in () if loads_g is None else stretches:
            if average == "sensitivities":
                sensitivity[rows] = sensitivity[rows].mean()
            elif np.ptp(np.sign(divisions[rows])):
                odd_one = np.sign(divisions[rows]) != np.sign(np.median(divisions[rows]))
                raise InputError(
                    "The sensitivity weight moved the reading up in some weighings and down in others. "
                    "Check the readings' order.",
                    row=rows[int(odd_one.argmax())],
                )
            else:
                sensitivity[rows] = apparent_mg[rows].mean() / divisions[rows].mean()
    if sd_mg and len(difference) == 4:
        # Their gap has twice the deviation of their mean, and some drift.
        gaps_mg = sensitivity * (table @ (np.array(difference) * (2, 2, -2, -2)))
        if odd := (np.flatnonzero(np.abs(gaps_mg) > 10 * sd_mg) + 1).tolist():
            warnings.append(
                f"The two halves of weighing {_listed(odd)} disagree. Look for a misreading or a strong "
                "drift."
            )
    return ClassicalFit(
        method, (sensitivity * (table @ difference)).tolist(), sensitivity.tolist(), u_scale, warnings
    )


def _apparent_mass_mg(
    weight: Weight, air_density_kg_m3: ArrayLike, temperature_C: ArrayLike, size: int
) -> tuple[Array, float]:
    mass, volume = weight.stated_mass_and_volume()
    warming_K = finite_vector(temperature_C, "temperature", size) - REFERENCE_TEMPERATURE_C
    swollen_cm3 = volume.values * (1 + (weight.expansion_per_K or 0.0) * warming_K)
    apparent_mg = (
        weight.nominal_mg + mass.values - finite_vector(air_density_kg_m3, "air_density", size) * swollen_cm3
    )
    return apparent_mg, float((mass - CONVENTIONAL_AIR_KG_M3 * volume).u[0]) / weight.nominal_mg


def _of_equal_load(loads_g: Sequence[float]) -> list[list[int]]:
    return [list(rows) for _, rows in groupby(range(len(loads_g)), key=lambda row: round(loads_g[row], 9))]


def _strays(sensitivity: Array, stretches: list[list[int]]) -> list[str]:
    """A typing slip shows as a sensitivity unlike the others at its load."""
    stray = []
    for rows in stretches:
        stray += [row + 1 for row in rows if abs(sensitivity[row] / np.median(sensitivity[rows]) - 1) > 0.1]
    return (
        [f"The sensitivity deviates by more than 10 % in weighing {_listed(stray)}. Check those readings."]
        if stray
        else []
    )


def _listed(numbers: list[int]) -> str:
    return ", ".join(map(str, numbers))
