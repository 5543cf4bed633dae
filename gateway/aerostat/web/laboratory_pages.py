"""The pages that list something of every station."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from datetime import date, timedelta
from itertools import islice

from aerostat.errors import AerostatError
from aerostat.health.problems import DUE_SOON_DAYS
from aerostat.journal import lookups
from aerostat.journal.database import StorageError
from aerostat.journal.kinds.inventory import CalibrationEntry, Item, ItemEntry
from aerostat.journal.kinds.orders import Booking
from aerostat.journal.kinds.station import StationEvent
from aerostat.journal.lookups import folded
from aerostat.journal.record import MALFORMED, Record
from aerostat.journal.store import JournalReader
from aerostat.laboratory.certificates import Register
from aerostat.laboratory.inventory import Inventory
from aerostat.laboratory.order import customer_of
from aerostat.laboratory.orders.overview import order_summaries
from aerostat.laboratory.processes import Processes
from aerostat.laboratory.standing import Standing
from aerostat.operations.base import LISTED
from aerostat.views.certificates import state_cell
from aerostat.views.layout import Marked, local_day
from aerostat.views.sections import Section, Table, numbered
from aerostat.web.page import Anchor, Page, anchored, listing, to
from aerostat.web.station_pages import certificate_listing, outcome_cell

Journals = Mapping[str, JournalReader]
Row = Sequence[str]

_ORDER_HEADINGS = ["Order", "Received", "Customer", "Serial number", "Class", "State", "Station"]
_CERTIFICATE_HEADINGS = ["Certificate", "Issued", "Customer", "State", "", "", "Station"]
_RECALL_BEFORE = timedelta(days=90)
_RECALL_AFTER = timedelta(days=365)


def _gathered(
    page: Page, journals: Journals, rows_of: Callable[[JournalReader, str], Iterable[Row]]
) -> list[Row]:
    """Each row ends with its station. One damaged journal must not hide the others."""
    rows: list[Row] = []
    for name, journal in journals.items():
        try:
            started = journal.last_of(StationEvent)
            station = to(name, f"{name} (simulated)" if started and started.content.simulated else name)
            rows += [[*(anchored(cell, name) for cell in row), station] for row in rows_of(journal, name)]
        except StorageError:
            raise
        except (AerostatError, *MALFORMED) as error:
            page.notices = list(dict.fromkeys([*page.notices, f"The station {name} is left out. {error}"]))
    return rows


def _newest(page: Page, rows: list[Row], count: int, path: str, **query: str) -> list[Row]:
    """By the date in their second cells. What has none yet comes first."""
    if len(rows) >= count:
        page.more = Anchor("Show more", path, **query, count=5 * count)
    return sorted(rows, key=lambda row: row[1] or "9", reverse=True)[:count]


def _order_rows(journal: JournalReader, bookings: Sequence[Record[Booking]]) -> Iterator[Row]:
    for each in order_summaries(journal, bookings):
        state = state_cell(each.state, each.in_doubt)
        yield [
            numbered("order", each.order),
            local_day(each.received),
            each.customer,
            each.serial_number,
            each.accuracy_class,
            state,
        ]


def _certificate_rows(name: str, register: Register, drafts: Iterable[int], count: int) -> Sequence[Row]:
    current = (each for each in drafts if register.state(each) != "superseded")
    return certificate_listing(name, register, islice(current, count)).rows


def orders(journals: Journals, count: int) -> Page:
    page = Page("Orders")
    rows = _gathered(
        page, journals, lambda journal, _: _order_rows(journal, journal.latest(Booking, count)[::-1])
    )
    page.first = [
        listing(
            "",
            Table(_ORDER_HEADINGS, _newest(page, rows, count, "orders"), if_empty="There is no order yet."),
        )
    ]
    return page


def certificates(journals: Journals, count: int) -> Page:
    def rows_of(journal: JournalReader, name: str) -> Sequence[Row]:
        register = Register(journal)
        return _certificate_rows(name, register, reversed(register.latest(None)), count)

    page = Page("Certificates")
    rows = _newest(page, _gathered(page, journals, rows_of), count, "certificates")
    page.first = [listing("", Table(_CERTIFICATE_HEADINGS, rows, if_empty="There is no certificate yet."))]
    return page


def control(journals: Journals, count: int) -> Page:
    def rows_of(journal: JournalReader, name: str) -> Iterator[Row]:
        for process, points in Processes(journal).histories(LISTED).items():
            yield [
                to(name, process, "control", process=process),
                str(points[-1].date),
                outcome_cell(points[-1]),
                f"{sum(not each.in_control for each in points)} of {len(points)}",
            ]

    page = Page("Control charts")
    rows = _newest(page, _gathered(page, journals, rows_of), count, "control")
    headings = ["Process", "Last run", "Its test", "Runs that failed", "Station"]
    page.first = [listing("", Table(headings, rows, if_empty="No process has a history yet."))]
    return page


def _when(day: date, today: date) -> str:
    days = (day - today).days
    count = "1 day" if abs(days) == 1 else f"{abs(days)} days"
    if days <= 0:
        return Marked(f"OVERDUE by {count}") if days else "TODAY"
    return f"SOON, in {count}" if days <= DUE_SOON_DAYS else f"in {count}"


def _sets_due(journal: JournalReader, calibrations: Iterable[int]) -> Iterator[tuple[Item, date]]:
    """One weight of each customer's set for which one of these records is still the current calibration."""
    inventory = Inventory(journal)
    seen = set[str]()
    for seq in calibrations:
        calibration = inventory.calibration(seq)
        item = None if calibration.id in seen else inventory.items.get(calibration.id)
        is_theirs = item and item.kind == "weight" and item.role in (None, "test")
        if item and is_theirs and calibration.due and inventory.current(item.id) == calibration:
            seen.update(inventory.members(item.set or item.id))
            yield item, calibration.due


