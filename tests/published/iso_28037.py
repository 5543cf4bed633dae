import numpy as np

from aerostat.metrology.line import fit_line
from published.rows import compare
from support.paths import EXAMPLES

TITLE = "Straight lines: ISO/TS 28037"
CITATION = "ISO/TS 28037:2010, the examples of clauses 6 and 10."
NOTES = "The figures are as other programs (GTC, ggmr) quote them; the standard itself was not consulted."


def line_rows(name, fit, coefficients, uncertainties, chi_squared, tolerance):
    for term, printed, ours in zip(("intercept", "slope"), coefficients, fit.coefficients, strict=True):
        yield from compare(f"{name}: {term}", "", printed, ours, tolerance)
    ours = [*fit.u_coefficients, fit.covariance[0][1]]
    yield from compare(f"{name}: their u and covariance", "", uncertainties, ours, tolerance)
    yield from compare(f"{name}: chi-squared", "", chi_squared, fit.chi_squared, 5e-4)


def clause_6():
    x = [1, 2, 3, 4, 5, 6]
    equal = fit_line(x, [3.3, 5.6, 7.1, 9.3, 10.7, 12.1], u_y=0.5)
    unequal = fit_line(x, [3.2, 4.3, 7.6, 8.6, 11.7, 12.8], u_y=[0.5] * 3 + [1] * 3)
    yield from line_rows(
        "Clause 6, equal weights", equal, ["1.867", "1.757"], ["0.465", "0.120", "-0.050"], "1.665", 5e-4
    )
    yield from line_rows(
        "Clause 6, unequal weights", unequal, ["0.885", "2.057"], ["0.530", "0.178", "-0.082"], "4.131", 5e-4
    )


def clause_10():
    x, y = np.loadtxt(EXAMPLES / "line/points.csv", delimiter=",", skiprows=1).T
    of_x, of_y = (np.loadtxt(EXAMPLES / f"line/covariance_{axis}.csv", delimiter=",") for axis in "xy")
    fit = fit_line(x, y, covariance_x=of_x, covariance_y=of_y)
    yield from line_rows(
        "Clause 10", fit, ["0.3424", "1.0012"], ["2.0569", "0.0090", "-0.0129"], "1.772", 5e-5
    )


CHECKS = [clause_6, clause_10]
