"""Substitution and transposition. A report can show them, but they are not kept on record."""

from collections.abc import Iterator, Sequence

from aerostat.evaluation.design import DesignResult
from aerostat.evaluation.result import Plot, Result, Test
from aerostat.metrology.classical import ClassicalFit
from aerostat.metrology.design.scheme import Comparison
from aerostat.rounding import denoised
from aerostat.views.layout import table


def differences_text(fit: ClassicalFit, scheme: Sequence[Comparison]) -> str:
    rows = [
        ["+".join(row.test), "+".join(row.reference), f"{denoised(mg):+.5g}", f"{sensitivity:.6g}"]
        for row, mg, sensitivity in zip(scheme, fit.differences_mg, fit.mg_per_division, strict=True)
    ]
    return table(["Test", "Reference", "Difference in air (mg)", "mg per division"], rows, text_columns=2)


class ClassicalResult(Result, ClassicalFit):
    heading = "Weighings by substitution or transposition"
    method_in_words = "Each difference is scaled by a sensitivity weight (Jaeger and Davis, NBS SP 700-1)."

    comparisons: list[Comparison]
    masses: DesignResult | None

    def text(self) -> str:
        return differences_text(self, self.comparisons)

    def mass_result(self) -> DesignResult | None:
        return self.masses

    def tests(self) -> Iterator[Test]:
        return self.masses.tests() if self.masses else iter(())

    def plots(self) -> Iterator[Plot]:
        return self.masses.plots() if self.masses else iter(())
