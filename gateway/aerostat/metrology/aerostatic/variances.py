"""How large the errors of groups and of stays are, and how well a run can tell.

A few stays do not fix these variances, and the likeliest values would understate the uncertainty. So all
values are weighed by their restricted likelihood (Harville, Biometrika 61, 1974), with a prior that is flat
in the logarithm of a stay's whole variance. Where the stays' errors dominate, that gives Student's t.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
import scipy

from aerostat.errors import InputError
from aerostat.metrology.aerostatic.stays import Cells
from aerostat.metrology.uncertain import Array, Uncertain

# Mixtures of `Cells.correlations`, each with its prior weight. Alternating stays cancel what lingers, so a
# mixture without any error of a stay would make a run look better than its few stays can show.
_MIXTURES = {
    (1.0, 0.0, 0.0, 0.0, 0.0): 0.5,
    (0.0, 1.0, 0.0, 0.0, 0.0): 0.25,
    (0.0, 0.0, 1.0, 0.0, 0.0): 0.1,
    (0.3, 0.0, 0.0, 0.7, 0.0): 0.05,
    (0.4, 0.0, 0.0, 0.0, 0.6): 0.05,
    (0.02, 0.0, 0.0, 0.0, 0.98): 0.05,
}
_GROUP_STEPS = 7
_STAY_STEPS = 64
# So many blocks of cells fix the variances to a tenth, which is enough.
_MAX_BLOCKS = 3
_AGREEMENT = 0.025
# For a run that cannot show the error of a stay: its share of one group's scatter, and how sure that is.
_ASSUMED_SHARE = 0.7
_ASSUMED_DOF = 4.0


@dataclass(frozen=True)
class StayScatter:
    """The standard deviation of the error that the groups of a stay share."""

    sd_mg: float
    dof: float

    def __post_init__(self) -> None:
        if not (0 <= self.sd_mg < math.inf and 1 <= self.dof < math.inf):
            raise InputError(
                "The error of a stay needs a size of zero or more, and 1 or more degrees of freedom."
            )


@dataclass(frozen=True)
class Variances:
    between_mg2: float
    """What each group scatters beyond its own uncertainty."""
    shared_mg2: Array
    """For each of `Cells.correlations`."""
    dof: float
    """Of the uncertainty that all the scatter gives a volume."""
    floor: float
    """The share of a stay's variance that its groups' own scatter gives."""
    own: StayScatter | None
    """What this run alone shows. None if it has too few stays."""
    limit_mg: float | None
    """Above this, it disagrees with the earlier runs, which are then not used."""


class _Likelihood:
    def __init__(self, cells: Cells, design: Array, observed: Uncertain, wanted: slice) -> None:
        blocks = np.unique(np.linspace(0, cells.shape[0] - 1, _MAX_BLOCKS).astype(np.intp))
        rows = np.isin(cells.of_row // cells.shape[1], blocks)
        basis, sizes, axes = np.linalg.svd(design[rows], full_matrices=False)
        self.rank = rank = int((sizes > 1e-12 * sizes[0]).sum())
        self._wanted = axes[:rank, wanted].T / sizes[:rank]
        basis = basis[:, :rank]

        def unexplained(columns: Array) -> Array:
            return np.asarray(columns - basis @ (basis.T @ columns))

        # In orthogonal columns, sums of products lose no digits. Known shared errors are further parameters.
        self.residuals = unexplained(observed.values[rows])
        known, strengths, _ = np.linalg.svd(unexplained(observed.shared[rows]), full_matrices=False)
        self.own_mg2 = observed.own_variance[rows]
        matters = strengths**2 > 1e-3 * max(
            float(np.mean(self.own_mg2)), 1e-3 * float(np.var(self.residuals))
        )
        self._columns = np.column_stack([basis, (known * strengths)[:, matters], self.residuals])
        self._columns *= cells.signs[rows, None]
        block, place = np.divmod(cells.of_row[rows], cells.shape[1])
        self._cell = np.searchsorted(blocks, block) * cells.shape[1] + place
        self._shape = len(blocks), cells.shape[1]
        self.cells = int(np.count_nonzero(cells.sizes[blocks]))
        self._correlations = np.tensordot(np.array(list(_MIXTURES)), cells.correlations(blocks), 1)

    def split(self, precision: Array) -> tuple[Array, Array, Array]:
        """Each cell's weight, its weighted means, and each group's deviations from them."""
        size = math.prod(self._shape)
        weight = np.bincount(self._cell, precision, size).astype(float)
        sums = np.column_stack(
            [np.bincount(self._cell, precision * column, size) for column in self._columns.T]
        )
        means = sums / np.where(weight > 0, weight, 1.0)[:, None]
        return weight, means, self._columns - means[self._cell]

    def at(self, between_mg2: float, stays_mg2: Array) -> tuple[Array, Array]:
        """For each mixture and each variance of a stay: the deviance, and the wanted parameters' variance."""
        precision = 1 / (self.own_mg2 + between_mg2)
        rank = self.rank
        weight, means, deviations = self.split(precision)
        root = np.sqrt(weight).reshape(*self._shape, 1)
        width = means.shape[1]
        strengths, axes = np.linalg.eigh(root * self._correlations * root.mT)
        turned = (axes.mT @ (root * means.reshape(*self._shape, width))).reshape(len(_MIXTURES), -1, width)
        kept = 1 / (1 + stays_mg2[:, None] * np.maximum(strengths, 0.0).reshape(len(_MIXTURES), 1, -1))
        squares = (turned[..., :, None] * turned[..., None, :]).reshape(*turned.shape[:2], -1)
        products = (kept @ squares).reshape(*kept.shape[:2], width, width)
        products += deviations.T @ (precision[:, None] * deviations)
        diagonal = np.arange(width)
        products[..., diagonal, diagonal] *= 1 + 1e-12
        products[..., diagonal[rank:], diagonal[rank:]] += 1.0
        factor = np.linalg.cholesky(products)
        pivots = factor.diagonal(0, -2, -1) ** 2
        deviance = pivots[..., -1] + np.log(pivots[..., :-1]).sum(axis=-1) - np.log(kept).sum(axis=-1)
        spread = np.linalg.solve(factor[..., :rank, :rank], self._wanted.T)
        return deviance - np.log(precision).sum(), (spread**2).sum(axis=(-2, -1))


