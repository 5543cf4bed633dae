"""Views of orders."""

from __future__ import annotations

import shlex
from collections.abc import Callable, Iterable, Iterator
from itertools import groupby

from aerostat.operations.orders import Intercomparison, Orders, Overview, WeightState
from aerostat.rounding import measured, rounded, signed, two_digits
from aerostat.views.certificates import cmc_note, state_cell, verdict_cell
from aerostat.views.layout import SIMULATED, facts, lines, local_day, paragraphs, wrapped
from aerostat.views.sections import Ref, Section, Table, numbered

_REMEDIES = {
    "scatter": "It needs a comparator that scatters less.",
    "comparator": "It needs a comparator with a finer readability, or a smaller eccentricity.",
    "reference": "It needs a better reference.",
    "density": "The density must be known better. Ask the customer, or measure the volume.",
    "air": "The air must be measured better.",
}
_KEYS = {
    "certify": "Press c.",
    "weigh": "Press w.",
    "run": "Press g.",
    "accept": "Press y.",
    "adjusted": "Press t to record that, or y to accept.",
}


def orders_table(listing: Orders) -> Table:
    rows = [
        [
            numbered("order", each.order),
            local_day(each.received),
            state_cell(each.state, each.in_doubt),
            each.accuracy_class,
            each.set,
            each.customer,
        ]
        for each in listing.orders
    ]
    if_empty = "There is no order yet. Book a set in with: aerostat order new"
    return Table(["Order", "Received", "State", "Class", "Set", "Customer"], rows, if_empty=if_empty)


def _labels_by(
    weights: Iterable[WeightState], key: Callable[[WeightState], str | None]
) -> dict[str, list[str]]:
    found: dict[str, list[str]] = {}
    for each in weights:
        if text := key(each):
            found.setdefault(text, []).append(each.label)
    return found


def _material(weight: WeightState) -> str:
    if weight.density_source == "measured":
        return f"{weight.material}, measured"
    return f"{weight.material}, {weight.density_kg_m3:.0f} kg/m³, {weight.density_source}".lstrip(", ")


def order_facts(order: Overview) -> Iterator[tuple[str, str | None]]:
    count = len(order.weights)
    name = (
        order.set
        if order.serial_number in ("", order.set)
        else f"{order.set}, serial number {order.serial_number}"
    )
    of_class = f" of class {order.accuracy_class}" if order.accuracy_class else ""
    yield "Customer", order.customer
    yield "Their order", order.customer_order
    yield "Address", order.address
    yield "Set", f"{name}, {count} weight{'' if count == 1 else 's'}{of_class}"
    yield "Description", order.description
    if order.method == "check":
        return
    materials = _labels_by(order.weights, _material)
    for kind, labels in materials.items():
        span = " to ".join(dict.fromkeys([labels[0], labels[-1]]))
        yield "Material", f"{kind} ({span})" if len(materials) > 1 else kind
    yield "Received", local_day(order.received)
    yield "Condition", order.condition
    yield "Method", "one to one" if order.method == "direct" else "subdivision from the kilogram"
    yield "True mass", "wanted" if order.true_mass else ""
    yield "Readings left", str(order.readings_left or "")


def _is_too_large(weight: WeightState) -> bool:
    return bool(weight.max_U_mg and (weight.predicted_U_mg or 0) > weight.max_U_mg)


def _in_short(rows: list[list[str]]) -> list[list[str]]:
    """Of many rows that differ only in their weights, the first and the last."""
    return (
        rows if len(rows) < 5 else [rows[0], [f"{len(rows) - 2} more", *[""] * (len(rows[0]) - 1)], rows[-1]]
    )


def _plan(order: Overview) -> Section:
    is_over = order.method == "check" and order.state != "open"
    weights = [each for each in order.weights if not each.result and not is_over]
    is_due = any(each.state not in ("weighed", "left out") for each in weights)
    if order.state != "open" or not is_due:
        weights = [each for each in weights if each.state != "weighed"]
        return Section(
            "numbers",
            "Without a value",
            remarks=[", ".join(each.label for each in weights)] if weights else [],
        )
    rows = [
        [
            Ref(each.label, "items", each.id),
            each.state,
            each.comparator or "",
            each.reference or "",
            f"{each.cycles} {each.cycle}" if each.cycles else "",
            each.limited_by or "",
            two_digits(each.predicted_U_mg) + ("!" if _is_too_large(each) else "")
            if each.predicted_U_mg
            else "",
            two_digits(each.max_U_mg) if each.max_U_mg else "",
        ]
        for each in weights
    ]
    rows = [row for _, alike in groupby(rows, lambda row: row[1:]) for row in _in_short(list(alike))]
    headings = [
        "Weight",
        "State",
        "On",
        "From" if order.method == "subdivision" else "Against",
        "Cycles",
        "U is from",
        "U",
        "Limit",
    ]
    too_large = _labels_by(filter(_is_too_large, weights), lambda each: each.limited_by)
    unfit = _labels_by(weights, lambda each: each.density_fault)
    remarks = [
        f"U will be too large for {', '.join(names)}. {_REMEDIES[cause]}"
        for cause, names in too_large.items()
    ]
    remarks += [
        f"{', '.join(names)} cannot be shown to conform: the density {fault}."
        for fault, names in unfit.items()
    ]
    return Section(
        "numbers", "To weigh, with the predicted U and its limit in mg", [Table(headings, rows, 6)], remarks
    )


