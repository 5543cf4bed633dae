"""How a comparator scatters: from reading to reading, and from group to group."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import scipy

from aerostat.errors import InputError
from aerostat.metrology.cycles.run import RunFit
from aerostat.metrology.design.scheme import Comparison, design_matrix
from aerostat.metrology.scatter import assess_scatter
from aerostat.metrology.uncertain import Array, Uncertain
from aerostat.metrology.weighings import Weighings
from aerostat.metrology.weights import Weight


@dataclass(frozen=True)
class RepeatabilityFit:
    test: list[str]
    reference: list[str]
    reading_sd_mg: float
    reading_sd_interval_mg: list[float]
    """For 95 %."""
    dof: int
    group_sd_mg: float
    between_sd_mg: float
    difference_mg: float
    u_difference_mg: float
    coverage_factor: float
    air_density_kg_m3: float
    differences_mg: list[float]
    warnings: list[str]


def pooled_variances(groups: Sequence[RunFit], loads_g: Sequence[float]) -> tuple[Array, Array]:
    """Each group's variance of a reading, and its degrees of freedom.

    There is one for all, unless Bartlett's test at 1 % finds that the loads differ.
    Weighting each group by its own few readings would favour the lucky ones, and understate u.
    """
    load = np.unique(loads_g, return_inverse=True)[1]
    squares = np.bincount(load, [group.solution.chi_squared for group in groups])
    dof = np.bincount(load, [group.dof for group in groups])
    common = squares.sum() / dof.sum()
    if len(dof) > 1 and squares.all():
        correction = 1 + (np.sum(1 / dof) - 1 / dof.sum()) / (3 * (len(dof) - 1))
        if scipy.special.chdtrc(len(dof) - 1, dof @ np.log(common * dof / squares) / correction) < 0.01:
            return np.asarray((squares / dof)[load]), np.asarray(dof[load], float)
    return np.full(len(groups), common), np.full(len(groups), float(dof.sum()))


def fit_repeatability(
    groups: Sequence[RunFit], weighings: Weighings, comparison: Comparison, weights: Sequence[Weight]
) -> RepeatabilityFit:
    """Groups of one comparison. The difference is the apparent one, at their mean air density."""
    if len(groups) < 3:
        raise InputError("The scatter between groups needs at least three groups.")
    assert weighings.air_density_kg_m3 is not None
    dof = sum(group.dof for group in groups)
    sd_mg = math.sqrt(sum(group.solution.chi_squared for group in groups) / dof)
    density = weighings.air_density_kg_m3.values
    signs = design_matrix([comparison], weights)[0]
    warnings = []
    volume_difference_cm3 = 0.0
    if all(weight.has_volume for weight, sign in zip(weights, signs, strict=True) if sign):
        volume_difference_cm3 = signs @ [weight.approximate_volume_cm3 for weight in weights]
    # The weights' volumes may well differ by a hundredth.
    elif density.std() * 0.01 * (signs > 0) @ [weight.nominal_mg / 8000 for weight in weights] > sd_mg / 10:
        warnings.append("The air density changed, which may look like scatter. Give both weights' volumes.")
    values = weighings.difference_mg.values + volume_difference_cm3 * (density - density.mean())
    observed = Uncertain.of(values, weighings.difference_mg.own)
    scatter, solution = assess_scatter(
        np.ones((len(groups), 1)), observed, rows=len(groups), noun="groups", stated=True, between="auto"
    )
    mean = scatter.propagate(solution.observed, solution.gain)
    return RepeatabilityFit(
        test=list(comparison.test),
        reference=list(comparison.reference),
        reading_sd_mg=sd_mg,
        reading_sd_interval_mg=[
            sd_mg * math.sqrt(dof / scipy.special.chdtri(dof, tail)) for tail in (0.025, 0.975)
        ],
        dof=dof,
        group_sd_mg=float(np.std(values, ddof=1)),
        between_sd_mg=scatter.between_sd_mg,
        difference_mg=float(mean.values[0]),
        u_difference_mg=float(mean.u[0]),
        coverage_factor=float(mean.coverage_factor[0]),
        air_density_kg_m3=float(density.mean()),
        differences_mg=values.tolist(),
        warnings=warnings,
    )
