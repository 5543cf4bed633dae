"""A test of the comparator's repeatability: one pair of weights, in many groups."""

from __future__ import annotations

from collections.abc import Iterator

from aerostat.errors import InputError
from aerostat.evaluation.result import Figure, OfComparator, Plot, ResidualPlot, with_u
from aerostat.evaluation.run_records import RunRecords
from aerostat.metrology.control import ProcessRun
from aerostat.metrology.design.scheme import Comparison
from aerostat.metrology.repeatability import RepeatabilityFit, fit_repeatability
from aerostat.metrology.weighings import Weighings
from aerostat.metrology.weights import Weight
from aerostat.model import Json
from aerostat.procedures.pooling import comparator_of
from aerostat.procedures.weighing import procedure as weighing
from aerostat.procedures.weighing.requests import OpenWeighingRequest, WeighingRequest
from aerostat.rounding import measured, two_digits
from aerostat.tables.weights import WeightsTable
from aerostat.views.layout import facts, paragraphs


class RepeatabilityResult(OfComparator, RepeatabilityFit):
    heading = "Repeatability of the comparator"
    method_in_words = "One pair of weights was compared in repeated groups of cycles."

    def text(self) -> str:
        low, high = map(two_digits, self.reading_sd_interval_mg)
        scatter = two_digits(self.reading_sd_mg)
        between = two_digits(self.between_sd_mg)
        difference, u = measured(self.difference_mg, self.u_difference_mg, "+")
        rows = [
            ("Scatter of a reading", f"{scatter} mg (95 %: {low} to {high} mg)"),
            ("Scatter of a group", f"{two_digits(self.group_sd_mg)} mg, of {len(self.differences_mg)}"),
            ("Of that, between groups", f"{between} mg"),
            ("Apparent difference", f"{difference} mg, u = {u} mg"),
        ]
        return paragraphs(
            facts(rows),
            f"To plan with these: aerostat plan aerostatic --scatter {scatter}mg --between {between}mg",
        )

    def figures(self) -> Iterator[Figure]:
        yield from with_u("the result", self, "difference_mg")
        for key in ("reading_sd_mg", "between_sd_mg"):
            yield Figure(f"{key} of the result", getattr(self, key), self.reading_sd_mg)

    def process_runs(self) -> Iterator[ProcessRun]:
        yield from self.process_run("readings", self.reading_sd_mg, self.dof)
        yield from self.process_run("groups", self.between_sd_mg, len(self.differences_mg) - 1)

    def plots(self) -> Iterator[Plot]:
        yield ResidualPlot("Group", {"": [each - self.difference_mg for each in self.differences_mg]})

    def headline(self) -> Json:
        line = f"a reading scatters by {two_digits(self.reading_sd_mg)} mg"
        return {"reading_sd_mg": self.reading_sd_mg, "between_sd_mg": self.between_sd_mg, "lines": [line]}

    def of_group(self, index: int) -> Json:
        difference_mg = self.differences_mg[index]
        residual_mg = difference_mg - self.difference_mg
        normalized = residual_mg / self.group_sd_mg if self.group_sd_mg else None
        return {"difference_mg": difference_mg, "residual_mg": residual_mg, "normalized_residual": normalized}


class Repeatability(weighing.Weighing):
    title = "Repeatability of the comparator"
    result_type = RepeatabilityResult
    usual_groups = 12
    request_type = OpenWeighingRequest

    @classmethod
    def choose_weights(cls, table: WeightsTable, request: WeighingRequest) -> tuple[Weight, list[Weight]]:
        if len(request.test) > 1:
            raise InputError("--test: a test of repeatability compares two weights. Name one.")
        return table.choose("reference", request.reference or None), [
            table.choose("test", next(iter(request.test), None))
        ]

    @property
    def subject(self) -> tuple[str, str]:
        return "+".join(self.comparisons[0].reference), "+".join(self.comparisons[0].test)

    def rehearse(self, scheme: list[Comparison], weighings: Weighings) -> None:
        if len(self.comparisons) > 1 or self.groups_in_a_pass < 3:
            raise InputError("A test of repeatability is one comparison, in three groups or more.")

    def fit_options(self, method_version: int) -> None:
        return None

    def evaluate(self, records: RunRecords, method_version: int) -> RepeatabilityResult:
        groups, table = self.reduce(records, 1)
        cycles = [group.cycles for group in groups]
        fit = fit_repeatability(cycles, table.weighings, groups[0].comparison, self.weights)
        load_g = self.nominal_g(groups[0].comparison.test)
        return RepeatabilityResult(
            **vars(fit),
            comparator=comparator_of(records.setup.instruments, load_g),
            run=records.run,
        )
