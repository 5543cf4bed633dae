"""The published designs that the repository ships as examples."""

from aerostat import fit_design, read_comparisons, read_weights
from support.paths import EXAMPLES


def fit_example(name, **options):
    folder = EXAMPLES / name
    return fit_design(
        *read_comparisons(folder / "comparisons.csv"), read_weights(folder / "weights.csv"), **options
    )
