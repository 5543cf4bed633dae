"""The tables of measurements: comparisons, groups, readings and points."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any

from aerostat.errors import InputError
from aerostat.metrology.design.scheme import Comparison, ids_in
from aerostat.metrology.weighings import Weighings
from aerostat.tables import units
from aerostat.tables.climate import TIME, ClimateLog, weighings_table
from aerostat.tables.columns import Column
from aerostat.tables.foreign.msl_weighing import read_msl_weighing
from aerostat.tables.sources import Source, find_table, made_table
from aerostat.tables.table import Table
from aerostat.tables.writing import as_csv, write_file

# By the argument of `Weighings.of` that each column fills.
_WEIGHING = {
    name: column
    for names, columns in {
        ("difference_mg", "u_difference_mg"): Column("difference", units.MASS_MG, required=True).with_u(),
        ("air_density_kg_m3", "u_air_density_kg_m3"): Column(
            "air_density",
            units.DENSITY_KG_M3,
            aliases=("density_of_air", "rho_air", "rho_a", "ρa"),
            suspect=(
                0.0009,
                0.0014,
                "looks like g/cm³. Give that unit in the heading; if the air density really is so low, "
                "convert the values to g/cm³.",
            ),
        ).with_u(),
        ("temperature_C", "u_temperature_K"): Column(
            "temperature", units.TEMPERATURE_C, aliases=("temp", "air_temperature")
        ).with_u(units.TEMPERATURE_STEP_K),
        ("pressure_Pa", "u_pressure_Pa"): Column(
            "pressure", units.PRESSURE_PA, aliases=("air_pressure",)
        ).with_u(),
        ("humidity_percent", "u_humidity_percent"): Column(
            "humidity", units.HUMIDITY_PERCENT, aliases=("relative_humidity", "rh")
        ).with_u(),
        ("dew_point_C", "u_dew_point_K"): Column("dew_point", units.TEMPERATURE_C).with_u(
            units.TEMPERATURE_STEP_K
        ),
        ("resolution_mg",): (Column("resolution", units.MASS_MG, aliases=("readability",)),),
        ("co2_ppm",): (
            Column(
                "co2",
                units.FRACTION_PPM,
                aliases=("carbon_dioxide",),
                suspect=(1e-9, 1, "looks like a fraction or a percentage. Ordinary air has about 400 ppm."),
            ),
        ),
    }.items()
    for name, column in zip(names, columns, strict=True)
}
# The instruments' own errors, which all rows share.
_SHARED = {
    "u_sensitivity": Column("u_sensitivity", units.RELATIVE),
    "u_thermometer_K": Column("u_thermometer", units.TEMPERATURE_STEP_K),
    "u_barometer_offset_Pa": Column("u_barometer_offset", units.PRESSURE_PA),
    "u_barometer_gain": Column("u_barometer_gain", units.RELATIVE),
    "u_hygrometer_offset_percent": Column("u_hygrometer_offset", units.HUMIDITY_PERCENT),
    "u_hygrometer_gain": Column("u_hygrometer_gain", units.RELATIVE),
    "u_dew_point_offset_K": Column("u_dew_point_offset", units.TEMPERATURE_STEP_K),
    "u_co2_ppm": Column("u_co2", units.FRACTION_PPM),
    "u_barometer_nonlinearity_Pa": Column("u_barometer_nonlinearity", units.PRESSURE_PA),
    "u_place_mg": Column("u_place", units.MASS_MG),
    "test_place": Column("test_place", units.PURE_NUMBER),
    "reference_place": Column("reference_place", units.PURE_NUMBER),
    "dof": Column("dof", units.PURE_NUMBER, aliases=("degrees_of_freedom",)),
}
_OF_SENSORS = ("u_thermometer_K", "u_barometer_offset_Pa", "u_hygrometer_offset_percent")
_LABELS = [Column("stay", aliases=("loading",)), Column("comparator", aliases=("balance",))]
_HEIGHTS = Column("height_difference", units.LENGTH_MM).with_u()
_EXCESS = Column("excess_temperature", units.TEMPERATURE_STEP_K)
_SIDES = [Column("test", required=True), Column("reference", required=True)]
_OF_DIFFERENCES = [*_WEIGHING.values(), *_SHARED.values(), *_LABELS, *_HEIGHTS]
ERROR_COLUMNS = [
    *(column.name for column in _WEIGHING.values() if column.name.startswith(("u_", "resolution"))),
    *(column.name for column in (*_SHARED.values(), *_LABELS)),
]


def _of_raw_readings(table: Table) -> Table:
    for column in (*_LABELS, *_HEIGHTS):
        table.refuse(column, "Give it with the differences to aerostat fit design.")
    for column in (_WEIGHING["u_difference_mg"], _WEIGHING["resolution_mg"], *_SHARED.values()):
        table.refuse(column, "Remove it, or give it with the differences to aerostat fit design.")
    return table


def points_table(path: Path) -> Table:
    axes = [Column(name, units.PURE_NUMBER, required=True).with_u() for name in "xy"]
    return Table(path, [*axes[0], *axes[1]])


_AIR = {
    name: column for name, column in _WEIGHING.items() if "difference" not in name and name != "resolution_mg"
}
AIR_COLUMNS = list(_AIR.values())
DESIGN_COLUMNS = [*_HEIGHTS, *_SHARED.values()]
"""Those that only a design can use."""
# A stated air density takes the place of these.
_CLIMATE = {"pressure", "humidity", "dew_point", "co2"}
# Only ratios of readings count where there is a sensitivity weight.
_DIVISIONS = units.Dimension({"": "1", "div": "1", "mg": "1", "g": "1e3", "ug": "1e-3", "kg": "1e6"})


def readings_table(path: Path, climate: ClimateLog | None = None) -> Table:
    columns = [Column("load", required=True), Column("reading", units.MASS_MG, required=True), Column("run")]
    columns += [TIME, *_AIR.values()]
    return _of_raw_readings(weighings_table(find_table(path, columns, read_msl_weighing), columns, climate))


def sheet_table(path: Path, climate: ClimateLog | None = None, *, loads_required: bool = True) -> Table:
    """Classical weighings: a row of readings for each comparison."""
    loads = [Column(side, required=loads_required) for side in ("test", "reference")]
    readings = [Column(f"reading_{number}", _DIVISIONS, required=number == 1) for number in range(1, 5)]
    return _of_raw_readings(weighings_table(path, [*loads, *readings, *_AIR.values()], climate))


def groups_table(path: Path, climate: ClimateLog | None = None) -> Table:
    sides = Column("test"), Column("reference", aliases=("ref", "standard"))
    return weighings_table(path, [*_OF_DIFFERENCES, _EXCESS, TIME, *sides], climate)


def comparisons_table(path: Path | Source, climate: ClimateLog | None = None) -> Table:
    return weighings_table(path, [*_SIDES, *_OF_DIFFERENCES], climate)


def scheme_table(path: Path) -> Table:
    return Table(path, [*_SIDES, _HEIGHTS[0]])


def write_scheme(path: Path, scheme: Iterable[Comparison], overwrite: bool) -> None:
    rows = (["+".join(row.test), "+".join(row.reference)] for row in scheme)
    write_file(path, as_csv([["test", "reference"], *rows]), overwrite=overwrite)


def loads_of(table: Table, name: str) -> list[tuple[str, ...]]:
    """Each cell as the ids in it: `500g+200g` is two weights."""
    loads = [ids_in(cell) for cell in table.texts(name)]
    for row, load in enumerate(loads):
        if "" in load:
            raise InputError(
                f"{table.place(row, name)}: a + has no weight beside it. Write a load like 500g+200g."
            )
    return loads


def _load_names(table: Table) -> list[str]:
    """The load of each reading. `a+b` and `b+a` are one load, named as it was first written."""
    names: dict[tuple[str, ...], str] = {}
    return [names.setdefault(tuple(sorted(load)), "+".join(load)) for load in loads_of(table, "load")]


def cycles_of(table: Table) -> dict[str, Any]:
    """A readings table, by the arguments of `fit_cycles`."""
    return {
        "loads": _load_names(table),
        "readings_mg": table.numbers("reading"),
        "times_s": table.times_s(any_unit=True),
        "runs": table.texts("run") if "run" in table else None,
    }


def readings_of(table: Table) -> list[list[float]]:
    columns = (table.optional_numbers(f"reading_{number}") for number in range(1, 5))
    return [list(row) for row in zip(*filter(None, columns), strict=True)]


def air_of(table: Table) -> dict[str, Any]:
    """The columns of the air that the table has, by the arguments of `Weighings.of`."""
    air = {name: values for name, column in _AIR.items() if (values := table.optional_numbers(column.name))}
    given = {_AIR[name].name for name in air}
    used = given if "pressure" in given and "air_density" not in given else given - _CLIMATE
    used = used | {"air_density"} if "pressure" in used else used
    table.pass_over(*(name for name in given if name.removeprefix("u_") not in used))
    # A climate log brings these along.
    return air | {
        name: values for name in _OF_SENSORS if (values := table.optional_numbers(_SHARED[name].name))
    }


def scheme_of(table: Table) -> list[Comparison]:
    return list(map(Comparison, loads_of(table, "test"), loads_of(table, "reference")))


Columns = dict[str, Sequence[float | None] | Sequence[str]]
"""Typed cells, by the arguments of `Weighings.of`, and the loads under `test` and `reference`."""


def loads_by_side(table: Table) -> Columns:
    sides = [side for side in ("test", "reference") if side in table]
    return {side: ["+".join(load) for load in loads_of(table, side)] for side in sides}


def weighings_from(columns: Columns, **options: Any) -> Weighings:
    given: dict[str, Any] = {name: value for name, value in options.items() if value is not None} | columns
    tests = given.pop("test", None)
    references = given.pop("reference", None)
    return replace(Weighings.of(**given), test_ids=tests, reference_ids=references)


def columns_of(table: Table, **options: Any) -> Columns:
    """`options` are further arguments of `Weighings.of`, which no column may repeat."""
    found: dict[str, Any] = {
        **loads_by_side(table),
        "difference_mg": table.numbers("difference"),
        **air_of(table),
    }
    for name, column in (_WEIGHING | _SHARED | {"excess_temperature_K": _EXCESS}).items():
        if name not in _AIR and (values := table.optional_numbers(column.name)):
            found[name] = values
    found |= {column.name: table.texts(column.name) for column in _LABELS if column.name in table}
    found |= {f"{each.name}_mm": table.sparse_numbers(each.name) for each in _HEIGHTS if each.name in table}
    if twice := [name for name in found if options.get(name) is not None]:
        raise InputError(f"{table.name}: has a column for {twice[0]}, which is also an option. Give it once.")
    return found


def weighings_of(table: Table, **options: Any) -> Weighings:
    columns = columns_of(table, **options)
    with table.blamed():
        return weighings_from(columns, **options)


def read_comparisons(path: str | PathLike[str], **options: Any) -> tuple[list[Comparison], Weighings]:
    """The scheme and the weighings of a comparisons table. `options` go to `Weighings.of`."""
    table = comparisons_table(Path(path))
    return scheme_of(table), weighings_of(table, **options)


def group_times_s(table: Table, *, needs_them: bool) -> list[float] | None:
    if table.has_bare_times and not needs_them:
        table.pass_over("time")
        return None
    return table.times_s()


def read_groups(path: str | PathLike[str], **options: Any) -> Weighings:
    """The weighings of a groups table. `options` go to `Weighings.of`."""
    table = groups_table(Path(path))
    return weighings_of(table, time_s=table.times_s(), **options)


def typed_columns(cells: Mapping[str, Sequence[str]]) -> Columns:
    """From the cells that formats 1 and 2 kept under their headings. No row is judged again."""
    rows = [list(cells), *zip(*cells.values(), strict=True)]
    return columns_of(
        comparisons_table(made_table("the stored table", b"", list(enumerate(rows, 1)), noun="row"))
    )
