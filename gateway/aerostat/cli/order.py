"""`aerostat order` and `aerostat classes`"""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

from aerostat.cli.common import (
    DEFAULT_DATA,
    AsJson,
    Data,
    Encoding,
    OnlyPlan,
    Queued,
    Reason,
    argument,
    choice,
    emit,
    group,
    option,
    parse_number,
    show,
    switch,
    warn,
)
from aerostat.errors import InputError, suggestion
from aerostat.nominal import nominal_text
from aerostat.operations.base import LISTED, Change
from aerostat.operations.call import call
from aerostat.operations.orders import (
    AcceptOrder,
    Arrival,
    BookCheck,
    Choice,
    Choose,
    ListOrders,
    Method,
    OrderChanged,
    OrderEventName,
    RecordEvent,
    ShowOrder,
    Weigh,
)
from aerostat.views.layout import facts, paragraphs
from aerostat.views.orders import intercomparison_table, order_text, orders_table
from aerostat.views.sections import Table

if TYPE_CHECKING:
    from aerostat.metrology.classes import ClassRules

app = group("Take a customer's set from its arrival to accepted values.")
classes = group("Show the rules of each accuracy class, and load your own.")

Number = Annotated[str, argument("An order's number, or `last`.", "ORDER")]


def _change(data: Path, as_json: bool, change: Change[OrderChanged]) -> None:
    done = call(data, change)
    order = call(data, ShowOrder(order=done.order))
    show(order.model_copy(update={"warnings": done.warnings}), as_json, order_text)


@app.command()
def new(
    weights: Annotated[
        str, argument("A range such as 1mg..1kg, or a list such as 2x2kg,25g,20kg@A01..A40.")
    ] = "",
    items: Annotated[Path | None, option("Or a table with a row for each weight.", "TABLE")] = None,
    customer: Annotated[str, option("The customer's name.")] = "",
    serial: Annotated[str, option("The set's serial number, unless each weight has its own.")] = "",
    accuracy_class: Annotated[
        str, option("Such as E2, or: F1, M1 5kg..20kg. Default: none.", "CLASS", "--class")
    ] = "",
    material: Annotated[str, option("Such as: stainless steel, aluminium 1mg..5mg")] = "",
    steps: Annotated[
        Literal["5-2-2-1", "5-2-1-1", "5-3-2-1"], choice("The weights of each decade.")
    ] = "5-2-2-1",
    density: Annotated[str, option("The customer's, in kg/m3 with its U (k = 2), such as 7960+-30.")] = "",
    condition: Annotated[str, option("The state of the items as they arrived.")] = "",
    received: Annotated[str, option("When the set arrived. Default: now.", "DATE")] = "",
    address: Annotated[str, option("The customer's address. Default: that of their last order.")] = "",
    customer_order: Annotated[str, option("The customer's own order number.")] = "",
    true_mass: Annotated[
        bool | None, switch("--true-mass/--no-true-mass", "Certify the true mass too.")
    ] = None,
    volumes: Annotated[bool, switch("--volumes", "Measure mass and volume in the container.")] = False,
    corrects: Annotated[
        int | None, option("Correct this order's booking. What is not given stays.", "ORDER")
    ] = None,
    description: Annotated[str, option("Such as the maker, the shape and the case.")] = "",
    set_name: Annotated[
        str, option("The set's name in the inventory. Default: its serial number.", "NAME", "--set")
    ] = "",
    method: Annotated[Method, choice("One to one, or from the kilogram alone.")] = "direct",
    data: Data = DEFAULT_DATA,
    as_json: AsJson = False,
    encoding: Encoding = None,
) -> None:
    """Book in what is in the box, and show its plan."""
    pieces = []
    if items:
        from aerostat.tables.items import read_items

        pieces = read_items(items)
    arrival = Arrival(
        corrects=corrects,
        items=pieces,
        customer_order=customer_order,
        true_mass=true_mass,
        volumes=volumes,
        weights=weights,
        customer=customer,
        serial_number=serial,
        accuracy_class=accuracy_class,
        material=material,
        steps=steps,
        density=density,
        condition=condition,
        received=received,
        address=address,
        description=description,
        set=set_name,
        method=method,
    )
    _change(data, as_json, arrival)