def _values(order: Overview) -> Section:
    rows = []
    remarks = []
    at_cmc = []
    for each in order.weights:
        stages = [("as found", each.as_found, each.change)]
        stages.append(("as left", each.result, None) if each.treatments else ("", each.result, each.change))
        for stage, verdict, change in stages:
            if not verdict or not verdict.printed:
                continue
            rows.append(
                [
                    Ref(each.label, "items", each.id),
                    stage,
                    verdict_cell(verdict.outcome),
                    verdict.printed.value,
                    verdict.printed.U,
                    f"{verdict.mpe_mg:g}" if verdict.mpe_mg else "",
                    rounded(change.change_mg, change.U_mg, "+") if change else "",
                    signed(change.en, 1) if change else "",
                ]
            )
            name = f"{each.label} {stage}".strip()
            remarks += [f"{name}: the {fault.name} {fault.detail}." for fault in verdict.faults]
            if verdict is each.result and verdict.printed.is_cmc:
                at_cmc.append(each.label)
    values = Table(["Weight", "Stage", "Verdict", "Correction", "U", "MPE", "Change", "En"], rows, 3)
    return Section("numbers", "Conventional mass less nominal, in mg", [values], remarks + cmc_note(at_cmc))


def order_sections(order: Overview) -> list[Section]:
    return [_values(order), Section("check", "The check", preformatted=order.check), _plan(order)]


def failing(order: Overview) -> list[str]:
    """The weights that are not shown to conform."""
    return [
        each.label for each in order.weights if each.result and each.result.outcome not in ("conforms", "")
    ]


def intercomparison_table(found: Intercomparison) -> Table:
    rows = [
        [
            each.label,
            each.value_mg,
            each.U_mg,
            *measured(each.assigned_mg, each.assigned_U_mg, "+"),
            signed(each.en),
            "" if abs(each.en) <= 1 else "OUT",
        ]
        for each in found.weights
    ]
    return Table(["Weight", "Ours (mg)", "U", "Assigned", "U", "En", ""], rows, 1)


def _commands(order: Overview) -> list[str]:
    """Those that take the next step."""
    record = f"aerostat order record {order.order} {order.next_step}"
    accept = f"aerostat order accept {order.order}"
    return {
        None: [],
        "certify": [f"aerostat certificate draft --order {order.order}"],
        "run": [f"aerostat order run {order.order}"],
        "weigh": [f"aerostat order weigh {order.order}"],
        "weigh-again": [f"{record} {shlex.join(order.failed)} --reason TEXT"],
        "adjusted": [f"{record} WEIGHT", accept],
        "accept": [f"{accept} --reason TEXT" if order.objections else accept],
    }[order.next_step]


def order_text(order: Overview, *, in_console: bool = False) -> str:
    objection = "To accept needs a reason. " if order.state == "open" else ""
    summary = [
        *(f"IN DOUBT. {each}" for each in order.doubts),
        *order.remedy.splitlines(),
        *(f"Blocked. {each}" for each in order.blocks),
        *(objection + each for each in order.objections),
        *([f"Next: {order.next}"] if order.next else []),
    ]
    how = (
        [_KEYS.get(order.next_step, "Press t to record that.")]
        if in_console and order.next_step
        else _commands(order)
    )
    advice = "\n".join([*map(wrapped, summary), *(f"  {each}" for each in how)])
    described = facts(
        [
            *order_facts(order),
            ("Certificate", order.certificate),
            ("Results", ", ".join(map(str, order.results))),
        ]
    )
    sections = map(str, order_sections(order))
    # The console shows the top of this text, and a terminal the bottom.
    if in_console:
        return paragraphs(f"Order {order.order}. {advice}", *sections, described, lines(order.events))
    heading = f"Order {order.order} is {order.state}."
    return paragraphs(
        f"{SIMULATED}\n{heading}" if order.simulated else heading,
        described,
        *sections,
        lines(order.events),
        advice,
    )
