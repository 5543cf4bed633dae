"""The variance between rows, beyond what the rows state.

Comparisons made at different times scatter more than the readings within each of them suggest
(Chander 2006, 4.5). The excess is estimated by restricted maximum likelihood (Patterson and
Thompson, Biometrika 58, 1971), and how well it is known sets each result's degrees of freedom.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cache
from itertools import pairwise
from typing import Literal

import numpy as np
import scipy

from aerostat.errors import InputError
from aerostat.metrology.least_squares import LeastSquares
from aerostat.metrology.uncertain import Array, Uncertain
from aerostat.metrology.weighings import REPEATABILITY

Between = Literal["auto", "none"] | float
"""Estimate the scatter between rows, leave it out, or fix its standard deviation in mg."""

# A femtogram. Rows that state no uncertainty and fit perfectly still need a finite weight.
_LEAST_SD_MG = 1e-12
# Rows whose uncertainties differ by more than this are hardly from one process.
_UNLIKE = 3.5
# For such rows, one variance for all must fit better by this much deviance to be preferred. If it is
# wrong it leaves the coarse rows unprotected.
_PREFERENCE = 2.0
# With this many rows for each parameter, the residuals hardly depend on how the rows are weighted.
_PLENTY = 1000


@dataclass(frozen=True)
class Scatter:
    """What is added to the variance of the first `rows` observations, and how well they fit."""

    rows: int
    noun: str
    """What the rows are, in the plural."""
    stated: bool
    """Whether they state an uncertainty. If not, all their scatter is estimated from the residuals."""
    dof: int
    chi_squared: float | None = None
    """Before any estimated variance is added."""
    fixed_sd_mg: float = 0.0
    estimated_sd_mg: float = 0.0
    variance_sd_mg2: float = 0.0
    """The standard deviation of the estimated variance."""
    shape: Array | None = None
    """Each row's share of the estimated standard deviation, if it goes with the row's own uncertainty."""
    rival_mg2: Array | None = None
    """What each row's variance may lack, should the scatter be shared out among the rows the other way."""
    warnings: tuple[str, ...] = ()
    stated_dof: Array | None = None
    """Of each row's stated uncertainty, if few readings stand behind it."""

    @property
    def source(self) -> str:
        return f"scatter {'between' if self.stated else 'of the'} {self.noun}"

    @property
    def sd_mg(self) -> float:
        return math.hypot(self.fixed_sd_mg, self.estimated_sd_mg)

    @property
    def between_sd_mg(self) -> float:
        return self.sd_mg if self.stated else self.fixed_sd_mg

    @property
    def p_value(self) -> float | None:
        """The chance of so large a chi-squared, were the stated uncertainties the whole story."""
        return (
            float(scipy.special.chdtrc(self.dof, self.chi_squared))
            if self.dof and self.chi_squared is not None
            else None
        )

    @property
    def shares(self) -> Array:
        return np.ones(self.rows) if self.shape is None else self.shape

    def residual_sd_mg(self, residuals_mg: Array) -> float | None:
        if not self.stated:
            return self.sd_mg
        return float(np.sqrt(residuals_mg @ residuals_mg / self.dof)) if self.dof else None

    def added_to(self, observed: Uncertain) -> Uncertain:
        if not self.sd_mg:
            return observed
        sd = np.zeros(len(observed))
        sd[: self.rows] = self.sd_mg * self.shares
        return replace(observed, own={**observed.own, self.source: sd})

    def propagate(self, observed: Uncertain, gain: Array) -> Uncertain:
        """`gain @ observed`, with degrees of freedom that reflect how little the scatter is known."""
        result = observed.mapped(gain)
        if not self.variance_sd_mg2:
            if self.stated_dof is None:
                return result
            u = observed.own[REPEATABILITY][: self.rows] * (2 / self.stated_dof) ** 0.25
            return replace(result, doubt={**result.doubt, REPEATABILITY: gain[:, : self.rows] * u})
        doubt = {self.source: gain[:, : self.rows] * self.shares * math.sqrt(self.variance_sd_mg2)}
        if self.rival_mg2 is not None:
            doubt[f"sharing of the {self.source}"] = gain[:, : self.rows] * np.sqrt(self.rival_mg2)
        return replace(result, doubt={**result.doubt, **doubt})


