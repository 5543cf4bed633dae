"""`aerostat run start`, with the options that the procedures declare."""

import re
from datetime import datetime, timedelta
from pathlib import Path
from typing import Annotated, Any

import typer
from pydantic import ValidationError

from aerostat import registry
from aerostat.cli.common import DEFAULT_DATA, AsJson, Data, Encoding, OnlyPlan, Queued, group, option
from aerostat.cli.run_follow import Wait, begin
from aerostat.errors import InputError
from aerostat.journal.store import FILE_NAME, JournalReader
from aerostat.model import Json
from aerostat.operations.call import call
from aerostat.operations.runs import PreviewRun
from aerostat.operations.status import ShowStatus
from aerostat.procedures.options import flag
from aerostat.procedures.procedure import procedure_named
from aerostat.settings import first_complaint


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


def _plan(name: str, given: Json, data: Path) -> Json:
    procedure = procedure_named(name)
    kind = procedure.request_type
    if unknown := given.keys() - kind.model_fields.keys():
        raise InputError(f"{flag(min(unknown))} is not for --procedure {name}. Leave it out.")
    try:
        request = kind.model_validate(given)
    except ValidationError as error:
        keys, complaint = first_complaint(kind, error)
        raise InputError(f"{flag(str(keys[0]))} {complaint}") from None
    if not (data / FILE_NAME).is_file():
        # Then there is no station either, which is the better complaint.
        call(data, ShowStatus())
    with JournalReader(data) as journal:
        return procedure.requested(name, request, journal).to_json()


def start(
    context: typer.Context,
    procedure: Annotated[str, option("What to measure.", "|".join(registry.PROCEDURES))] = next(
        iter(registry.PROCEDURES)
    ),
    at: Annotated[str | None, option("Wait until this local time, or date and time.", "HH:MM")] = None,
    queue: Queued = False,
    dry_run: OnlyPlan = False,
    wait: Wait = False,
    data: Data = DEFAULT_DATA,
    as_json: AsJson = False,
    encoding: Encoding = None,
) -> None:
    """Start a run. Its weights come from a table with a column `place`, or from the inventory."""
    given = context.ensure_object(dict)
    if queue and wait:
        raise InputError("--wait does not go with --queue. Follow the runs with: aerostat status")
    if at and (queue or "delay" in given):
        raise InputError(
            f"--at does not go with {'--delay' if 'delay' in given else '--queue'}. Leave out one of them."
        )
    if at:
        given["delay"] = f"{_seconds_until(at)}s"
    preview = call(data, PreviewRun(procedure=procedure, plan=_plan(procedure, given, data)))
    begin(data, preview, queue=queue, dry_run=dry_run, wait=wait, as_json=as_json)


def _option(name: str, kind: Any, metavar: str, help_text: str) -> Any:
    """What is given for it goes into the context's dict."""

    def collect(context: typer.Context, value: object) -> None:
        if value not in (None, False, [], ()):
            context.ensure_object(dict)[name] = value

    info = typer.Option(
        flag(name), metavar=metavar or None, help=help_text, expose_value=False, callback=collect
    )

    def holder(value: Annotated[kind, info] = None) -> None: ...

    app = group("")
    app.command()(holder)
    option = typer.main.get_command(app).params[0]
    option.name = name
    return option


def command() -> Any:
    """With an option for each field of the procedures' requests."""
    app = group("")
    app.command("start", no_args_is_help=False)(start)
    found: Any = typer.main.get_command(app)
    kinds = {name: procedure_named(name).request_type for name in registry.PROCEDURES}
    options = []
    for key in dict.fromkeys(key for kind in kinds.values() for key in kind.options()):
        users = [name for name, kind in kinds.items() if key in kind.model_fields]
        others = [name for name in kinds if name not in users]
        option = kinds[users[0]].options()[key]
        default = kinds[users[0]].model_fields[key].default
        scope = f" Not for {others[0]}." if len(others) == 1 else f" Only for {', '.join(users)}."
        kind = bool if default is False else list[str] if default == [] else str
        options.append(_option(key, kind, option.metavar, option.help + (scope if others else "")))
    found.params[1:1] = options
    return found
