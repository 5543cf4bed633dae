"""Finding a good scheme: Fedorov's exchange (Theory of Optimal Experiments, 1972), with restarts."""

from __future__ import annotations

import numpy as np

from aerostat.metrology.planning.criterion import TIE, Choice, SchemeLoss
from aerostat.metrology.planning.rules import LEAST_REDUNDANCY, ChangerRule, unchecked_rows
from aerostat.metrology.uncertain import Array, squared_norms

# Work is counted, not timed, so that a slow machine finds as good a scheme. This is about a second.
_WORK = 8e7
_FRUITLESS_SHAKES = 120
_SWAPS_TRIED = 30
# Keeps a scheme that is still being built invertible. A row of this leverage or more tells something new.
_RIDGE = 1e-7
_NEWS = 1e4

Score = tuple[float, float]
"""Rows that should be checked and are not, then the loss."""


class Exchange:
    def __init__(
        self, criterion: SchemeLoss, checkable: bool, changer: ChangerRule | None, effort: float
    ) -> None:
        self._criterion = criterion
        self._checkable = checkable
        self._changer = changer
        self._effort = effort
        self._work = effort * _WORK
        self._rng = np.random.default_rng(0)

    def search(self) -> Choice | None:
        """Shakes the best scheme out of its local optimum, and every third time starts afresh."""
        free = self._criterion.free
        rng = self._rng
        best = np.empty(0, np.intp)
        least = (np.inf, np.inf)
        fruitless = 0
        while self._work > 0 and fruitless < self._effort * _FRUITLESS_SHAKES:
            kept = rng.permutation(best)[rng.integers(2, max(free // 3, 3) + 1) :]
            fruitless += 1
            chosen, score = self._descend(self._fill(kept if fruitless % 3 else kept[:0]))
            if score < (least[0], least[1] * (1 - TIE)):
                best = chosen
                least = score
                fruitless = 0
        return best if least[0] == 0 else None

    def _score(self, chosen: Choice) -> Score:
        self._work -= 5000
        if len(chosen) < self._criterion.free or (loss := self._criterion.loss(chosen)) == np.inf:
            return np.inf, np.inf
        if self._changer and not self._changer.allows(chosen):
            return np.inf, np.inf
        return self._checkable and unchecked_rows(self._criterion, chosen), loss

    def _fill(self, chosen: Choice) -> Choice:
        """Add rows that help much, though not always most: first to determine, then to check."""
        criterion = self._criterion
        rows = self._criterion.rows
        changer = self._changer
        # Loads of few pieces leave room for others in their loading.
        taste = changer.pieces ** -self._rng.choice([0, 3, 12]) if changer else 1.0
        while len(chosen) < criterion.free:
            self._work -= 10 * len(rows) + 5000
            design = criterion.design(chosen)
            inverse = criterion.inverse(design.T @ design + _RIDGE * np.eye(criterion.unknowns))
            spread = rows @ inverse
            leverage = np.einsum("ij,ij->i", spread, rows)
            gains = squared_norms(spread @ criterion.factor) / (1 + leverage)
            need = (leverage > _NEWS).astype(float)
            if self._checkable and not need.any():
                unchecked = design[np.einsum("ij,ij->i", design @ inverse, design) > 1 - LEAST_REDUNDANCY]
                added = (spread @ unchecked.T) ** 2 / (1 + leverage[:, None])
                need = np.sum(added >= LEAST_REDUNDANCY, axis=1)
            if changer:
                self._work -= 20_000
                fitting, spare = changer.room(chosen)
                need = np.where(fitting, 2 * need, need if spare else -1)
                if need.max() < 0:
                    break
            gains *= taste * self._rng.uniform(0.5, 1, len(rows))
            chosen = np.append(chosen, np.argmax(np.where(need == need.max(), gains, -np.inf)))
        return chosen

    def _gains(self, chosen: Choice) -> Array:
        """How much the loss falls if each chosen row gives way to each candidate that the rules allow."""
        criterion = self._criterion
        rows = self._criterion.rows
        design = criterion.design(chosen)
        inverse = criterion.inverse(design.T @ design)
        spread = rows @ inverse
        pull = spread @ criterion.factor
        leverage = np.einsum("ij,ij->i", spread, rows)
        worth = squared_norms(pull)
        overlap = spread[chosen] @ rows.T
        spare = 1 - leverage[chosen, None]
        kept = spare * (1 + leverage) + overlap**2
        gains = spare * worth + 2 * overlap * (pull[chosen] @ pull.T) - worth[chosen, None] * (1 + leverage)
        gains = np.where(kept > 1e-8, gains / np.maximum(kept, 1e-8), -np.inf)
        if self._checkable:
            # A row that only the leaving one checks must be checked by the newcomer.
            links = spread[chosen] @ design.T / np.maximum(spare, 1e-12)
            after = 1 - np.einsum("ij,ij->i", design @ inverse, design) - links**2 * spare
            after[np.arange(len(chosen)), np.arange(len(criterion.required), len(design))] = 1
            for leaving, row in zip(*np.nonzero(after < LEAST_REDUNDANCY), strict=True):
                reach = spread @ design[row] + links[leaving, row] * overlap[leaving]
                added = reach**2 * spare[leaving] / np.maximum(kept[leaving], 1e-8)
                gains[leaving, after[leaving, row] + added < LEAST_REDUNDANCY] = -np.inf
                self._work -= len(rows)
        if self._changer:
            self._work -= 20_000
            fitting, another = self._changer.room(chosen)
            gains[:, ~(fitting | another)] = -np.inf
        # Copies of a row would only repeat its swaps.
        gains[np.setdiff1d(np.arange(len(chosen)), np.unique(chosen, return_index=True)[1])] = -np.inf
        self._work -= gains.size
        return gains

    def _descend(self, chosen: Choice) -> tuple[Choice, Score]:
        score = self._score(chosen)
        while score[1] < np.inf:
            # Rounded, so that a tie goes to the first candidate, and not by the processor's last digit.
            gains = np.round(self._gains(chosen).ravel() / score[1], 8)
            swaps = np.flatnonzero(gains > (-np.inf if score[0] else 0))
            if len(swaps) > _SWAPS_TRIED:
                swaps = swaps[gains[swaps] >= np.partition(gains[swaps], -_SWAPS_TRIED)[-_SWAPS_TRIED]]
            for swap in swaps[np.argsort(-gains[swaps], kind="stable")[:_SWAPS_TRIED]]:
                trial = chosen.copy()
                trial[swap // len(self._criterion.rows)] = swap % len(self._criterion.rows)
                if (tried := self._score(trial)) < (score[0], score[1] * (1 - TIE)):
                    chosen = trial
                    score = tried
                    break
            else:
                break
        return chosen, score
