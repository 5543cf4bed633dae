"""What the hub holds as text, from its JSON documents."""

import shlex
from collections.abc import Callable

from aerostat.errors import InputError
from aerostat.rounding import UNKNOWN
from aerostat.text.document import Document
from aerostat.text.layout import paragraphs, table, wrapped
from aerostat.text.runs import SIMULATED, minute, run_doing
from aerostat.text.station import problem_lines


def stations_text(listing: Document) -> str:
    rows = []
    for each in listing["stations"]:
        name, run = each["station"], each["run"]
        rows.append(
            [
                name + " (simulated)" * each["simulated"],
                "SILENT" if each["stale"] and each["state"] == "online" else each["state"],
                f"{run['run']}, {run_doing(run)}" if run else UNKNOWN,
                minute(each["heard_utc"] or UNKNOWN),
                str(each["records"]),
                UNKNOWN if each["behind"] is None else str(each["behind"]),
            ]
        )
    aside = [
        f"Set aside from {each['station'] or 'no station'}: {each['count']} × {each['kind']}, last on "
        f"{minute(each['utc'])} UTC. {each['detail']}"
        for each in listing["set_aside"]
    ]
    headings = ["Station", "State", "Run", "Heard (UTC)", "Records", "Behind"]
    return paragraphs(
        table(headings, rows, text_columns=4) if rows else "No station has been heard from yet.",
        "\n".join(map(wrapped, problem_lines(listing))),
        "\n".join(map(wrapped, aside)),
    )


def cleared_text(done: Document) -> str:
    if done["out_of_use"]:
        return f"{done['station']} now counts as out of use, until it is heard again."
    lines = [f"Cleared: {title}." for title in done["cleared"]] or [
        f"{done['station']} had nothing to clear."
    ]
    return "\n".join(
        [*lines, *(f"This remains until its cause is gone: {title}." for title in done["remaining"])]
    )


def _marks(result: Document) -> str:
    marks = {
        result["standing"]: result["standing"] != "held",
        "SIMULATED": result["simulated"],
        "OUT OF CONTROL": not result["in_control"],
        "WITHDRAWN": result["withdrawn"],
    }
    return ", ".join(mark for mark, applies in marks.items() if applies)


def results_text(listing: Document) -> str:
    rows = [
        [each["station"], str(each["number"]), minute(each["utc"]), each["procedure"], _marks(each)]
        for each in listing["results"]
    ]
    return (
        table(["Station", "Result", "Time (UTC)", "Procedure", ""], rows, text_columns=5)
        if rows
        else "There is no result yet."
    )


def held_result_text(shown: Document, result_text: Callable[[Document], str]) -> str:
    if shown["faults"]:
        return "\n".join(["The result does NOT follow from its records.", *map(wrapped, shown["faults"])])
    checked = "Recomputed from its records, it is the same."
    if shown["standing"] != "held":
        checked = "It is NOT checked: the hub does not have its records."
    try:
        figures = result_text(shown)
    except (InputError, LookupError, TypeError, ValueError):
        figures = "This version of Aerostat cannot show it as text. Use --json."
    title = f"Result {shown['number']} of {shown['station']}, {minute(shown['utc'])} UTC"
    return paragraphs(
        SIMULATED if shown["simulated"] else "",
        f"{title}: {marks}" if (marks := _marks(shown)) else title,
        wrapped(f"Withdrawn: {shown['withdrawn']}") if shown["withdrawn"] else "",
        figures,
        checked,
    )


def restored_text(restored: Document) -> str:
    return (
        f"The journal of {restored['station']} is rebuilt, with {restored['records']} records. Check it "
        f"with:\n  aerostat verify --data {shlex.quote(restored['data'])}"
    )