def assess_scatter(
    design: Array, observed: Uncertain, *, rows: int, noun: str, stated: bool, between: Between
) -> tuple[Scatter, LeastSquares]:
    """Settle the scatter of the first `rows` observations, and solve with it.

    If they have no `stated` uncertainty, it is estimated whatever `between` says.
    """
    if between not in ("auto", "none") and (
        not isinstance(between, int | float) or not 0 <= between < math.inf
    ):
        raise InputError(f"between is {between!r}. Give 'auto', 'none' or a mass that is not negative.")
    dof = design.shape[0] - design.shape[1]
    fixed_sd_mg = 0.0 if isinstance(between, str) else float(between)
    scatter = Scatter(rows, noun, stated, dof, fixed_sd_mg=fixed_sd_mg)

    # Rows that state nothing start from next to nothing.
    least = replace(scatter, estimated_sd_mg=0.0 if stated else _LEAST_SD_MG)
    solution = LeastSquares(design, least.added_to(observed))
    if stated:
        scatter = replace(scatter, chi_squared=solution.chi_squared)
        if between != "auto":
            return replace(scatter, warnings=_verdict(scatter)), solution

    # The rows' share of the degrees of freedom. What uncertain references add says little about them.
    variance = solution.observed.own_variance[:rows]
    plenty = stated and rows > _PLENTY * (design.shape[1] + observed.shared.shape[1])
    if plenty or solution.residual_precision(slice(rows))[0] @ variance > 0.5:
        trials = _Held(solution) if plenty else _Refitted(design, observed)
        scatter = _share_out(trials, scatter) if stated else _estimate(trials, scatter, _LEAST_SD_MG**2)[0]
        solution = LeastSquares(design, scatter.added_to(observed))
    elif not stated and not fixed_sd_mg:
        raise InputError(
            f"The {noun} state no uncertainty, and there are too few of them to estimate one. "
            "Add a u_difference column, or more rows."
        )
    return replace(scatter, warnings=_verdict(scatter) + _uneven(scatter, observed, solution)), solution


class _Refitted:
    """The restricted likelihood of a scatter, from a fit that includes it."""

    def __init__(self, design: Array, observed: Uncertain) -> None:
        self._design = design
        self.observed = observed
        self.misfit: Array = observed.values - design @ np.linalg.lstsq(design, observed.values)[0]

    def at(self, scatter: Scatter) -> tuple[float, float, float]:
        """Twice the score and twice the information for its variance, and the deviance."""
        solution = LeastSquares(self._design, scatter.added_to(self.observed))
        rows = slice(scatter.rows)
        diagonal, squares = solution.residual_precision(rows, scatter.shares)
        pull = solution.weighted_residuals[rows] * scatter.shares
        return float(pull @ pull - diagonal.sum()), squares, solution.restricted_deviance


class _Held:
    """The same from the residuals of one fit, which is many times faster."""

    def __init__(self, solution: LeastSquares) -> None:
        self.observed = solution.observed
        self.misfit: Array = solution.weighted_residuals * solution.observed.own_variance
        self._squares = self.misfit**2 * (len(self.misfit) / solution.dof)

    def at(self, scatter: Scatter) -> tuple[float, float, float]:
        shares = 1.0 if scatter.shape is None else scatter.shape**2
        rows = slice(scatter.rows)
        precision = 1 / (self.observed.own_variance[rows] + scatter.estimated_sd_mg**2 * shares)
        slope = precision * shares
        misfit = precision * self._squares[rows]
        deviance = misfit.sum() - np.log(precision).sum()
        return float(slope @ misfit - slope.sum()), float(slope @ slope), float(deviance)


def _share_out(trials: _Refitted | _Held, scatter: Scatter) -> Scatter:
    """Estimate one variance for all rows, and one in proportion to theirs. Each casts doubt on the other.

    A few rows can seldom tell the two apart, and a result that hangs on the coarse rows depends on it.
    """
    alike, deviance = _estimate(trials, scatter, 0.0)
    u = np.sqrt(trials.observed.own_variance[: scatter.rows])
    if u.max() <= 1.05 * u.min():
        return alike
    scaled, scaled_deviance = _estimate(trials, replace(scatter, shape=u / np.median(u)), 0.0)
    handicap = scaled_deviance - deviance
    chosen = alike
    rival = scaled
    if u.max() > _UNLIKE * u.min() and handicap < _PREFERENCE:
        chosen = scaled
        rival = alike
        handicap = -handicap
    lacking = np.maximum((rival.sd_mg * rival.shares) ** 2 - (chosen.sd_mg * chosen.shares) ** 2, 0.0)
    # It counts in full unless the data speak against it, and then by their likelihood ratio.
    return replace(chosen, rival_mg2=math.exp(-max(handicap, 0.0) / 4) * lacking)


