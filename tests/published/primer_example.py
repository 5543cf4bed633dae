"""Reading and setting up the primer's worked examples."""

from aerostat import Comparison, Weighings, Weight
from published.rows import compare
from support.as_stated import fit_design
from support.paths import outside_json


class Example:
    def __init__(self, name):
        case = outside_json(f"data/primer/{name}.json")
        self.inputs, self._published = case["inputs"], case["published"]

    def rows(self, quantity, unit, *, differs=False, **found):
        for key, ours in found.items():
            yield from compare(quantity, unit, self._published[key]["printed"], ours, differs=differs)


def weigh(nominal_g, standard, test, **air):
    """The test weight, when it balances an exact standard."""
    exact = {"conventional_correction_mg": 0, "u_conventional_correction_mg": 0}
    weights = [
        Weight(id="S", nominal_g=nominal_g, role="reference", **exact, **standard),
        Weight(id="X", nominal_g=nominal_g, **test),
    ]
    weighings = Weighings.of([0.0], u_difference_mg=1e-9, **air)
    return fit_design([Comparison("X", "S")], weighings, weights, between="none").weight("X")


def scheme_of(rows, ids):
    return [
        Comparison(*([n for n, sign in zip(ids, row, strict=True) if sign == side] for side in (1, -1)))
        for row in rows
    ]
