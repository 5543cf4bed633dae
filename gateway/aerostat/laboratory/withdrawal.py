"""Taking back a wrong result or calibration. Its records stay, but no longer count."""

from __future__ import annotations

from datetime import date

from aerostat.errors import InputError
from aerostat.journal import lookups
from aerostat.journal.kinds.inventory import CalibrationEntry, ItemEntry, same_volume
from aerostat.journal.kinds.results import Withdrawal, withdrawn
from aerostat.journal.writer import Journal
from aerostat.laboratory.inventory import Inventory
from aerostat.model import Json


def _withdraw(journal: Journal, records: list[int], reason: str, user: str | None) -> Json:
    if not reason.strip():
        raise InputError("--reason is empty. Say what was wrong.")
    if records[0] in withdrawn(journal):
        raise InputError("That is withdrawn already.")
    gone = [each.content.calibration for seq in records for each in journal.span(CalibrationEntry, seq, seq)]
    journal.append(Withdrawal(records=records, reason=reason, user=user))
    return {"ids": [each.id for each in gone], "warnings": []}


def withdraw_result(journal: Journal, number: int, reason: str, user: str | None) -> Json:
    """With whatever its acceptance put into the inventory."""
    records = journal.having(lookups.ACCEPTED, number)
    acceptances, ids = [each.seq for each in records], [name for each in records for name in each.content.ids]
    found = (
        each for lookup in (lookups.ITEM_ID, lookups.CALIBRATED) for each in journal.having(lookup, *ids)
    )
    entries = sorted(each for each in found if each.content.cited in acceptances)
    done = _withdraw(journal, [number, *acceptances, *(each.seq for each in entries)], reason, user)
    # A later import or booking copies the whole item, and that copy is not withdrawn.
    items = Inventory(journal).items
    done["warnings"] += [
        f"{item.id} still has the volume or the density of result {number}, since it was changed later. If "
        "that value is wrong, import the right one."
        for item in (each.content.item for each in entries if isinstance(each.content, ItemEntry))
        if (now := items.get(item.id)) and same_volume(now, item)
    ]
    return done


def withdraw_calibration(journal: Journal, name: str, day: date, reason: str, user: str | None) -> Json:
    """The latest entry for that day. An earlier one then holds again."""
    void = withdrawn(journal)
    entries = [
        each.seq
        for each in journal.having(lookups.CALIBRATED, name)
        if each.content.calibration.date == day and each.seq not in void
    ]
    if not entries:
        raise InputError(f"{name!r} has no calibration of {day}. See: aerostat inventory history")
    return _withdraw(journal, entries[-1:], reason, user)
