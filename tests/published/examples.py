"""The published designs that the repository ships as examples."""

from aerostat import read_comparisons, read_weights
from support.as_stated import fit_design
from support.paths import EXAMPLES


def fit_example(name, **options):
    folder = EXAMPLES / name
    return fit_design(
        *read_comparisons(folder / "comparisons.csv"), read_weights(folder / "weights.csv"), **options
    )
