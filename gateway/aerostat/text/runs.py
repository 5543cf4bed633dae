"""Runs and their results as text, from their JSON documents."""

from aerostat.rounding import duration, two_digits
from aerostat.text.document import Document, value_and_u
from aerostat.text.layout import Marked, facts, paragraphs, table, wrapped

SIMULATED = "SIMULATED: no real instrument or weight took part."


def minute(utc: str) -> str:
    return utc[:16].replace("T", " ")


def subject_text(run: Document) -> str:
    kind = run["procedure"].replace("-", " ")
    return f"{kind}, {run['test']} against {run['reference']}" if run["test"] else kind


def estimate_lines(estimate: Document) -> list[str]:
    def figure(item: Document, key: str, unit: str) -> str:
        return "{} {unit} (u = {})".format(*value_and_u(item, key, "+"), unit=unit)

    lines = [
        f"{each['test']} differs by {figure(each, 'mass_difference_mg', 'mg')} and "
        f"{figure(each, 'volume_difference_cm3', 'cm³')}"
        for each in estimate.get("differences", ())
    ]
    lines += [
        f"{each['id']} is at {figure(each, 'conventional_correction_mg', 'mg')}, conventional"
        for each in estimate.get("weights", ())
    ]
    if "reading_sd_mg" in estimate:
        lines.append(f"a reading scatters by {two_digits(estimate['reading_sd_mg'])} mg")
    if "rate_Pa_per_h" in estimate:
        lines.append(f"the pressure changes by {figure(estimate, 'rate_Pa_per_h', 'Pa/h')}")
    return lines


def progress_line(run: Document) -> str:
    left = f"{duration(run['time_left_s'])} left, " if run["time_left_s"] else ""
    return f"{left}{run['step'] or run['state']}"


def run_line(run: Document) -> str:
    counted = f": {run['groups_done']} of {run['groups_planned']} groups done" if run["test"] else ""
    lines = [f"Run {run['run']} ({subject_text(run)}) is {run_state(run)}{counted}."]
    lines += run.get("earlier", ())
    if run.get("step"):
        lines.append(f"Now {run['step']}.")
    if run.get("time_left_s"):
        lines.append(f"About {duration(run['time_left_s'])} of work is left.")
    if estimate := run.get("estimate"):
        lines += [
            f"{'Result:' if estimate['is_final'] else 'So far,'} {line}." for line in estimate_lines(estimate)
        ]
    if run["reason"]:
        lines.append(f"Reason: {run['reason']}")
    if prompt := run.get("prompt"):
        lines.append(
            f"ASKS: {prompt['text']} Then use: aerostat run answer{' READING' * prompt['wants_reading']}"
        )
    return "\n".join(map(wrapped, lines))


def queue_text(listing: Document) -> str:
    rows = [[str(each["entry"]), subject_text(each), each["user"] or ""] for each in listing["queue"]]
    return table(["Entry", "Queued run", "By"], rows, text_columns=3) if rows else "No run is queued."


def run_state(run: Document) -> str:
    if run["in_control"] is False:
        return Marked("OUT OF CONTROL")
    return Marked(run["state"]) if run["state"] in ("paused", "failed") else str(run["state"])


def run_doing(run: Document) -> str:
    return "waiting for a person" if run["prompt"] and run["state"] != "paused" else run_state(run)


def runs_text(listing: Document) -> str:
    rows = [
        [str(run["run"]), minute(run["started_utc"]), subject_text(run),
         run_state(run) + " (simulated)" * run["simulated"], f"{run['groups_done']}/{run['groups_planned']}"]
        for run in listing["runs"]
    ]  # fmt: skip
    if not rows:
        return "There is no run yet."
    return table(["Run", "Started (UTC)", "Procedure", "State", "Groups"], rows, text_columns=4)


def visits_of(plan: Document) -> list[Document]:
    return list(plan.get("visits") or [plan.get("visit", {})])


def _plan_facts(run: Document) -> list[tuple[str, str]]:
    plan, visits = run["plan"], visits_of(run["plan"])
    details = []
    for title, key, factor, unit in (
        ("Pressures", "pressure_Pa", 0.01, "hPa"),
        ("Temperatures", "temperature_C", 1, "°C"),
    ):
        if levels := sorted({visit[key] for visit in visits if key in visit}):
            details.append((title, f"{', '.join(f'{factor * level:g}' for level in levels)} {unit}"))
    if "cycles" in plan:
        details.append(("Readings", f"{run['readings']}, with {plan['cycles']} cycles in a group"))
    if "until_cm3" in plan:
        details.append(("Target", f"u(volume difference) ≤ {plan['until_cm3']:g} cm³"))
    if run["restarts"]:
        details.append(("Restarts of the daemon", str(run["restarts"])))
    return details


def run_text(run: Document, result: str) -> str:
    events = [
        f"{minute(event['utc'])} UTC  {event['state']}{f' by {user}' if (user := event['user']) else ''}"
        + (f": {event['reason']}" if event["reason"] else "")
        for event in run["events"]
    ]
    spoiled = [
        f"Group {each['group']} was {f'excluded by {user}' if (user := each['user']) else 'spoiled'}. "
        + each["reason"]
        for each in run["spoiled"]
    ]
    return paragraphs(
        SIMULATED if run["simulated"] else "",
        run_line(run),
        facts(details) if (details := _plan_facts(run)) else "",
        "\n".join(map(wrapped, events)),
        "\n".join(map(wrapped, spoiled)),
        result,
    )
