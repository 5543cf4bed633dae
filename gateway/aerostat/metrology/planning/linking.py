"""The loadings of the changer that tie every weight of a set to the reference."""

import math
from collections.abc import Callable, Iterator, Sequence
from itertools import combinations, islice

import numpy as np

from aerostat.metrology.uncertain import Array

MOST_WEIGHTS = 13
_MOST_PIECES = 5
_MOST_CANDIDATES = 5000
Load = tuple[int, ...]


def _loadings(loads: Sequence[Load], room: int, taken: tuple[Load, ...] = ()) -> Iterator[tuple[Load, ...]]:
    """No weight is in two loads."""
    if len(taken) > 1:
        yield taken
    for index, load in enumerate(loads if len(taken) < room else ()):
        yield from _loadings(
            [each for each in loads[index + 1 :] if not set(each) & set(load)], room, (*taken, load)
        )


def _signs(loading: Sequence[Load], count: int) -> Array:
    """Each load is compared with the first."""
    return np.array(
        [[(at in load) - (at in loading[0]) for at in range(count)] for load in loading[1:]], float
    )


def linking_loadings(
    nominals_g: Sequence[float], positions: int, can_weigh: Callable[[float], bool]
) -> list[tuple[Load, ...]] | None:
    """The first weight is the reference. None if no loadings tie them all to it.

    Each loading is the one that leaves the least sum of relative variances, so the first ones tie the most.
    """
    count = len(nominals_g)
    shares = np.array(nominals_g) / max(nominals_g)
    every = [load for pieces in range(1, _MOST_PIECES + 1) for load in combinations(range(count), pieces)]
    candidates: list[tuple[Load, ...]] = []
    for load_g in filter(can_weigh, sorted(set(nominals_g), reverse=True)):
        loads = [load for load in every if math.isclose(sum(nominals_g[at] for at in load), load_g)]
        candidates += islice(_loadings(loads, positions), _MOST_CANDIDATES)
    if not candidates:
        return None
    rows = [(_signs(each, count) * shares)[:, 1:] for each in candidates]
    gains = np.array([each.T @ each for each in rows])
    unknown = 1e-6 * shares.min() ** 2 * np.eye(count - 1)
    known = np.zeros_like(unknown)
    chosen = []
    while (rank := np.linalg.matrix_rank(known)) < count - 1:
        best = int(np.linalg.inv(unknown + known + gains).trace(axis1=1, axis2=2).round(3).argmin())
        known = known + gains[best]
        if np.linalg.matrix_rank(known) == rank:
            return None
        chosen.append(best)
    return [candidates[index] for index in sorted(chosen)]
