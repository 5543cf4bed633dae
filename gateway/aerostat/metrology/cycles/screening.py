"""Finding a run's warm-up and outliers, which Leahy's operator did by eye (1998, chapter 11)."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np
import scipy

from aerostat.metrology.cycles.run import is_solvable
from aerostat.metrology.least_squares import LeastSquares, solve_ordinary
from aerostat.metrology.uncertain import Array

_LEVEL = 0.01
_SURE = 1e-4
_LEAST_DOF = 3


def least_variance(readings: Array) -> float:
    """A flicker of the last digit is no outlier, however steady the other readings are."""
    float_error_mg = 1e-12 + 8 * np.spacing(np.abs(readings).max())
    for decimals in range(8):
        if np.abs(readings - np.round(readings, decimals)).max() < float_error_mg:
            return 10.0 ** (-2 * decimals) / 4
    return 1e-18


def _explained(solution: LeastSquares) -> tuple[Array, Array]:
    """For each row: how much of chi-squared leaving it out would remove, and its redundancy."""
    redundancy = solution.residual_precision(slice(None))[0]
    return solution.residuals**2 / np.where(redundancy > 1e-9, redundancy, np.inf), redundancy


def outliers(design: Array, values: Array, rows: list[int], floor: float) -> list[int]:
    """Those of the rows whose externally studentised residual is too large, the worst first."""
    found: list[int] = []
    rows = list(rows)
    while len(rows) - design.shape[1] > _LEAST_DOF and len(found) < 10 and is_solvable(design[rows]):
        solution, _ = solve_ordinary(design[rows], values[rows])
        explained, _ = _explained(solution)
        worst = int(explained.argmax())
        dof = solution.dof - 1
        variance = max((solution.chi_squared - explained[worst]) / dof, floor)
        if explained[worst] <= variance * scipy.special.stdtrit(dof, _LEVEL / 2 / len(rows)) ** 2:
            break
        found.append(rows.pop(worst))
    return found


def spoiled_run(runs: Sequence[LeastSquares], floor: float) -> tuple[int, str] | None:
    """Which of these runs, if any, is surely not from the same process as the others, and why.

    The level is so strict that leaving out what it finds does not bias the scatter of the rest.
    """
    squares, dof = np.array([[run.chi_squared, run.dof] for run in runs]).T
    others = squares.sum() - squares
    others_dof = dof.sum() - dof
    last = runs[-1]
    spare = dof.sum() - 1
    explained, redundancy = _explained(last)
    worst = int(explained.argmax())
    if spare >= 1:
        variance = max((squares.sum() - explained[worst]) / spare, floor)
        if explained[worst] > variance * scipy.special.stdtrit(spare, _SURE / 2 / len(explained)) ** 2:
            off_mg = last.residuals[worst] / redundancy[worst]
            return len(runs) - 1, f"reading {worst + 1} is {1e3 * off_mg:+.0f} µg away from the others"
    if len(runs) == 1:
        return None
    own = squares / dof
    usual = np.maximum(others / others_dof, floor)
    chances = scipy.special.fdtrc(dof, others_dof, own / usual)
    if chances[worst := int(chances.argmin())] > _SURE:
        return None
    sizes = (f"{1e3 * math.sqrt(variance[worst]):.2g} µg" for variance in (own, usual))
    return worst, "its readings scatter by {}, and those of the other groups by {}".format(*sizes)


def warm_up(design: Array, readings: Array, rows: list[int], cycle: int, floor: float) -> list[int]:
    """The fewest leading cycles without which the first half follows the second (Chow's predictive test)."""
    # A stray reading further on must not pass for a long warm-up.
    strays = set(outliers(design, readings, rows, floor))
    leading = next((index for index, row in enumerate(rows) if row not in strays), 0)
    sound = [row for index, row in enumerate(rows) if index < max(leading, cycle) or row not in strays]
    half = cycle * (len(design) // cycle // 2)
    late = [row for row in sound if row >= half]
    if len(late) - design.shape[1] <= _LEAST_DOF or not is_solvable(design[late]):
        return []
    settled, _ = solve_ordinary(design[late], readings[late])
    variance = max(settled.chi_squared / settled.dof, floor)
    for start in range(0, half, cycle * math.ceil(half / cycle / 100)):
        kept = [row for row in sound if row >= start]
        added = len(kept) - len(late)
        if not added:
            break
        excess = solve_ordinary(design[kept], readings[kept])[0].chi_squared - settled.chi_squared
        if scipy.special.fdtrc(added, settled.dof, max(excess, 0.0) / added / variance) > _LEVEL:
            return [row for row in rows if row < start]
    return [row for row in rows if row < half]
