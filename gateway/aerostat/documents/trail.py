"""All that stands behind an order or a certificate: each reading, each budget, and each person."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from dataclasses import replace
from statistics import fmean
from typing import Any

from aerostat.documents.contents import of_result
from aerostat.documents.report_data import ReportData, Rows
from aerostat.documents.sections import sections
from aerostat.documents.statement import calibrated
from aerostat.evaluation.direct import DirectInputs, DirectResult
from aerostat.evaluation.stored import StoredResult
from aerostat.journal.kinds.certificates import CERTIFICATE_KINDS
from aerostat.journal.kinds.orders import Decision, OrderReading, SeriesPlan
from aerostat.journal.record import Record
from aerostat.journal.store import JournalReader
from aerostat.laboratory.certificates import Register
from aerostat.laboratory.events import event_of
from aerostat.laboratory.order import Order, matching_ids
from aerostat.laboratory.results import Decisions
from aerostat.notices import SIMULATED, texts
from aerostat.operations.orders import ShowTrail, Trail
from aerostat.operations.status import Events
from aerostat.rounding import rounded
from aerostat.views.layout import lines, paragraphs
from aerostat.views.sections import Section, Table
from aerostat.views.station import events_table

_COLUMNS = [
    "record",
    "utc",
    "series",
    "load",
    "digits",
    "unit",
    "reading_mg",
    "use",
    "user",
    "is_typed",
    "temperature_C",
    "pressure_Pa",
    "humidity_percent",
]


def _readings(order: Order, numbers: Sequence[int], ids: Collection[str]) -> Rows:
    """With `ids`, only those of the series that these weights rest on, or were ever in."""
    journal = order.journal
    plans = {each.seq: each.content for each in journal.of_run(order.number, SeriesPlan)}
    own = {seq for seq, plan in plans.items() if not ids or set(ids) & {*plan.series.ids, *plan.batch}}
    comparators = {plans[seq].series.comparator for seq in own}
    own |= {
        seq
        for seq, plan in plans.items()
        if plan.series.is_design or (plan.series.check and plan.series.comparator in comparators)
    }
    uses = {reading.seq: "replaced" for each in order.begun for cycle in each.cycles for reading in cycle}
    if not numbers or order.method == "check":
        uses |= {
            reading.seq: "used"
            for each in order.current.values()
            for cycle in each.cycles
            for reading in cycle
        }
    for inputs in (StoredResult.find(journal, number).inputs for number in numbers[::-1]):
        if isinstance(inputs, DirectInputs) and inputs.order:
            cycles = (
                cycle for series in inputs.series for each in series.comparisons for cycle in each.cycles
            )
            use = "as found" if inputs.order.stage == "as found" else "used"
            uses |= {seq: use for cycle in cycles for seq in cycle.records}
    uses |= dict.fromkeys(order.taken_back, "taken back")
    rows: Rows = [[*_COLUMNS]]
    for record in journal.of_run(order.number, OrderReading):
        reading = record.content
        if reading.series in own:
            place = [record.seq, record.utc, reading.series, reading.load]
            shown = [reading.digits, reading.unit, float(reading.mg)]
            taken = [uses.get(record.seq, "interrupted"), reading.user, reading.is_typed]
            rows.append([*place, *shown, *taken, *journal.at(reading.air).content.values])
    return rows


def _readings_table(rows: Rows) -> Table:
    cells = [dict(zip(rows[0], row, strict=True)) for row in rows[1:]]
    shown = [
        [
            each["utc"][:19].replace("T", " "),
            each["load"],
            each["use"] if "use" in each else "used" if each["used_in_group"] else "not used",
            each.get("user") or "",
            f"{each['digits']} {each['unit']}",
            "{temperature_C:.2f} {:.1f} {humidity_percent:.0f}".format(each["pressure_Pa"] / 100, **each)
            if "pressure_Pa" in each
            else "",
        ]
        for each in cells
    ]
    return Table(["Time (UTC)", "Load", "Use", "By", "Reading", "°C hPa %"], shown, 4)


def _calculation(results: Sequence[StoredResult], loaded: set[str]) -> Section:
    """The step from the readings to the differences that are fitted."""
    rows = []
    for stored in results:
        if not isinstance(stored.inputs, DirectInputs) or not isinstance(stored.result, DirectResult):
            continue
        weighed = {each.name: each.comparisons for each in stored.inputs.series}
        for series in stored.result.series:
            for given, found in zip(weighed[series.name], series.comparisons, strict=True):
                if not loaded.issuperset(found.test):
                    continue
                shown_mg = fmean(cycle.difference_mg for cycle in given.cycles)
                corrected_mg = fmean(found.cycles_mg)
                figures = (shown_mg, corrected_mg - shown_mg, corrected_mg)
                rows.append(
                    [
                        f"{'+'.join(found.test)} - {'+'.join(found.reference)}",
                        f"{len(found.cycles_mg)} {found.pattern}",
                        f"{found.air_density_kg_m3:.4f}",
                        *(rounded(mg, series.cycle_sd_mg, "+") for mg in figures),
                    ]
                )
    headings = ["B - A", "Cycles", "Air (kg/m³)", "Shown", "Buoyancy", "Conventional"]
    return Section("differences", "Mean differences in mg", [Table(headings, rows, 2)])


def _people(journal: JournalReader, order: Order | None, numbers: Sequence[int]) -> Table:
    register = Register(journal)
    decisions = Decisions(journal)
    records: list[Record[Any]] = [each for number in numbers for each in decisions.acceptances(number)]
    if order:
        records += [order.record, *order.corrections, *order.events, *journal.of_run(order.number, Decision)]
    drafts = register.of_subject(order.number) if order else register.of_subject(None, numbers[0])
    records += [
        each for draft in drafts for kind in CERTIFICATE_KINDS for each in journal.of_run(draft, kind)
    ]
    events = Events(events=[event_of(each, each.content.sentence()) for each in sorted(records)])
    return events_table(events).only("Time (UTC)", "By", "Event")


def _loaded(readings: Rows) -> set[str]:
    return {name for row in readings[1:] for name in str(row[_COLUMNS.index("load")]).split("+")}


def _of_open(order: Order) -> ReportData:
    is_simulated = any(each.plan.simulated for each in order.begun)
    return ReportData(
        procedure="surveillance" if order.method == "check" else order.method,
        document=None,
        title=f"Order {order.number}, set {order.booking.set}",
        name=f"order-{order.number}",
        dates=(None, None),
        provenance=[],
        weights=[],
        conditions={},
        standing=[SIMULATED] if is_simulated else [],
        order=order.number,
    )


def with_trail(
    journal: JournalReader, numbers: Sequence[int], order: Order | None, ids: Sequence[str] = ()
) -> ReportData:
    """It is the report of the first result that has one of these weights. The others follow in its trail."""
    rows = _readings(order, numbers, ids) if order else []
    unrelated = _loaded(_readings(order, numbers, ())) - _loaded(rows) if order and ids else set()
    reports = []
    for report in (of_result(journal, number) for number in numbers):
        weights = [each for each in report.weights if each.weight.id not in unrelated]
        own = [each.id for each in calibrated(report) if each.id in ids or not ids]
        if own or not report.masses:
            reports.append(replace(report, weights=weights, calibrates=own, trail=[Section("", "")]))
    if not reports:
        assert order
        reports = [_of_open(order)]
    first, *others = reports
    tables = {**first.tables, "readings": first.tables.get("readings", rows)} if rows else first.tables
    trail = [
        replace(each, title=f"{report.title}: {each.title.lower()}")
        for report in others
        for each in sections(report, (), None)
        if each.name in ("results", "references", "budget")
    ]
    readings = [
        each for each in (rows, *(report.tables.get("readings", []) for report in reports)) if len(each) > 1
    ]
    trail.append(_calculation([StoredResult.find(journal, each) for each in numbers], _loaded(rows)))
    trail.append(Section("readings", "Readings", list(map(_readings_table, readings))))
    trail.append(Section("people", "Who did what", [_people(journal, order, numbers)]))
    return replace(first, tables=tables, trail=trail)


def of_stored(journal: JournalReader, number: int | None, ids: Sequence[str] = ()) -> ReportData:
    """A result of an order has the order's trail."""
    stored = StoredResult.find(journal, number)
    if not stored.order:
        return of_result(journal, stored.number)
    order = Order(journal, stored.order.number)
    numbers = order.all_results if order.results[-1:] == [stored.number] else [stored.number]
    return with_trail(journal, numbers, order, order.ids(ids))


def traced(request: ShowTrail, journal: JournalReader) -> ReportData:
    if request.certificate is None:
        order = Order(journal, request.order)
        return with_trail(journal, order.all_results, order, order.ids(request.only))
    register = Register(journal)
    statement = register.drafts[register.find(request.certificate)].statement
    spellings = {
        each.id: [each.id, each.name, each.marking, each.serial_number] for each in statement.weights
    }
    ids = matching_ids(request.only, spellings, "The certificate") or list(spellings)
    numbers = [each.number for each in statement.results if each.number]
    return with_trail(journal, numbers, Order(journal, statement.order) if statement.order else None, ids)


def report_text(report: ReportData) -> str:
    return paragraphs(report.title, lines(texts(report.notices)), *map(str, sections(report, (), None)))


def show_trail(request: ShowTrail, journal: JournalReader) -> Trail:
    return Trail(wording=report_text(traced(request, journal)))
