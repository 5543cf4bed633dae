"""The weights table."""

from __future__ import annotations

import math
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace
from datetime import date, datetime
from decimal import Decimal
from os import PathLike
from pathlib import Path
from typing import Any

from aerostat.errors import InputError, suggestion
from aerostat.metrology.design.scheme import ids_in
from aerostat.metrology.drift import years_between
from aerostat.metrology.unstated import aged
from aerostat.metrology.weights import Role, Weight, by_id
from aerostat.tables import units
from aerostat.tables.columns import Column
from aerostat.tables.sources import Source
from aerostat.tables.table import Table
from aerostat.tables.times import dates_of

_BY_FIELD = {
    "true_correction_mg": Column("true_correction", units.MASS_MG, aliases=("true_mass_correction",)),
    "conventional_correction_mg": Column(
        "conventional_correction", units.MASS_MG, aliases=("conventional_mass_correction",)
    ),
    "volume_cm3": Column("volume", units.VOLUME_CM3, aliases=("volume_at_20_c",)),
    "density_kg_m3": Column("density", units.DENSITY_KG_M3, aliases=("density_at_20_c",)),
    "expansion_per_K": Column(
        "expansion", units.EXPANSION_PER_K, aliases=("expansion_coefficient", "cubic_expansion")
    ),
    "height_mm": Column(
        "height",
        units.LENGTH_MM,
        aliases=("centre_height", "center_height", "centre_of_gravity", "center_of_gravity"),
    ),
    "convection_mg": Column("convection", units.MASS_MG),
    "sorption_ng_per_cm2_percent": Column("sorption", units.SORPTION),
}
_WHOLE = {
    basis: Column(f"{basis}_mass", units.MASS_MG, aliases=(f"{basis}_mass_value",))
    for basis in ("true", "conventional")
}
_CALIBRATION_AIR = Column("calibration_air_density", units.DENSITY_KG_M3)
QUANTITY_COLUMNS = [
    *(each for column in (*_BY_FIELD.values(), *_WHOLE.values()) for each in column.with_u()),
    Column("area", units.AREA_CM2, aliases=("surface_area",)),
    Column("cleaned"),
    Column("u_drift", units.MASS_MG, aliases=("u_instability",)),
    _CALIBRATION_AIR,
]
DESCRIPTIVE_COLUMNS = [
    Column("serial_number", aliases=("serial", "serial_no")),
    Column("description"),
    Column("certificate", aliases=("certificate_number", "certificate_no")),
    Column("date", aliases=("calibration_date", "date_of_calibration", "calibrated", "calibrated_on")),
    Column("due", aliases=("due_date", "valid_until", "next_calibration", "expiry", "expiry_date")),
]
NOMINAL = Column("nominal", units.MASS_G, required=True, aliases=("nominal_mass", "nominal_value"))
CLASS = Column("class", aliases=("accuracy_class", "oiml_class"))
COLUMNS = [
    Column("id", required=True),
    NOMINAL,
    Column("role", required=True),
    CLASS,
    Column("tolerance", units.MASS_MG),
    Column("place", units.PURE_NUMBER),
    *QUANTITY_COLUMNS,
    *DESCRIPTIVE_COLUMNS,
]


def quantities_of(table: Table) -> dict[str, list[Any]]:
    """By the names that `Weight` has for them."""
    without_u: dict[str, list[Any]] = {
        "area_cm2": table.sparse_numbers("area"),
        "cleaned": table.yes_or_no("cleaned"),
        "u_drift_mg": table.sparse_numbers("u_drift"),
        "calibration_air_density_kg_m3": table.sparse_numbers(_CALIBRATION_AIR.name),
    }
    fields = without_u | {
        u + name: table.sparse_numbers(u + column.name)
        for name, column in _BY_FIELD.items()
        for u in ("", "u_")
    }
    for basis, column in _WHOLE.items():
        pairs = zip(fields[key := f"{basis}_correction_mg"], table.sparse_numbers("nominal"), strict=True)
        for row, (value_mg, nominal_g) in enumerate(pairs):
            if value_mg and nominal_g and abs(value_mg / (1000 * nominal_g) - 1) < 0.2:
                raise InputError(
                    f"{table.place(row, f'{basis}_correction')}: this correction is as large as the weight. "
                    f"If it is the whole mass, name the column {column.name}, with its unit."
                )
        if column.name in table:
            _add_corrections(table, column.name, fields, key)
    return fields


