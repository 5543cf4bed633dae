"""What the journal says about runs, as the commands print it."""

from __future__ import annotations

from dataclasses import asdict, dataclass
from datetime import datetime

from aerostat.errors import InputError
from aerostat.evaluation.run_records import Plan, RunRecords
from aerostat.evaluation.stored import StoredResult
from aerostat.journal.kinds.runs import OPEN_STATES, Exclusion, Group, Reading, RunStart, StateChange
from aerostat.journal.store import JournalReader
from aerostat.model import Json

_LATE_CHANGES = 10


@dataclass(frozen=True, order=True)
class LeftOut:
    """A group that was spoiled, or that a person excluded."""

    seq: int
    utc: str
    group: int
    reason: str
    user: str | None


def subject(plan: Plan) -> Json:
    reference, test = plan.subject
    return {"procedure": plan.procedure, "reference": reference, "test": test}


def state_of(records: RunRecords) -> StateChange:
    change = records.journal.last_of(StateChange, records.run)
    return change.content if change else StateChange(state="running", reason=None, user=None)


def summary(records: RunRecords) -> Json:
    now, done, result = state_of(records), len(records.groups()), records.result()
    return {
        "run": records.run,
        **subject(records.plan),
        "state": now.state,
        "reason": now.reason,
        "in_control": result and result.content.in_control,
        "started_utc": records.start.utc,
        **records.setup.model_dump(mode="json", include={"user", "simulated", "flags"}),
        "groups_done": done,
        "groups_planned": records.groups_planned(done, going_on=now.state in OPEN_STATES),
    }


def list_runs(journal: JournalReader, count: int = -1) -> Json:
    """All, or the last so many."""
    return {"runs": [summary(RunRecords(journal, start)) for start in journal.latest(RunStart, count)]}


def lately_ended(journal: JournalReader, since: datetime) -> list[Json]:
    """The last few runs that finished or failed since then."""
    return [
        summary(records_of(journal, change.run))
        for change in journal.latest(StateChange, _LATE_CHANGES)
        if change.content.state in ("finished", "failed") and change.date >= since
    ]


def left_out(records: RunRecords) -> list[LeftOut]:
    numbers = {group.seq: group.content.group + 1 for group in records.of_kind(Group)}
    spoiled = [
        LeftOut(each.seq, each.utc, each.content.group + 1, each.content.reason, None)
        for each in records.steps("group abandoned")
    ]
    excluded = [
        LeftOut(each.seq, each.utc, numbers[each.content.record], each.content.reason, each.content.user)
        for each in records.of_kind(Exclusion)
    ]
    return sorted(spoiled + excluded)


def records_of(journal: JournalReader, run: int | None) -> RunRecords:
    """By default of the last."""
    starts = journal.latest(RunStart, 1) if run is None else journal.of_run(run, RunStart)
    if not starts:
        raise InputError(
            "There is no run yet." if run is None else f"There is no run {run}. See: aerostat run list"
        )
    return RunRecords(journal, starts[0])


def show_run(journal: JournalReader, run: int | None) -> Json:
    records = records_of(journal, run)
    result, setup = records.result(), records.setup.to_json()
    return {
        **summary(records),
        **{key: setup[key] for key in ("plan", "calibration", "instruments")},
        "readings": len(records.of_kind(Reading)),
        "events": [
            {"utc": change.utc, **change.content.to_json()} for change in records.of_kind(StateChange)
        ],
        "spoiled": list(map(asdict, left_out(records))),
        "restarts": len(records.steps("restarted")),
        "result": result and StoredResult(journal, result).document,
        "result_record": result and {"seq": result.seq, "hash": result.hash},
    }
