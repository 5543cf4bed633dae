"""The inventory, the results on record and the control charts as text, from their JSON documents."""

from collections.abc import Sequence

from aerostat.nominal import nominal_text
from aerostat.rounding import UNKNOWN, rounded, two_digits
from aerostat.text.document import Document, value_and_u
from aerostat.text.layout import Marked, facts, paragraphs, table, wrapped
from aerostat.text.orders import local_day
from aerostat.text.runs import SIMULATED

HISTORY_HEADINGS = ["Item", "Date", "Due", "Certificate", "mg", "u", "Mass"]
RESULTS_HEADINGS = ["Result", "Date", "Kind", "Title", "State"]
VERSION_HEADINGS = ["Version", "By", "Reason", "Runs", "Within (mg)", "Between", "Check"]
# Characters from a chart's centre line to its limit.
_REACH = 8


def import_text(counts: Document) -> str:
    return "Of {rows} rows: {items} new or changed items, {calibrations} new calibrations.".format(**counts)


def _mass(calibration: Document | None) -> list[str]:
    for basis in ("true", "conventional"):
        if calibration and calibration[f"{basis}_correction_mg"] is not None:
            return [
                *value_and_u(calibration, f"{basis}_correction_mg", "+"),
                "true" if basis == "true" else "conv.",
            ]
    return ["", "", ""]


def item_marks(item: Document) -> str:
    return str(" OVERDUE" * item["overdue"] + " SUSPECT" * item["suspect"])


def withdrawal_text(withdrawal: Document) -> str:
    ids = ", ".join(withdrawal["ids"])
    return wrapped(f"Withdrawn. It no longer counts for {ids}." if ids else "Withdrawn.")


def items_text(listing: Document) -> str:
    rows = []
    for item in listing["items"]:
        calibration = item["calibration"] or {}
        due = f"{calibration.get('due') or UNKNOWN}{item_marks(item)}"
        rows.append([item["id"], item["role"] or item["kind"], item["set"] or "", due, *_mass(calibration)])
    return (
        table(["Item", "Role", "Set", "Due", "mg", "u", "Mass"], rows, text_columns=4)
        if rows
        else "The inventory is empty."
    )


def item_text(listing: Document) -> str:
    return items_text(listing) if len(listing["items"]) > 1 else facts(item_facts(listing["items"][0]))


def item_facts(item: Document) -> list[tuple[str, str]]:
    calibration, drift = item["calibration"] or {}, item["drift"]
    value, u, basis = _mass(calibration)
    pairs = [
        (key.replace("_", " ").capitalize(), item[key])
        for key in ("id", "kind", "role", "set", "accuracy_class", "serial_number", "description")
    ]
    pairs.append(("Nominal", item["nominal_g"] and nominal_text(item["nominal_g"], in_full=True)))
    for key, title, unit in (("volume_cm3", "Volume", "cm³"), ("density_kg_m3", "Density", "kg/m³")):
        pairs.append((title, item[key] and "{} {unit}, u = {}".format(*value_and_u(item, key), unit=unit)))
    pairs.append(("Correction", value and f"{value} mg, u = {u} mg ({basis} mass)"))
    pairs += [
        ("Calibrated", calibration.get("date") or "never"),
        ("Certificate", calibration.get("certificate")),
    ]
    pairs.append(("Due", f"{calibration.get('due') or ''}{item_marks(item)}".strip()))
    if calibration.get("u_drift_mg") is not None:
        pairs.append(("Stated drift", f"u = {two_digits(calibration['u_drift_mg'])} mg"))
    if drift:
        pairs.append(("Drift", "{} mg a year, u = {}".format(*value_and_u(drift, "rate_mg_per_year", "+"))))
        pairs.append(
            (
                "Drift adds",
                f"u = {two_digits(drift['u_drift_mg'])} mg today, after {drift['years']:.1f} years",
            )
        )
    elif value:
        pairs.append(("Drift", "not known: it needs two calibrations, 90 days or more apart"))
    return [(title, text) for title, text in pairs if text]


def history_rows(history: Document) -> list[list[str]]:
    return [
        [
            each["id"],
            each["date"],
            each["due"] or UNKNOWN,
            (each["certificate"] or "")
            + " (cleaned or adjusted)" * each["adjusted"]
            + " (as found)" * bool(each["as_found"])
            + {"valid": "", "replaced": " (corrected later)", "withdrawn": " (withdrawn)"}[each["state"]],
            *_mass(each),
        ]
        for each in history["calibrations"]
    ]


def history_text(history: Document) -> str:
    rows = history_rows(history)
    return table(HISTORY_HEADINGS, rows, text_columns=4) if rows else "It has no calibration on record."


