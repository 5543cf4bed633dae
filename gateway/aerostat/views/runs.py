"""Views of runs."""

from __future__ import annotations

from collections.abc import Iterator

from aerostat.operations.runs import Preview, Queue, RunDetails, RunEvent, Runs
from aerostat.operations.status import RunBrief, RunProgress, RunSummary
from aerostat.rounding import duration
from aerostat.views.layout import SIMULATED, Marked, facts, lines, minute, paragraphs
from aerostat.views.sections import Table, numbered


def progress_line(run: RunBrief) -> str:
    left = f"{duration(run.time_left_s)} left, " if run.time_left_s else ""
    return f"{left}{run.step or run.state}"


def _run_lines(run: RunSummary) -> Iterator[str]:
    counted = f": {run.groups_done} of {run.groups_planned} groups done" if run.test else ""
    yield f"Run {run.run} ({run.subject}) is {run_state(run)}{counted}."
    if isinstance(run, RunProgress):
        yield from run.earlier
    if run.step:
        yield f"Now {run.step}."
    if run.time_left_s:
        yield f"About {duration(run.time_left_s)} of work is left."
    if isinstance(run, RunProgress) and run.estimate:
        yield from (
            f"{'Result:' if run.estimate.is_final else 'So far,'} {line}." for line in run.estimate.lines
        )
    if run.reason:
        yield f"Reason: {run.reason}"
    if run.prompt:
        yield (
            f"ASKS: {run.prompt.text} Then use: aerostat run "
            f"answer{' READING' if run.prompt.wants_reading else ''}"
        )


def run_line(run: RunSummary) -> str:
    return lines(_run_lines(run))


def queue_table(listing: Queue) -> Table:
    rows = [[str(each.entry), each.subject, each.user or ""] for each in listing.queue]
    return Table(["Entry", "Queued run", "By"], rows, if_empty="No run is queued.")


def run_state(run: RunBrief) -> str:
    if run.in_control is False:
        return Marked("OUT OF CONTROL")
    return Marked(run.state) if run.state in ("paused", "failed") else run.state


def run_doing(run: RunBrief) -> str:
    return "waiting for a person" if run.prompt and run.state != "paused" else run_state(run)


def runs_table(listing: Runs, *, marks_simulated: bool = True) -> Table:
    rows = [
        [
            numbered("run", run.run),
            minute(run.started_utc),
            run.subject,
            f"{run_state(run)} (simulated)" if run.simulated and marks_simulated else run_state(run),
            f"{run.groups_done}/{run.groups_planned}",
        ]
        for run in listing.runs
    ]
    return Table(["Run", "Started (UTC)", "Procedure", "State", "Groups"], rows, 4, "There is no run yet.")


def _event_line(event: RunEvent) -> str:
    by = f" by {event.user}" if event.user else ""
    reason = f": {event.reason}" if event.reason else ""
    return f"{minute(event.utc)} UTC  {event.state}{by}{reason}"


def run_text(run: RunDetails) -> str:
    spoiled = [
        f"Group {each.group} was {f'excluded by {each.user}' if each.user else 'spoiled'}. {each.reason}"
        for each in run.spoiled
    ]
    return paragraphs(
        SIMULATED if run.simulated else "",
        run_line(run),
        facts([*run.facts, ("Restarts of the daemon", str(run.restarts or ""))]),
        lines(map(_event_line, run.events)),
        lines(spoiled),
        run.wording,
    )


def preview_text(preview: Preview) -> str:
    return paragraphs(lines(preview.notes), facts(preview.facts))
