"""`aerostat run start`, with the options that the procedures declare."""

import inspect
import re
from datetime import datetime, timedelta
from typing import Annotated, Any, Literal

import typer
from pydantic import ValidationError

from aerostat import registry
from aerostat.cli.common import DEFAULT_DATA, AsJson, Data, Encoding, emit, group
from aerostat.cli.run_follow import Wait, report
from aerostat.daemon.client import request
from aerostat.errors import InputError
from aerostat.model import Json
from aerostat.procedures.options import Given, Option, flag
from aerostat.procedures.procedure import procedure_named
from aerostat.tables import units
from aerostat.tables.settings_file import first_complaint
from aerostat.text.runs import queue_text


def _seconds_until(text: str) -> float:
    now = datetime.now()
    try:
        if clock := re.fullmatch(r"([0-9]{1,2}):([0-9]{2})", text):
            moment = now.replace(hour=int(clock[1]), minute=int(clock[2]), second=0)
            moment += timedelta(days=moment <= now)
        else:
            moment = datetime.fromisoformat(text)
    except ValueError:
        raise InputError(
            f"--at: {text!r} is not a time. Write it like 22:00 or '2026-12-24 22:00'."
        ) from None
    if (delay_s := moment.timestamp() - now.timestamp()) < 0:
        raise InputError(f"--at: {text} is past. Give a later time, or check this computer's date.")
    return delay_s


def _options(procedure: str) -> dict[str, Option]:
    return {option.name: option for option in procedure_named(procedure).options if option.help}


def _plan(name: str, given: Given, delay_s: float | None) -> Json:
    procedure, options = procedure_named(name), _options(name)
    if unknown := given.keys() - {"data", *options}:
        raise InputError(f"{flag(min(unknown))} is not for --procedure {name}. Leave it out.")
    fields = {**procedure.from_options(given), "procedure": name}
    try:
        return procedure.model_validate(
            fields if delay_s is None else {**fields, "delay_s": delay_s}
        ).to_json()
    except ValidationError as error:
        keys, complaint = first_complaint(procedure, error)
        if not keys:
            raise InputError(f"The run cannot start: {complaint}") from None
        option = next((each for each in options.values() if each.field == keys[0]), Option(str(keys[0])))
        unit = (
            f", in {option.unit.usual_unit}," if option.unit and option.unit is not units.PRESSURE_PA else ""
        )
        raise InputError(f"{flag(option.name)}{unit} {complaint}") from None


def start(
    procedure: str,
    at: Annotated[
        str | None, typer.Option(metavar="HH:MM", help="Wait until this local time, or date and time.")
    ] = None,
    queue: Annotated[bool, typer.Option("--queue", help="If a run is open, start after it.")] = False,
    wait: Wait = False,
    data: Data = DEFAULT_DATA,
    as_json: AsJson = False,
    encoding: Encoding = None,
    **options: Any,
) -> None:
    """Start a run. Its weights come from a table with a column `place`, or from the inventory."""
    given = {name: value for name, value in options.items() if value is not None and value is not False}
    if queue and wait:
        raise InputError("--wait does not go with --queue. Follow the runs with: aerostat status")
    if at and (queue or "delay" in given):
        raise InputError(
            f"--at does not go with {'--delay' if 'delay' in given else '--queue'}. Leave out one of them."
        )
    plan = _plan(procedure, {**given, "data": data}, _seconds_until(at) if at else None)
    answer = request(data, "run.start", plan=plan, queue=queue)
    if "queue" in answer:
        emit(answer, as_json, queue_text)
    else:
        report(data, answer, wait, as_json)


def _parameter(option: Option, users: list[str]) -> inspect.Parameter:
    low, high = option.limits or (None, None)
    others = [name for name in registry.PROCEDURES if name not in users]
    only = f" Not for {others[0]}." if len(others) == 1 else f" Only for {', '.join(users)}." * bool(others)
    usual = f" Default: {option.default}." * bool(option.default)
    info = typer.Option(
        flag(option.name), metavar=option.metavar or None, help=option.help + usual + only, min=low, max=high
    )
    kind, default = (bool, False) if option.type is bool else (option.type | None, None)
    return inspect.Parameter(
        option.name, inspect.Parameter.KEYWORD_ONLY, default=default, annotation=Annotated[kind, info]
    )


def command() -> Any:
    names = tuple(registry.PROCEDURES)
    options = {name: _options(name) for name in names}
    merged: dict[str, Option] = {}
    for of_procedure in options.values():
        for key, option in of_procedure.items():
            merged.setdefault(key, option)
    first, *rest, _ = (
        each.replace(kind=each.KEYWORD_ONLY) for each in inspect.signature(start).parameters.values()
    )
    choice: Any = Literal
    parameters = [
        first.replace(
            default=names[0], annotation=Annotated[choice[names], typer.Option(help="What to measure.")]
        ),
        *(
            _parameter(option, [name for name in names if key in options[name]])
            for key, option in merged.items()
        ),
        *rest,
    ]
    app = group("")

    def with_options(**given: Any) -> None:
        start(**given)

    vars(with_options)["__signature__"] = inspect.Signature(parameters)
    with_options.__annotations__ = {each.name: each.annotation for each in parameters}
    app.command("start", no_args_is_help=False, help=start.__doc__)(with_options)
    return typer.main.get_command(app)
