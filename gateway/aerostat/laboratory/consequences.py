"""Which results and certificates the latest records may have put in doubt, so that not all must be asked."""

from __future__ import annotations

from collections.abc import Iterator
from datetime import date
from itertools import chain

from aerostat.journal import lookups
from aerostat.journal.kinds.comparators import Classes, Comparators
from aerostat.journal.kinds.inventory import Acceptance, CalibrationEntry, ItemEntry
from aerostat.journal.kinds.results import Withdrawal, withdrawn
from aerostat.journal.kinds.station import DateChange, DateConfirmed
from aerostat.journal.record import Record
from aerostat.journal.store import JournalReader
from aerostat.laboratory.certificates import Register
from aerostat.laboratory.inventory import Inventory
from aerostat.notices import with_remedies
from aerostat.operations.base import LISTED


def _touched_items(journal: JournalReader, since: int, inventory: Inventory) -> Iterator[tuple[str, date]]:
    """Each with the first day whose weighings the change can reach."""
    gone = [
        journal.at(seq)
        for each in journal.of_kind(Withdrawal, after_seq=since)
        for seq in each.content.records
    ]
    for record in chain(journal.since(since, ItemEntry.kind, CalibrationEntry.kind), gone):
        if record.kind == ItemEntry.kind:
            yield record.content.item.id, date.min
        elif record.kind == CalibrationEntry.kind:
            new = record.content.calibration
            earlier = [each.date for each in inventory.calibrations(new.id) if each.date < new.date]
            yield new.id, max(earlier, default=new.date)
    for seq in journal.found(lookups.PROCEDURE, "surveillance"):
        if seq > since or any(seq == each.seq for each in gone):
            yield from ((each["id"], date.min) for each in journal.at(seq).content.inputs["weights"])


def _result_of(record: Record[Acceptance], _journal: JournalReader) -> int:
    return record.content.result


def touched_results(journal: JournalReader, since: int) -> set[int]:
    """The accepted results whose standing the records after that one may have changed."""
    found = {each.content.records[0] for each in journal.of_kind(Withdrawal, after_seq=since)}
    of_all = (Classes.kind, Comparators.kind, DateChange.kind, DateConfirmed.kind)
    qualified = max(journal.found(lookups.PROCEDURE, "qualification", count=1), default=0)
    if not since or qualified > since or journal.numbers(*of_all, count=1, after_seq=since):
        return found.union(journal.values(lookups.ACCEPTED))
    inventory = Inventory(journal)
    acceptances: set[int] = set()
    for name, day in _touched_items(journal, since, inventory):
        item = inventory.items.get(name)
        # An acceptance does not name these.
        if item and (item.kind != "weight" or item.role in ("check", "sensitivity")):
            acceptances.update(journal.within(lookups.WEIGHED_ON, day, date.max))
        elif relying := journal.found(lookups.RELIED_ON, name):
            acceptances |= relying.keys() & journal.within(lookups.WEIGHED_ON, day, date.max)
        own = (each.acceptance for each in inventory.entries(name).values())
        acceptances.update(seq for seq in own if seq and seq <= since)
    return found | {journal.summary(seq, _result_of) for seq in acceptances}


def warnings_after(journal: JournalReader, since: int) -> list[str]:
    """Of the certificates, and the results without one, that those records touch and that are in doubt."""
    touched = sorted(touched_results(journal, since))
    if not touched:
        return []
    register = Register(journal)
    void = withdrawn(journal)
    warnings = []
    for number in touched[-LISTED:]:
        is_certified = any(register.state(each) == "issued" for each in register.of_subject(None, number))
        if is_certified or number in void or not journal.found(lookups.ACCEPTED, number):
            continue
        if bars := register.standing.bars(number):
            warnings.append(f"Result {number} no longer stands. {with_remedies(bars)}")
    drafts = register.resting_on(touched[-LISTED:])
    warnings += register.warnings(drafts[-LISTED:])
    if max(len(touched), len(drafts)) > LISTED:
        warnings.insert(
            0,
            f"Only the last {LISTED} results and certificates were checked, and older ones may be touched. "
            "The daemon "
            "checks those certificates, and its status names any in doubt. Or use: aerostat certificate list "
            "--all",
        )
    return warnings
