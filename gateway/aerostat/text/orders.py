"""Orders and classes as text, from their JSON documents."""

import shlex
from datetime import datetime

from aerostat.nominal import nominal_text
from aerostat.rounding import rounded, signed, two_digits
from aerostat.text.certificates import cmc_note, verdict_cell
from aerostat.text.document import Document
from aerostat.text.layout import Marked, facts, paragraphs, table, wrapped
from aerostat.text.runs import SIMULATED

ORDERS_HEADINGS = ["Order", "Received", "State", "Class", "Set", "Customer"]
RESULT_HEADINGS = ["Weight", "Stage", "Verdict", "Correction", "U", "MPE", "Change", "En"]


def local_day(moment: str) -> str:
    return str(datetime.fromisoformat(moment).astimezone().date())


def order_row(order: Document) -> list[str]:
    state = Marked(f"{order['state']}, IN DOUBT") if order["in_doubt"] else order["state"]
    texts = (order[key] for key in ("accuracy_class", "set", "customer"))
    return [str(order["order"]), local_day(order["received"]), state, *texts]


def orders_text(listing: Document) -> str:
    rows = list(map(order_row, listing["orders"]))
    if not rows:
        return "There is no order yet. Book a set in with: aerostat order new"
    return table(ORDERS_HEADINGS, rows, text_columns=6)


def _densities(order: Document) -> list[tuple[str, str]]:
    kinds: dict[str, list[str]] = {}
    for each in order["weights"]:
        density = (
            "measured"
            if each["density_source"] == "measured"
            else f"{each['density_kg_m3']:.0f} kg/m³, {each['density_source']}"
        )
        kinds.setdefault(f"{each['material']}, {density}", []).append(each["marking"])
    return [
        (
            "Material",
            f"{kind} ({markings[0]}{f' to {markings[-1]}' * (len(markings) > 1)})"
            if len(kinds) > 1
            else kind,
        )
        for kind, markings in kinds.items()
    ]


def _is_too_large(weight: Document) -> bool:
    return bool((weight["predicted_U_mg"] or 0) > (weight["max_U_mg"] or 0))


def plan_headings(order: Document) -> list[str]:
    against = "From" if order["method"] == "subdivision" else "Against"
    return ["Weight", "State", "On", against, "Cycles", "U is from", "U", "Limit"]


def plan_rows(order: Document) -> list[list[str]]:
    return [
        [
            each["marking"],
            each["state"],
            each["comparator"] or "",
            each["reference"] or "",
            f"{each['cycles']} {each['cycle']}" if each["cycles"] else "",
            each["limited_by"] or "",
            two_digits(each["predicted_U_mg"]) + "!" * _is_too_large(each) if each["predicted_U_mg"] else "",
            two_digits(each["max_U_mg"]) if each["max_U_mg"] else "",
        ]
        for each in order["weights"]
        if not each["result"]
    ]


def _plan(order: Document) -> str:
    weights, rows = [each for each in order["weights"] if not each["result"]], plan_rows(order)
    if not rows or order["state"] != "open":
        return wrapped(f"Without a value: {', '.join(row[0] for row in rows)}.") if rows else ""
    too_large: dict[str, list[str]] = {}
    for each in filter(_is_too_large, weights):
        too_large.setdefault(each["limited_by"], []).append(each["marking"])
    unfit: dict[str, list[str]] = {}
    for each in (each for each in weights if each["density_fault"]):
        unfit.setdefault(each["density_fault"], []).append(each["marking"])
    return "\n".join(
        [
            "To weigh, with the predicted U and its limit in mg:",
            table(plan_headings(order), rows, text_columns=6),
            *(
                wrapped(f"! U will be too large for {', '.join(names)}. {_REMEDIES[cause]}")
                for cause, names in too_large.items()
            ),
            *(
                wrapped(f"! {', '.join(names)} cannot be shown to conform: the density {fault}.")
                for fault, names in unfit.items()
            ),
        ]
    )


_REMEDIES = {
    "scatter": "It needs a comparator that scatters less.",
    "comparator": "It needs a comparator with a finer readability, or a smaller eccentricity.",
    "reference": "It needs a better reference.",
    "density": "The density must be known better. Ask the customer, or measure the volume.",
    "air": "The air must be measured better.",
}


def _result_row(name: str, stage: str, verdict: Document, change: Document | None) -> list[str]:
    return [
        name,
        stage,
        verdict_cell(verdict["verdict"]),
        verdict["printed"]["value"],
        verdict["printed"]["U"],
        f"{verdict['mpe_mg']:g}" if verdict["mpe_mg"] else "",
        rounded(change["change_mg"], change["U_mg"], "+") if change else "",
        signed(change["en"], 1) if change else "",
    ]


