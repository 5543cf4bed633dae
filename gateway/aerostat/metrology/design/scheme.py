"""Which weights are compared with which."""

from __future__ import annotations

import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass

import numpy as np

from aerostat.errors import InputError, suggestion
from aerostat.metrology.uncertain import Array
from aerostat.metrology.weights import Weight

_MOST_WEIGHTS = 1000
_MOST_COMPARISONS = 20_000


def ids_in(load: str) -> tuple[str, ...]:
    return tuple(part.strip() for part in load.split("+"))


def coefficients_in(text: str, ids: Collection[str]) -> dict[str, float]:
    """`a+b-c`, where an id may itself hold a hyphen: the longest id that fits is taken."""
    known = "|".join(map(re.escape, sorted(ids, key=len, reverse=True)))
    term = re.compile(rf"\s*([+-]?)\s*({known})\s*(?=[+-]|$)")
    coefficients: dict[str, float] = {}
    position = 0
    while position < len(text) or not coefficients:
        if not (match := term.match(text, position)):
            stranger = re.split("[+-]", text[position:].lstrip("+- "))[0].strip()
            raise InputError(
                f"{stranger!r} in {text!r} is not among the weights. {suggestion(stranger, ids)}"
            )
        coefficients[match[2]] = coefficients.get(match[2], 0.0) + (-1.0 if match[1] == "-" else 1.0)
        position = match.end()
    return coefficients


@dataclass(frozen=True)
class Comparison:
    """Two loads. Each is a sequence of ids, or a text such as `500g+200g`."""

    test: Sequence[str]
    reference: Sequence[str]

    def __post_init__(self) -> None:
        for side in ("test", "reference"):
            load = getattr(self, side)
            object.__setattr__(self, side, ids_in(load) if isinstance(load, str) else tuple(load))

    def __str__(self) -> str:
        return f"{'+'.join(self.test)} against {'+'.join(self.reference)}"


def ids_of(scheme: Sequence[Comparison]) -> list[str]:
    return list(dict.fromkeys(name for each in scheme for name in (*each.test, *each.reference)))


def design_matrix(scheme: Sequence[Comparison], weights: Sequence[Weight], imbalance: float = 0.0) -> Array:
    """A row per comparison and a column per weight: +1 on the test side, -1 on the reference side.

    The nominal masses of two loads may differ by the share `imbalance`.
    """
    if len(weights) > _MOST_WEIGHTS or len(scheme) > _MOST_COMPARISONS:
        raise InputError(
            f"There are {len(weights)} weights and {len(scheme)} comparisons, but a design can have at most "
            f"{_MOST_WEIGHTS} and {_MOST_COMPARISONS}. Divide it, or leave out the weights that it does not "
            "use."
        )
    columns = {weight.id: index for index, weight in enumerate(weights)}
    matrix = np.zeros((len(scheme), len(weights)))
    for row, comparison in enumerate(scheme):
        signs: dict[int, int] = {}
        for sign, load in ((1, comparison.test), (-1, comparison.reference)):
            for name in load:
                if (column := columns.get(name)) is None:
                    raise InputError(
                        f"{name!r} is not among the weights. {suggestion(name, columns)}", row=row
                    )
                earlier = signs.get(column, 0)
                # One pad may carry both loads in turn, and then cancels.
                if earlier == sign or (earlier and not weights[column].is_extra):
                    where = "twice in one load" if earlier == sign else "on both sides"
                    raise InputError(f"{name!r} is {where} of {comparison}. Name each weight once.", row=row)
                signs[column] = matrix[row, column] = earlier + sign

    nominal_g = np.array([0.0 if weight.is_extra else weight.nominal_g for weight in weights])
    test_g = np.maximum(matrix, 0) @ nominal_g
    reference_g = np.maximum(-matrix, 0) @ nominal_g
    if (uneven := np.abs(test_g - reference_g) > (imbalance + 1e-12) * test_g).any():
        row = int(uneven.argmax())
        raise InputError(
            f"The loads of {scheme[row]} do not balance: {test_g[row]:.12g} g against "
            f"{reference_g[row]:.12g} g. Check the ids and the nominal masses. A tare or a pad is not "
            "counted: those roles are for small pieces that only complete a load.",
            row=row,
        )
    if (empty := ~matrix.any(axis=1)).any():
        raise InputError(
            "The comparison has no weights. Name the weights on each side.", row=int(empty.argmax())
        )
    return matrix