def _add_corrections(table: Table, name: str, fields: dict[str, list[Any]], key: str) -> None:
    """From whole masses, in the rows that have no correction."""
    if any(f"{basis}_correction" in table for basis in _WHOLE) and f"u_{name}" not in table:
        table.pass_over(name)
        return
    ids = table.texts("id")
    u_mg = table.sparse_numbers(f"u_{name}")
    nominals_g = {each: g for each, g in zip(ids, table.sparse_numbers("nominal"), strict=True) if g}
    for row, mass_mg in enumerate(table.sparse_numbers(name)):
        if u_mg[row] is not None and fields[f"u_{key}"][row] is None:
            fields[f"u_{key}"][row] = u_mg[row]
        if mass_mg is None or fields[key][row] is not None:
            continue
        if not abs(mass_mg / (nominal_mg := 1000 * nominals_g.get(ids[row], math.inf)) - 1) < 0.2:
            raise InputError(
                f"{table.place(row, name)}: a whole mass must be near the nominal mass of its row. Check "
                f"both units. If it is a correction, name the column {key}."
            )
        # In decimal, since 1 kg as a float has only three more digits than a microgram.
        fields[key][row] = float(Decimal(repr(mass_mg)) - Decimal(f"{nominal_mg:.14g}"))


def _earliest(cell: str | None, place: str) -> date | None:
    """A date that is not clear must not make a certificate look younger than it may be."""
    with suppress(InputError):
        return dates_of([cell], lambda _: place)[0] if cell else None
    year = re.search(r"(?:19|20)\d\d|(?<=[./-])\d\d$", cell or "")
    return datetime.strptime(year[0], "%Y" if len(year[0]) == 4 else "%y").date() if year else None


def chosen(weights: Sequence[Weight], source: str, role: Role, name: str | None) -> Weight:
    """The weight that `--reference` or `--test` names, or else the only one in that role."""
    fitting = [each for each in weights if (each.id == name if name else each.role == role)]
    if name and not fitting:
        raise InputError(f"--{role}: {source} has no weight {name!r}. {suggestion(name, by_id(weights))}")
    if len(fitting) != 1:
        raise InputError(f"{source}: {len(fitting)} weights have the role {role}. Name one with --{role}.")
    return fitting[0]


def compared(
    weights: Sequence[Weight],
    source: str,
    test_ids: Sequence[str],
    reference_ids: Sequence[str],
    test: str | None,
    reference: str | None,
) -> tuple[Weight, list[Weight]]:
    """The reference of an aerostatic fit and its unknowns, from a table's columns and the two options."""
    if test and test_ids and set(test_ids) != {test}:
        raise InputError("--test: the table names each group's test weight. Leave it out.", option="--test")
    known = by_id(weights)
    named = set() if test_ids else {chosen(weights, source, "test", test).id}
    for row, load in (*enumerate(test_ids), *enumerate(reference_ids)):
        for name in [load] if load in known else ids_in(load):
            if name not in known:
                raise InputError(f"{source} has no weight {name!r}. {suggestion(name, known)}", row=row)
            named.add(name)
    references = [name for name in named if known[name].role == "reference"]
    if reference is None and reference_ids and len(references) == 1:
        reference = references[0]
    standard = chosen(weights, source, "reference", reference)
    return standard, [each for each in weights if each.id in named and each is not standard] or [standard]


