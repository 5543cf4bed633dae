"""What all commands share: options, and the rules for output."""

import json
import logging
import os
import re
import signal
import sys
import threading
from collections.abc import Callable, Iterable
from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal, TypeVar

import typer
from typer.core import TyperGroup

from aerostat.cli.examples import EXAMPLES
from aerostat.errors import InputError
from aerostat.operations import sockets
from aerostat.tables.reading import file_encoding, notes_so_far
from aerostat.views.layout import printable

if TYPE_CHECKING:
    from aerostat.model import Json
    from aerostat.operations.base import Answer

A = TypeVar("A", bound="Answer")

DEFAULT_DATA = sockets.DEFAULT_DATA
_SYSLOG = {logging.INFO: 6, logging.WARNING: 4}


def _expand(path: Path | None) -> Path | None:
    return path and path.expanduser()


AsJson = Annotated[bool, typer.Option("--json", help="Print one JSON document.")]
Data = Annotated[
    Path,
    typer.Option(
        envvar=sockets.DATA_VARIABLE,
        metavar="DIR",
        callback=_expand,
        readable=False,
        help="The station's data folder.",
    ),
]
All = Annotated[bool, typer.Option("--all", help="Also the older ones. With --json, that is the default.")]
Overwrite = Annotated[bool, typer.Option("--overwrite", help="Replace the file if it exists.")]
Root = Annotated[Path, typer.Option(metavar="DIR", help="Install below this folder, as for an image.")]
StationFile = Annotated[Path, typer.Argument(help="The station file.")]
Formula = Annotated[
    Literal["cipm-2007", "cipm-1981", "jones-1978"],
    typer.Option(case_sensitive=False, help="The formula for the density of air."),
]
Weights = Annotated[Path, typer.Option("--weights", metavar="TABLE", help="The weights table.")]
Inventory = Annotated[
    Path | None,
    typer.Option(
        "--data",
        metavar="DIR",
        callback=_expand,
        help="Take weights from this folder's inventory, and keep the result on record.",
    ),
]
OptionalWeights = Annotated[
    Path | None, typer.Option("--weights", metavar="TABLE", help="The weights table.")
]
Day = Annotated[
    str | None,
    typer.Option("--date", metavar="DATE", help="The day of the weighings, for the record or a report."),
]
DryRun = Annotated[bool, typer.Option("--dry-run", help="With --data, keep nothing on record.")]
Reference = Annotated[str | None, typer.Option(metavar="ID", help="The reference, if the table has several.")]
Test = Annotated[str | None, typer.Option(metavar="ID", help="The test weight, if the table has several.")]


def _use_encoding(context: typer.Context, name: str | None) -> None:
    context.with_resource(file_encoding(name, lambda note: warn([note])))


Encoding = Annotated[
    str | None,
    typer.Option(
        metavar="NAME",
        callback=_use_encoding,
        help="The encoding of text files that are not Unicode, such as windows-1250.",
    ),
]
"""With this option, a command also tells what its readers note."""
Climate = Annotated[Path | None, typer.Option(metavar="LOG", help="Take the air from a logger's file.")]
Logger = Annotated[
    Path | None,
    typer.Option(metavar="TOML", help="With --climate: the logger's layout, calibration and time zone."),
]


def text_option(help_text: str, metavar: str = "TEXT", *names: str) -> Any:
    return typer.Option(*names, metavar=metavar, help=help_text)


class CommandGroup(TyperGroup):
    def get_command(self, ctx: Any, cmd_name: str) -> Any:
        found = self.find(ctx, cmd_name)
        path = f"{ctx.command_path} {cmd_name}"
        if found and (example := EXAMPLES.get(path.partition(" ")[2])) is not None:
            # \b keeps the line from being wrapped.
            found.epilog = f"\b\nExample: {path} {example}".rstrip()
        return found

    def find(self, ctx: Any, name: str) -> Any:
        return super().get_command(ctx, name)


def group(help_text: str, cls: type[CommandGroup] = CommandGroup) -> typer.Typer:
    return typer.Typer(
        cls=cls,
        help=help_text,
        no_args_is_help=True,
        add_completion=False,
        rich_markup_mode=None,
        pretty_exceptions_enable=False,
        context_settings={"help_option_names": ["-h", "--help"]},
    )


def tell(message: str) -> None:
    """Progress, warnings and errors stay off standard output, which is the result's alone."""
    print(printable(message), file=sys.stderr, flush=True)


def warn(warnings: Iterable[str]) -> None:
    for warning in warnings:
        tell(f"Warning: {warning}")


def emit(document: "Json", as_json: bool, text: str) -> None:
    warnings = document.get("warnings", [])
    notes = notes_so_far()
    if "warnings" in document:
        document = {**document, "warnings": [*warnings, *(note for note in notes if note not in warnings)]}
    print(json.dumps(document, indent=2, allow_nan=False) if as_json else printable(text), flush=True)
    # The notes were told as they were made.
    warn(warning for warning in warnings if warning not in notes)


def show(answer: A, as_json: bool, view: Callable[[A], object]) -> None:
    emit(answer.to_json(), as_json, "" if as_json else str(view(answer)))


def log_to_stderr() -> None:
    # journald adds the time itself, and takes the level from a prefix. A shell may inherit its variable.
    stream = os.fstat(2)
    is_journald = os.environ.get("JOURNAL_STREAM") == f"{stream.st_dev}:{stream.st_ino}"

    class Plain(logging.Formatter):
        def format(self, record: logging.LogRecord) -> str:
            text = printable(super().format(record))
            return re.sub("(?m)^", f"<{_SYSLOG.get(record.levelno, 3)}>", text) if is_journald else text

    handler = logging.StreamHandler()
    handler.setFormatter(
        Plain(
            "%(message)s" if is_journald else "%(asctime)s %(levelname)-7s %(message)s", "%Y-%m-%d %H:%M:%S"
        )
    )
    logging.basicConfig(level=logging.INFO, handlers=[handler])


def stop_signal() -> threading.Event:
    """An event that Ctrl-C or SIGTERM sets."""
    stop = threading.Event()
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda *_: stop.set())
    return stop


def parse_date(text: str, option: str) -> date:
    from aerostat.tables.times import dates_of

    return dates_of([text], lambda _: option)[0]


def optional_date(text: str | None, option: str) -> date | None:
    return None if text is None else parse_date(text, option)


def parse_number(text: str, noun: str) -> int | None:
    """The number of a run, a result or an order, or None for the last."""
    if not re.fullmatch("last|[1-9][0-9]{0,17}", text):
        raise InputError(f"{text!r} is not a {noun}. Give its number, or last. See: aerostat {noun} list")
    return None if text == "last" else int(text)
