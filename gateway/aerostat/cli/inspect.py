"""`aerostat inspect`"""

from pathlib import Path
from typing import Annotated, Literal, get_args

import typer

from aerostat.cli.common import AsJson, Encoding, emit
from aerostat.text.inspection import inspection_text

Kind = Literal[
    "comparisons", "groups", "readings", "direct", "sheet", "weights", "inventory", "climate", "points", "job"
]


def inspect(
    file: Annotated[Path, typer.Argument(help="A table, a job, a DCC, or another program's file.")],
    kind: Annotated[
        Kind | None,
        typer.Option("--as", metavar="KIND", help=f"What it is meant to be: {', '.join(get_args(Kind))}."),
    ] = None,
    as_json: AsJson = False,
    encoding: Encoding = None,
) -> None:
    """Show how a file is understood, and calculate nothing."""
    from aerostat.tables.inspection import inspected

    emit(inspected(file, kind).model_dump(mode="json"), as_json, inspection_text)
