"""Taking back a wrong result or calibration. Its records stay, but no longer count."""

from __future__ import annotations

from aerostat.errors import InputError
from aerostat.evaluation.stored import StoredResult
from aerostat.journal import lookups
from aerostat.journal.kinds.inventory import VOLUME_FIELDS, CalibrationEntry, ItemEntry
from aerostat.journal.kinds.results import Withdrawal, withdrawn
from aerostat.journal.writer import Journal
from aerostat.laboratory.inventory import Inventory, first_with_its_volume
from aerostat.operations.base import User
from aerostat.operations.inventory import WithdrawCalibration, Withdrawn
from aerostat.operations.results import WithdrawResult


def _withdraw(journal: Journal, records: list[int], reason: str, user: User) -> Withdrawn:
    if not reason.strip():
        raise InputError("--reason is empty. Say what was wrong.")
    if records[0] in withdrawn(journal):
        raise InputError("That is withdrawn already.")
    gone = [each.content.calibration for seq in records for each in journal.span(CalibrationEntry, seq, seq)]
    journal.append(Withdrawal(records=records, reason=reason, user=user))
    return Withdrawn(ids=[each.id for each in gone])


def withdraw_result(request: WithdrawResult, journal: Journal, user: User) -> Withdrawn:
    """Whatever its acceptance put into the inventory goes with it."""
    number = StoredResult.find(journal, request.number).number
    acceptances = list(journal.found(lookups.ACCEPTED, number))
    entries = journal.having(lookups.CITING, *acceptances)
    inventory = Inventory(journal)
    # A later import or booking copies the whole item, with the volume that the result gave it.
    copies = [
        later
        for entry in entries
        if entry.kind == ItemEntry.kind
        for later in inventory.item_records(entry.content.item.id)
        if later.seq > entry.seq and first_with_its_volume(inventory, later) == entry
    ]
    latest = [
        each.content.item for each in copies if each == inventory.item_records(each.content.item.id)[-1]
    ]
    records = [number, *acceptances, *(each.seq for each in (*entries, *copies))]
    done = _withdraw(journal, records, request.reason, user)
    for item in latest:
        before = Inventory(journal).item(item.id).model_dump(include=set(VOLUME_FIELDS))
        journal.append(ItemEntry(item=item.model_copy(update=before), user=user))
    return done


def withdraw_calibration(request: WithdrawCalibration, journal: Journal, user: User) -> Withdrawn:
    """It takes back the latest entry for that day. An earlier one then holds again."""
    void = withdrawn(journal)
    entries = [
        each.seq
        for each in journal.having(lookups.CALIBRATED, request.id)
        if each.content.calibration.date == request.date and each.seq not in void
    ]
    if not entries:
        raise InputError(
            f"{request.id!r} has no calibration of {request.date}. See: aerostat inventory history"
        )
    return _withdraw(journal, entries[-1:], request.reason, user)
