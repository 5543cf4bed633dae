"""`aerostat inspect`"""

from pathlib import Path
from typing import Annotated, Literal, get_args

from aerostat.cli.common import AsJson, Encoding, argument, emit, option
from aerostat.views.layout import bullets, facts, paragraphs
from aerostat.views.sections import Table

FileKind = Literal[
    "comparisons", "groups", "readings", "direct", "sheet", "weights", "inventory", "climate", "points", "job"
]


def inspect(
    file: Annotated[Path, argument("A table, a job, a DCC, or another program's file.")],
    kind: Annotated[
        FileKind | None,
        option(f"What it is meant to be: {', '.join(get_args(FileKind))}.", "KIND", "--as"),
    ] = None,
    as_json: AsJson = False,
    encoding: Encoding = None,
) -> None:
    """Show how a file is understood, and calculate nothing."""
    from aerostat.tables.inspection import inspected

    found = inspected(file, kind)
    columns = [[each.heading, each.meaning, each.unit, each.first, each.last] for each in found.columns]
    series = [
        [each.name, each.method, str(each.comparisons), each.restraint, each.check or ""]
        for each in found.series
    ]
    weights = [[each.id, each.role, each.nominal] for each in found.weights]
    text = paragraphs(
        facts([("Format", found.format), ("Read as", found.kind), ("Data", found.extent)]),
        str(Table(["Heading", "Meaning", "Unit", "First row", "Last row"], columns, 3)),
        str(Table(["Series", "Method", "Rows", "Restraint", "Check"], series)),
        str(Table(["Weight", "Role", "Nominal"], weights, 2)),
        bullets(found.notes) or "Nothing was guessed or left out.",
    )
    emit(found.model_dump(mode="json"), as_json, text)
