"""`aerostat order` and `aerostat classes`"""

from pathlib import Path
from typing import Annotated, Any, Literal

import typer

from aerostat.cli.common import (
    DEFAULT_DATA,
    AsJson,
    Data,
    Encoding,
    emit,
    group,
    open_books,
    parse_number,
    text_option,
    warn,
)
from aerostat.cli.console import require_terminal
from aerostat.errors import InputError, suggestion
from aerostat.text.orders import classes_text, order_text, orders_text

app = group("Take a customer's set from its arrival to accepted values.")
classes = group("Show the rules of each accuracy class, and load your own.")

Number = Annotated[str, typer.Argument(metavar="ORDER", help="An order's number, or `last`.")]
Method = Literal["direct", "subdivision"]


def _change(data: Path, as_json: bool, operation: str, **arguments: Any) -> None:
    emit(open_books(data).change_order(operation, **arguments), as_json, order_text)


@app.command()
def new(
    weights: Annotated[str, typer.Argument(help="A range such as 1mg..1kg, or a list such as 5kg,2x2kg.")],
    customer: Annotated[str, text_option("The customer's name.")],
    serial: Annotated[str, text_option("The set's serial number.")],
    accuracy_class: Annotated[str, text_option("E1 to M3, or one of your own classes.", "CLASS", "--class")],
    material: Annotated[str, text_option("Such as: stainless steel, aluminium 1mg..5mg")],
    steps: Annotated[
        Literal["5-2-2-1", "5-2-1-1", "5-3-2-1"], typer.Option(help="The weights of each decade.")
    ] = "5-2-2-1",
    density: Annotated[
        str, text_option("The customer's, in kg/m3 with its U (k = 2), such as 7960+-30.")
    ] = "",
    condition: Annotated[str, text_option("The state of the items as they arrived.")] = "",
    received: Annotated[str, text_option("When the set arrived. Default: now.", "DATE")] = "",
    address: Annotated[str, text_option("The customer's address.")] = "",
    description: Annotated[str, text_option("Such as the maker, the shape and the case.")] = "",
    set_name: Annotated[
        str, text_option("The set's name in the inventory. Default: its serial number.", "NAME", "--set")
    ] = "",
    method: Annotated[Method, typer.Option(help="One to one, or from the kilogram alone.")] = "direct",
    data: Data = DEFAULT_DATA,
    as_json: AsJson = False,
) -> None:
    """Book a set in, and show its plan."""
    texts = {"customer": customer, "address": address, "description": description, "condition": condition}
    pieces = {"weights": weights, "steps": steps, "material": material, "density": density}
    names = {"serial_number": serial, "accuracy_class": accuracy_class, "set": set_name}
    _change(data, as_json, "order.new", **texts, **pieces, **names, received=received, method=method)


@app.command("list")
def list_orders(
    last: Annotated[int, typer.Option(min=1, max=10**9, metavar="N", help="How many of the newest.")] = 200,
    data: Data = DEFAULT_DATA,
    as_json: AsJson = False,
) -> None:
    """List the orders."""
    listing = open_books(data).orders(last)
    earlier = listing["orders"][0]["order"] - 1 if listing["orders"] else 0
    warnings = [f"{earlier} earlier orders are not shown. For more, use --last."] * bool(earlier)
    emit(listing | {"warnings": warnings}, as_json, orders_text)


@app.command()
def show(number: Number = "last", data: Data = DEFAULT_DATA, as_json: AsJson = False) -> None:
    """Show what is done, what comes next, and what blocks it."""
    emit(open_books(data).order(parse_number(number, "order")), as_json, order_text)


@app.command()
def plan(
    number: Number,
    method: Annotated[Method, typer.Argument(help="One to one, or from the kilogram alone.")],
    data: Data = DEFAULT_DATA,
    as_json: AsJson = False,
) -> None:
    """Plan an order by another method."""
    _change(data, as_json, "order.record", order=parse_number(number, "order"), event=method)


@app.command()
def weigh(
    number: Number = "last",
    comparator: Annotated[str | None, text_option("Do only the work of this comparator.", "NAME")] = None,
    data: Data = DEFAULT_DATA,
) -> None:
    """Weigh an order in the console, which says what goes on the pan next."""
    from aerostat.daemon.client import request
    from aerostat_tui.app import open_console

    require_terminal()
    prompt = request(data, "order.weigh", order=parse_number(number, "order"), comparator=comparator)
    open_console(data, weighing=(prompt["order"], comparator))


@app.command()
def record(
    number: Number,
    event: Annotated[
        Literal[
            "cleaned-alcohol",
            "cleaned-water",
            "cleaned-dry",
            "adjusted",
            "replaced",
            "left-out",
            "weigh-again",
            "ready",
            "cancelled",
            "undo",
        ],
        typer.Argument(
            metavar="EVENT",
            help="cleaned-alcohol, cleaned-water, cleaned-dry, adjusted, replaced, left-out, weigh-again, "
            "ready (to weigh without waiting), cancelled, or undo (the last event).",
        ),
    ],
    weights: Annotated[
        list[str] | None, typer.Argument(help="Their markings, such as 200g. Default: all.")
    ] = None,
    reason: Annotated[str, text_option("Why. It goes into the journal.")] = "",
    data: Data = DEFAULT_DATA,
    as_json: AsJson = False,
) -> None:
    """Record a cleaning, an adjustment or another change to an order."""
    order = parse_number(number, "order")
    _change(data, as_json, "order.record", order=order, event=event, weights=weights or [], reason=reason)


@app.command()
def accept(
    number: Number,
    due: Annotated[
        str, text_option("The date of the next calibration, if the customer has agreed to one.", "DATE")
    ] = "",
    reason: Annotated[
        str | None, text_option("Why it is accepted, if a test has failed or a standard is overdue.")
    ] = None,
    data: Data = DEFAULT_DATA,
    as_json: AsJson = False,
) -> None:
    """Calculate an order's results, and accept them. If they no longer stand, do so again."""
    _change(data, as_json, "order.accept", order=parse_number(number, "order"), due=due, reason=reason)


@classes.command("show")
def show_classes(
    name: Annotated[str | None, typer.Argument(help="A class. Default: a line for each.")] = None,
    data: Data = DEFAULT_DATA,
    as_json: AsJson = False,
) -> None:
    """Show the tolerances, cycles, ambient limits and waiting times that are in force."""
    from aerostat.metrology.classes import class_name

    known = open_books(data).classes()
    if name and not (name := class_name(written := name, known)):
        raise InputError(f"There is no class {written!r}. {suggestion(written, known)}")
    shown = {each: known[each].model_dump(mode="json") for each in ([name] if name else known)}
    emit({"classes": shown}, as_json, classes_text)


@classes.command()
def load(
    file: Annotated[Path, typer.Argument(help="A TOML file with a table for each class.")],
    data: Data = DEFAULT_DATA,
    as_json: AsJson = False,
    encoding: Encoding = None,
) -> None:
    """Load your own classes, and your changes to OIML's. The file replaces the one loaded before."""
    warn(open_books(data).load_classes(file)["warnings"])
    show_classes(None, data, as_json)