def result_state(result: Document) -> str:
    kinds = [each["kind"] for each in result["notices"] if each["kind"] != "note"]
    kinds += [] if result["in_control"] else ["out of control"]
    marks = [kind.upper() for kind in dict.fromkeys(kinds)]
    if result["acceptances"] and not result["withdrawn"]:
        marks.append("accepted")
    is_marked = not result["stands"] or not result["in_control"] or "overdue" in kinds
    return Marked(", ".join(marks)) if is_marked else ", ".join(marks)


def result_row(result: Document) -> list[str]:
    return [str(result["number"]), result["date"], result["procedure"], result["title"], result_state(result)]


def results_text(listing: Document) -> str:
    rows = list(map(result_row, listing["results"]))
    return table(RESULTS_HEADINGS, rows, text_columns=5) if rows else "There is no result yet."


def _standing(kept: Document) -> list[str]:
    """What its own text does not say already."""
    said = [SIMULATED, *kept["result"].get("flags", ())]
    found = dict.fromkeys(each["text"] for each in kept["notices"] if each["text"] not in said)
    return [*found, *[each["remedy"] for each in kept["notices"] if each["remedy"]][:1]]


def kept_result_text(kept: Document, result: str) -> str:
    acceptances = [
        wrapped(f"Accepted on {local_day(each['utc'])} by {each['user']} for {', '.join(each['ids'])}.")
        + ("\n" + wrapped(f"Reason: {each['reason']}") if each["reason"] else "")
        for each in kept["acceptances"]
    ]
    return paragraphs(
        SIMULATED if kept["simulated"] else "",
        f"Result {kept['number']} of {kept['date']}{f': {result_state(kept)}' if result_state(kept) else ''}",
        result,
        "\n".join(map(wrapped, _standing(kept))),
        "\n".join(acceptances),
    )


def acceptance_text(accepted: Document) -> str:
    due = f"The due date is {accepted['due']}." if accepted["due"] else "No due date is set."
    return wrapped(
        f"Result {accepted['result']} is now the current value of {', '.join(accepted['accepted'])}. {due}"
    )


def processes_text(listing: Document) -> str:
    rows = [
        [
            each["process"],
            each["last_date"],
            str(each["runs"]),
            str(each["out_of_control"]),
            str(each["parameters_version"] or UNKNOWN),
        ]
        for each in listing["processes"]
    ]
    return (
        table(["Process", "Last run", "Runs", "Failed", "Version"], rows, text_columns=2)
        if rows
        else "No process has a history yet."
    )


def _band(share: float | None, *, two_sided: bool) -> str:
    """One line of a chart: the value as a share of its limit, between bars for the limits."""
    if share is None:
        return ""
    line = list(
        f"  |{' ' * (_REACH - 1)}:{' ' * (_REACH - 1)}|  " if two_sided else f":{' ' * (_REACH - 1)}|  "
    )
    steps = min(round(abs(share) * _REACH), _REACH) if abs(share) <= 1 else _REACH + 2
    line[(_REACH + 2) * two_sided + (steps if share >= 0 else -steps)] = "*" if abs(share) <= 1 else "X"
    return "".join(line)


def chart_text(chart: Document) -> str:
    rows = []
    for point in chart["points"]:
        width, limit = point["half_width_mg"], point["sd_limit_mg"]
        check = rounded(point["check_mg"], (width or point["observed_sd_mg"] or 0) / 3, "+")
        rows.append(
            [
                point["date"],
                str(point["result"]),
                check,
                _band(width and (point["check_mg"] - point["centre_mg"]) / width, two_sided=True),
                two_digits(point["observed_sd_mg"]),
                _band(limit and point["observed_sd_mg"] / limit, two_sided=False),
            ]
        )
    return paragraphs(
        f"Process {chart['process']}",
        table(
            ["Date", "Result", "Check (mg)", "Against its limits", "s (mg)", "Its limit"],
            rows,
            text_columns=6,
        ),
        "Each run is drawn against the limits (|) it was tested by. X is beyond them.",
        versions_text(chart["versions"]),
    )


def version_rows(versions: Sequence[Document]) -> list[list[str]]:
    rows = []
    for each in versions:
        parameters = each["parameters"]
        within = parameters["within_sd_mg"]
        numbers = [
            two_digits(within),
            two_digits(parameters["between_sd_mg"]),
            rounded(parameters["check_mg"], within / 3, "+"),
        ]
        rows.append(
            [str(each["version"]), each["user"] or "", each["reason"], str(len(each["results"])), *numbers]
        )
    return rows


def versions_text(versions: Sequence[Document]) -> str:
    return (
        table(VERSION_HEADINGS, version_rows(versions), text_columns=3)
        if versions
        else "No parameters are accepted yet. A chain uses its job's, and a run pools earlier runs."
    )
