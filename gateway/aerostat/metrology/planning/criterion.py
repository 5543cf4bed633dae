"""The loss of a scheme, tr(W M⁻¹), and how low it could possibly be.

For any symmetric H, Cauchy and Schwarz give tr(W M⁻¹) ≥ tr(W H)² / tr(H W H M). The right side is
linear in the rows that make up M, so it bounds every scheme at once. It is sharpest where H inverts
the best scheme with fractions of rows allowed (Pukelsheim, Optimal Design of Experiments, 1993, 7.20).
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from aerostat.metrology.uncertain import Array, squared_norms

Choice = NDArray[np.intp]
"""Candidates by their index, with repeats."""

TIE = 1e-9
"""Schemes closer than this share of their loss are equally good."""

_RIDGE = 1e-11
_POOL = 1200
_ROUNDS = 14
_STEPS = 40


@dataclass(frozen=True)
class SchemeLoss:
    rows: Array
    """The candidates, each divided by its standard deviation."""
    required: Array
    """The rows that every scheme holds."""
    free: int
    """How many more are to be chosen."""
    factor: Array
    """W is this times its transpose."""

    @classmethod
    def of(cls, rows: Array, required: Array, free: int, importance: Array) -> SchemeLoss:
        """In coordinates where all rows together tell as much of every direction, for rounding's sake."""
        both = np.vstack([rows, required])
        to_even = np.linalg.inv(np.linalg.cholesky(both.T @ both / len(both))).T
        return cls(rows @ to_even, required @ to_even, free, to_even.T * np.sqrt(importance))

    @property
    def unknowns(self) -> int:
        return len(self.factor)

    @property
    def given(self) -> Array:
        return self.required.T @ self.required

    def among(self, pool: Choice) -> SchemeLoss:
        return SchemeLoss(self.rows[pool], self.required, self.free, self.factor)

    def design(self, chosen: Choice) -> Array:
        return np.vstack([self.required, self.rows[chosen]])

    def inverse(self, information: Array) -> Array:
        """Of one matrix or a stack. A ridge gives a scheme that leaves a weight open a vast, finite loss."""
        return np.asarray(np.linalg.inv(information + _RIDGE * np.eye(self.unknowns)))

    def loss(self, chosen: Choice) -> float:
        """Infinite unless the scheme determines every weight."""
        _, sizes, axes = np.linalg.svd(self.design(chosen), full_matrices=False)
        if len(sizes) < self.unknowns or sizes[-1] < 1e-9 * sizes[0]:
            return np.inf
        return float(squared_norms(axes @ self.factor) @ sizes**-2)

    def relax(self) -> tuple[float, Choice]:
        """A lower bound to the loss, and the most promising candidates, best first.

        The multiplicative algorithm (Silvey, Titterington and Torsney 1978) works on a pool, which
        the candidates that would help most then join.
        """
        count = len(self.rows)
        pool = np.random.default_rng(0).permutation(count)[:_POOL]
        shares = np.full(len(pool), 1 / len(pool))
        bound = 0.0
        for _ in range(_ROUNDS):
            rows = self.rows[pool]
            for _ in range(_STEPS):
                pull = self.inverse(self.given + self.free * (rows.T * shares) @ rows) @ self.factor
                shares = shares * np.sqrt(squared_norms(rows @ pull)) + 1e-300
                shares /= shares.sum()
            gains = squared_norms(self.rows @ pull)
            most = squared_norms(self.required @ pull).sum() + self.free * gains.max()
            bound = max(bound, float(np.sum(pull * self.factor) ** 2 / most))
            by_share = np.argsort(-np.round(shares, 8), kind="stable")
            pool = pool[by_share]
            shares = shares[by_share]
            if count > _POOL:
                pool = pool[: 2 * _POOL // 3]
                shares = shares[: 2 * _POOL // 3]
                gains[pool] = 0
                newcomers = np.argpartition(-gains, _POOL // 3)[: _POOL // 3]
                pool = np.append(pool, newcomers)
                shares = np.append(shares, np.full(len(newcomers), 0.1 / len(newcomers))) / 1.1
        return bound, pool


def bound_by_pieces(nominal: Array, unknown: NDArray[np.bool_], importance: Array, budget: float) -> float:
    """A lower bound that needs no list of candidates.

    It knows only that rows balance, and that the squares of all their entries sum to `budget` at most.
    """
    share = nominal[unknown] / np.linalg.norm(nominal)
    reach = np.eye(len(share)) - np.outer(share, share)
    sizes = np.linalg.eigvalsh(reach / np.sqrt(np.outer(importance, importance)))
    return float(np.sum(sizes[sizes > 1e-14 * sizes[-1]] ** -0.5) ** 2 / budget)


def redundancies(design: Array) -> Array:
    """The share of an error in each row that would show in its own residual."""
    return np.asarray(np.clip(1 - squared_norms(np.linalg.qr(design)[0]), 0, 1))
