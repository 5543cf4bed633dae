"""The weighing design of one decade of a set."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from functools import cache
from itertools import combinations

import numpy as np

from aerostat.metrology.planning.scheme import plan_scheme
from aerostat.metrology.weights import Weight

_COMPARISONS = 10
Row = tuple[list[int], list[int]]


def completed_steps(steps: Sequence[int]) -> list[int]:
    """Those that the laboratory's own weights must add to a decade that the set has only a part of."""
    wanted = (5, 2, 2, 1)
    if 3 in steps or steps.count(1) > 1:
        wanted = next((each for each in ((5, 3, 2, 1), (5, 2, 1, 1)) if set(steps) <= set(each)), wanted)
    return sorted((Counter(wanted) - Counter(steps)).elements(), reverse=True)


def _against_a_trend(rows: list[Row], places: int) -> list[Row]:
    """Rows change places for as long as a steady change of the differences then moves the masses less."""
    signs = np.array(
        [[(place in test) - (place in other) for place in range(1, places)] for test, other in rows]
    )
    gain = np.linalg.pinv(signs)
    times = np.linspace(-1, 1, len(rows))

    def moved(order: list[int]) -> float:
        return round(float(np.linalg.norm(gain[:, order] @ times)), 9)

    order = list(range(len(rows)))
    while True:
        swaps = [[{a: b, b: a}.get(row, row) for row in order] for a, b in combinations(order, 2)]
        best = min(swaps, key=moved)
        if moved(best) >= moved(order):
            return [rows[row] for row in order]
        order = best


@cache
def design_of(nominals: tuple[int, ...]) -> list[Row]:
    """The test and reference places of each comparison. The first place has the restraint."""
    weights = [
        Weight(id=str(place), nominal_g=each, role="test" if place else "reference")
        for place, each in enumerate(nominals)
    ]
    count = _COMPARISONS if len(set(nominals)) > 1 else len(nominals) * (len(nominals) - 1)
    rows = plan_scheme(weights, max(count, 2 * len(nominals) - 2), checkable=True, effort=0.1).comparisons
    return _against_a_trend(
        [(list(map(int, row.test)), list(map(int, row.reference))) for row in rows], len(nominals)
    )
