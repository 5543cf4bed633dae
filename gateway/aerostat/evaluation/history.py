"""What the journal says about runs, as the commands print it."""

from __future__ import annotations

from datetime import datetime

from aerostat.errors import InputError
from aerostat.evaluation.run_records import Plan, RunRecords
from aerostat.evaluation.stored import StoredResult, result_text
from aerostat.journal.kinds.runs import OPEN_STATES, Exclusion, Group, Reading, RunStart, StateChange
from aerostat.journal.store import JournalReader
from aerostat.model import Json
from aerostat.operations.runs import LeftOut, ListRuns, RunDetails, RunEvent, Runs, ShowRun
from aerostat.operations.status import RunSummary

_LATE_CHANGES = 10


def subject(plan: Plan) -> Json:
    """The fields of a `Subject`."""
    reference, test = plan.subject
    return {"procedure": plan.procedure, "reference": reference, "test": test}


def state_of(records: RunRecords) -> StateChange:
    change = records.journal.last_of(StateChange, records.run)
    return change.content if change else StateChange(state="running", reason=None, user=None)


def summary(records: RunRecords) -> RunSummary:
    now = state_of(records)
    done = len(records.groups())
    result = records.result()
    return RunSummary(
        run=records.run,
        **subject(records.plan),
        state=now.state,
        reason=now.reason,
        in_control=result.content.in_control if result else None,
        started_utc=records.start.utc,
        **records.setup.model_dump(mode="json", include={"user", "simulated", "flags"}),
        groups_done=done,
        groups_planned=records.groups_planned(done, going_on=now.state in OPEN_STATES),
    )


def list_runs(request: ListRuns, journal: JournalReader) -> Runs:
    return Runs(
        runs=[summary(RunRecords(journal, start)) for start in journal.latest(RunStart, request.count or -1)]
    )


def lately_ended(journal: JournalReader, since: datetime) -> list[RunSummary]:
    """The last few runs that finished or failed since then."""
    return [
        summary(records_of(journal, change.run))
        for change in journal.latest(StateChange, _LATE_CHANGES)
        if change.content.state in ("finished", "failed") and change.date >= since
    ]


def left_out(records: RunRecords) -> list[LeftOut]:
    numbers = {group.seq: group.content.group + 1 for group in records.of_kind(Group)}
    spoiled = [
        LeftOut(
            seq=each.seq, utc=each.utc, group=each.content.group + 1, reason=each.content.reason, user=None
        )
        for each in records.steps("group abandoned")
    ]
    excluded = [
        LeftOut(seq=each.seq, utc=each.utc, group=numbers[each.content.record], **dict(each.content))
        for each in records.of_kind(Exclusion)
    ]
    return sorted(spoiled + excluded, key=lambda each: each.seq)


def records_of(journal: JournalReader, run: int | None) -> RunRecords:
    """By default of the last."""
    starts = journal.latest(RunStart, 1) if run is None else journal.of_run(run, RunStart)
    if not starts:
        raise InputError(
            "There is no run yet." if run is None else f"There is no run {run}. See: aerostat run list"
        )
    return RunRecords(journal, starts[0])


def run_details(request: ShowRun, journal: JournalReader) -> RunDetails:
    records = records_of(journal, request.run)
    result = records.result()
    stored = StoredResult(journal, result) if result else None
    document = stored.document if stored else None
    readings = len(records.of_kind(Reading))
    return RunDetails(
        **dict(summary(records)),
        **records.setup.model_dump(mode="json", include={"plan", "calibration", "instruments"}),
        facts=list(records.plan.facts_so_far(readings)),
        readings=readings,
        events=[RunEvent(utc=change.utc, **dict(change.content)) for change in records.of_kind(StateChange)],
        spoiled=left_out(records),
        restarts=len(records.steps("restarted")),
        result=document,
        result_record={"seq": result.seq, "hash": result.hash} if result else None,
        wording=result_text(records.plan.procedure, document),
        warnings=stored.result.warnings if stored else [],
    )
