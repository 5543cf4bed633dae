"""Leaving a group out of a run, for a reason. Its records stay."""

from __future__ import annotations

from aerostat.errors import InputError
from aerostat.evaluation.history import records_of, state_of
from aerostat.evaluation.stored import run_result
from aerostat.journal.kinds.results import Withdrawal
from aerostat.journal.kinds.runs import OPEN_STATES, Exclusion
from aerostat.journal.writer import Journal
from aerostat.laboratory.results import Decisions


def exclude(journal: Journal, run: int | None, group: int, reason: str, user: str | None) -> str:
    """`group` counts from 1. Returns what follows from it.

    An open run weighs the group again. A result is withdrawn, and replaced by one without the group.
    """
    if not reason.strip():
        raise InputError("The reason is empty. Say what was wrong with the group.")
    records = records_of(journal, run)
    counting = {each.content.group + 1: each.seq for each in records.groups()}
    if group not in counting:
        raise InputError(
            f"Run {records.run} has no group {group} that counts. See: aerostat run show {records.run}"
        )
    exclusion = Exclusion(record=counting.pop(group), reason=reason, user=user)
    if (earlier := records.result()) is None:
        journal.append(exclusion, records.run)
        is_open = state_of(records).state in OPEN_STATES
        return f"Group {group} is excluded{', and will be weighed again' if is_open else ''}."
    decisions = Decisions(journal)
    is_withdrawn = earlier.seq in decisions.withdrawn
    if decisions.acceptances(earlier.seq) and not is_withdrawn:
        raise InputError(
            f"Result {earlier.seq} is accepted. First use: aerostat result withdraw {earlier.seq}"
        )
    rest = records.only(list(counting.values()))
    if rest.plan.interim(rest) is None:
        raise InputError(f"Without group {group} there would be no result. Withdraw the result instead.")
    replacement = run_result(rest, excluded=True)
    journal.add(exclusion, records.run)
    number = journal.add(replacement, records.run).seq
    if not is_withdrawn:
        why = f"Result {number} replaces it, without group {group}: {reason}"
        journal.add(Withdrawal(records=[earlier.seq], reason=why, user=user))
    return f"Group {group} is excluded. Result {number} replaces result {earlier.seq}."
