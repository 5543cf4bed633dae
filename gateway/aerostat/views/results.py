"""Views of the results on record, and of the control charts."""

from __future__ import annotations

from collections.abc import Sequence

from aerostat.operations.results import (
    Accepted,
    Chart,
    ChartPoint,
    KeptResult,
    ProcessList,
    Results,
    ResultSummary,
    VersionShown,
)
from aerostat.rounding import UNKNOWN, rounded, two_digits
from aerostat.views.layout import SIMULATED, Marked, lines, local_day, paragraphs, wrapped
from aerostat.views.sections import Ref, Table, numbered

# Characters from a chart's centre line to its limit.
_REACH = 8


def result_state(result: ResultSummary) -> str:
    kinds = [each.kind for each in result.notices if each.kind != "note"]
    if not result.in_control:
        kinds.append("out of control")
    marks = [kind.upper() for kind in dict.fromkeys(kinds)]
    if result.acceptances and not result.withdrawn:
        marks.append("accepted")
    is_marked = not result.stands or not result.in_control or "overdue" in kinds
    return Marked(", ".join(marks)) if is_marked else ", ".join(marks)


def results_table(listing: Results) -> Table:
    rows = [
        [numbered("result", each.number), each.date, each.procedure, each.title, result_state(each)]
        for each in listing.results
    ]
    return Table(["Result", "Date", "Kind", "Title", "State"], rows, if_empty="There is no result yet.")


def kept_result_text(kept: KeptResult) -> str:
    already_said = [SIMULATED, *kept.result.get("flags", ())]
    standing = list(dict.fromkeys(each.text for each in kept.notices if each.text not in already_said))
    standing += [each.remedy for each in kept.notices if each.remedy][:1]
    decisions = []
    for each in kept.acceptances:
        decisions.append(f"Accepted on {local_day(each.utc)} by {each.user} for {', '.join(each.ids)}.")
        if each.reason:
            decisions.append(f"Reason: {each.reason}")
    return paragraphs(
        SIMULATED if kept.simulated else "",
        ": ".join(filter(None, [f"Result {kept.number} of {kept.date}", result_state(kept)])),
        kept.wording,
        lines(standing),
        lines(decisions),
    )


def acceptance_text(done: Accepted) -> str:
    due = f"The due date is {done.due}." if done.due else "No due date is set."
    return wrapped(f"Result {done.result} is now the current value of {', '.join(done.accepted)}. {due}")


def processes_table(listing: ProcessList) -> Table:
    rows = [
        [
            Ref(each.process, "control", each.process),
            each.last_date,
            str(each.runs),
            str(each.out_of_control),
            str(each.parameters_version or UNKNOWN),
        ]
        for each in listing.processes
    ]
    return Table(
        ["Process", "Last run", "Runs", "Failed", "Version"], rows, 2, "No process has a history yet."
    )


def _band(share: float, *, two_sided: bool) -> str:
    """One line of a chart: the value as a share of its limit, between bars for the limits."""
    upper = f":{' ' * (_REACH - 1)}|  "
    lower = upper[:0:-1] if two_sided else ""
    line = list(lower + upper)
    steps = round(abs(share) * _REACH) if abs(share) <= 1 else _REACH + 2
    line[len(lower) + (steps if share >= 0 else -steps)] = "*" if abs(share) <= 1 else "X"
    return "".join(line)


def check_cell(point: ChartPoint) -> str:
    return rounded(point.check_mg, (point.half_width_mg or point.observed_sd_mg or 0) / 3, "+")


def _chart_row(point: ChartPoint) -> list[str]:
    check_band = scatter_band = ""
    if point.half_width_mg and point.check_mg is not None and point.centre_mg is not None:
        check_band = _band((point.check_mg - point.centre_mg) / point.half_width_mg, two_sided=True)
    if point.sd_limit_mg and point.observed_sd_mg is not None:
        scatter_band = _band(point.observed_sd_mg / point.sd_limit_mg, two_sided=False)
    return [
        str(point.date),
        str(point.result),
        check_cell(point),
        check_band,
        two_digits(point.observed_sd_mg),
        scatter_band,
    ]


def chart_text(chart: Chart) -> str:
    headings = ["Date", "Result", "Check (mg)", "Against its limits", "s (mg)", "Its limit"]
    return paragraphs(
        f"Process {chart.process}",
        str(Table(headings, list(map(_chart_row, chart.points)))),
        "Each run is drawn against the limits (|) it was tested by. X is beyond them.",
        str(versions_table(chart.versions)),
    )


def versions_table(versions: Sequence[VersionShown]) -> Table:
    rows = [
        [
            str(each.version),
            each.user or "",
            each.reason,
            str(len(each.results)),
            two_digits(each.parameters.within_sd_mg),
            two_digits(each.parameters.between_sd_mg),
            rounded(each.parameters.check_mg, (each.parameters.within_sd_mg or 0) / 3, "+"),
        ]
        for each in versions
    ]
    if_empty = "No parameters are accepted yet. A chain uses its job's, and a run pools earlier runs."
    return Table(["Version", "By", "Reason", "Runs", "Within (mg)", "Between", "Check"], rows, 3, if_empty)
