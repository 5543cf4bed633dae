"""Views of what the hub holds."""

from __future__ import annotations

from aerostat.operations.hub import CheckedResult, Clearing, HeldResult, HeldResults, Stations
from aerostat.rounding import UNKNOWN
from aerostat.views.layout import SIMULATED, lines, minute, paragraphs, wrapped
from aerostat.views.runs import run_doing
from aerostat.views.sections import Table
from aerostat.views.station import problem_lines


def stations_text(listing: Stations) -> str:
    rows = [
        [
            f"{each.station} (simulated)" if each.simulated else each.station,
            "SILENT" if each.stale and each.state == "online" else each.state,
            f"{each.run.run}, {run_doing(each.run)}" if each.run else UNKNOWN,
            minute(each.heard_utc or UNKNOWN),
            str(each.records),
            UNKNOWN if each.behind is None else str(each.behind),
        ]
        for each in listing.stations
    ]
    aside = [
        f"Set aside from {each.station or 'no station'}: {each.count} × {each.kind}, last on "
        f"{minute(each.utc)} UTC. {each.detail}"
        for each in listing.set_aside
    ]
    headings = ["Station", "State", "Run", "Heard (UTC)", "Records", "Behind"]
    stations = Table(headings, rows, 4, "No station has been heard from yet.")
    return paragraphs(str(stations), lines(problem_lines(listing)), lines(aside))


def cleared_text(done: Clearing) -> str:
    if done.out_of_use:
        return f"{done.station} now counts as out of use, until it is heard again."
    cleared = [f"Cleared: {title}." for title in done.cleared] or [f"{done.station} had nothing to clear."]
    return "\n".join(
        [*cleared, *(f"This remains until its cause is gone: {title}." for title in done.remaining)]
    )


def _marks(result: HeldResult) -> str:
    marks = {
        result.standing: result.standing != "held",
        "SIMULATED": result.simulated,
        "OUT OF CONTROL": not result.in_control,
        "WITHDRAWN": result.withdrawn,
    }
    return ", ".join(mark for mark, applies in marks.items() if applies)


def held_results_text(listing: HeldResults) -> str:
    rows = [
        [each.station, str(each.number), minute(each.utc), each.procedure, _marks(each)]
        for each in listing.results
    ]
    return str(
        Table(["Station", "Result", "Time (UTC)", "Procedure", ""], rows, if_empty="There is no result yet.")
    )


def checked_result_text(shown: CheckedResult) -> str:
    if shown.faults:
        return lines(["The result does NOT follow from its records.", *shown.faults])
    title = f"Result {shown.number} of {shown.station}, {minute(shown.utc)} UTC"
    return paragraphs(
        SIMULATED if shown.simulated else "",
        ": ".join(filter(None, [title, _marks(shown)])),
        wrapped(f"Withdrawn: {shown.withdrawn}") if shown.withdrawn else "",
        shown.wording,
        "Recomputed from its records, it is the same."
        if shown.recomputed
        else "It is NOT checked: the hub does not have its records.",
    )
