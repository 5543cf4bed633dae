"""The pages of one station's journal: its runs, results, orders, certificates, weights and processes."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator

from aerostat.documents import contents, export, plots, trail
from aerostat.documents.certificate import issuing
from aerostat.documents.details import Details
from aerostat.documents.html import html_report
from aerostat.documents.report_data import ReportData
from aerostat.documents.report_dcc import report_dcc
from aerostat.documents.sections import sections
from aerostat.journal.store import JournalReader
from aerostat.laboratory.certificates import Register
from aerostat.laboratory.inventory import Inventory
from aerostat.laboratory.order import booked
from aerostat.metrology.control import ProcessRun
from aerostat.notices import texts
from aerostat.operations.base import left_off
from aerostat.operations.certificates import PrintCertificate, unpacked
from aerostat.operations.inventory import ListItems, ShowHistory
from aerostat.operations.orders import ShowOrder, ShowTrail
from aerostat.operations.results import ChartPoint, ListResults, ShowChart
from aerostat.operations.runs import ListRuns
from aerostat.operations.status import ListEvents
from aerostat.rounding import two_digits
from aerostat.views.certificates import (
    certificate_facts,
    certificate_notes,
    certificates_table,
    file_stem,
    state_cell,
    values_table,
)
from aerostat.views.inventory import history_table, item_facts
from aerostat.views.layout import SIMULATED, Marked, local_day
from aerostat.views.orders import failing, order_facts, order_sections
from aerostat.views.results import check_cell, results_table, versions_table
from aerostat.views.runs import runs_table
from aerostat.views.sections import Ref, Section, Table, numbered
from aerostat.views.station import events_table
from aerostat.web.page import FIGURE_WIDTH_IN, Anchor, Page, listing, to


def _details(journal: JournalReader) -> Details:
    return Details(laboratory=contents.laboratory_on_record(journal))


REPORT_FILES: dict[str, tuple[str, Callable[[ReportData, Details], bytes]]] = {
    "html": ("Report", lambda report, details: html_report(report, details, ())),
    "xml": ("DCC", lambda report, details: report_dcc(report, details, ())),
    "xlsx": ("Workbook", lambda report, _: export.workbook(report)),
    "json": ("JSON", lambda report, _: export.json_document(report)),
}
GATHER: dict[str, Callable[[JournalReader, int], ReportData]] = {
    "runs": contents.of_run,
    "results": trail.of_stored,
}


def station(journal: JournalReader, name: str, count: int) -> Page:
    own = [
        [Ref(item.id, "items", item.id), item.role or item.kind, item.set or "", item.serial_number or ""]
        for item in Inventory(journal).own_items()
    ]
    tables = {
        "Runs": runs_table(ListRuns(count=count).answer_from(journal), marks_simulated=False).newest_first(),
        "Results": results_table(ListResults(count=count).answer_from(journal)).newest_first(),
        "Events": events_table(ListEvents(count=count).answer_from(journal)),
        "Standards and instruments": Table(["Item", "Role", "Set", "Serial number"], own[:count]),
    }
    has_more = any(len(table.rows) >= count for table in tables.values())
    return Page(
        f"Station {name}",
        first=[listing(title, table) for title, table in tables.items()],
        more=to(name, "Show more", count=5 * count) if has_more else None,
    )


def _with_links(section: Section, ids: set[str]) -> Section:
    for table in section.tables:
        table.rows = [
            [Ref(name, "items", name) if name in ids else name, *rest] for name, *rest in table.rows
        ]
    return section


def trail_of(journal: JournalReader, name: str, draft: int, only: list[str]) -> Page:
    number = _name_of(Register(journal), draft)
    found = trail.traced(ShowTrail(certificate=number, only=only), journal)
    return Page(f"Behind certificate {number}", notices=texts(found.notices), first=sections(found, (), None))


def report(journal: JournalReader, name: str, kind: str, number: int) -> Page:
    found = GATHER[kind](journal, number)
    own = contents.laboratory_on_record(journal)
    inventory = Inventory(journal)
    ids = {each.weight.id for each in found.weights if each.weight.id in inventory.items}
    parts = [_with_links(each, ids) for each in sections(found, (), own.traceability if own else None)]
    leading = [each for key in ("results", "oiml", "warnings") for each in parts if each.name == key]
    return Page(
        found.title if kind == "runs" else f"Result {number} of {name}",
        notices=texts(found.notices),
        facts=[
            ("Measurement", found.result_type.heading),
            ("Title", None if kind == "runs" else found.title),
            ("Weighed", " to ".join(dict.fromkeys(filter(None, found.dates)))),
            ("Order", to(name, found.order, "orders", found.order) if found.order else None),
            ("Accepted", "yes" if found.accepted else "no"),
        ],
        files=[
            to(name, title, kind, f"{number}.{ending}")
            for ending, (title, _) in REPORT_FILES.items()
            if ending != "xml" or found.masses
        ],
        first=leading,
        figures=plots.figures(found, FIGURE_WIDTH_IN),
        last=[
            *(each for each in parts if each not in leading),
            Section("origin", "Origin", [Table([], [list(each) for each in found.provenance], 2)]),
        ],
    )


def report_file(journal: JournalReader, kind: str, number: int, ending: str) -> tuple[str, bytes]:
    found = GATHER[kind](journal, number)
    return f"{file_stem(found.name)}.{ending}", REPORT_FILES[ending][1](found, _details(journal))


def certificate_files(name: str, draft: int) -> list[Anchor]:
    return [
        to(name, title, "certificates", f"{draft}.{ending}")
        for title, ending in (("PDF", "pdf"), ("DCC", "xml"))
    ]


def certificate_listing(name: str, register: Register, drafts: Iterable[int]) -> Table:
    found = list(map(register.summary, drafts))
    table = certificates_table(found).only("Draft", "Issued", "Customer", "State")
    rows = [[*row, *certificate_files(name, each.draft)] for row, each in zip(table.rows, found, strict=True)]
    return Table(["Certificate", *table.headings[1:], "", ""], rows)


def order(journal: JournalReader, name: str, number: int) -> Page:
    found = ShowOrder(order=number).answer_from(journal)
    register = Register(journal)
    notices = [*(f"IN DOUBT. {each}" for each in found.doubts), *found.blocks, *found.objections]
    if labels := failing(found):
        notices.append(f"Not shown to conform: {', '.join(labels)}.")
    return Page(
        f"Order {number} of {name}",
        notices=[SIMULATED, *notices] if found.simulated else notices,
        facts=[("State", f"{found.state.capitalize()}. {found.next}"), *order_facts(found)],
        first=[
            listing(
                "Certificates", certificate_listing(name, register, reversed(register.of_subject(number)))
            ),
            *order_sections(found),
            listing(
                "Readings, budgets and tests",
                Table([""], [[numbered("result", each)] for each in found.results]),
            ),
            listing("Events", Table([""], [[each] for each in found.events])),
        ],
    )


def certificate(journal: JournalReader, name: str, draft: int) -> Page:
    register = Register(journal)
    shown = issuing.shown(register, register.find(_name_of(register, draft)))
    values = values_table(shown.statement)
    rows = [
        [*row, to(name, "readings", "trails", draft, only=row[0].key)]
        for row in values.rows
        if isinstance(row[0], Ref)
    ]
    facts = dict(certificate_facts(shown))
    notices = [SIMULATED] if shown.statement.simulated else []
    if not shown.number:
        notices.append("DRAFT: this is not a valid certificate.")
    if later := shown.corrected_by:
        notices.append(f"{shown.state.upper()} by {later}.")
        facts["Corrected by"] = Ref(later, "certificates", register.find(later))
    return Page(
        f"Certificate {shown.number}" if shown.number else f"Draft {draft} of {name}",
        notices=[*notices, *(f"IN DOUBT. {each}" for each in shown.doubts)],
        facts=[
            ("State", state_cell(shown.state, shown.doubts)),
            *facts.items(),
            ("Serial number", shown.statement.serial_number),
        ],
        files=[
            *certificate_files(name, draft),
            to(name, "Workbook", "certificates", f"{draft}.xlsx"),
            to(name, "Readings and budgets", "trails", draft),
        ],
        first=[
            Section("numbers", "Values", [Table([*values.headings, ""], rows, 2)], certificate_notes(shown))
        ],
    )


def _name_of(register: Register, draft: int) -> str:
    """A certificate's own number may be nothing but digits too."""
    return register.issues[draft].number if draft in register.issues else str(draft)