def result_rows(order: Document) -> tuple[list[list[str]], list[str]]:
    """With a sentence for each criterion that was not passed."""
    rows, remarks = [], []
    for each in order["weights"]:
        stages = [("as found", each["as_found"]), ("as left" * bool(each["treatments"]), each["result"])]
        for index, (stage, verdict) in enumerate(stages):
            if verdict:
                change = each["change"] if not index or not each["treatments"] else None
                rows.append(_result_row(each["marking"], stage, verdict, change))
                remarks += [
                    f"{each['marking']} {stage}".strip() + f": the {criterion['name']} {criterion['detail']}."
                    for criterion in verdict["criteria"]
                    if not criterion["passed"]
                ]
    results = [each for each in order["weights"] if each["result"]]
    return rows, remarks + cmc_note(
        each["marking"] for each in results if each["result"]["printed"]["is_cmc"]
    )


def _results(order: Document) -> str:
    (rows, faults), headings = result_rows(order), RESULT_HEADINGS
    remarks = [wrapped(f"- {each}") for each in faults]
    used = [column for column in range(len(headings)) if any(row[column] for row in rows)]
    body = table(
        [headings[each] for each in used],
        ([row[each] for each in used] for row in rows),
        text_columns=2 + (1 in used),
    )
    return "\n".join(["Conventional mass less nominal, in mg:", body, *remarks]) if rows else ""


def _how(order: Document, in_console: bool) -> list[str]:
    """To take the next step."""
    if not (step := order["next_step"]):
        return []
    if step == "certify":
        return ["Press c." if in_console else f"aerostat certificate draft --order {order['order']}"]
    if in_console:
        keys = {
            "weigh": "Press w.",
            "accept": "Press y.",
            "adjusted": "Press t to record that, or y to accept.",
        }
        return [keys.get(step, "Press t to record that.")]
    start = f"aerostat order record {order['order']} {step}"
    accept = f"aerostat order accept {order['order']}"
    return {
        "weigh": [f"aerostat order weigh {order['order']}"],
        "weigh-again": [f"{start} {shlex.join(order['failed'])} --reason TEXT"],
        "adjusted": [f"{start} WEIGHT", accept],
        "accept": [accept + " --reason TEXT" * bool(order["objections"])],
    }[step]


def order_facts(order: Document) -> list[tuple[str, str]]:
    serial, count = order["serial_number"], len(order["weights"])
    name = order["set"] + f", serial number {serial}" * (serial != order["set"])
    return [
        ("Customer", order["customer"]),
        ("Address", order["address"]),
        ("Set", f"{name}, {count} weight{'s' * (count != 1)} of class {order['accuracy_class']}"),
        ("Description", order["description"]),
        *_densities(order),
        ("Received", local_day(order["received"])),
        ("Condition", order["condition"]),
        ("Method", "one to one" if order["method"] == "direct" else "subdivision from the kilogram"),
        ("Readings left", str(order["readings_left"] or "")),
    ]


def order_text(order: Document, *, in_console: bool = False) -> str:
    described = [
        *order_facts(order),
        ("Certificate", order["certificate"]),
        ("Results", ", ".join(map(str, order["results"]))),
    ]
    summary = [
        *(f"IN DOUBT. {each}" for each in order["doubts"]),
        *order["remedy"].splitlines(),
        *(f"Blocked. {each}" for each in order["blocks"]),
        *(f"To accept needs a reason. {each}" for each in order["objections"] if order["state"] == "open"),
        *(each for each in order["objections"] if order["state"] != "open"),
        *([f"Next: {order['next']}"] if order["next"] else []),
    ]
    parts = [
        f"{SIMULATED}\n" * order["simulated"] + f"Order {order['order']} is {order['state']}.",
        facts((title, text) for title, text in described if text),
        _results(order),
        _plan(order),
        "\n".join(map(wrapped, order["events"])),
    ]
    # The console shows the top of this text, and a terminal the bottom.
    told = "\n".join([*map(wrapped, summary), *(f"  {each}" for each in _how(order, in_console))])
    parts = (
        [f"Order {order['order']}. {told}", *parts[2:4], parts[1], parts[4]] if in_console else [*parts, told]
    )
    return paragraphs(*parts)


def classes_text(listing: Document) -> str:
    classes = listing["classes"]
    if len(classes) > 1:
        rows = [
            [
                name,
                each["source"],
                each["cycle"],
                str(each["min_cycles"]),
                str(each["min_cycles_aba"]),
                f"{each['stabilisation_h']:g}",
            ]
            for name, each in classes.items()
        ]
        return table(["Class", "Tolerances", "Cycle", "ABBA", "ABA", "Rest (h)"], rows, text_columns=3)
    ((name, rules),) = classes.items()
    settings = [
        (key, str(value).lower() if isinstance(value, bool) else str(value))
        for key, value in rules.items()
        if key != "tolerances_mg" and value is not None
    ]
    rows = [[nominal_text(nominal_g), f"{mg:g}"] for nominal_g, mg in rules["tolerances_mg"]]
    return paragraphs(
        f"Class {name}", facts(settings), table(["Nominal", "Tolerance (mg)"], rows) if rows else ""
    )
