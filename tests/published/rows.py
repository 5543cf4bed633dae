"""A published value, ours, and how far apart they may be."""

from dataclasses import dataclass
from decimal import Decimal

import numpy as np


@dataclass(frozen=True)
class Row:
    quantity: str
    unit: str
    published: Decimal
    ours: float
    tolerance: float
    # A known disagreement, which the source's notes explain.
    differs: bool = False

    @property
    def agrees(self):
        return abs(self.ours - float(self.published)) <= self.tolerance


def compare(quantity, unit, published, ours, tolerance=None, *, relative=0, differs=False):
    """Rows of one quantity. Unless stated, the tolerance is half a unit of the last printed digit."""
    for text, value in zip(np.ravel(published), np.ravel(ours), strict=True):
        printed = Decimal(str(text))
        # The 0.001 admits a value that lies exactly halfway.
        allowed = 0.501 * 10 ** printed.as_tuple().exponent if tolerance is None else tolerance
        allowed = max(allowed, relative * abs(float(printed)))
        yield Row(quantity, unit, printed, float(value), allowed, differs)


def padded(values, places):
    """Numbers from a JSON file, with the trailing zeros that it dropped."""
    numbers = (Decimal(str(value)).normalize() for value in np.ravel(values))
    return [f"{number:.{max(places, -number.as_tuple().exponent)}f}" for number in numbers]