@app.command("list")
def list_orders(
    last: Annotated[int, option("How many of the newest.", "N", min=1, max=10**9)] = LISTED,
    data: Data = DEFAULT_DATA,
    as_json: AsJson = False,
) -> None:
    """List the orders."""
    show(call(data, ListOrders(count=last)), as_json, orders_table)


@app.command("show")
def show_order(number: Number = "last", data: Data = DEFAULT_DATA, as_json: AsJson = False) -> None:
    """Show what is done, what comes next, and what blocks it."""
    show(call(data, ShowOrder(order=parse_number(number, "order"))), as_json, order_text)


@app.command()
def plan(
    number: Number,
    method: Annotated[Method | None, argument("One to one, or from the kilogram alone.")] = None,
    only: Annotated[
        list[str] | None, option("Choose for this weight alone. May be repeated.", "WEIGHT")
    ] = None,
    reference: Annotated[
        str | None, option("Use only these: ids or sets with + between them, or auto.", "IDS")
    ] = None,
    comparator: Annotated[str | None, option("Use this comparator, or auto.", "NAME")] = None,
    cycles: Annotated[
        int | None, option("The cycles of each comparison. 0 leaves them to the plan.", "N")
    ] = None,
    batch: Annotated[
        int | None, option("The weights in one AB1...BnA cycle, up to 5. 0 is as the class has it.", "N")
    ] = None,
    container: Annotated[
        Literal["masses", "volumes", "no"] | None, choice("What the container is to measure.")
    ] = None,
    data: Data = DEFAULT_DATA,
    as_json: AsJson = False,
) -> None:
    """Choose the method, the references, the comparator, the cycles or the container."""
    order = parse_number(number, "order")
    choice = Choice.typed(reference, comparator, cycles, batch, container)
    if bool(method) == bool(str(choice)):
        raise InputError(
            "Give either a method, or --reference, --comparator, --cycles, --batch or --container."
        )
    _change(
        data,
        as_json,
        RecordEvent(order=order, event=method)
        if method
        else Choose(order=order, weights=only or [], choice=choice),
    )


@app.command()
def check(
    ids: Annotated[list[str] | None, argument("Standards, or sets of them. Default: all.")] = None,
    data: Data = DEFAULT_DATA,
    as_json: AsJson = False,
) -> None:
    """Book a check of your own standards against each other. Then weigh and accept it like any order."""
    _change(data, as_json, BookCheck(ids=ids or []))


@app.command()
def compare(
    number: Number,
    assigned: Annotated[Path, argument("A table of marking, conventional_correction and its uncertainty.")],
    data: Data = DEFAULT_DATA,
    as_json: AsJson = False,
    encoding: Encoding = None,
) -> None:
    """Give the En of each value, for a comparison between laboratories."""
    from aerostat.laboratory.orders.intercomparison import compared
    from aerostat.tables.items import read_assigned

    order = call(data, ShowOrder(order=parse_number(number, "order")))
    show(compared(order, read_assigned(assigned)), as_json, intercomparison_table)


@app.command()
def weigh(
    number: Number = "last",
    comparator: Annotated[str | None, option("Do only the work of this comparator.", "NAME")] = None,
    data: Data = DEFAULT_DATA,
) -> None:
    """Weigh an order in the console, which says what goes on the pan next."""
    from aerostat.cli.console import require_terminal, start_if_needed
    from aerostat_tui.app import open_console

    require_terminal()
    start_if_needed(data)
    prompt = call(data, Weigh(order=parse_number(number, "order"), comparator=comparator))
    open_console(data, weighing=(prompt.order, comparator))


@app.command()
def run(
    number: Number = "last",
    target: Annotated[str, option("The u of each volume or density, such as 2kg/m3.", "U")] = "",
    queue: Queued = False,
    dry_run: OnlyPlan = False,
    data: Data = DEFAULT_DATA,
    as_json: AsJson = False,
) -> None:
    """Start the container on the weights that an order has given to it."""
    from aerostat.cli.run_follow import begin
    from aerostat.operations.runs import PreviewRun

    preview = call(data, PreviewRun(order=parse_number(number, "order"), target=target))
    begin(data, preview, queue=queue, dry_run=dry_run, wait=False, as_json=as_json)