def _uneven(scatter: Scatter, observed: Uncertain, solution: LeastSquares) -> tuple[str, ...]:
    """One estimate can hide that rows of one size, from one comparator, scatter more than the others."""
    u = np.sqrt(observed.own_variance[: scatter.rows])
    if not scatter.stated or u.max() <= _UNLIKE * u.min():
        return ()
    misfit, redundancy = solution.row_misfits(slice(scatter.rows))
    bands = np.floor(np.log(u / u.min()) / math.log(_UNLIKE))
    return tuple(
        f"The {scatter.noun} with u from {1e3 * u[band].min():.2g} to {1e3 * u[band].max():.2g} µg still "
        "scatter more than their uncertainties allow. Increase their uncertainties, or fit them separately."
        for band in (bands == each for each in np.unique(bands))
        if redundancy[band].sum() > 0.5
        and scipy.special.chdtrc(redundancy[band].sum(), misfit[band].sum()) < 0.01
    )


def _estimate(trials: _Refitted | _Held, scatter: Scatter, least: float) -> tuple[Scatter, float]:
    """The variance at the restricted likelihood's highest peak, and the deviance there."""
    rows = slice(scatter.rows)

    @cache
    def trial(variance: float) -> tuple[float, float, float]:
        """The Fisher-scoring step from this variance, its standard deviation, and the deviance there."""
        score, squares, deviance = trials.at(replace(scatter, estimated_sd_mg=math.sqrt(variance)))
        squares = max(squares, 1e-300)
        return score / squares, math.sqrt(2 / squares), deviance

    def step(variance: float) -> float:
        return trial(variance)[0]

    own = trials.observed.own_variance[rows] / scatter.shares**2 + scatter.fixed_sd_mg**2
    grid = [max(float(trials.misfit @ trials.misfit) / scatter.dof, float(own.mean()), least)]
    while step(grid[0]) > 0:
        grid.insert(0, 2 * (grid[0] + step(grid[0])))
    # Far below the rows' own variances, or below a peak if they have none, nothing changes any more.
    while grid[-1] > max(0.1 * own.min(), 8 * least) and (own.all() or step(grid[-1]) <= 0):
        grid.append(grid[-1] / 8)
    if own.all() or step(grid[-1]) <= 0:
        grid.append(least)
    peaks = [
        scipy.optimize.brentq(step, low, high, xtol=1e-10 * high)
        for high, low in pairwise(grid)
        if step(high) <= 0 < step(low)
    ]
    if step(grid[-1]) <= 0:
        peaks.append(least)
    variance = min(peaks, key=lambda peak: trial(peak)[2])
    _, variance_sd, deviance = trial(variance)
    return replace(scatter, estimated_sd_mg=math.sqrt(variance), variance_sd_mg2=variance_sd), deviance


def _verdict(scatter: Scatter) -> tuple[str, ...]:
    if not scatter.stated:
        perfect = (
            f"The {scatter.noun} fit perfectly and state no uncertainty, so the result includes no scatter."
        )
        return (perfect,) if scatter.sd_mg <= 2 * _LEAST_SD_MG else ()
    if scatter.p_value is None:
        return ("No row is checked by the others, so the stated uncertainties could not be tested.",)
    if scatter.p_value >= 0.05:
        return ()
    finding = (
        "The data disagree more than their uncertainties allow "
        f"(chi-squared {scatter.chi_squared:.1f}, {freedom(scatter.dof)})."
    )
    if scatter.estimated_sd_mg:
        share = (
            ""
            if scatter.shape is None
            else " for the row with the median u, and in proportion to u for the others"
        )
        return (
            f"{finding} A scatter between {scatter.noun} was added: {1e3 * scatter.sd_mg:.2g} µg{share}.",
        )
    remedy = "" if scatter.variance_sd_mg2 else " --between auto estimates the missing scatter."
    return (f"{finding} The results' uncertainties may be too small.{remedy}",)


def freedom(dof: int) -> str:
    return f"{dof} degree{'' if dof == 1 else 's'} of freedom"
