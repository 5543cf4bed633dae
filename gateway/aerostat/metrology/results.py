"""Weights as a fit finds them."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from aerostat.metrology.uncertain import Array, Uncertain, coverage_factor
from aerostat.metrology.weights import BRASS_FACTOR, CONVENTIONAL_FACTOR, Weight


@dataclass(frozen=True)
class WeightResult:
    """A weight as a fit finds it. What cannot be derived from the inputs is None."""

    id: str
    role: str
    nominal_g: float
    true_correction_mg: float | None
    u_true_correction_mg: float | None
    conventional_correction_mg: float | None
    u_conventional_correction_mg: float | None
    brass_correction_mg: float | None
    """Apparent mass against normal brass."""
    u_brass_correction_mg: float | None
    volume_cm3: float | None
    u_volume_cm3: float | None
    density_kg_m3: float | None
    u_density_kg_m3: float | None
    coverage_factor: float
    """For 95 %. It holds for both kinds of mass, being the larger of their two factors."""
    effective_dof: float | None
    """None if it is infinite."""


def expanded_change(u: float, factor: float, u_stated: float, covariance: float = 0.0) -> float:
    """Of a value less a stated one. The change over this is En (ISO 13528). What both share cancels."""
    square = (max(factor, 2.0) * u) ** 2 + (2 * u_stated) ** 2
    return math.sqrt(max(square - 8 * covariance, 1e-4 * square))


def change_finding(name: str, change_mg: float, en: float) -> str:
    """For a test weight that is not at its stated mass."""
    return (
        f"{name} has changed by {change_mg:+.3g} mg from its stated mass (En = {en:+.1f}). Look at the "
        "weight, and tell its owner."
    )


def weight_results(
    weights: Sequence[Weight],
    true_mg: Uncertain,
    conventional_mg: Uncertain,
    volume_cm3: Uncertain,
    dof_of: Callable[[Uncertain], Array] = lambda mass: mass.dof,
) -> list[WeightResult]:
    """Tabulate a fit. A value that is NaN could not be derived."""
    nominal_mg = np.array([weight.nominal_mg for weight in weights])
    density = (true_mg.values + nominal_mg) / volume_cm3.values
    u_density = density if np.isnan(density).all() else (true_mg - volume_cm3 * density).u / volume_cm3.values
    to_brass = CONVENTIONAL_FACTOR / BRASS_FACTOR
    u_conventional = conventional_mg.u
    columns = []
    for values, u in (
        (true_mg.values, true_mg.u),
        (conventional_mg.values, u_conventional),
        (conventional_mg.values * to_brass + nominal_mg * (to_brass - 1), u_conventional * to_brass),
        (volume_cm3.values, volume_cm3.u),
        (density, u_density),
    ):
        columns += [values, np.where(np.isnan(values), np.nan, u)]
    dof = np.fmin(dof_of(true_mg), dof_of(conventional_mg))
    numbers = np.column_stack([*columns, coverage_factor(dof), dof])
    cells = numbers.astype(object)
    cells[~np.isfinite(numbers)] = None
    return [
        WeightResult(w.id, w.role, w.nominal_g, *row) for w, row in zip(weights, cells.tolist(), strict=True)
    ]
