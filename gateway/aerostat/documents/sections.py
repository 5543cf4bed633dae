"""The tables of a printed report, as plain text in cells."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import asdict, dataclass, field

from aerostat.documents.report_data import Identified, ReportData
from aerostat.documents.statement import CONDITIONS, UNCERTAINTY, Calibrated, calibrated, remarks
from aerostat.evaluation.result import MassResult
from aerostat.metrology.weights import Weight
from aerostat.nominal import nominal_text
from aerostat.text.fits import budget_rows, standard_of, verdict_rows
from aerostat.text.numbers import fixed, rounded, two_digits
from aerostat.text.runs import minute

_MAX_ROWS = 100
_OUTCOMES = {True: "passed", False: "FAILED", None: ""}


@dataclass
class Table:
    headings: Sequence[str]
    rows: Sequence[Sequence[str]]
    text_columns: int = 1
    caption: str = ""

    def __post_init__(self) -> None:
        """A column with nothing in it is left out."""
        kept = [index for index, cells in enumerate(zip(*self.rows, strict=True)) if any(cells)]
        self.text_columns = sum(index < self.text_columns for index in kept)
        self.headings = [self.headings[index] for index in kept if self.headings]
        self.rows = [[row[index] for index in kept] for row in self.rows]


@dataclass
class Section:
    name: str
    title: str
    tables: list[Table] = field(default_factory=list)
    remarks: list[str] = field(default_factory=list)
    preformatted: str = ""


def _stated(weight: Weight, keys: Sequence[tuple[str, str]]) -> str:
    for key, unit in keys:
        if (value := getattr(weight, key)) is not None:
            u = getattr(weight, f"u_{key}")
            return f"{rounded(value, u, '+' * ('correction' in key))} {unit}" + (
                f", u = {two_digits(u)}" if u else ""
            )
    return ""


def _volume(weight: Weight) -> str:
    return _stated(weight, [("volume_cm3", "cm³"), ("density_kg_m3", "kg/m³")])


def _items(items: list[Calibrated]) -> Section:
    headings = ["Weight", "Nominal", "Class", "Serial number", "Description", "Volume or density, as stated"]
    rows = [
        [item.weight.id, nominal_text(item.weight.nominal_g), item.weight.accuracy_class or "",
         item.serial_number, item.description, _volume(item.weight)]
        for item in items
    ]  # fmt: skip
    return Section("items", "Items", [Table(headings, rows, 6)])


def _results(report: ReportData, items: list[Calibrated]) -> Section:
    rows = [
        [item.weight.id * (not index),
         value.title + f" − {nominal_text(item.weight.nominal_g)}" * (value.unit == "mg"),
         value.value, value.U, value.unit, value.k]
        for item in items
        for index, value in enumerate(item.values)
    ]  # fmt: skip
    table = Table(["Weight", "Quantity", "Value", "U", "Unit", "k"], rows, 2)
    section = Section("results", "Results", [table], [UNCERTAINTY] * bool(rows))
    if not report.document:
        section.remarks = ["There are too few groups for a result."]
    elif not isinstance(report.result, MassResult):
        section.preformatted = report.result_type.text(report.document)
    return section


def _conformity(items: list[Calibrated]) -> Section:
    verdicts = [asdict(item.verdict) for item in items if item.verdict]
    rows, faults = verdict_rows(verdicts)
    rules = dict.fromkeys(
        f"Class {each['accuracy_class']}: {rule}." for each in verdicts if (rule := each["own_rule"])
    )
    headings = ["Weight", "Class", "Verdict", "Conventional (mg)", "U, k = 2 (mg)", "MPE (mg)"]
    return Section(
        "oiml",
        f"Conformity with {standard_of(verdicts) or 'the tolerances'}",
        [Table(headings, rows, 3)],
        [*rules, *faults],
    )


def _traceability(report: ReportData, statement: str | None) -> Section:
    def certificate(thing: Identified, missing: str = "") -> list[str]:
        return [thing.certificate or missing, thing.date, thing.due]

    masses = [("true_correction_mg", "mg, true"), ("conventional_correction_mg", "mg, conventional")]
    weights = [
        [each.weight.id, each.weight.role, _stated(each.weight, masses) or "an accepted result",
         _volume(each.weight), *certificate(each, "not on record")]
        for each in report.references
    ]  # fmt: skip
    instruments = [
        [each.role, each.model, each.serial_number, *certificate(each)] for each in report.instruments
    ]
    tables = [
        Table(
            ["Standard", "Role", "Correction", "Volume or density", "Certificate", "Date", "Due"], weights, 7
        ),
        Table(["Instrument", "Model", "Serial number", "Certificate", "Date", "Due"], instruments, 6),
    ]
    return Section("references", "References and traceability", tables, [statement] if statement else [])


def _conditions(report: ReportData) -> Section:
    rows = [
        [f"{title} ({unit})", *(fixed(factor * end, decimals) for end in report.conditions[key])]
        for key, (title, factor, decimals, unit) in CONDITIONS.items()
        if key in report.conditions
    ]
    return Section("conditions", "Conditions", [Table(["During the weighings", "Minimum", "Maximum"], rows)])


def _budgets(result: MassResult, ids: list[str]) -> Iterator[Table]:
    for name in ids:
        budget = {key: list(map(asdict, lines)) for key, lines in result.budget_of(name).items()}
        if any(budget.values()):
            yield Table(*budget_rows(budget, f"Standard uncertainty of {name}"))
    loads = [
        [name, series, two_digits(a), two_digits(b)]
        for name, series, a, b in result.types_a_and_b()
        if name in ids
    ]
    yield Table(["True mass of", "Series", "u, type A (mg)", "u, type B (mg)"], loads, 2)


def _control(report: ReportData) -> Section:
    result = report.masses or report.result
    rows = [[test.title, test.figures, _OUTCOMES[test.passed]] for test in (result.tests() if result else ())]
    table = Table(["Test", "Figures", "Outcome"], rows, 3)
    return Section("control", "Tests of the process", [table], result.findings if result else [])


def _exclusions(report: ReportData) -> Section:
    rows = [
        [str(each.group), minute(each.utc), each.user or "the station", each.reason]
        for each in report.exclusions
    ]
    more = [f"There are {len(rows) - _MAX_ROWS} more. See: aerostat run show"] * (len(rows) > _MAX_ROWS)
    table = Table(["Group", "Time (UTC)", "By", "Reason"], rows[:_MAX_ROWS], 4)
    return Section("exclusions", "Groups left out", [table], more)


def sections(report: ReportData, only: Sequence[str], traceability: str | None) -> list[Section]:
    items = calibrated(report, only)
    budgets = list(_budgets(report.masses, [item.weight.id for item in items])) if report.masses else []
    found = [
        Section("warnings", "Warnings", remarks=remarks(report)),
        _items(items),
        _results(report, items),
        _conformity(items),
        _traceability(report, traceability),
        _conditions(report),
        Section(
            "budget", "Uncertainty budget", budgets, list(report.result.assumptions) if report.result else []
        ),
        _control(report),
        _exclusions(report),
    ]
    for section in found:
        section.tables = [table for table in section.tables if table.rows]
    return [section for section in found if section.tables or section.remarks or section.preformatted]
