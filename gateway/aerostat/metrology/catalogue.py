"""Named weighing designs, and the factors by which they pass on the scatter of a weighing."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import asdict, dataclass
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np

from aerostat.errors import InputError, suggestion
from aerostat.metrology.design.parameters import Rows
from aerostat.metrology.design.restraints import Restraints
from aerostat.metrology.least_squares import LeastSquares
from aerostat.metrology.uncertain import Array, Uncertain


class _Entry(NamedTuple):
    nominal: tuple[int, ...]
    rows: str
    """A word for each comparison, with + for the test load and - for the reference."""
    restraint: tuple[int, ...]
    """The usual one, as places counted from 1."""
    source: str


def _all_pairs(count: int) -> str:
    pairs = combinations(range(count), 2)
    return " ".join(
        "".join("+" if j == a else "-" if j == b else "." for j in range(count)) for a, b in pairs
    )


_HANDBOOK = "NIST/SEMATECH e-Handbook, 2.3.4"
_VSL = (10, 5, 2, 2, 1, 1)
_ENTRIES = {
    "3-1": _Entry((1, 1, 1), _all_pairs(3), (1,), _HANDBOOK),
    "3-1-twice": _Entry((1, 1, 1), "+-. +.- .+- .-+ -.+ -+.", (3,), _HANDBOOK),
    "4-1": _Entry((1,) * 4, _all_pairs(4), (1, 2), _HANDBOOK),
    "5-1": _Entry((1,) * 5, _all_pairs(5), (1, 2), _HANDBOOK),
    "2-2-2-1-1": _Entry((2, 2, 2, 1, 1), "+-... +.-.. .+-.. +..-- .+.-- ..+-- ...+-", (1, 2), _HANDBOOK),
    "5-3-2-1-1": _Entry(
        (5, 3, 2, 1, 1),
        "+--+- +---+ +--.. +-.-- .+--. .+-.- ..+-- ...+-",
        (1, 2, 3),
        "Jaeger and Davis 1984, C.1",
    ),
    "5-3-2-1-1-1": _Entry(
        (5, 3, 2, 1, 1, 1),
        "+--+-. +--.+- +---.+ +--... +.---- .+-+-- .+--+- .+---+ ..+--. ..+-.- ..+.--",
        (1, 2, 3),
        "Jaeger and Davis 1984, C.2",
    ),
    "5-2-2-1-1-1": _Entry(
        (5, 2, 2, 1, 1, 1),
        "+----+ +---+- +--+-- +-.--- +.---- .+-+-. .+--.+ .+-.+-",
        (1, 2, 3, 4),
        "NIST Mass Code",
    ),
    "5-3-2-2-1-1-1": _Entry(
        (5, 3, 2, 2, 1, 1, 1),
        "+--.... +-.-... +.---.. +.--.-. +.--..- .+.--.. .+.-.-. .+.-..- .+..--- ....+-. .....+- ....-.+",
        (1, 2, 3),
        _HANDBOOK,
    ),
    "5-5-3-2-1-1-1": _Entry(
        (5, 5, 3, 2, 1, 1, 1),
        "+.--... .+--... +..---- .+.---- +.-.--. +.-.-.- +.-..-- .+-.--. .+-.-.- .+-..--",
        (1, 2),
        _HANDBOOK,
    ),
    "vsl-decade": _Entry(
        _VSL,
        "-++++. -+++.+ .-+++. .-++.+ ..-+-+ ..-++- ..-+.. ..-.++ ...-++ ....-+",
        (1,),
        "Chander 2006, 4.4",
    ),
    "vsl-decade-repeats": _Entry(
        _VSL,
        "-++++. -++++. -+++.+ -+++.+ .-+++. .-++.+ ..-+.. ..-.++ ...-++ ....-+",
        (1,),
        "Chander 2006, 4.5",
    ),
    "mihailov-romanowski": _Entry(
        _VSL,
        "-++++. -+++.+ .+---. .+--.- ..+-+- ..+-+- ..+--+ ..+--+ ..+.-- ..+.-- ...+-- ...+--",
        (5,),
        "Vâlcu and Boiciuc, equations 2",
    ),
}
NAMES = tuple(_ENTRIES)
NOMINALS = {name: entry.nominal for name, entry in _ENTRIES.items()}


def restrained_gain(design: Array, restraint: Array) -> Array:
    """The matrix from the observations, then the restraint's value, to the weights (equal weighting)."""
    errors = Uncertain.of(np.zeros(len(design) + 1), {"weighing": np.append(np.ones(len(design)), 0.0)})
    restraints = Restraints(Rows(np.vstack([design, restraint]), errors), first=len(design))
    return restraints.gain(LeastSquares(restraints.free.design, restraints.free.observed).gain)


def factors_of(gain_row: Array, signs: Array) -> tuple[float, float]:
    """K1 and K2: the standard deviation that a unit scatter of the weighings, or of each weight, gives."""
    of_weighings = gain_row[: len(signs)]
    return float(np.linalg.norm(of_weighings)), float(np.linalg.norm(of_weighings @ signs))


@dataclass(frozen=True)
class NamedDesign:
    name: str
    source: str
    nominal: list[int]
    """In units of the smallest weight."""
    signs: list[list[int]]
    restraint: list[int]
    """The places whose sum is known, counted from 1."""
    dof: int
    solution: list[list[float]]
    """For each weight, the multipliers of the observations and then of the restraint."""

    def factors(self, coefficients: Sequence[float]) -> tuple[float, float]:
        """K1 and K2 of a combination of the weights."""
        return factors_of(np.array(coefficients) @ self.solution, np.array(self.signs, dtype=float))

    def to_dict(self) -> dict[str, Any]:
        k1, k2 = zip(*(self.factors(row) for row in np.eye(len(self.nominal)).tolist()), strict=True)
        return {**asdict(self), "k1": list(k1), "k2": list(k2)}


def signs_named(name: str) -> list[list[int]]:
    if name not in _ENTRIES:
        raise InputError(f"The catalogue has no design {name!r}. {suggestion(name, NAMES)}")
    return [["-.+".index(mark) - 1 for mark in word] for word in _ENTRIES[name].rows.split()]


def named_design(name: str, restraint: Sequence[int] | None = None) -> NamedDesign:
    """A design of the catalogue, under its usual restraint or under the sum of these places."""
    signs = signs_named(name)
    entry = _ENTRIES[name]
    places = sorted(set(entry.restraint if restraint is None else restraint))
    count = len(entry.nominal)
    if not places or places[0] < 1 or places[-1] > count:
        raise InputError(f"The restraint of {name} is a sum of places from 1 to {count}. Give one or more.")
    gain = restrained_gain(
        np.array(signs, dtype=float), np.isin(np.arange(1, count + 1), places).astype(float)
    )
    solution = (np.round(gain, 14) + 0.0).tolist()
    return NamedDesign(
        name, entry.source, list(entry.nominal), signs, places, len(signs) - count + 1, solution
    )
