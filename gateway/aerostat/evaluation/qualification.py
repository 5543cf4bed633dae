"""The qualification of a comparator: its result, and what that does to later budgets."""

from __future__ import annotations

from collections.abc import Iterator
from datetime import date
from typing import TypeVar

from aerostat.evaluation.result import Figure, Result, with_u
from aerostat.journal.kinds.station import InstrumentName
from aerostat.metrology.comparators import ComparatorSettings
from aerostat.metrology.control import ProcessRun
from aerostat.metrology.qualification import Qualities
from aerostat.metrology.sensors import ComparatorCalibration
from aerostat.rounding import UNKNOWN, measured, rounded, two_digits
from aerostat.views.layout import facts, paragraphs, table, wrapped

Stated = TypeVar("Stated", bound=ComparatorCalibration)
_MOST_U_SENSITIVITY = 0.2


class QualificationResult(Result, Qualities):
    heading = "Qualification of the comparator"
    method_in_words = "A load was weighed with small known weights added, and in other positions."
    has_processes = True

    comparator: str | None
    """Its name among the comparators for orders. None is the container's."""
    instrument: InstrumentName | None
    by_hand: bool
    load_g: float
    due: date
    reading_sd_mg: float
    dof: int
    differences_mg: dict[str, list[float]]
    process: str | None
    run: int

    @property
    def subject(self) -> str:
        return f"the comparator {self.comparator}" if self.comparator else "the container's comparator"

    def with_worst_of(self, other: QualificationResult) -> QualificationResult:
        keys = ["budget_u_sensitivity"]
        if other.by_hand == self.by_hand:
            keys.append("budget_u_eccentricity_mg")
        return self.model_copy(update={key: max(getattr(self, key), getattr(other, key)) for key in keys})

    def applied_to(self, stated: Stated) -> Stated:
        """It can raise a figure of the station file, and never lowers one."""
        changes = {
            "u_sensitivity": min(max(stated.u_sensitivity, self.budget_u_sensitivity), _MOST_U_SENSITIVITY)
        }
        if isinstance(stated, ComparatorSettings):
            # The figure also stands for whatever else the cycles of one comparison share.
            known_mg = stated.readability_mg if stated.u_eccentricity_mg is None else stated.u_eccentricity_mg
            changes["u_eccentricity_mg"] = max(known_mg, self.budget_u_eccentricity_mg)
        elif not self.by_hand and self.budget_u_eccentricity_mg > stated.place_mg:
            changes["u_place_mg"] = self.budget_u_eccentricity_mg
        return stated.model_copy(update=changes)

    def text(self) -> str:
        def mg(value: float | None, u: float | None, sign: str = "+") -> str:
            return UNKNOWN if value is None else "{} mg, u = {} mg".format(*measured(value, u, sign))

        ppm, u_ppm = measured(1e6 * self.sensitivity_error, 1e6 * self.u_sensitivity_error, "+")
        eccentricity = "Eccentricity, the range" if self.by_hand else "Place 2 less place 1"
        rows = [
            [name, *(rounded(each, self.group_sd_mg, "+") for each in values)]
            for name, values in self.differences_mg.items()
        ]
        width = max(map(len, rows))
        return paragraphs(
            f"Qualification of {self.subject} at {self.load_g:g} g, due again on {self.due}",
            facts(
                [
                    ("Sensitivity error", f"{ppm} ppm, u = {u_ppm} ppm, over {self.span_mg:.3g} mg"),
                    ("Non-linearity", mg(self.nonlinearity_mg, self.u_nonlinearity_mg)),
                    (
                        eccentricity,
                        mg(self.eccentricity_mg, self.u_eccentricity_mg, ("+" if not self.by_hand else "")),
                    ),
                    ("Scatter of a reading", f"{two_digits(self.reading_sd_mg)} mg"),
                    ("Scatter of a group", f"{two_digits(self.group_sd_mg)} mg"),
                ]
            ),
            table(
                ["Loading", *(f"Pass {number} (mg)" for number in range(1, width))],
                (row + [""] * (width - len(row)) for row in rows),
            ),
            wrapped(
                f"Later budgets use at least {self.budget_u_sensitivity:.1e} for the sensitivity, and "
                f"{two_digits(self.budget_u_eccentricity_mg)} mg for "
                f"{'eccentricity' if self.by_hand else 'a place'}."
            ),
        )

    def figures(self) -> Iterator[Figure]:
        yield from with_u("the result", self, "sensitivity_error", "nonlinearity_mg", "eccentricity_mg")
        for key in ("budget_u_sensitivity", "budget_u_eccentricity_mg", "reading_sd_mg"):
            yield Figure(f"{key} of the result", getattr(self, key), getattr(self, key))

    def process_runs(self) -> Iterator[ProcessRun]:
        # An ABBA cycle's difference scatters as much as one reading.
        if self.process:
            yield ProcessRun.of_scatter(self.process, f"run {self.run}", self.reading_sd_mg, self.dof)
