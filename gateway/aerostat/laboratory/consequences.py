"""Which results and certificates the latest records may have put in doubt, so that not all must be asked."""

from __future__ import annotations

from collections.abc import Iterator
from datetime import date

from aerostat.journal import lookups
from aerostat.journal.kinds.comparators import Classes, Comparators
from aerostat.journal.kinds.inventory import CalibrationEntry, ItemEntry
from aerostat.journal.kinds.results import Withdrawal, withdrawn
from aerostat.journal.kinds.station import DateChange, DateConfirmed
from aerostat.journal.store import JournalReader
from aerostat.laboratory.certificates import Register
from aerostat.laboratory.inventory import Inventory
from aerostat.notices import with_remedies


def _touched_items(journal: JournalReader, since: int, inventory: Inventory) -> Iterator[tuple[str, date]]:
    """Each with the first day whose weighings the change can reach."""
    records = [
        *journal.of_kind(ItemEntry, after_seq=since),
        *journal.of_kind(CalibrationEntry, after_seq=since),
    ]
    gone = [
        journal.at(seq)
        for each in journal.of_kind(Withdrawal, after_seq=since)
        for seq in each.content.records
    ]
    for record in [*records, *gone]:
        if record.kind == ItemEntry.kind:
            yield record.content.item.id, date.min
        elif record.kind == CalibrationEntry.kind:
            new = record.content.calibration
            earlier = [each.date for each in inventory.calibrations(new.id) if each.date < new.date]
            yield new.id, max(earlier, default=new.date)
    for record in journal.having(lookups.CALCULATED_BY, "surveillance"):
        if record.seq > since or record in gone:
            yield from ((each["id"], date.min) for each in record.content.inputs["weights"])


def touched_results(journal: JournalReader, since: int) -> set[int]:
    """The accepted results whose standing the records after that one may have changed."""
    inventory = Inventory(journal)
    first_days = dict[str, date]()
    for name, day in _touched_items(journal, since, inventory):
        first_days[name] = min(day, first_days.get(name, day))
    items = list(filter(None, map(inventory.items.get, first_days)))
    reaches_all = (
        not since
        or any(
            journal.of_kind(kind, after_seq=since)
            for kind in (Classes, Comparators, DateChange, DateConfirmed)
        )
        or any(each.seq > since for each in journal.having(lookups.MEASURED_BY, "qualification"))
        # An acceptance does not name these.
        or any(item.kind != "weight" or item.role in ("check", "sensitivity") for item in items)
    )
    found = {each.content.records[0] for each in journal.of_kind(Withdrawal, after_seq=since)}
    if not reaches_all and not first_days:
        return found
    own = {each.acceptance for name in first_days for each in inventory.entries(name).values()}
    for seq, (result, day, references) in journal.fields(lookups.RELIED_ON).items():
        relies = any(name in first_days and day >= str(first_days[name]) for name in references or ())
        if reaches_all or relies or (seq in own and seq <= since):
            found.add(result)
    return found


def warnings_after(journal: JournalReader, since: int) -> list[str]:
    """Of the certificates, and the results without one, that those records touch and that are in doubt."""
    touched = touched_results(journal, since)
    if not touched:
        return []
    register = Register(journal)
    void = withdrawn(journal)
    certified = {result for draft in register.valid() for result in register.drafts[draft].results[:1]}
    accepted = [
        each
        for each in sorted(touched - certified)
        if each not in void and journal.having(lookups.ACCEPTED, each)
    ]
    return [
        f"Result {number} no longer stands. {with_remedies(bars)}"
        for number in accepted
        if (bars := register.standing.bars(number))
    ] + register.warnings(register.valid(resting_on=touched))
