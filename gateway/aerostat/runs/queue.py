"""The plans that wait for the open run to end. They are kept in the journal, and outlast a restart."""

from __future__ import annotations

from typing import NamedTuple

from aerostat.errors import InputError
from aerostat.evaluation.history import records_of, state_of, subject
from aerostat.evaluation.run_records import RunRecords
from aerostat.journal.kinds.runs import QueueChange
from aerostat.journal.store import JournalReader
from aerostat.journal.writer import Journal
from aerostat.operations.status import QueueEntry
from aerostat.procedures.procedure import Procedure, procedure_named


class QueuedRun(NamedTuple):
    number: int
    """Of its record. It keeps it, so that cancelling cannot hit the one that has moved up."""
    plan: Procedure
    user: str | None


def waiting(journal: JournalReader) -> list[QueuedRun]:
    changes = {record.seq: record.content for record in journal.of_kind(QueueChange)}
    removed = {change.removed for change in changes.values()}
    return [
        QueuedRun(seq, procedure_named(change.plan.get("procedure")).model_validate(change.plan), change.user)
        for seq, change in changes.items()
        if change.plan and seq not in removed
    ]


def listed(journal: JournalReader) -> list[QueueEntry]:
    return [QueueEntry(entry=each.number, **subject(each.plan), user=each.user) for each in waiting(journal)]


def problems_before(records: RunRecords) -> list[str]:
    """What went wrong in the runs that the queue has since followed with others, perhaps unseen."""
    followers = {record.content.run for record in records.journal.of_kind(QueueChange)}
    run = records.run
    found = list[str]()
    while run in followers and (run := run - 1):
        earlier = records_of(records.journal, run)
        if (result := earlier.result()) and not result.content.in_control:
            found.insert(0, f"Run {run}, earlier in the queue, is OUT OF CONTROL.")
        elif result and result.content.result["warnings"]:
            found.insert(0, f"Run {run}, earlier in the queue, has a result with warnings.")
        elif state_of(earlier).state == "failed":
            found.insert(0, f"Run {run}, earlier in the queue, FAILED.")
    return found


def add(journal: Journal, plan: Procedure, user: str | None) -> None:
    order = getattr(plan, "order", None)
    if order and any(getattr(each.plan, "order", None) == order for each in waiting(journal)):
        raise InputError(f"A run of order {order} is already in the queue. See: aerostat run queue")
    with journal.transaction():
        journal.add(QueueChange(plan=plan.to_json(), user=user))


def cancel(journal: Journal, entry: int, user: str | None) -> None:
    if entry not in [each.number for each in waiting(journal)]:
        raise InputError(f"The queue has no entry {entry}. See: aerostat run queue")
    journal.append(QueueChange(removed=entry, user=user))
