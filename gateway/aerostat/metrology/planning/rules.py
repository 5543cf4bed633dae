"""The constraints that bind a scheme as a whole, and not row by row."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from aerostat.metrology.planning.criterion import Choice, SchemeLoss, redundancies
from aerostat.metrology.planning.loadings import Changer, Load, Loading, Pair

LEAST_REDUNDANCY = 0.01
"""Below this a row counts as unchecked: a blunder of 30 standard deviations would hardly show in it."""


def unchecked_rows(criterion: SchemeLoss, chosen: Choice) -> int:
    return int(np.sum(redundancies(criterion.design(chosen)) < LEAST_REDUNDANCY))


def _bits(load: Load) -> np.uint64:
    return np.uint64(sum(1 << column for column in load))


class ChangerRule:
    """So many loadings at most. Rows that break the rule break it with more rows too."""

    def __init__(
        self, changer: Changer, loadings: int, pairs: Sequence[Pair], loads_g: Sequence[float], required: int
    ) -> None:
        """The required rows come last in `pairs`, after the candidates."""
        self._changer = changer
        self.loadings = loadings
        self._pairs = pairs
        self._loads_g = loads_g
        self._count = len(pairs) - required
        self._bits = np.array([[_bits(load) for load in pair] for pair in pairs[: self._count]])
        self._mass_of = {load: mass for pair, mass in zip(pairs, loads_g, strict=True) for load in pair}
        self.pieces = np.bitwise_count(self._bits).sum(axis=1).astype(float)

    def arrange(self, chosen: Choice) -> list[Loading]:
        rows = [*sorted(set(chosen.tolist())), *range(self._count, len(self._pairs))]
        return self._changer.arrange([self._pairs[row] for row in rows], [self._loads_g[row] for row in rows])

    def allows(self, chosen: Choice) -> bool:
        return len(self.arrange(chosen)) <= self.loadings

    def room(self, chosen: Choice) -> tuple[NDArray[np.bool_], bool]:
        """Which candidates fit into the loadings as they stand, and whether another loading is left."""
        loadings = self.arrange(chosen)
        masses = np.array(self._loads_g[: self._count])
        fitting = np.zeros(self._count, bool)
        for loading in loadings:
            rows = np.flatnonzero(masses == self._mass_of[next(iter(loading))])
            there = np.array([_bits(load) for load in loading])
            new = (self._bits[rows, :, None] != there).all(axis=2)
            clash = new & ((self._bits[rows] & np.bitwise_or.reduce(there)) != 0)
            fitting[rows] |= ~clash.any(axis=1) & (len(loading) + new.sum(axis=1) <= self._changer.positions)
        return fitting, len(loadings) < self.loadings
