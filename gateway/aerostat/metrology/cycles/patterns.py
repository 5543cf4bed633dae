"""The orders in which loads are weighed, and whether a run keeps to one."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from aerostat.errors import InputError


@dataclass(frozen=True)
class Pattern:
    name: str
    cycle: tuple[str, ...]
    closes: bool = False
    """Whether a run may end with one more reading of its first load, as RTR does."""
    reversible: bool = False
    """Whether a cycle may have its loads the other way round, as BAAB among ABBA."""

    def followed_for(self, loads: Sequence[str]) -> int:
        """How many readings keep to the pattern."""
        names = list(dict.fromkeys(self.cycle))
        swapped = tuple(names[-1 - names.index(load)] for load in self.cycle)
        for start in range(0, len(loads), len(self.cycle)):
            cycle = swapped if self.reversible and loads[start] == swapped[0] else self.cycle
            for offset, (load, expected) in enumerate(zip(loads[start:], cycle, strict=False)):
                if load != expected:
                    return start + offset
        return len(loads)

    def completes(self, count: int) -> bool:
        return count >= len(self.cycle) and count % len(self.cycle) in (0, int(self.closes))


def _candidates(loads: Sequence[str]) -> Iterator[Pattern]:
    # The first cycle's loads: a name that first comes later is more likely a slip.
    order: list[str] = []
    for load in loads:
        if load in order:
            break
        order.append(load)
    two = len(order) == 2
    yield Pattern("RTR" if two else "circular", tuple(order), closes=True)
    yield Pattern("ABBA" if two else "mirror", (*order, *order[::-1]), reversible=True)
    yield Pattern("ABA" if two else "mirror", (*order, *order[-2::-1]), reversible=True)
    if not two:
        yield Pattern("mirror", (*order, *order[-2:0:-1]), closes=True)
        yield Pattern("circular", (*order, order[0]))
    names = list(dict.fromkeys(loads))
    yield Pattern("bracketed", tuple(load for name in names[1:] for load in (names[0], name)), closes=True)


def pattern_of(loads: Sequence[str]) -> Pattern:
    """Raises InputError, with the row, if a reading is missing, extra or misnamed."""
    candidates = [pattern for pattern in _candidates(loads) if len(set(pattern.cycle)) > 1]
    for pattern in candidates:
        if pattern.followed_for(loads) == len(loads) and pattern.completes(len(loads)):
            return pattern
    for length in range(2, min(len(loads) // 2, 24) + 1):
        repeated = Pattern("repeated", tuple(loads[:length]))
        if repeated.followed_for(loads) == len(loads) and repeated.completes(len(loads)):
            return repeated

    # A name that comes only once is more likely a slip than a part of the cycle.
    nearest = max(
        candidates,
        key=lambda pattern: (min(map(loads.count, pattern.cycle)) > 1, pattern.followed_for(loads)),
    )
    row = nearest.followed_for(loads)
    length = len(nearest.cycle)
    found = "the readings end" if row == len(loads) else f"{loads[row]!r} appears"
    raise InputError(
        f"Cycle {row // length + 1} of this {nearest.name} weighing ({', '.join(nearest.cycle)}) is "
        f"incomplete: {found} where {nearest.cycle[row % length]!r} is expected. Fix the reading, or remove "
        "the cycle. If the order is intended, add --any-order.",
        row=min(row, len(loads) - 1),
    )
