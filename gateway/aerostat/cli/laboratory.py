"""`aerostat inventory`, `result` and `control`"""

from pathlib import Path
from typing import Annotated

from aerostat.cli.common import (
    DEFAULT_DATA,
    All,
    AsJson,
    Data,
    Encoding,
    Reason,
    argument,
    group,
    option,
    optional_date,
    parse_date,
    parse_number,
    show,
    switch,
)
from aerostat.cli.journal_source import listed
from aerostat.operations.call import call
from aerostat.operations.inventory import ImportItems, ListItems, ShowHistory, WithdrawCalibration
from aerostat.operations.results import (
    AcceptResult,
    ListProcesses,
    ListResults,
    Recalculate,
    ShowChart,
    ShowResult,
    UpdateProcess,
    WithdrawResult,
)
from aerostat.views.inventory import history_table, import_text, item_text, items_text, withdrawal_text
from aerostat.views.results import (
    acceptance_text,
    chart_text,
    kept_result_text,
    processes_table,
    results_table,
    versions_table,
)

inventory = group("Manage the laboratory's weights and instruments, and their calibrations.")
result = group("Show, accept and withdraw the results on record.")
control = group("Show the control charts of each measuring process, and update its parameters.")

Name = Annotated[str, argument("An item's id, or the name of a set.")]
Number = Annotated[str, argument("A result's number, or `last`.")]
Process = Annotated[str, argument("A process's name, or a part of it that no other has.")]


@inventory.command("import")
def import_table(
    table: Annotated[
        Path, argument("A table with a row for each calibration, or a digital certificate (DCC).")
    ],
    prefix: Annotated[str, option("Put this before each id, to keep two sets apart.")] = "",
    correct: Annotated[
        bool, switch("--correct", "The table corrects the set or serial number of known items.")
    ] = False,
    data: Data = DEFAULT_DATA,
    as_json: AsJson = False,
    encoding: Encoding = None,
) -> None:
    """Add items and calibrations. Rows that are already in the inventory are skipped."""
    from aerostat.daemon.laboratory import import_file

    show(import_file(data, table, prefix, correct=correct), as_json, import_text)


@inventory.command("list")
def list_items(is_whole: All = False, data: Data = DEFAULT_DATA, as_json: AsJson = False) -> None:
    """List the items, each with its current value and due date."""
    show(listed(lambda count: ListItems(latest_sets=count), is_whole or as_json, data), as_json, items_text)


@inventory.command("show")
def show_item(name: Name, data: Data = DEFAULT_DATA, as_json: AsJson = False) -> None:
    """Show one item with its drift, or one set."""
    show(call(data, ListItems(name=name)), as_json, item_text)


@inventory.command()
def history(name: Name, data: Data = DEFAULT_DATA, as_json: AsJson = False) -> None:
    """List every calibration of an item, or of a set."""
    show(call(data, ShowHistory(name=name)), as_json, history_table)


@inventory.command()
def away(
    name: Name,
    back: Annotated[bool, switch("--back", "It has come back.")] = False,
    data: Data = DEFAULT_DATA,
    as_json: AsJson = False,
) -> None:
    """Mark a standard or a set as away, so that no order is planned with it."""
    entries = [{"id": item.id, "away": not back} for item in call(data, ListItems(name=name)).items]
    call(data, ImportItems(entries=entries))
    show(call(data, ListItems(name=name)), as_json, items_text)


@inventory.command("withdraw")
def withdraw_calibration(
    item: Annotated[str, argument("An item's id.")],
    date: Annotated[str, argument("The calibration's date.")],
    reason: Reason,
    data: Data = DEFAULT_DATA,
    as_json: AsJson = False,
) -> None:
    """Withdraw a wrong calibration. It stays in the history."""
    show(
        call(data, WithdrawCalibration(id=item, date=parse_date(date, "DATE"), reason=reason)),
        as_json,
        withdrawal_text,
    )


@result.command("list")
def list_results(is_whole: All = False, data: Data = DEFAULT_DATA, as_json: AsJson = False) -> None:
    """List the results, of runs and of calculations."""
    show(listed(lambda count: ListResults(count=count), is_whole or as_json, data), as_json, results_table)


@result.command("show")
def show_result(number: Number = "last", data: Data = DEFAULT_DATA, as_json: AsJson = False) -> None:
    """Show one result, as it was stored."""
    show(call(data, ShowResult(number=parse_number(number, "result"))), as_json, kept_result_text)


@result.command()
def recalculate(number: Number, data: Data = DEFAULT_DATA, as_json: AsJson = False) -> None:
    """Calculate a result again, by the current method and with what is known today."""
    done = call(data, Recalculate(number=parse_number(number, "result")))
    show_result(str(done.number), data, as_json)


@result.command()
def accept(
    number: Number,
    only: Annotated[
        list[str] | None,
        option("Accept only this weight. May be repeated.", "ID"),
    ] = None,
    due: Annotated[str | None, option("The date on which the next calibration is due.", "DATE")] = None,
    reason: Annotated[
        str | None,
        option("Why it is accepted. This is needed if the result is out of control."),
    ] = None,
    data: Data = DEFAULT_DATA,
    as_json: AsJson = False,
) -> None:
    """Make a result the weights' current value."""
    request = AcceptResult(
        number=parse_number(number, "result"), ids=only or [], due=optional_date(due, "--due"), reason=reason
    )
    show(call(data, request), as_json, acceptance_text)


@result.command("withdraw")
def withdraw_result(
    number: Number, reason: Reason, data: Data = DEFAULT_DATA, as_json: AsJson = False
) -> None:
    """Withdraw a wrong result, with the values that were accepted from it."""
    show(
        call(data, WithdrawResult(number=parse_number(number, "result"), reason=reason)),
        as_json,
        withdrawal_text,
    )


@control.command("list")
def list_processes(is_whole: All = False, data: Data = DEFAULT_DATA, as_json: AsJson = False) -> None:
    """List every process that has a history."""
    show(
        listed(lambda count: ListProcesses(count=count), is_whole or as_json, data), as_json, processes_table
    )


@control.command()
def chart(
    process: Process, is_whole: All = False, data: Data = DEFAULT_DATA, as_json: AsJson = False
) -> None:
    """Show the check standard and the repeatability against their limits."""
    show(
        listed(lambda count: ShowChart(process=process, count=count), is_whole or as_json, data),
        as_json,
        chart_text,
    )


@control.command()
def update(
    process: Process,
    reason: Reason,
    since: Annotated[str | None, option("Use only the runs from this date on.", "DATE")] = None,
    include_failed: Annotated[
        bool, switch("--include-failed", "Also use the runs that were out of control.")
    ] = False,
    data: Data = DEFAULT_DATA,
    as_json: AsJson = False,
) -> None:
    """Pool the history into new accepted parameters, for the runs to come."""
    request = UpdateProcess(
        process=process, reason=reason, since=optional_date(since, "--since"), include_failed=include_failed
    )
    show(call(data, request), as_json, lambda version: versions_table([version]))
