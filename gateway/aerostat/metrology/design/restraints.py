"""Least squares in which some rows, or combinations of rows, hold exactly."""

from __future__ import annotations

import numpy as np
import scipy

from aerostat.metrology.design.parameters import Rows
from aerostat.metrology.uncertain import Array, Uncertain


class OverlapError(Exception):
    """The row of this index is to hold, but follows from others that are."""

    def __init__(self, index: int) -> None:
        self.index = index


def _exact_combinations(observed: Uncertain, first: int, held_until: int) -> tuple[Array, list[int]]:
    """The combinations of rows that are to hold, and the rows that are left to be weighed.

    Rows before `first` never hold. Those from there to `held_until` do, whatever their errors.
    Of the rest, a row holds if it has no error, and so does any combination whose errors cancel.
    """
    u = observed.u
    index = np.arange(len(observed))
    held = (index >= first) & ((index < held_until) | (u == 0))
    combinations = np.eye(len(u))[held]
    soft = np.flatnonzero(~held & (index >= first))
    loadings = observed.shared[soft]
    if (np.count_nonzero(loadings, axis=0) > 1).any():
        r, order = scipy.linalg.qr(loadings.T / u[soft], mode="r", pivoting=True, check_finite=False)
        rank = int(np.sum(np.abs(np.diag(r)) > 1e-7))
        kept = soft[order[:rank]]
        tied = soft[order[rank:]]
        cancelling = np.eye(len(u))[tied]
        cancelling[:, kept] = -np.linalg.solve(r[:rank, :rank], r[:rank, rank:]).T * u[tied, None] / u[kept]
        combinations = np.vstack([combinations, cancelling])
        held[tied] = True
    return combinations, np.flatnonzero(~held).tolist()


class Restraints:
    """Eliminates what holds exactly, leaving an ordinary problem in the parameters that are still free.

    This gives what the bordered equations do (Leahy 1998, 5.3.12 and 7.2.2), singular covariance
    and all, without forming them.
    """

    def __init__(self, rows: Rows, *, first: int, held_until: int = 0) -> None:
        combinations, self._kept = _exact_combinations(rows.observed, first, held_until)
        self.free = rows
        self._directions: Array | None = None
        if not (count := len(combinations)):
            return
        exact = combinations @ rows.design
        q, r = np.linalg.qr(exact.T, mode="complete")
        pivots = np.pad(np.abs(np.diag(r)), (0, max(count - len(r), 0)))
        if (redundant := pivots < 1e-9 * np.linalg.norm(exact, axis=1)).any():
            raise OverlapError(int(np.abs(combinations[redundant.argmax()]).argmax()))
        # parameters = particular @ (all the observations) + directions @ (the free parameters)
        self._particular = q[:, :count] @ np.linalg.solve(r[:count].T, combinations)
        self._directions = q[:, count:]
        design = rows.design[self._kept]
        self._reach = design @ self._particular
        self.free = Rows(
            design @ self._directions, rows.observed[self._kept] - self._reach @ rows.observed.values
        )

    def reduce(self, changes: Array) -> Array:
        """What changes in the observations (one in each column) do to those of the free problem."""
        if self._directions is None:
            return changes
        reduced: Array = changes[self._kept] - self._reach @ changes
        # Rounding must not make a change that has no effect look like one with a tiny effect.
        return np.where(np.abs(reduced) < 1e-12, 0.0, reduced)

    def gain(self, free_gain: Array) -> Array:
        """From the gain of the free problem, the matrix that takes all rows to all parameters."""
        if self._directions is None:
            return free_gain
        through_free = self._directions @ free_gain
        gain: Array = self._particular - through_free @ self._reach
        gain[:, self._kept] += through_free
        return gain
