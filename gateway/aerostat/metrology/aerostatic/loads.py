"""Which weights each group of an aerostatic fit has on the pan."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from aerostat.errors import InputError, suggestion
from aerostat.metrology.design.scheme import ids_in
from aerostat.metrology.stays import Index
from aerostat.metrology.uncertain import Array
from aerostat.metrology.weights import Weight


@dataclass(frozen=True)
class Loads:
    names: list[str]
    """First each weight alone, with the reference before the others."""
    pairs: Index
    """For each group, the number of its test load, and below that of its other load."""
    signs: Array
    """For each group and weight: +1 in its test load, and -1 in its other load."""

    @classmethod
    def of(cls, weights: Sequence[Weight], sides: Sequence[Sequence[str] | None], rows: int) -> Loads:
        """A side without names has the only test weight, or the reference."""
        if sides[0] is None and len(weights) > 2:
            raise InputError(
                "With several test weights, each group must name its test weight. Add a column test."
            )
        ids = [weight.id for weight in weights]
        numbers = {frozenset([name]): number for number, name in enumerate(ids)}
        names = list(ids)
        pairs = np.repeat([[1], [0]], rows, axis=1)
        for side, given in enumerate(sides):
            if given is None:
                continue
            if len(given) != rows:
                raise InputError(f"There are {rows} groups but {len(given)} ids. Give one id for each group.")
            number_of = {}
            for name in dict.fromkeys(given):
                members = [name] if name in ids else ids_in(name)
                for stranger in (each for each in members if each not in ids or members.count(each) > 1):
                    noun = "one of the weights" if side else "a test weight"
                    raise InputError(
                        f"{stranger!r} is not {noun}. {suggestion(stranger, ids)}", row=given.index(name)
                    )
                number_of[name] = numbers.setdefault(frozenset(members), len(names))
                names += [name] if number_of[name] == len(names) else []
            pairs[side] = [number_of[name] for name in given]
        held = np.array([[name in load for name in ids] for load in numbers], float)
        in_test, in_other = held.take(pairs, axis=0)
        found = cls(names, pairs, in_test - in_other)
        found._check(weights, in_test * in_other)
        return found

    def _check(self, weights: Sequence[Weight], on_both_sides: Array) -> None:
        for row, column in np.argwhere(on_both_sides)[:1].tolist():
            raise InputError(
                f"{weights[column].id!r} is compared with itself. Name both the test and the reference.",
                row=row,
            )
        nominal_g = np.array([weight.nominal_g for weight in weights])
        for row in np.flatnonzero(np.abs(self.signs @ nominal_g) > 1e-9 * nominal_g.max())[:1].tolist():
            test, other = (self.names[number] for number in self.pairs[:, row])
            raise InputError(
                f"{test} does not balance {other}. Compare loads of the same nominal mass.", row=row
            )
        # For many rows and few columns, any(axis=0) is slower.
        is_used = np.array([column.any() for column in self.signs.T])
        if not is_used.all():
            remedy = "Leave it out." if is_used[0] else "Add groups with it, or name another reference."
            raise weights[int(is_used.argmin())].error(f"is in no group. {remedy}")
