"""The pages and the actions, each named once for the keys, the hints, the help and the palette."""

from typing import NamedTuple

from aerostat.operations.status import RunBrief, StationStatus

LATEST_SETS = 40
"""Of the customers' sets, the console lists so many."""
PAGES = {
    "Now": "now.Now",
    "Fit": "fit.Fit",
    "Runs": "records.RunList",
    "Results": "records.ResultList",
    "Weights": "records.WeightList",
    "Charts": "control_charts.Charts",
    "Log": "events.EventLog",
    "Instruments": "instruments.Instruments",
    "Orders": "orders.OrderList",
}


class KeyAction(NamedTuple):
    key: str
    name: str
    title: str
    help: str

    @property
    def label(self) -> str:
        return {"question_mark": "?", "f9": "F9"}.get(self.key, self.key)


ACTIONS = (
    KeyAction("f9", "make_safe", "Make safe", "At once: pause, shut valves, lift weight, stop thermostat"),
    KeyAction("n", "new_run", "New run", "Choose weights, see the plan, then start or queue it"),
    KeyAction("e", "answer", "Answer", "Confirm a loading, or enter a reading"),
    KeyAction("p", "pause", "Pause", "Shut the valves and lift the weight; the run stays open"),
    KeyAction("r", "resume", "Resume", "Check the rig, settle, and continue"),
    KeyAction("a", "abort", "Abort", "End the run, and return to ambient pressure"),
    KeyAction("k", "acknowledge", "Acknowledge", "Record that you have seen the alarms"),
    KeyAction("f", "reset", "Reset faults", "Release a node's fault or a jammed changer"),
    KeyAction("s", "set_points", "Set-points", "Change pressure or temperature, while no run is active"),
    KeyAction("v", "vent", "Vent", "Return to ambient pressure, while no run is active"),
    KeyAction("u", "confirm_date", "Confirm date", "Say that the date is right, after the clock has jumped"),
    KeyAction("question_mark", "help", "Help", "The keys"),
)


_OF_THE_CONTAINER = (
    "Fit",
    "Runs",
    "new_run",
    "answer",
    "pause",
    "resume",
    "abort",
    "reset",
    "set_points",
    "vent",
    "make_safe",
)


def is_shown(name: str, status: StationStatus | None) -> bool:
    """A station without a container shows none of its pages and keys, unless it has had a run."""
    return not (status and status.is_for_orders_only and not status.run and name in _OF_THE_CONTAINER)


def offered(status: StationStatus | None) -> list[tuple[str, str]]:
    """The keys that are of use just now, the most pressing first."""
    if status is None:
        return []
    run = status.run or RunBrief(run=0, state="none")
    is_moving = run.is_moving
    useful = {
        "answer": run.prompt,
        "resume": run.state == "paused",
        "acknowledge": any(not alarm.acknowledged_by for alarm in status.alarms),
        "confirm_date": any(alarm.source == "clock" for alarm in status.alarms),
        "pause": is_moving,
        "abort": run.state in ("running", "paused"),
        "new_run": not status.is_for_orders_only,
        "vent": not is_moving and status.has_container,
        "set_points": not is_moving and status.has_container,
        "reset": status.alarms,
    }
    by_name = {action.name: action for action in ACTIONS}
    return [(by_name[name].label, by_name[name].title) for name, is_useful in useful.items() if is_useful]
