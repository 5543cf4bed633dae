"""Weighings in cycles, one to one or as a subdivision: their inputs, their result and its words."""

from __future__ import annotations

import datetime
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from functools import lru_cache
from typing import ClassVar, Literal

from aerostat.evaluation.inputs import FileInputs, Ranges
from aerostat.evaluation.result import MassResult, Plot, ResidualPlot, Test, failures, process_tests
from aerostat.evaluation.words import budget_rows, verdicts_text
from aerostat.metrology.air import Formula
from aerostat.metrology.classes import ClassRules, Unmet, rules_of, verdict_of
from aerostat.metrology.control import ProcessRun
from aerostat.metrology.design.posterior import Posterior, change_of
from aerostat.metrology.direct.fit import CycleSeriesResult, Terms, air_of, fit_direct
from aerostat.metrology.direct.series import CycleSeries
from aerostat.metrology.results import WeightResult, change_finding
from aerostat.metrology.uncertain import BudgetLine
from aerostat.metrology.weighings import conditions_of
from aerostat.metrology.weights import NO_MASS, Weight, by_id
from aerostat.model import Json
from aerostat.notices import Flag, Notice, texts
from aerostat.printed import MassChange
from aerostat.rounding import UNKNOWN, measured, rounded, signed, two_digits
from aerostat.settings import Settings
from aerostat.views.layout import bullets, paragraphs, record_note, table, wrapped

_CYCLES_WITHOUT_POOLING = 5


class DirectResult(MassResult):
    heading = "Masses by direct comparison"
    method_in_words = (
        "Each weight was compared with references of nearly equal mass, in cycles that cancel the "
        "comparator's drift, and corrected for air buoyancy (OIML R 111-1, Annex C)."
    )
    # Version 1 had no estimates.
    method_version = 2
    has_processes = True

    title: str
    date: str
    series: list[CycleSeriesResult]
    terms: list[Terms]
    budget: dict[str, list[BudgetLine]]
    """Of each conventional mass."""
    changes: list[MassChange]
    processes: list[ProcessRun]
    deviations: list[str]
    """From what the weights' classes ask of a calibration."""

    def text(self, *, budget: bool = False) -> str:
        return paragraphs(
            wrapped(
                "Conventional mass less nominal, in mg. The standard uncertainty u has four parts: the "
                "weighing (w), the reference (r), buoyancy (b) and the balance (ba)."
            ).replace("\n  ", "\n"),
            _masses(self),
            verdicts_text(self.oiml),
            _changes(self.changes),
            _comparisons(self.series),
            _control(self.processes),
            *(
                table(*budget_rows(self.budget_of(name), f"Budget of {name}"))
                for name in self.budget
                if budget
            ),
            bullets(self.assumptions),
            record_note(self.flags, self.number),
        )

    def budget_of(self, name: str) -> dict[str, list[BudgetLine]]:
        return {"conventional_correction_mg": self.budget.get(name, [])}

    def process_runs(self) -> Iterator[ProcessRun]:
        """Without a named comparator, there is no chart for a run to go on."""
        named = tuple(f"{series.comparator} " for series in self.series if series.comparator)
        return (
            run for run in self.processes if run.process.startswith(named) and (run.dof or run.half_width_mg)
        )

    def tests(self) -> Iterator[Test]:
        return process_tests(self.processes)

    def plots(self) -> Iterator[Plot]:
        designs = {
            series.name: [row.residual_mg for row in series.comparisons]
            for series in self.series
            if len(series.comparisons) > 1
        }
        if designs:
            yield ResidualPlot("Comparison", designs)


def _masses(result: DirectResult) -> str:
    parts = {
        each.id: (each.u_weighing_mg, each.u_reference_mg, each.u_buoyancy_mg, each.u_balance_mg)
        for each in result.terms
    }
    rows = [
        [
            weight.id + (" (check)" if weight.role == "check" else ""),
            *measured(weight.conventional_correction_mg, weight.u_conventional_correction_mg, "+"),
            f"{weight.coverage_factor:.2f}",
            *map(two_digits, parts[weight.id]),
        ]
        for weight in result.weights
    ]
    return table(["Weight", "Result", "u", "k", "u_w", "u_r", "u_b", "u_ba"], rows)


