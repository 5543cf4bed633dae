"""What the journal says about runs."""

from __future__ import annotations

from typing import Any

from aerostat.errors import InputError
from aerostat.journal.store import JournalReader
from aerostat.metrology.design.scheme import ids_of
from aerostat.procedures.plan import Plan, WeighingPlan
from aerostat.procedures.run_records import RunRecords

OPEN_STATES = ("running", "paused", "aborting")


def subject(plan: Plan) -> dict[str, Any]:
    """A plan in a few words."""
    if not isinstance(plan, WeighingPlan):
        return {"procedure": plan.procedure, "reference": None, "test": None}
    if plan.procedure == "repeatability":
        sides = plan.comparisons[0].reference, plan.comparisons[0].test
        return {"procedure": plan.procedure, "reference": "+".join(sides[0]), "test": "+".join(sides[1])}
    weighed = ids_of([pair.comparison for pair in plan.comparisons])
    roles = {each.id: each.role == "reference" for each in plan.weights if each.id in weighed}
    reference, test = (", ".join(name for name in roles if roles[name] is side) for side in (True, False))
    return {"procedure": plan.procedure, "reference": reference, "test": test}


def summary(records: RunRecords) -> dict[str, Any]:
    content, change = records.start.content, records.journal.last_of("run_state", records.run)
    state = change.content if change else {"state": "running", "reason": None}
    done = len(records.groups())
    return {
        "run": records.run,
        **subject(records.plan),
        "state": state["state"],
        "reason": state["reason"],
        "started_utc": records.start.utc,
        **{key: content[key] for key in ("user", "simulated", "flags")},
        "groups_done": done,
        "groups_planned": records.groups_planned(done, going_on=state["state"] in OPEN_STATES),
    }


def list_runs(journal: JournalReader) -> dict[str, Any]:
    return {"runs": [summary(RunRecords(journal, start)) for start in journal.of_kind("run")]}


def _spoiled(records: RunRecords) -> list[dict[str, Any]]:
    numbers = {group.seq: group.content["group"] for group in records.of_kind("group")}
    return [
        {
            "utc": record.utc,
            "group": numbers[record.content["record"]]
            if record.kind == "exclusion"
            else record.content["group"],
            "reason": record.content["reason"],
        }
        for record in sorted([*records.steps("group abandoned"), *records.of_kind("exclusion")])
    ]


def show_run(journal: JournalReader, run: int | None) -> dict[str, Any]:
    """Everything about one run; by default the last."""
    starts = journal.of_kind("run")[-1:] if run is None else journal.of_run(run, "run")
    if not starts:
        raise InputError(
            "There is no run yet." if run is None else f"There is no run {run}. See: aerostat run list"
        )
    records = RunRecords(journal, starts[0])
    result = records.result()
    return {
        **summary(records),
        **{key: records.start.content[key] for key in ("plan", "calibration", "instruments")},
        "readings": len(records.of_kind("reading")),
        "events": [{"utc": change.utc, **change.content} for change in records.of_kind("run_state")],
        "spoiled": _spoiled(records),
        "restarts": len(records.steps("restarted")),
        "result": result and result.content["result"],
        "result_record": result and {"seq": result.seq, "hash": result.hash},
    }
