"""A fitted line. A report can show it, but it is not kept on record."""

from collections.abc import Iterator, Sequence

from aerostat.evaluation.result import LinePlot, Plot, Result
from aerostat.metrology.line import LineFit
from aerostat.rounding import freedom, rounded, two_digits
from aerostat.views.layout import facts, paragraphs, table


def line_text(fit: LineFit) -> str:
    terms = ["constant", "x", *(f"x^{power}" for power in range(2, len(fit.coefficients)))]
    all_u: Sequence[float | None] = fit.u_coefficients or [None] * len(terms)
    # The units are the user's, so only the points can say what is too small to be more than rounding.
    x_size = max(abs(point.x) for point in fit.points) or 1.0
    rows = []
    noise = 1e-14 * (max(abs(point.y) for point in fit.points) or 1.0)
    quality = ("Scatter of a point", f"{two_digits(fit.residual_sd, noise)}, {freedom(fit.dof)}")
    for term, value, u in zip(terms, fit.coefficients, all_u, strict=False):
        rows.append([term, rounded(value, u, noise=noise), two_digits(u, noise)])
        noise /= x_size
    if fit.chi_squared is not None:
        quality = ("Chi-squared", f"{fit.chi_squared:.3f}, {freedom(fit.dof)}")
    return paragraphs(table(["Term", "Coefficient", "u"], rows), facts([("Method", fit.method), quality]))


class LineResult(Result, LineFit):
    heading = "A fitted line"
    method_in_words = "The points were fitted by least squares, with their stated covariances."

    def text(self) -> str:
        return line_text(self)

    def plots(self) -> Iterator[Plot]:
        yield LinePlot([(each.x, each.y, each.residual_x, each.residual_y) for each in self.points])
