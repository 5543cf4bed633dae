"""Arranging a scheme on a load changer, which a person must reload between loadings.

A loading has loads of one nominal mass, one on each position, and no weight is in two of them.
"""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Iterator, Sequence
from functools import lru_cache
from typing import Any

Load = frozenset[Any]
Pair = tuple[Load, Load]
Loading = frozenset[Load]

_MOST_STEPS = 2000


class Changer:
    def __init__(self, positions: int) -> None:
        self.positions = positions
        self._fewest = lru_cache(maxsize=100_000)(self._search)
        self.is_exact = True
        """Whether every search so far was finished, so that no arrangement has fewer loadings."""

    def arrange(self, pairs: Iterable[Pair], masses: Iterable[Hashable]) -> list[Loading]:
        """The fewest loadings among which each pair of loads, of its nominal mass, is found."""
        by_mass: dict[Hashable, dict[Pair, None]] = {}
        for pair, mass in zip(pairs, masses, strict=True):
            by_mass.setdefault(mass, {})[pair] = None
        return [loading for alike in by_mass.values() for loading in self._fewest(tuple(alike))]

    def _ways(self, loadings: tuple[Loading, ...], pair: Pair) -> Iterator[tuple[Loading, ...]]:
        if any(loading.issuperset(pair) for loading in loadings):
            yield loadings
            return
        for index, loading in enumerate(loadings):
            loads = loading.union(pair)
            if len(loads) <= self.positions and sum(map(len, loads)) == len(frozenset().union(*loads)):
                yield (*loadings[:index], loads, *loadings[index + 1 :])
        yield (*loadings, frozenset(pair))

    def _search(self, pairs: Sequence[Pair]) -> tuple[Loading, ...]:
        best = tuple(map(frozenset, pairs))
        stack: list[tuple[int, tuple[Loading, ...]]] = [(0, ())]
        for _ in range(_MOST_STEPS + len(pairs)):
            if not stack:
                return best
            done, loadings = stack.pop()
            if len(loadings) >= len(best):
                continue
            if done == len(pairs):
                best = loadings
            else:
                stack += [(done + 1, way) for way in self._ways(loadings, pairs[done])][::-1]
        self.is_exact = False
        return best
