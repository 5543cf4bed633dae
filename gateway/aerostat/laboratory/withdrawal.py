"""Taking back a wrong result or calibration. Its records stay, but no longer count."""

from __future__ import annotations

from aerostat.errors import InputError
from aerostat.evaluation.stored import StoredResult
from aerostat.journal import lookups
from aerostat.journal.kinds.inventory import CalibrationEntry, ItemEntry, same_volume
from aerostat.journal.kinds.results import Withdrawal, withdrawn
from aerostat.journal.writer import Journal
from aerostat.laboratory.inventory import Inventory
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
    records = journal.having(lookups.ACCEPTED, number)
    acceptances = [each.seq for each in records]
    ids = [name for each in records for name in each.content.ids]
    found = (
        each for lookup in (lookups.ITEM_ID, lookups.CALIBRATED) for each in journal.having(lookup, *ids)
    )
    entries = sorted(each for each in found if each.content.cited in acceptances)
    done = _withdraw(journal, [number, *acceptances, *(each.seq for each in entries)], request.reason, user)
    # A later import or booking copies the whole item, and that copy is not withdrawn.
    items = Inventory(journal).items
    warnings = [
        f"{item.id} still has the volume or the density of result {number}, since it was changed later. If "
        "that value is wrong, import the right one."
        for item in (each.content.item for each in entries if isinstance(each.content, ItemEntry))
        if (now := items.get(item.id)) and same_volume(now, item)
    ]
    return Withdrawn(ids=done.ids, warnings=warnings)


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
