"""Proving a scheme the best, by branch and bound."""

from __future__ import annotations

import numpy as np

from aerostat.metrology.planning.criterion import TIE, Choice, SchemeLoss
from aerostat.metrology.planning.rules import ChangerRule, unchecked_rows
from aerostat.metrology.uncertain import Array

# Work is counted, not timed, so that a slow machine proves as much. This is a few seconds.
_WORK = 8e9
_MOST_NUMBERS = 2e7
_BOUND_STEPS = 12


class Proof:
    """Decides how often each candidate is weighed, in turn, for all open branches at once.

    A branch is dropped once its lower bound shows that it cannot beat the best scheme known.
    """

    def __init__(
        self,
        criterion: SchemeLoss,
        checkable: bool,
        changer: ChangerRule | None,
        best: Choice | None,
        effort: float,
    ) -> None:
        self._criterion = criterion
        self._checkable = checkable
        self._changer = changer
        self._work = effort * _WORK
        self._outer = np.einsum("ij,ik->ijk", criterion.rows, criterion.rows).reshape(len(criterion.rows), -1)
        self.best = best
        self._loss = np.inf if best is None else criterion.loss(best)

    def lower_bound(self) -> float | None:
        """None if the search was finished, so that `best` is the best. Otherwise how far it got."""
        criterion = self._criterion
        candidates = len(self._outer)
        counts = np.zeros((1, 0), np.intp)
        bounds = np.zeros(1)
        shares = np.ones((1, candidates))
        for decided in range(1, candidates + 1):
            left = criterion.free - counts.sum(axis=1)
            if self._work < 0 or (left + 1).sum() * (candidates + criterion.unknowns**2) > _MOST_NUMBERS:
                return float(bounds.min())
            parent, times = np.nonzero(np.arange(criterion.free + 1) <= left[:, None])
            counts = np.column_stack([counts[parent], times])
            left = left[parent] - times
            shares = shares[parent, 1:]
            bounds = bounds[parent]
            self._try_whole(counts[left == 0])
            if decided == candidates:
                break
            counts, left, shares, bounds = (each[left > 0] for each in (counts, left, shares, bounds))
            self._tighten(counts, left, shares, bounds)
            alive = bounds < self._cutoff
            if self._changer:
                self._work -= 1e5 * alive.sum()
                if self._work < 0:
                    return float(bounds.min())
                alive[alive] = [self._changer.allows(np.flatnonzero(row)) for row in counts[alive]]
            counts = counts[alive]
            shares = shares[alive]
            bounds = bounds[alive]
            if not len(counts):
                break
        return None

    @property
    def _cutoff(self) -> float:
        """Far beyond any scheme that determines every weight, if none is known yet."""
        return min(self._loss * (1 - TIE), 1e8 * float(np.sum(self._criterion.factor**2)))

    def _information(self, counts: Array | Choice) -> Array:
        return np.asarray(self._criterion.given.ravel() + counts @ self._outer[: counts.shape[1]])

    def _pull(self, information: Array) -> tuple[Array, Array]:
        criterion = self._criterion
        size = self._criterion.unknowns
        self._work -= len(information) * size**2 * (10 * size + len(self._outer))
        pull = criterion.inverse(information.reshape(-1, size, size)) @ criterion.factor
        return pull, np.einsum("kij,ij->k", pull, criterion.factor)

    def _try_whole(self, counts: Choice) -> None:
        losses = self._pull(self._information(counts))[1]
        better = np.flatnonzero(losses < self._cutoff)
        # In single precision, so that a tie goes to the first.
        for row in better[np.argsort(losses[better].astype(np.float32), kind="stable")]:
            if losses[row] >= self._cutoff:
                return
            self._work -= 1e5
            chosen = np.repeat(np.arange(counts.shape[1]), counts[row])
            if (
                (self._changer is None or self._changer.allows(chosen))
                and (loss := self._criterion.loss(chosen)) < self._loss
                and not (self._checkable and unchecked_rows(self._criterion, chosen))
            ):
                self.best = chosen
                self._loss = loss

    def _tighten(self, counts: Choice, left: Choice, shares: Array, bounds: Array) -> None:
        """Share the rows that are left among the undecided candidates. Updates `shares` and `bounds`."""
        fixed = self._information(counts)
        undecided = self._outer[counts.shape[1] :]
        shares += 0.02 * shares.mean(axis=1, keepdims=True) + 1e-100
        doubtful = np.arange(len(counts))
        for _ in range(_BOUND_STEPS):
            if not len(doubtful):
                return
            share = shares[doubtful] / shares[doubtful].sum(axis=1, keepdims=True)
            pull, loss = self._pull(fixed[doubtful] + (share * left[doubtful, None]) @ undecided)
            slope = (pull @ pull.transpose(0, 2, 1)).reshape(len(pull), -1)
            gains = np.maximum(slope @ undecided.T, 0)
            most = np.einsum("ij,ij->i", slope, fixed[doubtful]) + left[doubtful] * gains.max(axis=1)
            # Where a weight is left open, `most` is all rounding.
            most = np.maximum(most, 0) + 1e-14 * np.abs(slope).sum(axis=1) * self._criterion.free
            bounds[doubtful] = np.maximum(bounds[doubtful], loss**2 / most)
            shares[doubtful] = share * np.sqrt(gains)
            # A branch whose fractional scheme already beats the best can never be dropped here.
            doubtful = doubtful[(bounds[doubtful] < self._cutoff) & (loss > self._cutoff)]
