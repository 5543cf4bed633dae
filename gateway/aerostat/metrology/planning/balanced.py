"""The comparisons that balance, among a set of weights."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import NDArray

from aerostat.errors import InputError
from aerostat.metrology.uncertain import Array

Signs = NDArray[np.int8]
"""A row per comparison and a column per weight: +1 on the test side, -1 on the reference side."""

_MOST_WEIGHTS = 64
_MOST_LOADS = 3_000_000
_MOST_PAIRS = 30_000_000
_MOST_COMPARISONS = 300_000


def _loads(nominal_g: Array, pieces: int) -> tuple[NDArray[np.uint64], Array]:
    """Each load as a bit for each of its weights, and its nominal mass."""
    count = len(nominal_g)
    if count > _MOST_WEIGHTS:
        raise InputError(f"{count} weights are too many to plan at once. Plan {_MOST_WEIGHTS} at most.")
    if sum(math.comb(count, size) for size in range(1, pieces + 1)) > _MOST_LOADS:
        raise InputError(
            f"{count} weights make too many loads of up to {pieces} pieces. Allow fewer with --pieces."
        )
    bits = np.zeros(1, np.uint64)
    sums = np.zeros(1)
    for column, mass_g in enumerate(nominal_g):
        room = np.bitwise_count(bits) < pieces
        bits = np.append(bits, bits[room] | np.uint64(1 << column))
        sums = np.append(sums, sums[room] + mass_g)
    return bits[1:], sums[1:]


def balanced_comparisons(nominal_g: Array, pieces: int) -> tuple[Signs, bool]:
    """The comparisons with up to so many pieces a load, and whether those are all of them.

    If there are too many, a sample is drawn. The first weight of each is on the reference side.
    """
    bits, sums = _loads(nominal_g, pieces)
    by_mass = np.argsort(sums)
    bits = bits[by_mass]
    sums = sums[by_mass]
    mass = np.cumsum(np.diff(sums, prepend=0.0) > 1e-13 * sums)
    # Neighbours are paired first, so a sample keeps the comparisons of few pieces.
    order = np.lexsort((np.random.default_rng(0).random(len(bits)), np.bitwise_count(bits), mass))
    bits = bits[order]
    mass = np.append(mass[order], -1)

    firsts = [bits[:0]]
    seconds = [bits[:0]]
    rows = np.arange(len(bits))
    distance = 1
    tried = 0
    found = 0
    while len(rows := rows[mass[rows] == mass[rows + distance]]):
        if tried > _MOST_PAIRS or found > _MOST_COMPARISONS:
            break
        apart = rows[(bits[rows] & bits[rows + distance]) == 0]
        firsts.append(bits[apart])
        seconds.append(bits[apart + distance])
        distance = distance + 1
        tried = tried + len(rows)
        found = found + len(apart)

    def unpacked(parts: list[NDArray[np.uint64]]) -> Signs:
        octets = np.concatenate(parts).astype("<u8").view(np.uint8).reshape(-1, 8)
        return np.unpackbits(octets, axis=1, count=len(nominal_g), bitorder="little").view(np.int8)

    return oriented(unpacked(firsts) - unpacked(seconds)), not len(rows)


def oriented(signs: Signs) -> Signs:
    first = signs[np.arange(len(signs)), (signs != 0).argmax(axis=1)]
    return np.asarray(signs * -first[:, None])


def loads_g(signs: Signs, nominal_g: Array) -> Array:
    return np.asarray((signs > 0) @ nominal_g)
