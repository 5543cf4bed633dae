"""`aerostat inventory`, `result` and `control`"""

from pathlib import Path
from typing import Annotated, Any

import typer

from aerostat.cli.common import (
    DEFAULT_DATA,
    AsJson,
    Data,
    Encoding,
    emit,
    group,
    open_books,
    parse_date,
    parse_number,
)
from aerostat.text import laboratory as texts

inventory = group("Manage the laboratory's weights and instruments, and their calibrations.")
result = group("Show, accept and withdraw the results on record.")
control = group("Show the control charts of each measuring process, and update its parameters.")

Name = Annotated[str, typer.Argument(help="An item's id, or the name of a set.")]
Number = Annotated[str, typer.Argument(help="A result's number, or `last`.")]
Reason = Annotated[str, typer.Option(metavar="TEXT", help="The reason, which goes into the journal.")]
Process = Annotated[str, typer.Argument(help="A process's name, or a part of it that no other has.")]


def _show(kept: dict[str, Any], as_json: bool) -> None:
    from aerostat.evaluation.stored import result_text

    emit(kept, as_json, lambda _: texts.kept_result_text(kept, result_text(kept)))


@inventory.command("import")
def import_table(
    table: Annotated[
        Path, typer.Argument(help="A table with a row for each calibration, or a digital certificate (DCC).")
    ],
    prefix: Annotated[
        str, typer.Option(metavar="TEXT", help="Put this before each id, to keep two sets apart.")
    ] = "",
    correct: Annotated[
        bool, typer.Option("--correct", help="The table corrects the set or serial number of known items.")
    ] = False,
    data: Data = DEFAULT_DATA,
    as_json: AsJson = False,
    encoding: Encoding = None,
) -> None:
    """Add items and calibrations. Rows that are already in the inventory are skipped."""
    emit(open_books(data).import_inventory(table, prefix=prefix, correct=correct), as_json, texts.import_text)


@inventory.command("list")
def list_items(data: Data = DEFAULT_DATA, as_json: AsJson = False) -> None:
    """List every item, with its current value and due date."""
    emit(open_books(data).inventory(), as_json, texts.items_text)


@inventory.command("show")
def show_item(name: Name, data: Data = DEFAULT_DATA, as_json: AsJson = False) -> None:
    """Show one item with its drift, or one set."""
    emit(open_books(data).inventory(name), as_json, texts.item_text)


@inventory.command()
def history(name: Name, data: Data = DEFAULT_DATA, as_json: AsJson = False) -> None:
    """List every calibration of an item, or of a set."""
    emit(open_books(data).history(name), as_json, texts.history_text)


@inventory.command("withdraw")
def withdraw_calibration(
    item: Annotated[str, typer.Argument(help="An item's id.")],
    date: Annotated[str, typer.Argument(help="The calibration's date.")],
    reason: Reason,
    data: Data = DEFAULT_DATA,
    as_json: AsJson = False,
) -> None:
    """Withdraw a wrong calibration. It stays in the history."""
    day = parse_date(date, "DATE")
    assert day is not None
    emit(open_books(data).withdraw_calibration(item, day, reason=reason), as_json, texts.withdrawal_text)


@result.command("list")
def list_results(data: Data = DEFAULT_DATA, as_json: AsJson = False) -> None:
    """List every result, of runs and of calculations."""
    emit(open_books(data).results(), as_json, texts.results_text)


@result.command("show")
def show_result(number: Number = "last", data: Data = DEFAULT_DATA, as_json: AsJson = False) -> None:
    """Show one result, as it was stored."""
    _show(open_books(data).result(parse_number(number, "result")), as_json)


@result.command()
def recalculate(number: Number, data: Data = DEFAULT_DATA, as_json: AsJson = False) -> None:
    """Calculate a result again, by the current method and with what is known today."""
    _show(open_books(data).recalculate(parse_number(number, "result")), as_json)


@result.command()
def accept(
    number: Number,
    only: Annotated[
        list[str] | None,
        typer.Option(metavar="ID", help="Accept only this weight. May be repeated."),
    ] = None,
    due: Annotated[
        str | None, typer.Option(metavar="DATE", help="The date on which the next calibration is due.")
    ] = None,
    reason: Annotated[
        str | None,
        typer.Option(
            metavar="TEXT", help="Why it is accepted. This is needed if the result is out of control."
        ),
    ] = None,
    data: Data = DEFAULT_DATA,
    as_json: AsJson = False,
) -> None:
    """Make a result the weights' current value."""
    accepted = open_books(data).accept(
        parse_number(number, "result"), only=only or (), due=parse_date(due, "--due"), reason=reason
    )
    emit(accepted, as_json, texts.acceptance_text)


@result.command("withdraw")
def withdraw_result(
    number: Number, reason: Reason, data: Data = DEFAULT_DATA, as_json: AsJson = False
) -> None:
    """Withdraw a wrong result, with the values that were accepted from it."""
    emit(
        open_books(data).withdraw(parse_number(number, "result"), reason=reason),
        as_json,
        texts.withdrawal_text,
    )


@control.command("list")
def list_processes(data: Data = DEFAULT_DATA, as_json: AsJson = False) -> None:
    """List every process that has a history."""
    emit(open_books(data).processes(), as_json, texts.processes_text)


@control.command()
def chart(process: Process, data: Data = DEFAULT_DATA, as_json: AsJson = False) -> None:
    """Show the check standard and the repeatability against their limits."""
    emit(open_books(data).chart(process), as_json, texts.chart_text)


@control.command()
def update(
    process: Process,
    reason: Reason,
    since: Annotated[
        str | None, typer.Option(metavar="DATE", help="Use only the runs from this date on.")
    ] = None,
    include_failed: Annotated[
        bool, typer.Option("--include-failed", help="Also use the runs that were out of control.")
    ] = False,
    data: Data = DEFAULT_DATA,
    as_json: AsJson = False,
) -> None:
    """Pool the history into new accepted parameters, for the runs to come."""
    updated = open_books(data).update_process(
        process, reason=reason, since=parse_date(since, "--since"), include_failed=include_failed
    )
    emit(updated, as_json, lambda version: texts.versions_text([version]))
