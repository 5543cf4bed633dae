"""The one line that says whether all is well."""

from typing import NamedTuple

from aerostat.operations.status import WAITING_TO_START, RunProgress, StationStatus
from aerostat.rounding import duration


class StatusLine(NamedTuple):
    word: str
    tone: str
    """good, attention, bad or quiet. The word says as much, for a terminal without colour."""
    sentence: str


def run_warnings(run: RunProgress) -> list[str]:
    return list(dict.fromkeys([*run.flags, *(run.estimate.doubts if run.estimate else ()), *run.earlier]))


def _of_run(run: RunProgress) -> StatusLine:
    name = f"Run {run.run}"
    count = len(run_warnings(run))
    to_read = f"{count} warnings to read" if count > 1 else "1 warning to read"
    match run.state:
        case "paused":
            return StatusLine("PAUSED", "bad", f"{name} is paused. Press r to resume it.")
        case "failed":
            return StatusLine("FAILED", "bad", f"{name} gave no result.")
        case "aborting":
            return StatusLine("ABORTING", "attention", f"{name} is being ended.")
        case "aborted":
            return StatusLine("IDLE", "quiet", f"{name} was aborted. Press n for a new run.")
        case "finished" if not run.in_control:
            return StatusLine("FAILED", "bad", f"{name} is out of control.")
        case "finished" if count:
            return StatusLine("CHECK", "attention", f"{name} has its result, with {to_read}.")
        case "finished":
            return StatusLine("DONE", "good", f"{name} has its result, with no warning.")
    if count:
        return StatusLine("CHECK", "attention", f"{name} is running, with {to_read}.")
    # Until there is an estimate, nothing is known of its quality.
    how = "going well" if run.estimate else "running"
    if run.step == WAITING_TO_START:
        how = run.step
    return StatusLine("GOOD", "good", f"{name} is {how}, with about {duration(run.time_left_s or 0)} left.")


def status_line(status: StationStatus) -> StatusLine:
    run = status.run
    alarms = status.alarms
    new = [alarm.source.replace("_", " ") for alarm in alarms if not alarm.acknowledged_by]
    if any(alarm.source == "safety" for alarm in alarms):
        return StatusLine(
            "NOT SAFE", "bad", "The valves or the changer did not respond. Page 1 says what to do."
        )
    if new:
        paused = f"Run {run.run} is paused. " if run and run.state == "paused" else ""
        return StatusLine("ALARM", "bad", f"{paused}Check: {', '.join(new)}. Press k to acknowledge.")
    if run and run.prompt:
        return StatusLine("YOUR TURN", "attention", f"Run {run.run} is waiting for you. Press e to answer.")
    idle = "There is no alarm." if status.is_for_orders_only else "There is no run yet. Press n to start one."
    found = _of_run(run) if run else StatusLine("IDLE", "quiet", idle)
    if alarms and found.tone in ("good", "quiet"):
        return StatusLine("CHECK", "attention", "An alarm is acknowledged, but its cause is still there.")
    return found