def _comparisons(all_series: list[CycleSeriesResult]) -> str:
    rows = [
        [
            "+".join(row.test),
            "+".join(row.reference),
            series.comparator or "",
            f"{len(row.cycles_mg)} {row.pattern}",
            rounded(sum(row.cycles_mg) / len(row.cycles_mg), max(series.cycle_sd_mg, 1e-5), "+"),
            two_digits(row.sd_mg, series.cycle_sd_mg / 100),
        ]
        for series in all_series
        if len(series.comparisons) == 1
        for row in series.comparisons
    ]
    headings = [
        "Test",
        "Reference",
        ("Comparator" if any(row[2] for row in rows) else ""),
        "Cycles",
        "Difference",
        "s",
    ]
    return table(headings, rows, text_columns=4) if rows else ""


def _changes(changes: list[MassChange]) -> str:
    rows = []
    for each in changes:
        masses = (rounded(mg, each.U_mg, "+") for mg in (each.earlier_mg, each.change_mg))
        rows.append([each.id, each.since or UNKNOWN, *masses, signed(each.en)])
    return table(["Weight", "Last calibrated", "Then", "Change", "En"], rows, text_columns=2) if rows else ""


def _control(runs: list[ProcessRun]) -> str:
    rows = []
    for run in runs:
        if (width := run.half_width_mg) or run.sd_limit_mg:
            off_mg = None if run.check_mg is None or run.centre_mg is None else run.check_mg - run.centre_mg
            scatter = two_digits(run.observed_sd_mg), two_digits(run.sd_limit_mg)
            check = measured(off_mg if width else None, width, "+")
            rows.append([run.process, "ok" if run.in_control else "FAILED", *scatter, *check])
    return table(["Process", "Test", "s", "Limit", "Check", "Limit"], rows, text_columns=2) if rows else ""


class SubdivisionResult(DirectResult):
    heading = "Masses by subdivision"
    method_in_words = (
        "The weights were calibrated from a 1 kg reference, by a weighing design for each decade. Each "
        "comparison was weighed in cycles that cancel the comparator's drift, and corrected for air buoyancy."
    )


class OfOrder(Settings):
    number: int
    stage: Literal["as found", "as left"]
    weights: list[str]
    """Those that this result is for."""
    treated: list[str]
    series: list[int]
    """The record of each series' plan."""
    aliases: dict[str, str] = {}
    """A standard that was calibrated between two series is two weights here. This gives the earlier's id."""
    figures: int | None = None
    """The record of the station file by which the air was corrected. Format 2 took the air as recorded."""


def _unmet(series: CycleSeries, weight: Weight, classes: Mapping[str, ClassRules]) -> Iterator[Unmet]:
    rules = rules_of(weight.accuracy_class, classes)
    if rules is None:
        return
    yield from rules.unmet(series.ambient)
    weighed = [each for each in series.comparisons if weight.id in (*each.test, *each.reference)]
    count = sum(len(each.cycles) for each in weighed)
    fewest = rules.fewest_cycles(weighed[0].pattern)
    if count < fewest:
        limit = f"{fewest} {weighed[0].pattern}"
        yield Unmet(
            "min_cycles", limit, f"class {weight.accuracy_class} needs {limit} cycles, and there are {count}"
        )
    if rules.needs_measured_air and not weighed[0].cycles[0].air:
        yield Unmet("needs_measured_air", "", f"class {weight.accuracy_class} needs the air to be measured")


def deviations_of(found: Iterable[tuple[str, Unmet]]) -> list[Notice]:
    """One for each finding, with all the weights that have it."""
    weights: dict[Unmet, list[str]] = {}
    for name, unmet in dict.fromkeys(found):
        weights.setdefault(unmet, []).append(name)
    return [
        Notice(
            kind="deviation",
            text=f"For {', '.join(names)}, {unmet.phrase}.",
            rule=unmet.rule,
            limit=unmet.limit,
            weights=tuple(names),
        )
        for unmet, names in weights.items()
    ]