class WeightsTable:
    def __init__(self, path: Path | Source, day: date | None = None) -> None:
        """`day` is that of the weighing, by default today."""
        self._table = table = Table(path, COLUMNS)
        self.name = table.name
        self.fingerprint = table.fingerprint
        self._ids = table.texts("id")
        fields: dict[str, list[Any]] = {
            "id": self._ids,
            "nominal_g": table.numbers("nominal"),
            "tolerance_mg": table.sparse_numbers("tolerance"),
            "accuracy_class": table.sparse_texts("class"),
            "role": [role.casefold() for role in table.texts("role")],
        }
        fields |= quantities_of(table)
        dates = [_earliest(cell, table.place(row)) for row, cell in enumerate(table.sparse_texts("date"))]
        with suppress(InputError):
            dates = [date.fromisoformat(each) if each else None for each in table.sparse_dates("date")]
        fields["age_years"] = [years_between(each, day or date.today()) if each else None for each in dates]
        with self.blamed():
            self.weights = [
                Weight(**{name: cells[row] for name, cells in fields.items()}) for row in range(len(table))
            ]
            by_id(self.weights)
        texts = {column.name: table.sparse_texts(column.name) for column in DESCRIPTIVE_COLUMNS}
        for name in ("date", "due"):
            # A date that is not clear stays as it was typed.
            with suppress(InputError):
                texts[name] = table.sparse_dates(name)
        self.descriptions = {
            name: {key: text for key, cells in texts.items() if (text := cells[row])}
            for row, name in enumerate(self._ids)
        }
        """For a report."""

    @contextmanager
    def blamed(self) -> Iterator[None]:
        """Add this file's name and the line to a complaint about one of its weights."""
        try:
            yield
        except InputError as error:
            if error.weight is None:
                raise
            rows = [row for row, name in enumerate(self._ids) if name == error.weight]
            raise InputError(
                f"{self._table.place(rows[-1]) if rows else self._table.name}: {error}"
            ) from None

    def choose(self, role: Role, name: str | None) -> Weight:
        return chosen(self.weights, self.name, role, name)

    def tests(self, names: Sequence[str]) -> list[Weight]:
        """The weights of these ids, or else all in the role of test weight."""
        chosen = [self.choose("test", name) for name in dict.fromkeys(names)]
        return chosen or [each for each in self.weights if each.role == "test"] or [self.choose("test", None)]

    def places(self, weights: Sequence[Weight], required: bool) -> dict[str, int]:
        """Where they stand on the load changer: all or none. A guess would swap test and reference."""
        cells = dict(zip(self._ids, self._table.sparse_numbers("place"), strict=True))
        if not required and all(cells[weight.id] is None for weight in weights):
            return {}
        places = {}
        for weight in weights:
            if (place := cells[weight.id]) is None or place < 1 or not place.is_integer():
                raise InputError(
                    f"{self._table.place(self._ids.index(weight.id))}: {weight.id!r} needs its place on the "
                    "load changer. Give it as 1, 2, ... in a column named place."
                )
            places[weight.id] = int(place)
        return places


def read_weights(path: str | PathLike[str]) -> list[Weight]:
    """The weights of a weights table, in its order."""
    return WeightsTable(Path(path)).weights


def weights_rows(weights: Sequence[Weight]) -> list[list[Any]]:
    """A weights table that reads as these weights again."""
    rows = []
    for weight in weights:
        if weight.role == "reference" and weight.age_years is not None:
            weight = aged(weight, estimating=True)
        if weight.u_included_drift_mg is not None and weight.basis:
            certified: Any = {
                f"u_{weight.basis}_correction_mg": weight.certified_share * weight.stated_correction_mg()[1]
            }
            weight = replace(weight, u_drift_mg=weight.u_included_drift_mg, **certified)
        rows.append(vars(replace(weight, age_years=None, u_included_drift_mg=None, covariances=None)))
    keys = [key for key in rows[0] if any(row[key] is not None for row in rows)]
    return [keys, *([row[key] for key in keys] for row in rows)]
