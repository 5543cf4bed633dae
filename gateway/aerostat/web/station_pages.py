"""The pages of one station's journal: its runs, results, orders, certificates, weights and processes."""

from __future__ import annotations

from collections.abc import Callable, Iterator

from aerostat.documents import contents, export, plots
from aerostat.documents.certificate.operations import files_to_print, show_certificate
from aerostat.documents.html import html_report
from aerostat.documents.report_data import ReportData
from aerostat.documents.report_dcc import report_dcc
from aerostat.documents.sections import Section, Table, sections
from aerostat.evaluation import history
from aerostat.journal.kinds.orders import Booking
from aerostat.journal.lookups import Lookup
from aerostat.journal.store import JournalReader
from aerostat.laboratory.certificates import Register
from aerostat.laboratory.events import latest_events
from aerostat.laboratory.inventory import Inventory
from aerostat.laboratory.listings import list_results
from aerostat.laboratory.orders.overview import overview_json
from aerostat.laboratory.processes import Processes
from aerostat.laboratory.standing import Standing
from aerostat.metrology.control import ProcessRun
from aerostat.notices import texts
from aerostat.rounding import rounded, two_digits
from aerostat.tables.details import Details
from aerostat.text import certificates, laboratory, orders
from aerostat.text.layout import Marked
from aerostat.text.runs import SIMULATED, minute, run_state, subject_text
from aerostat.web.page import FIGURE_WIDTH_IN, Link, Page, listing, numbers, to

_CHARTED = 100
_SET_OF_ORDER = Lookup(Booking.kind, "set", ("set",))


def _details(journal: JournalReader) -> Details:
    return Details(laboratory=contents.laboratory_on_record(journal))


REPORT_FILES: dict[str, tuple[str, Callable[[ReportData, Details], bytes]]] = {
    "html": ("Report", lambda report, details: html_report(report, details, ())),
    "xml": ("DCC", lambda report, details: report_dcc(report, details, ())),
    "xlsx": ("Workbook", lambda report, _: export.workbook(report)),
    "json": ("JSON", lambda report, _: export.json_document(report)),
}
GATHER = {"runs": contents.of_run, "results": contents.of_result}


def station(journal: JournalReader, name: str, count: int) -> Page:
    runs = [
        [
            to(name, f"Run {run['run']}", "runs", run["run"]),
            minute(run["started_utc"]),
            subject_text(run),
            run_state(run),
            f"{run['groups_done']} of {run['groups_planned']}",
        ]
        for run in reversed(history.list_runs(journal, count)["runs"])
    ]
    results = [
        [
            to(name, f"Result {each['number']}", "results", each["number"]),
            *(each[key] for key in ("date", "procedure", "title")),
            laboratory.result_state(each),
        ]
        for each in reversed(list_results(journal, count)["results"])
    ]
    events = [
        [
            minute(each["utc"]),
            (Marked if each["is_alarm"] else str)(f"Run {each['run']}: " * bool(each["run"]) + each["text"]),
            each["user"] or "",
        ]
        for each in latest_events(journal, count)
    ]
    own = [
        [
            to(name, item.id, "items", id=item.id),
            item.role or item.kind,
            item.set or "",
            item.serial_number or "",
        ]
        for item in Inventory(journal).own_items()
    ]
    return Page(
        f"Station {name}",
        first=[
            *listing(
                "Runs", ["Run", "Started (UTC)", "Procedure", "State", "Groups"], runs, "There is no run yet."
            ),
            *listing("Results", ["Result", "Date", "Kind", "Title", "State"], results),
            *listing("Events", ["Time (UTC)", "Event", "By"], events),
            *listing("Standards and instruments", ["Item", "Role", "Set", "Serial number"], own[:count]),
        ],
        more=to(name, "Show more", count=5 * count)
        if count <= max(map(len, (runs, results, events, own)))
        else None,
    )


def _with_links(name: str, section: Section, ids: set[str]) -> Section:
    for table in section.tables:
        table.rows = [
            [to(name, row[0], "items", id=row[0]) if row[0] in ids else row[0], *row[1:]]
            for row in table.rows
        ]
    return section


def report(journal: JournalReader, name: str, kind: str, number: int) -> Page:
    found, own = GATHER[kind](journal, number), contents.laboratory_on_record(journal)
    inventory = Inventory(journal)
    ids = {each.weight.id for each in found.weights if each.weight.id in inventory.items}
    parts = [_with_links(name, each, ids) for each in sections(found, (), own.traceability if own else None)]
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
    return f"{certificates.file_stem(found.name)}.{ending}", REPORT_FILES[ending][1](found, _details(journal))


def certificate_link(name: str, register: Register, draft: int) -> Link:
    issue = register.issues.get(draft)
    return to(name, issue.number if issue else f"Draft {draft}", "certificates", draft)


def certificate_files(name: str, draft: int) -> list[Link]:
    return [
        to(name, title, "certificates", f"{draft}.{end}") for title, end in (("PDF", "pdf"), ("DCC", "xml"))
    ]