def certificate_file(journal: JournalReader, draft: int, ending: str) -> tuple[str, bytes]:
    files = PrintCertificate(
        name=_name_of(Register(journal), draft), with_workbook=ending == "xlsx"
    ).answer_from(journal)
    return f"{file_stem(files.number)}.{ending}", unpacked(
        {"pdf": files.pdf, "xml": files.dcc, "xlsx": files.workbook}[ending]
    )


def _histories(inventory: Inventory, name: str) -> Iterator[plots.Drawing]:
    for basis in ("conventional", "true"):
        values = [
            (each.date, stated[key], stated.get(f"u_{key}", 0.0))
            for each in inventory.calibrations(name)
            if (key := f"{basis}_correction_mg") in (stated := each.stated)
        ]
        if len(values) > 1:
            yield plots.calibrations(basis, values)


def item(journal: JournalReader, name: str, item_id: str) -> Page:
    inventory = Inventory(journal)
    inventory.item(item_id)
    listed = ListItems(name=item_id).answer_from(journal)
    shown = listed.items[0]
    history = history_table(ShowHistory(name=item_id).answer_from(journal)).newest_first()
    orders = [
        [numbered("order", number), local_day(booking.received), booking.customer]
        for number, booking in booked(journal, shown.set or "")
        if booking.set == shown.set
    ]
    return Page(
        f"{shown.kind.capitalize()} {item_id}",
        notices=listed.warnings,
        facts=list(item_facts(shown)),
        figures=plots.drawn(_histories(inventory, item_id), FIGURE_WIDTH_IN),
        last=[
            Section("numbers", "Calibrations", [history.only(*history.headings[1:])]),
            listing("Orders of its set", Table(["Order", "Booked", "Customer"], orders)),
        ],
    )


