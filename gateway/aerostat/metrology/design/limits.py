"""What the references allow: the floor that they set, and what trusting one of them less would do."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import scipy

from aerostat.metrology.design.parameters import Rows
from aerostat.metrology.design.problem import DesignProblem, Solution, Weighed
from aerostat.metrology.least_squares import LeastSquares
from aerostat.metrology.uncertain import Array, Uncertain

_SWEEP_FACTORS = (1, 2, 5, 10, 30, 100)


def floor_mg(problem: DesignProblem) -> Array:
    """Each weight's uncertainty if the comparisons, buoyancy included, were perfect (Leahy 1998, 9.5)."""
    nominal_mg = problem.parameters.nominal_mg
    masses = problem.priors.masses
    # The changes of mass that no comparison sees. Usually there is one: all in proportion to nominal.
    relative = problem.signs * nominal_mg
    unseen = nominal_mg[:, None] * scipy.linalg.null_space(
        relative / np.abs(relative).max(axis=1, keepdims=True), rcond=1e-11
    )
    if not unseen.size or not masses.observed.u.any():
        return np.zeros(len(nominal_mg))
    # A trace of error lets exact references be weighed like the rest.
    design = masses.design[:, : len(nominal_mg)] @ unseen
    size_mg = np.abs(masses.design[:, : len(nominal_mg)]) @ nominal_mg
    u = masses.observed.u
    trace = 1e-6 * size_mg * (u / size_mg)[u > 0].min()
    blurred = masses.observed + Uncertain.of(np.zeros(len(masses)), {"trace": trace})
    floor = masses.observed.mapped(unseen @ LeastSquares(design, blurred).gain).u
    return np.where(floor < nominal_mg * (trace / size_mg).max(), 0.0, floor)


@dataclass(frozen=True)
class SweepStep:
    u_stated_mg: float
    correction_mg: float
    """Of the weight that is swept, in the kind of mass that it is stated in."""
    u_correction_mg: float
    chi_squared: float | None
    between_sd_mg: float
    corrections_mg: dict[str, float]
    """Of every weight, on the fit's basis."""


def sweep_of(solution: Solution, index: int, doubt_mg: float) -> list[SweepStep]:
    """Refit while one stated mass is trusted less and less (Leahy 1998, 10.3).

    An exact value has no uncertainty to multiply, so its steps are multiples of `doubt_mg`.
    """
    problem = solution.problem
    statement = problem.priors.statements[index]
    row = problem.mass_rows.start + index
    pattern = np.eye(len(problem.rows))[row]
    steps = []
    for factor in _SWEEP_FACTORS:
        u_mg = factor * statement.u_mg or (factor - 1) * doubt_mg
        drift = Uncertain.of(0 * pattern, shared={"drift": pattern * np.sqrt(u_mg**2 - statement.u_mg**2)})
        rows = Rows(problem.rows.design, problem.rows.observed + drift)
        weighed = Weighed.of(problem, rows, solution.between)
        found = weighed.scatter.added_to(rows.observed).mapped(weighed.restraints.gain(weighed.solution.gain))
        swept = found.mapped(rows.design[row : row + 1]) + (
            statement.correction_mg - rows.observed.values[row]
        )
        corrections = dict(zip(problem.parameters.columns, found.values.tolist(), strict=False))
        scatter = weighed.scatter
        steps.append(
            SweepStep(
                u_mg,
                float(swept.values[0]),
                float(swept.u[0]),
                scatter.chi_squared,
                scatter.between_sd_mg,
                corrections,
            )
        )
    return steps