def due(journals: Journals, count: int) -> Page:
    today = date.today()

    def own(journal: JournalReader, name: str) -> Iterator[Row]:
        inventory = Inventory(journal)
        standing = Standing(journal, inventory)
        for each in inventory.qualifications.values():
            link = to(name, each.comparator or "The container's comparator", "runs", each.run)
            yield [link, str(each.due), _when(each.due, today), "qualification"]
        for item in inventory.own_items():
            day = current.due if (current := inventory.current(item.id)) else None
            bars = [each for each in standing.of_items([item.id]) if each.bars]
            if day or bars or (not current and (item.kind != "weight" or item.role == "reference")):
                state = _when(day, today) if day else Marked("NO CALIBRATION")
                yield [
                    to(name, item.id, "items", id=item.id),
                    "" if bars else str(day or ""),
                    Marked(bars[0]) if bars else state,
                    item.role or item.kind,
                ]

    def of_customers(journal: JournalReader, name: str) -> Iterator[Row]:
        past = journal.within(lookups.DUE, today - _RECALL_AFTER, today - timedelta(days=1))
        coming = journal.within(lookups.DUE, today, today + _RECALL_BEFORE)
        for records in (past[::-1], coming):
            sets = list(islice(_sets_due(journal, records), count))
            if len(sets) == count:
                page.more = Anchor("Show more", "due", count=5 * count)
            for item, day in sets:
                link = to(name, item.set or item.id, "items", id=item.id)
                yield [link, str(day), _when(day, today), customer_of(journal, item.set)]

    page = Page("What is due")
    ours, theirs = (
        sorted(_gathered(page, journals, each), key=lambda row: row[1]) for each in (own, of_customers)
    )
    shown = count + sum(row[1] <= str(today + timedelta(days=DUE_SOON_DAYS)) for row in ours)
    if len(ours) > shown:
        ours = ours[:shown]
        page.more = Anchor("Show more", "due", count=5 * count)
    page.first = [
        listing(
            "Standards and instruments",
            Table(["Item", "Due", "When", "Role", "Station"], ours, if_empty="None has a due date."),
        ),
        listing("Customers' weights", Table(["Set", "Due", "When", "Customer", "Station"], theirs)),
    ]
    return page


def _has_all(words: Iterable[str], *texts: str | None) -> bool:
    joined = " ".join(map(folded, texts))
    return all(word in joined for word in words)


def _ids_with(words: Sequence[str], entry: Booking | ItemEntry | CalibrationEntry) -> list[str]:
    if isinstance(entry, Booking):
        of_set = (entry.set, entry.serial_number)
        return [
            each.id
            for each in entry.weights
            if _has_all(words, each.id, each.marking, each.serial_number, *of_set)
        ]
    return [entry.item.id if isinstance(entry, ItemEntry) else entry.calibration.id]


def search(journals: Journals, count: int, words: str) -> Page:
    def runs_with(journal: JournalReader, lookup: lookups.Lookup) -> list[int]:
        return sorted(set(journal.containing(lookup, wanted).values()))

    def of_orders(journal: JournalReader, name: str) -> Iterator[Row]:
        found = set(runs_with(journal, lookups.BOOKED))
        drafts = Register(journal).drafts
        for draft in runs_with(journal, lookups.DRAFT_WORDS)[-count:]:
            statement = drafts[draft].statement
            if statement.order and _has_all(wanted, statement.customer_name):
                found.add(statement.order)
        newest = sorted(found, reverse=True)[:count]
        return _order_rows(
            journal, [record for number in newest for record in journal.of_run(number, Booking)]
        )

    def of_certificates(journal: JournalReader, name: str) -> Sequence[Row]:
        register = Register(journal)
        orders = runs_with(journal, lookups.BOOKED)
        found = set(register.drafts_with(lookups.DRAFT_ORDER, *orders[-5 * count :]))
        found.update(runs_with(journal, lookups.DRAFT_WORDS))
        return _certificate_rows(name, register, sorted(found, reverse=True), count)

    def of_items(journal: JournalReader, name: str) -> Iterator[Row]:
        inventory = Inventory(journal)
        found: dict[str, None] = {}
        for seq in list(journal.containing(lookups.ITEM_WORDS, wanted))[::-1][: 2 * count]:
            found = dict.fromkeys(_ids_with(wanted, journal.at(seq).content)) | found
            if len(found) >= count:
                break
        for item in filter(None, map(inventory.items.get, list(found)[-count:])):
            current = inventory.current(item.id)
            day, certificate = (str(current.date), current.certificate or "") if current else ("", "")
            yield [
                to(name, item.id, "items", id=item.id),
                day,
                item.serial_number or "",
                certificate,
            ]

    wanted = list(filter(None, map(folded, words.split())))
    if not wanted:
        return Page(
            "Search",
            first=[
                Section(
                    "listing", "", remarks=["Type a serial number, a customer or a certificate's number."]
                )
            ],
        )
    page = Page(f"Search for “{words}”")
    for title, headings, rows_of in (
        ("Certificates", _CERTIFICATE_HEADINGS, of_certificates),
        ("Orders", _ORDER_HEADINGS, of_orders),
        (
            "Weights and instruments",
            ["Item", "Calibrated", "Serial number", "Certificate", "Station"],
            of_items,
        ),
    ):
        rows = _newest(page, _gathered(page, journals, rows_of), count, "search", q=words)
        page.first.append(listing(title, Table(headings, rows)))
    if not any(page.first):
        page.first = [
            Section("listing", "", remarks=["Nothing was found. Try a part of the name or the number."])
        ]
    return page
