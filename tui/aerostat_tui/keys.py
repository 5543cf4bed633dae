"""The pages and the actions, each named once for the keys, the hints, the help and the palette."""

from typing import NamedTuple

from aerostat_tui.text import Document

PAGES = {
    "Now": "now.Now",
    "Fit": "fit.Fit",
    "Runs": "records.Runs",
    "Results": "records.Results",
    "Weights": "records.Weights",
    "Charts": "control_charts.Charts",
    "Log": "events.Events",
    "Instruments": "instruments.Instruments",
    "Orders": "orders.Orders",
}


class Action(NamedTuple):
    key: str
    name: str
    title: str
    help: str

    @property
    def label(self) -> str:
        return {"question_mark": "?", "f9": "F9"}.get(self.key, self.key)


ACTIONS = (
    Action("f9", "make_safe", "Make safe", "At once: pause, shut valves, lift weight, stop thermostat"),
    Action("n", "new_run", "New run", "Choose weights, see the plan, then start or queue it"),
    Action("e", "answer", "Answer", "Confirm a loading, or enter a reading"),
    Action("p", "pause", "Pause", "Shut the valves and lift the weight; the run stays open"),
    Action("r", "resume", "Resume", "Check the rig, settle, and continue"),
    Action("a", "abort", "Abort", "End the run, and return to ambient pressure"),
    Action("k", "acknowledge", "Acknowledge", "Record that you have seen the alarms"),
    Action("f", "reset", "Reset faults", "Release a node's fault or a jammed changer"),
    Action("s", "set_points", "Set-points", "Change pressure or temperature, while no run is active"),
    Action("v", "vent", "Vent", "Return to ambient pressure, while no run is active"),
    Action("u", "confirm_date", "Confirm date", "Say that the date is right, after the clock has jumped"),
    Action("question_mark", "help", "Help", "The keys"),
)


def offered(status: Document | None) -> list[tuple[str, str]]:
    """The keys that are of use just now, the most pressing first."""
    if status is None:
        return []
    run = status["run"] or {"state": None, "prompt": None}
    is_moving = run["state"] in ("running", "aborting")
    useful = {
        "answer": run["prompt"],
        "resume": run["state"] == "paused",
        "acknowledge": any(not alarm["acknowledged_by"] for alarm in status["alarms"]),
        "confirm_date": any(alarm["source"] == "clock" for alarm in status["alarms"]),
        "pause": is_moving,
        "abort": run["state"] in ("running", "paused"),
        "new_run": status["has_container"] or not status["comparators"],
        "vent": not is_moving and status["has_container"],
        "set_points": not is_moving and status["has_container"],
        "reset": status["alarms"],
    }
    by_name = {action.name: action for action in ACTIONS}
    return [(by_name[name].label, by_name[name].title) for name, is_useful in useful.items() if is_useful]
