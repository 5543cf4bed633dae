"""Whether the comparisons and the references agree, and if not, which of them is to blame.

Each suspect is tested by asking how much of the misfit a blunder in it alone would explain (Baarda
1968). For a reference this equals its shift over sqrt(u_prior² - u_posterior²); the sum of the two
variances, which Leahy uses, is too lenient.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np
import scipy

from aerostat.metrology.design.problem import Solution
from aerostat.metrology.least_squares import LeastSquares
from aerostat.metrology.uncertain import Array

_LEVEL = 0.05
# Two explanations whose chi-squares differ by less than this are within a likelihood ratio of about 7.
_TOO_CLOSE = 4.0


@dataclass(frozen=True)
class Suspect:
    """A comparison (by its number, from 1) or a stated mass (by its id) that could explain a misfit."""

    comparison: int | None
    weight: str | None
    excess_mg: float
    """How much higher its difference, or its stated mass, is than everything else implies."""
    u_excess_mg: float


class Diagnosis:
    def __init__(self, solution: Solution) -> None:
        self._problem = problem = solution.problem
        self._count = len(problem.scheme)
        weighed = solution.weighed
        scatter = solution.scatter
        patterns = weighed.restraints.reduce(np.eye(len(problem.rows), problem.mass_rows.stop))
        self.excess_mg, self.u_excess_mg = weighed.solution.blunders(patterns)
        """For each comparison and then each stated mass, with the scatter between comparisons allowed for."""
        self.suspects: list[Suspect] = []
        self.findings: list[str] = []

        # An estimated scatter swallows a blunder, so look for one without it.
        bare = weighed.solution
        if scatter.stated and scatter.estimated_sd_mg:
            free = weighed.restraints.free
            bare = LeastSquares(free.design, replace(scatter, estimated_sd_mg=0.0).added_to(free.observed))
        self._find_blunder(bare, patterns, scatter.stated)
        if not any(suspect.weight for suspect in self.suspects):
            self._find_drift()
        if not self.suspects and scatter.p_value is not None and scatter.p_value < _LEVEL:
            self.findings.append(
                "No single comparison or reference explains the lack of fit: it is spread over several of "
                "them."
            )
        unchecked = [str(row + 1) for row in range(self._count) if math.isnan(self.excess_mg[row])]
        if unchecked and scatter.dof:
            self.findings.append(
                f"Nothing checks comparison{'s' if len(unchecked) > 1 else ''} {', '.join(unchecked)}: a "
                "gross "
                "error there would not be detected."
            )
        if np.isnan(self.excess_mg[self._count :]).all():
            self.findings.append(
                "No reference is checked by another, so a drift in one would not be detected."
            )

    def _find_blunder(self, fit: LeastSquares, patterns: Array, stated: bool) -> None:
        excess, u = fit.blunders(patterns)
        explained = np.nan_to_num(excess / u) ** 2
        best = float(explained.max())
        dof = fit.dof - 1
        rest = max(fit.chi_squared - best, 1e-12 * fit.chi_squared)
        tail = _LEVEL / 2 / max(np.isfinite(excess).sum(), 1)
        if (stated and best < scipy.special.ndtri(tail) ** 2) or fit.chi_squared < 1e-3:
            return
        stands_out = dof > 0 and best > scipy.special.stdtrit(dof, tail) ** 2 * rest / dof
        # Leaving out the worst of a few rows often cures a misfit that they all share.
        shows = dof < 3 or best > scipy.special.stdtrit(dof, 0.01) ** 2 * rest / dof
        cures = stated and shows and (dof == 0 or scipy.special.chdtrc(dof, rest) >= _LEVEL)
        if stands_out or cures:
            # The variance of the remaining rows, in units of what they were given.
            scale = max(rest / dof, float(stated)) if dof else 1.0
            close = (explained >= best - _TOO_CLOSE * scale) & np.isfinite(excess)
            self._accuse(np.flatnonzero(close), excess, u * math.sqrt(scale))
            if not stands_out:
                self.findings.append(
                    "With so few redundant comparisons, a larger scatter in all of them would look the same."
                )

    def _find_drift(self) -> None:
        explained = np.nan_to_num(self.excess_mg / self.u_excess_mg) ** 2
        explained[: self._count] = 0
        tested = np.count_nonzero(explained)
        if tested and explained.max() > scipy.special.ndtri(_LEVEL / 2 / tested) ** 2:
            close = (explained >= explained.max() - _TOO_CLOSE) & (explained > 0)
            self._accuse(np.flatnonzero(close), self.excess_mg, self.u_excess_mg)

    def _accuse(self, rows: np.ndarray, excess: Array, u: Array) -> None:
        suspects = []
        phrases = []
        for row in sorted(rows.tolist(), key=lambda row: -round(abs(float(excess[row] / u[row])), 6)):
            size = f"{_micrograms(abs(excess[row]))} (u = {_micrograms(u[row])})"
            if row < self._count:
                suspects.append(Suspect(row + 1, None, float(excess[row]), float(u[row])))
                phrases.append(
                    f"comparison {row + 1}, {self._problem.scheme[row]}, reads {size} too "
                    f"{'high' if excess[row] > 0 else 'low'}"
                )
            else:
                name = self._problem.priors.statements[row - self._count].id
                suspects.append(Suspect(None, name, float(excess[row]), float(u[row])))
                phrases.append(f"{name} is {size} {'lighter' if excess[row] > 0 else 'heavier'} than stated")
        if len(phrases) == 1:
            finding = f"Suspect: {phrases[0]}."
        else:
            finding = f"The data cannot distinguish between these suspects: {'; or '.join(phrases)}."
        remedies = ["The fit still uses all the data."]
        if any(suspect.comparison for suspect in suspects):
            remedies.append("Check the entry, or weigh it again.")
        if drifted := [suspect.weight for suspect in suspects if suspect.weight]:
            remedies.append(f"--sweep {drifted[0]} shows the effect of a larger uncertainty for it.")
        self.suspects += suspects
        self.findings.append(" ".join([finding, *remedies]))


def _micrograms(mass_mg: float) -> str:
    return f"{float(f'{1000 * mass_mg:.2g}'):g} µg"
