"""Weighing cycles: from readings in their order to a difference for each cycle (Annex C.4)."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from statistics import fmean, median
from typing import Literal, NamedTuple

from pydantic import Field

from aerostat.errors import InputError
from aerostat.settings import Settings

Pattern = Literal["ABBA", "ABA", "AB1...BnA"]
Load = tuple[str, ...]

VARIANCE_FACTORS: dict[Pattern, float] = {"ABBA": 1.0, "ABA": 1.5, "AB1...BnA": 1.5}
"""The variance of a cycle's difference, in that of one reading."""

# In standard deviations of a reading. Sound cycles pass each limit more than 9999 times in 10,000.
_SHAPE_LIMIT = 5.0
_AGREEMENT_LIMIT = 4.5
# The reference's two readings also differ by the drift, which a cycle cancels.
_CLOSURE_LIMIT = 12.0
# No weight is so far from its nominal mass, and no two different nominal masses are so near.
_WRONG_SHARE = 0.02
_WRONG_MG = 0.4


class Cycle(Settings):
    difference_mg: float
    """Test less reference, as the comparator indicates it."""
    air: dict[str, float] = {}
    """By the arguments of `Weighings.of`. Empty if the air was not measured."""
    shares_reading: bool = False
    """Its first reading is the last one of the cycle before."""
    records: list[int] = []
    """Of its readings, if the journal has them."""
    closing_air: int | None = None
    """The record of the air that was typed next. The cycle's air lies between that and the one before."""


class Compared(Settings):
    test: Load = Field(min_length=1)
    reference: Load = Field(min_length=1)
    pattern: Pattern = "ABBA"
    cycles: list[Cycle] = []
    stated_variance_factor: float | None = None
    """In a batch, it is larger at the outer places."""

    @property
    def variance_factor(self) -> float:
        return self.stated_variance_factor or VARIANCE_FACTORS[self.pattern]


class FoundCycle(NamedTuple):
    test: Load
    reference: Load
    pattern: Pattern
    rows: range
    weights_in_cycle: int
    shares_reading: bool
    difference_mg: float
    place: float = 0.5
    """From 0 at the first reading of the reference, to 1 at the last."""


def difference_mg(readings_mg: Sequence[float], place: float = 0.5) -> float:
    """Of an ABBA or an ABA cycle. In a batch, the reference is followed to the test weight's `place`."""
    return fmean(readings_mg[1:-1]) - ((1 - place) * readings_mg[0] + place * readings_mg[-1])


def variance_factor_at(place: float) -> float:
    return 1 + place**2 + (1 - place) ** 2


def _cycles(
    loads: Sequence[Load], readings_mg: Sequence[float], is_reference: Callable[[Load], bool], sharing: bool
) -> Iterator[FoundCycle]:
    row = 0
    while row < len(loads):
        shares = sharing and row > 0 and not is_reference(loads[row]) and is_reference(loads[row - 1])
        first = row - shares
        outer = loads[first]
        last = first + 1
        while last < len(loads) and loads[last] != outer:
            last += 1
        inner = loads[first + 1 : last]
        rows = range(first, last + 1)
        is_pair = len(set(inner)) == 1 and len(inner) <= 2 and is_reference(outer) != is_reference(inner[0])
        is_batch = 1 < len(inner) == len(set(inner)) and is_reference(outer)
        if last == len(loads) or not (is_pair or (is_batch and not any(map(is_reference, inner)))):
            shown = ", ".join("+".join(load) for load in loads[first : min(last + 1, first + 7)])
            raise InputError(
                f"The cycle that begins here ({shown}) is not ABBA, ABA or AB1...BnA, where A has the role "
                "reference. Look for a missing or repeated reading, and check the roles.",
                row=first,
            )
        if is_pair:
            found = difference_mg(readings_mg[first : last + 1])
            test, reference, sign = (inner[0], outer, 1) if is_reference(outer) else (outer, inner[0], -1)
            pattern: Pattern = "ABBA" if len(inner) == 2 else "ABA"
            yield FoundCycle(test, reference, pattern, rows, 1, shares, sign * found)
        else:
            for index in rows[1:-1]:
                found = difference_mg([readings_mg[first], readings_mg[index], readings_mg[last]])
                place = (index - first) / (last - first)
                yield FoundCycle(loads[index], outer, "AB1...BnA", rows, len(inner), shares, found, place)
        row = last + 1


def _of_one_kind(cycles: list[FoundCycle]) -> list[FoundCycle]:
    patterns: dict[Load, Pattern] = {}
    for cycle in cycles:
        first = patterns.setdefault(cycle.test, cycle.pattern)
        if VARIANCE_FACTORS[first] != VARIANCE_FACTORS[cycle.pattern]:
            raise InputError(
                f"{'+'.join(cycle.test)} has an {cycle.pattern} cycle here, and an {first} cycle before. "
                "Look for a missing or repeated reading.",
                row=cycle.rows[0],
            )
    return cycles


def split_cycles(
    loads: Sequence[Load], readings_mg: Sequence[float], is_reference: Callable[[Load], bool]
) -> list[FoundCycle]:
    """Cycles may also be BAAB or BAB. Or each may begin with the last reading of the one before."""
    try:
        chained = _of_one_kind(list(_cycles(loads, readings_mg, is_reference, sharing=True)))
        # Otherwise one lost reading of the reference would pass for a chain.
        seen: dict[Load, list[bool]] = {}
        for cycle in chained:
            seen.setdefault(cycle.test, []).append(cycle.shares_reading)
        if all(len(set(shares[1:])) < 2 for shares in seen.values()):
            return chained
    except InputError:
        pass
    return _of_one_kind(list(_cycles(loads, readings_mg, is_reference, sharing=False)))


def doubt_about(
    readings_mg: Sequence[float],
    earlier_mg: Sequence[float],
    *,
    nominal_g: float,
    sd_mg: float,
    allowance_mg: float = 0.0,
) -> str | None:
    """What is odd about a whole cycle. `allowance_mg` is for air that has changed since the earlier ones."""
    found_mg = difference_mg(readings_mg)
    closure_mg = readings_mg[-1] - readings_mg[0]
    if abs(found_mg) > max(1e3 * nominal_g * _WRONG_SHARE, _WRONG_MG):
        return f"The two loads differ by {found_mg:+.6g} mg. Check that they are the right weights."
    if abs(closure_mg) > _CLOSURE_LIMIT * sd_mg:
        return (
            f"The two readings of the reference differ by {abs(closure_mg):.3g} mg, but the usual scatter is "
            f"{sd_mg:.2g} mg."
        )
    if len(readings_mg) == 4:
        # With a steady drift, the inner readings differ by a third of what the outer ones do.
        inner_mg = readings_mg[2] - readings_mg[1]
        if abs(3 * inner_mg - closure_mg) > _SHAPE_LIMIT * 20**0.5 * sd_mg:
            return (
                f"The two readings of the test load differ by {abs(inner_mg):.3g} mg, but the usual scatter "
                f"is {sd_mg:.2g} mg."
            )
    if earlier_mg:
        variance = VARIANCE_FACTORS["ABBA" if len(readings_mg) == 4 else "ABA"] * (1 + 1 / len(earlier_mg))
        off_mg = abs(found_mg - median(earlier_mg))
        if off_mg > _AGREEMENT_LIMIT * variance**0.5 * sd_mg + allowance_mg:
            return (
                f"This cycle is {off_mg:.3g} mg away from the earlier ones, but the usual scatter is "
                f"{sd_mg:.2g} mg."
            )
    return None