class DirectInputs(FileInputs):
    result_type: ClassVar[type[DirectResult]] = DirectResult

    title: str
    date: datetime.date
    series: list[CycleSeries]
    prior: Json | None = None
    formula: Formula = "cipm-2007"
    classes: dict[str, ClassRules] = {}
    instrument_ids: list[str] = []
    flags: list[Flag] = []
    notes: list[str] = []
    estimates: list[str] = []
    deviations: list[str] = []
    order: OfOrder | None = None

    @property
    def instruments(self) -> list[str]:
        return self.instrument_ids

    @property
    def calibrates(self) -> list[str]:
        return self.order.weights if self.order else super().calibrates

    @property
    def own_classes(self) -> Mapping[str, ClassRules]:
        return {} if self.order else self.classes

    @property
    def reference_correlation(self) -> float:
        return 1.0

    @property
    def beginnings(self) -> list[tuple[int, list[str]]]:
        """The record with which each series of its order began, and the weights that it is for."""
        assert self.order
        pairs = zip(self.order.series, self.series, strict=True)
        return [(seq, [name for name in series.ids if name in self.order.weights]) for seq, series in pairs]

    def marks_of(self, name: str) -> Json:
        if not self.order or name not in self.order.treated:
            return {}
        return {"as_found": True} if self.order.stage == "as found" else {"adjusted": True}

    def air_ranges(self) -> Ranges:
        rows = [cycle.air for series in self.series for each in series.comparisons for cycle in each.cycles]
        return conditions_of(air_of(rows, self.formula)) if all(rows) else {}

    def departures(self, classes: Mapping[str, ClassRules]) -> list[Notice]:
        """From what these rules ask of the cycles and of the air."""
        given = by_id(self.weights)
        found = [
            (name, unmet)
            for series in self.series
            for name in series.ids
            if name in self.calibrates
            for unmet in _unmet(series, given[name], classes)
        ]
        return deviations_of(found)

    def _change(self, weight: Weight, found: WeightResult, posterior: Posterior) -> Iterator[MassChange]:
        earlier_mg, u_earlier_mg = weight.stated_conventional_mg()
        if weight.basis == "true":
            conventional: Json = {
                "conventional_correction_mg": earlier_mg,
                "u_conventional_correction_mg": u_earlier_mg,
            }
            weight = replace(weight, **NO_MASS | conventional, covariances=None)
        if earlier_mg is not None and (change := change_of(weight, found, posterior)):
            since = self.descriptions.get(weight.id, {}).get("date")
            yield MassChange(weight.id, since, earlier_mg, *change, change[0] / change[1])

    def _few_cycles(self) -> list[str]:
        few = [
            series.name
            for series in self.series
            if series.of_cycles.process.within_sd_mg is None
            and len(series.comparisons[0].cycles) < _CYCLES_WITHOUT_POOLING
        ]
        told = (
            f"Without a pooled standard deviation, Annex C asks for {_CYCLES_WITHOUT_POOLING} cycles. There "
            f"are fewer of {', '.join(few)}, and the coverage factor allows for that. To give one, use --sd."
        )
        return [told] if few else []

    def __hash__(self) -> int:
        return hash(self.title)

    def evaluate(self, method_version: int = DirectResult.method_version) -> DirectResult:
        return _evaluated(self, method_version)

    def _evaluate(self, method_version: int) -> DirectResult:
        estimating = method_version > 1 and not self.as_stated
        fit = fit_direct(
            self.series, self.weights, prior=self.prior, formula=self.formula, estimating=estimating
        )
        given = by_id(self.weights)
        tests = {name: given[name] for name in self.calibrates}
        found = [each for each in fit.weights if each.id in tests]
        changes = [change for each in found for change in self._change(tests[each.id], each, fit.posterior)]
        failed = failures(fit.processes)
        deviations = [*self.deviations, *(each.text for each in self.departures(self.classes))]
        findings = [change_finding(each.id, each.change_mg, each.en) for each in changes if abs(each.en) > 1]
        return self.result_type(
            title=self.title,
            date=str(self.date),
            weights=fit.weights,
            oiml=[
                verdict_of(tests[each.id], each, self.classes)
                for each in found
                if tests[each.id].accuracy_class
            ],
            series=fit.series,
            terms=fit.terms,
            budget=fit.budget,
            changes=changes,
            processes=fit.processes,
            deviations=deviations,
            posterior=fit.posterior,
            in_control=not failed,
            flags=self.flags,
            findings=findings,
            assumptions=[*self.estimates, *fit.assumptions],
            as_stated=self.as_stated,
            warnings=[
                *texts(self.flags),
                *failed,
                *deviations,
                *findings,
                *fit.warnings,
                *self._few_cycles(),
                *self.notes,
            ],
        )


# To show an order, to accept it and to draft its certificate all calculate it, as found and as left.
_evaluated = lru_cache(maxsize=2)(DirectInputs._evaluate)


class SubdivisionInputs(DirectInputs):
    result_type = SubdivisionResult
