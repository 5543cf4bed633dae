"""The table from which the inventory is filled: a row for each item, or for each of its calibrations."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path
from typing import Any

from aerostat.tables.columns import Column
from aerostat.tables.foreign.msl_register import read_msl_register
from aerostat.tables.sources import find_table
from aerostat.tables.table import Table
from aerostat.tables.weights import CLASS, DESCRIPTIVE_COLUMNS, NOMINAL, QUANTITY_COLUMNS, quantities_of

_DATES = [column for column in DESCRIPTIVE_COLUMNS if column.name in ("date", "due")]
_TEXTS = {
    "kind": Column("kind"),
    "set": Column("set"),
    "role": Column("role"),
    "accuracy_class": CLASS,
    **{column.name: column for column in DESCRIPTIVE_COLUMNS if column not in _DATES},
    "adjusted": Column("adjusted"),
    **{name: Column(name) for name in ("correct_drift", "away", "for_classes")},
}


def inventory_table(path: Path) -> Table:
    nominal = replace(NOMINAL, required=False)
    columns = [Column("id", required=True), nominal, *_TEXTS.values(), *_DATES, *QUANTITY_COLUMNS]
    return Table(find_table(path, columns, read_msl_register), columns)


def entries_of(table: Table) -> list[dict[str, Any]]:
    """Each row's filled cells."""
    fields: dict[str, list[Any]] = {
        "id": list(table.texts("id")),
        "nominal_g": table.sparse_numbers("nominal"),
    }
    fields |= {name: table.sparse_texts(column.name) for name, column in _TEXTS.items()}
    fields |= {column.name: table.sparse_dates(column.name) for column in _DATES} | quantities_of(table)
    for name in ("kind", "role"):
        fields[name] = [cell and cell.casefold() for cell in fields[name]]
    fields |= {name: table.yes_or_no(name) for name in ("adjusted", "correct_drift", "away")}
    return [
        {name: cells[row] for name, cells in fields.items() if cells[row] is not None}
        for row in range(len(table))
    ]
