"""The surveillance of a set of weights: its result and its inputs."""

from __future__ import annotations

from collections.abc import Iterator

from aerostat.evaluation.inputs import TableInputs
from aerostat.evaluation.result import Figure, Result
from aerostat.metrology.air import Formula
from aerostat.metrology.surveillance import Surveillance, check_surveillance
from aerostat.metrology.weighings import Weighings
from aerostat.rounding import rounded
from aerostat.settings import Settings
from aerostat.tables.measurements import weighings_from
from aerostat.views.layout import Marked, paragraphs, record_note, wrapped
from aerostat.views.sections import Table


class SurveillanceResult(Result, Surveillance):
    heading = "Surveillance of a set of weights"
    method_in_words = "Differences among the weights were tested against those that their certificates give."

    def table(self) -> Table:
        rows = [
            [
                "+".join(row.test),
                "+".join(row.reference),
                *(rounded(mg, row.limit_mg / 10, "+") for mg in (row.difference_mg, row.expected_mg)),
                f"±{rounded(row.limit_mg, row.limit_mg / 10)}",
                "" if row.within else Marked("OUT"),
            ]
            for row in self.comparisons
        ]
        return Table(["Test", "Reference", "Found", "Expected", "Limit", ""], rows, 2)

    def text(self) -> str:
        return paragraphs(
            f"Surveillance of Type {'I' * self.type}, in mg",
            str(self.table()),
            wrapped(self.finding),
            record_note(self.flags, self.number),
        )

    def figures(self) -> Iterator[Figure]:
        for number, line in enumerate(self.comparisons, 1):
            for key in ("difference_mg", "expected_mg", "limit_mg"):
                yield Figure(f"{key} of comparison {number}", getattr(line, key), line.limit_mg)


class SurveillanceSettings(Settings):
    """The options of `aerostat check surveillance`."""

    sd_mg: float
    sd_by_row_mg: list[float] | None = None
    type: int
    coverage_factor: float
    formula: Formula


class SurveillanceInputs(TableInputs):
    result_type = SurveillanceResult
    settings: SurveillanceSettings

    @property
    def weighings(self) -> Weighings:
        return weighings_from(self.rows, formula=self.settings.formula)

    def evaluate(self, method_version: int = 1) -> SurveillanceResult:
        limits = self.settings.model_dump(exclude={"formula"})
        found = check_surveillance(self.scheme, self.weighings, self.weights, **limits)
        return SurveillanceResult(**vars(found), in_control=found.is_in_control(self.weights))