def outcome_cell(point: ProcessRun | ChartPoint) -> str:
    return point.outcome if point.in_control else Marked(point.outcome)


def process(journal: JournalReader, name: str, part: str) -> Page:
    chart = ShowChart(process=part).answer_from(journal)
    points = chart.points
    rows = [
        [
            Ref(point.date, "results", point.result),
            outcome_cell(point),
            "" if point.check_mg is None else check_cell(point),
            ""
            if point.centre_mg is None
            else check_cell(point.model_copy(update={"check_mg": point.centre_mg})),
            *(
                "" if mg is None else two_digits(mg)
                for mg in (point.half_width_mg, point.observed_sd_mg, point.sd_limit_mg)
            ),
        ]
        for point in reversed(points)
    ]
    headings = ["Date", "Test", "Check standard (mg)", "Centre", "Limit (±)", "Scatter (mg)", "Limit"]
    return Page(
        f"Control charts of {chart.process}",
        notices=[each for each in chart.warnings if each not in left_off("runs", True)],
        figures=plots.drawn(plots.control_charts({chart.process: points}), FIGURE_WIDTH_IN),
        last=[
            Section(
                "numbers",
                f"The last {len(rows)} runs" if len(rows) > 1 else "The only run",
                [Table(headings, rows, 2)],
            ),
            Section("numbers", "Accepted parameters", [versions_table(chart.versions)]),
        ],
    )