def order(journal: JournalReader, name: str, number: int) -> Page:
    found, register = overview_json(journal, number), Register(journal)
    ids = {each["marking"]: each["id"] for each in found["weights"]}

    def linked(rows: list[list[str]]) -> list[list[str]]:
        return [[to(name, row[0], "items", id=ids[row[0]]), *row[1:]] for row in rows]

    (results, remarks), plan = orders.result_rows(found), orders.plan_rows(found)
    drafts = [
        [
            certificate_link(name, register, each),
            certificates.state_cell(register.summary(each)),
            *certificate_files(name, each),
        ]
        for each in reversed(register.of_subject(number))
    ]
    kept = [[to(name, f"Result {each}", "results", each)] for each in found["results"]]
    return Page(
        f"Order {number} of {name}",
        notices=[
            *[SIMULATED] * found["simulated"],
            *(f"IN DOUBT. {each}" for each in found["doubts"]),
            *found["blocks"],
            *found["objections"],
        ],
        facts=[("State", f"{found['state'].capitalize()}. {found['next']}"), *orders.order_facts(found)],
        first=[
            *listing("Certificates", ["Certificate", "State", "", ""], drafts),
            *numbers(
                "Conventional mass less nominal, in mg",
                Table(orders.RESULT_HEADINGS, linked(results), 3),
                remarks,
            ),
            *numbers(
                "Without a value yet; U and its limit in mg",
                Table(orders.plan_headings(found), linked(plan), 6),
            ),
            *listing("Budgets and tests", [""], kept),
            *listing("Events", [""], ([each] for each in found["events"])),
        ],
    )


def certificate(journal: JournalReader, name: str, draft: int) -> Page:
    register = Register(journal)
    # A certificate's own number may be nothing but digits too.
    shown = show_certificate(
        journal, register.issues[draft].number if draft in register.issues else str(draft)
    )
    statement, later = shown["statement"], shown["corrected_by"]
    links = {
        "Order": shown["order"] and to(name, shown["order"], "orders", shown["order"]),
        "Corrected by": later and certificate_link(name, register, register.find(later)),
    }
    return Page(
        f"Certificate {shown['number']}" if shown["number"] else f"Draft {draft} of {name}",
        notices=[
            *[SIMULATED] * statement["simulated"],
            *["DRAFT: this is not a valid certificate."] * (not shown["number"]),
            *[f"{shown['state'].upper()} by {later}."] * bool(later),
            *(f"IN DOUBT. {each}" for each in shown["doubts"]),
        ],
        facts=[
            ("State", certificates.state_cell(shown)),
            *((title, links.get(title) or text) for title, text in certificates.certificate_facts(shown)),
            ("Serial number", statement["serial_number"]),
        ],
        files=certificate_files(name, draft),
        first=numbers(
            "Values",
            Table(certificates.VALUE_HEADINGS, certificates.value_rows(statement), 2),
            [
                *certificates.cmc_note(shown["at_cmc"]),
                *shown["deviations"],
                *certificates.upheld_lines(shown),
            ],
        ),
    )


def certificate_file(journal: JournalReader, draft: int, ending: str) -> tuple[str, bytes]:
    issue = Register(journal).issues.get(draft)
    number, pdf, dcc = files_to_print(journal, issue.number if issue else str(draft))
    return f"{certificates.file_stem(number)}.{ending}", pdf if ending == "pdf" else dcc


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
    described, entries = inventory.describe(item_id), inventory.history(item_id)[::-1]
    rows = laboratory.history_rows({"calibrations": entries})
    for row, entry in zip(rows, entries, strict=True):
        result = entry["acceptance"] and inventory.acceptance(entry["acceptance"]).result
        row[3] = to(name, row[3] or f"result {result}", "results", result) if result else row[3]
    booked = [
        [to(name, f"Order {record.run}", "orders", record.run), str(record.day), record.content.customer]
        for record in (journal.having(_SET_OF_ORDER, described["set"]) if described["set"] else ())
    ]
    return Page(
        f"{described['kind'].capitalize()} {item_id}",
        notices=texts(Standing(journal, inventory).of_items([item_id])),
        facts=laboratory.item_facts(described),
        figures=plots.drawn(_histories(inventory, item_id), FIGURE_WIDTH_IN),
        last=[
            *numbers("Calibrations", Table(laboratory.HISTORY_HEADINGS[1:], [row[1:] for row in rows], 3)),
            *listing("Orders of its set", ["Order", "Booked", "Customer"], booked[::-1]),
        ],
    )


def outcome_cell(point: ProcessRun) -> str:
    return point.outcome if point.in_control else Marked(point.outcome)


def process(journal: JournalReader, name: str, part: str) -> Page:
    processes = Processes(journal)
    chart = processes.chart(part)
    points = processes.histories[chart["process"]][-_CHARTED:]
    rows = [
        [
            to(name, point.date, "results", point.result),
            outcome_cell(point),
            rounded(point.check_mg, (point.half_width_mg or point.observed_sd_mg or 0) / 3, "+")
            * (point.check_mg is not None),
            *(
                two_digits(mg) if mg is not None else ""
                for mg in (point.half_width_mg, point.observed_sd_mg, point.sd_limit_mg)
            ),
        ]
        for point in reversed(points)
    ]
    headings = ["Date", "Test", "Check standard (mg)", "Limit (±)", "Scatter (mg)", "Limit"]
    return Page(
        f"Control charts of {chart['process']}",
        notices=chart["warnings"],
        figures=plots.drawn(plots.control_charts({chart["process"]: points}), FIGURE_WIDTH_IN),
        last=[
            *numbers(
                f"The last {len(rows)} runs" if len(rows) > 1 else "The only run", Table(headings, rows, 2)
            ),
            *numbers(
                "Accepted parameters",
                Table(laboratory.VERSION_HEADINGS, laboratory.version_rows(chart["versions"]), 3),
            ),
        ],
    )