def _degrees_of_freedom(weights: Array, variances: Array) -> float:
    """Those of the Student's t that has the same 95 % interval as this mixture of normal distributions."""
    likely = weights > 1e-9
    weights, sd = weights[likely], np.sqrt(variances[likely] * np.sum(weights / variances))
    k = scipy.optimize.brentq(
        lambda k: weights @ scipy.special.ndtr(-k / sd) - 0.025, 1.0, 3 * sd.max() + 3, xtol=1e-10
    )
    if not scipy.special.stdtrit(1e5, 0.975) < k < scipy.special.stdtrit(1, 0.975):
        return 1.0 if k > 3 else math.inf
    return float(scipy.optimize.brentq(lambda dof: scipy.special.stdtrit(dof, 0.975) - k, 1.0, 1e5))


def weigh_variances(
    cells: Cells, design: Array, observed: Uncertain, wanted: slice, pooled: StayScatter | None
) -> Variances:
    """`wanted` are the parameters whose interval must come out right."""
    likelihood = _Likelihood(cells, design, observed, wanted)
    rows = len(likelihood.residuals)
    own_mg2 = float(likelihood.own_mg2.mean())
    within_dof = rows - likelihood.cells
    stay_dof = cells.differences * likelihood.cells // cells.count - likelihood.rank
    weight, means, deviations = likelihood.split(np.ones(rows))
    lowest_mg2 = 0.0 if likelihood.own_mg2.all() else 1e-4 * float(np.var(likelihood.residuals))
    between_mg2 = np.array([lowest_mg2])
    if within_dof:
        seen_mg2 = float(np.sum(deviations[:, -1] ** 2)) / within_dof
        reach = 3 * math.sqrt(2 / within_dof)
        low_mg2 = max(seen_mg2 * math.exp(-reach), own_mg2 + lowest_mg2)
        high_mg2 = max(seen_mg2 * math.exp(reach), low_mg2 * math.exp(reach))
        between_mg2 = np.maximum(np.geomspace(low_mg2, high_mg2, _GROUP_STEPS) - own_mg2, lowest_mg2)
    floors_mg2 = (own_mg2 + between_mg2) * np.mean(1 / weight[weight > 0])

    typical_mg2 = float(np.median(floors_mg2))
    assumed = StayScatter(_ASSUMED_SHARE * math.sqrt(own_mg2 + np.median(between_mg2)), _ASSUMED_DOF)
    largest_mg2 = max(
        np.sum(means[:, -1] ** 2) / max(stay_dof, 1), (pooled or assumed).sd_mg ** 2, typical_mg2
    )
    dof = stay_dof if stay_dof > 0 else (pooled or assumed).dof
    ratios = np.geomspace(1, largest_mg2 / floors_mg2[0] * math.exp(2 + 12 / dof), _STAY_STEPS)
    # The grid's axes are the scatter between groups, the mixture, and the variance of a stay.
    floor_mg2 = floors_mg2[:, None, None]
    stay_mg2 = floor_mg2 * (ratios - 1)
    deviance, variance = map(np.array, zip(*map(likelihood.at, between_mg2, stay_mg2[:, 0]), strict=True))
    # A few stays can follow a slow drift by chance, and then look better than they are. The tilt makes up
    # for that. It costs half a degree of freedom with six stays, and next to nothing with twenty.
    prior = np.outer(list(_MIXTURES.values()), np.where(ratios > 1, ratios ** min(1 / dof, 0.25), 0.5))

    def posterior(earlier: StayScatter | None) -> Array:
        total = deviance
        if earlier:
            ratio = (earlier.sd_mg**2 + floor_mg2) / (stay_mg2 + floor_mg2)
            total = deviance + earlier.dof * (ratio - np.log(ratio))
        weights = prior * np.exp((total.min() - total) / 2)
        return np.asarray(weights / weights.sum())

    def typical(weights: Array) -> Array:
        """Weighted by precision, the mean of a variance is the usual estimate of it."""
        return np.asarray(weights / variance / np.sum(weights / variance))

    weights = posterior(None)
    own = None
    limit_mg = None
    if stay_dof > 0:
        own = StayScatter(math.sqrt(np.sum(typical(weights) * stay_mg2)), stay_dof)
    if own and pooled:
        seen_floor_mg2 = float(np.sum(typical(weights) * floor_mg2))
        f_limit = scipy.optimize.brentq(
            lambda f: scipy.special.fdtr(own.dof, pooled.dof, f) - 1 + _AGREEMENT, 1.0, 1e6
        )
        limit_mg = math.sqrt(f_limit * (pooled.sd_mg**2 + seen_floor_mg2) - seen_floor_mg2)
    if not own or (limit_mg is not None and own.sd_mg <= limit_mg):
        weights = posterior(pooled or assumed)
    shares = typical(weights)
    return Variances(
        between_mg2=float(shares.sum(axis=(1, 2)) @ between_mg2),
        shared_mg2=(shares * stay_mg2).sum(axis=(0, 2)) @ np.array(list(_MIXTURES)),
        dof=_degrees_of_freedom(weights.ravel(), variance.ravel()),
        floor=float(np.sum(shares * floor_mg2) / np.sum(shares * (floor_mg2 + stay_mg2))),
        own=own,
        limit_mg=limit_mg,
    )
