"""A customer's items, and the values that a comparison between laboratories has assigned to them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from aerostat.errors import InputError
from aerostat.operations.orders import ListedPiece
from aerostat.settings import validated
from aerostat.tables import units
from aerostat.tables.columns import Column
from aerostat.tables.table import Table
from aerostat.tables.weights import CLASS, NOMINAL

_MARKING = Column("marking", required=True)
_SERIAL = Column("serial_number", aliases=("serial", "serial_no"))
_DENSITY = Column("density", units.DENSITY_KG_M3)
_ASSIGNED = Column("conventional_correction", units.MASS_MG, required=True)


def read_items(path: Path) -> list[ListedPiece]:
    table = Table(path, [_MARKING, NOMINAL, _SERIAL, CLASS, Column("material"), *_DENSITY.with_u()])
    columns: dict[str, Sequence[object]] = {
        "marking": table.texts("marking"),
        "nominal_g": table.numbers("nominal"),
        "serial_number": table.sparse_texts("serial_number"),
        "accuracy_class": table.sparse_texts("class"),
        "material": table.sparse_texts("material"),
        "density_kg_m3": table.sparse_numbers("density"),
        "u_density_kg_m3": table.sparse_numbers("u_density"),
    }
    pieces = []
    for row in range(len(table)):
        try:
            pieces.append(
                validated(
                    ListedPiece, {key: cells[row] for key, cells in columns.items() if cells[row] is not None}
                )
            )
        except InputError as error:
            raise InputError(f"{table.place(row)}: {error}") from None
    return pieces


def read_assigned(path: Path) -> list[tuple[str, float, float]]:
    """Each weight's marking or serial number, its conventional correction in mg, and the u of that."""
    value, u = _ASSIGNED.with_u()
    table = Table(
        path, [replace(_MARKING, aliases=("id", "serial_number")), value, replace(u, required=True)]
    )
    return list(zip(table.texts("marking"), table.numbers(value.name), table.numbers(u.name), strict=True))
