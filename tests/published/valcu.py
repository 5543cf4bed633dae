import numpy as np

from aerostat import named_design
from published.examples import fit_example
from published.rows import compare

TITLE = "1 kg to 10 kg at INM"
CITATION = (
    "Vâlcu and Boiciuc, Subdivision or multiplication? The choice of calibration design for multiples of "
    "kilogram, section 3 and equations 8 and 13."
)
NOTES = """\
Two signs of its matrix (12) are corrected from its equations (2). The standard deviation that it prints
does not follow from its data; it may be the variance, 0.00007 mg², rounded."""


def multiples():
    fit = fit_example("inm-multiples")
    for weight, printed in zip(fit.weights[1:], ["0.01", "0.58", "0.61", "1.78", "5.59"], strict=True):
        ours = weight.conventional_correction_mg
        yield from compare(f"Conventional correction of {weight.id}", "mg", printed, ours, 0.006)
    sd_mg = np.linalg.norm([row.residual_mg for row in fit.comparisons]) / fit.dof**0.5
    yield from compare("Standard deviation of a comparison", "mg", "0.00010", sd_mg, differs=True)


def variance_factors():
    from_above = np.array(named_design("mihailov-romanowski", [1]).solution)[1:, :-1]
    from_below = named_design("mihailov-romanowski").to_dict()["k1"]
    for printed, ours in (
        (np.diag(np.array(["0.25", "0.1", "0.1", "0.1", "0.1"], dtype=object)), from_above @ from_above.T),
        (["10.00", "2.75", "0.50", "0.5", "0", "0.20"], np.square(from_below)),
    ):
        yield from compare("Variance factors, equations 8 and 13", "", printed, ours, 1e-12, relative=1e-6)


CHECKS = [multiples, variance_factors]