@app.command()
def record(
    number: Number,
    event: Annotated[
        Literal[OrderEventName, "undo"],
        argument(
            "cleaned-alcohol, cleaned-water, cleaned-dry, adjusted, replaced, left-out, weigh-again, "
            "ready (to weigh without waiting), cancelled, or undo (the last event).",
            "EVENT",
        ),
    ],
    weights: Annotated[list[str] | None, argument("Their markings, such as 200g. Default: all.")] = None,
    reason: Reason = "",
    data: Data = DEFAULT_DATA,
    as_json: AsJson = False,
) -> None:
    """Record a cleaning, an adjustment or another change to an order."""
    order = parse_number(number, "order")
    _change(data, as_json, RecordEvent(order=order, event=event, weights=weights or [], reason=reason))


@app.command()
def accept(
    number: Number,
    due: Annotated[
        str,
        option(
            "The date of the next calibration, if the customer has agreed to one; or of the next check.",
            "DATE",
        ),
    ] = "",
    reason: Annotated[
        str | None, option("Why it is accepted, if a test has failed or a standard is overdue.")
    ] = None,
    data: Data = DEFAULT_DATA,
    as_json: AsJson = False,
) -> None:
    """Calculate an order's results, and accept them. If they no longer stand, do so again."""
    _change(data, as_json, AcceptOrder(order=parse_number(number, "order"), due=due, reason=reason))


def _class_text(name: str, rules: "ClassRules") -> str:
    settings = [
        (key, str(value).lower() if isinstance(value, bool) else str(value))
        for key, value in rules.model_dump(mode="json", exclude={"tolerances_mg"}, exclude_none=True).items()
    ]
    rows = [[nominal_text(nominal_g), f"{mg:g}"] for nominal_g, mg in rules.tolerances_mg]
    return paragraphs(f"Class {name}", facts(settings), str(Table(["Nominal", "Tolerance (mg)"], rows, 1)))


@classes.command("show")
def show_classes(
    name: Annotated[str | None, argument("A class. Default: a line for each.")] = None,
    data: Data = DEFAULT_DATA,
    as_json: AsJson = False,
) -> None:
    """Show the tolerances, cycles, ambient limits and waiting times that are in force."""
    from aerostat.journal.kinds.comparators import own_classes
    from aerostat.journal.store import FILE_NAME, JournalReader
    from aerostat.metrology.classes import class_name, default_rules
    from aerostat.metrology.oiml import CLASSES

    known = {each: default_rules(each) for each in CLASSES}
    if (data / FILE_NAME).exists():
        with JournalReader(data) as journal:
            known |= own_classes(journal)
    if name:
        found = class_name(name, known)
        if not found:
            raise InputError(f"There is no class {name!r}. {suggestion(name, known)}")
        known = {found: known[found]}
        text = _class_text(found, known[found])
    else:
        rows = [
            [
                key,
                each.source,
                each.cycle,
                str(each.min_cycles),
                str(each.min_cycles_aba),
                f"{each.stabilisation_h:g}",
            ]
            for key, each in known.items()
        ]
        text = str(Table(["Class", "Tolerances", "Cycle", "ABBA", "ABA", "Rest (h)"], rows, 3))
    emit({"classes": {key: each.model_dump(mode="json") for key, each in known.items()}}, as_json, text)


@classes.command()
def load(
    file: Annotated[Path, argument("A TOML file with a table for each class.")],
    data: Data = DEFAULT_DATA,
    as_json: AsJson = False,
    encoding: Encoding = None,
) -> None:
    """Load your own classes, and your changes to OIML's. The file replaces the one loaded before."""
    from aerostat.operations.inventory import LoadClasses
    from aerostat.tables.classes import read_classes

    rules = {name: each.model_dump(mode="json") for name, each in read_classes(file).items()}
    warn(call(data, LoadClasses(classes=rules)).warnings)
    show_classes(None, data, as_json)
