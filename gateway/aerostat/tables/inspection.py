"""How a file is understood: the readers run as they would for a fit, and tell what they found."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from pathlib import Path

from aerostat.errors import InputError
from aerostat.model import Model
from aerostat.nominal import nominal_text
from aerostat.tables import measurements, weights
from aerostat.tables.climate import log_table
from aerostat.tables.columns import OtherTableError
from aerostat.tables.dcc import dcc_entries, is_xml
from aerostat.tables.direct import DirectTable
from aerostat.tables.inventory import inventory_table
from aerostat.tables.job_file import JobFile
from aerostat.tables.reading import chosen_encoding, file_encoding, note
from aerostat.tables.sources import split_sheet
from aerostat.tables.table import Table
from aerostat.tables.text import decoding_of, read_bytes


def _climate(path: Path) -> Table:
    if (table := log_table(path)).zone:
        note(f"The heading gives the time zone as {table.zone}.")
    return table


# Where a table fits several equally well, the first is named.
_TABLES: dict[str, Callable[[Path], Table]] = {
    "comparisons": measurements.comparisons_table,
    "groups": measurements.groups_table,
    "readings": measurements.readings_table,
    "sheet": lambda path: measurements.sheet_table(path, loads_required=False),
    "direct": lambda path: DirectTable(path).table,
    "weights": lambda path: Table(path, weights.COLUMNS),
    "inventory": inventory_table,
    "climate": _climate,
    "points": measurements.points_table,
}


class UnderstoodColumn(Model):
    heading: str
    meaning: str
    unit: str
    first: str
    last: str


class UnderstoodSeries(Model):
    name: str
    method: str
    comparisons: int
    restraint: str
    check: str | None


class UnderstoodWeight(Model):
    id: str
    role: str
    nominal: str


class Inspection(Model):
    format: str
    kind: str
    extent: str
    columns: list[UnderstoodColumn] = []
    series: list[UnderstoodSeries] = []
    weights: list[UnderstoodWeight] = []
    notes: list[str] = []
    """What was guessed, or left out."""


def _columns(table: Table) -> Iterator[UnderstoodColumn]:
    for heading in table.headings:
        name = heading.column.name
        cells = [each or "" for each in table.sparse_texts(name)]
        # So that a cell which cannot be read is found now.
        if heading.column.dimension and name != "time":
            table.sparse_numbers(name)
        k = (
            f", divided by {'its k' if isinstance(heading.factor, str) else heading.factor}"
            if heading.factor
            else ""
        )
        meaning = "coverage factor" if name.startswith("k ") else name + k
        unit = (heading.unit or "").replace("_", "/").replace("/per/", "/").replace("percent", "%")
        yield UnderstoodColumn(
            heading=heading.text, meaning=meaning, unit=unit, first=cells[0], last=cells[-1]
        )


def _of_table(table: Table, kind: str) -> Inspection:
    source = table.source
    extent = f"{len(table)} rows, from {table.place(0)} to {table.place(len(table) - 1).rpartition(', ')[2]}"
    above = (
        [f"{len(source.above)} {source.line_noun}(s) above the header are not used."] if source.above else []
    )
    return Inspection(
        format=source.format, kind=kind, extent=extent, columns=list(_columns(table)), notes=above
    )


def _of_job(path: Path) -> Inspection:
    file = JobFile(path)
    job = file.settings
    foreign = file.foreign
    table = foreign or (weights.WeightsTable(file.folder / job.weights) if job.weights else None)
    return Inspection(
        format=f"{foreign.program if foreign else 'TOML'}, in {decoding_of(read_bytes(path), str(path))[1]}",
        kind="job",
        extent=f"{len(job.series)} series" + (f", of {job.date}" if job.date else ""),
        series=[
            UnderstoodSeries(
                **series.model_dump(include={"name", "method", "restraint", "check"}),
                comparisons=len(sheet.readings or set(sheet.runs)),
            )
            for series, sheet in zip(job.series, file.sheets, strict=True)
        ],
        weights=[
            UnderstoodWeight(id=each.id, role=each.role, nominal=nominal_text(each.nominal_g))
            for each in (table.weights if table else ())
        ],
    )


def _of_dcc(data: bytes, path: Path) -> Inspection:
    entries = dcc_entries(data, str(path))
    return Inspection(
        format="Digital Calibration Certificate",
        kind="inventory",
        extent=f"certificate {entries[0].get('certificate')}, of {entries[0]['date']}",
        weights=[
            UnderstoodWeight(id=each["id"], role="reference", nominal=nominal_text(each["nominal_g"]))
            for each in entries
            if "nominal_g" in each
        ],
    )


def _noting(read: Callable[..., Inspection], *arguments: object) -> Inspection:
    with file_encoding(chosen_encoding(), lambda _: None) as notes:
        found = read(*arguments)
    return found.model_copy(update={"notes": [*found.notes, *notes]})


def inspected(path: Path, kind: str | None) -> Inspection:
    def as_table(name: str) -> Inspection:
        return _of_table(_TABLES[name](path), name)

    if str(path) == "-":
        raise InputError("inspect reads a file several times, so it cannot read standard input. Name a file.")
    data = read_bytes(split_sheet(path)[0])
    if is_xml(data):
        return _noting(_of_dcc, data, path)
    marks = (b"[[series]]", b"@SERIES", b"-200000")
    if kind == "job" or (not kind and any(mark in data.replace(b"\0", b"").split() for mark in marks)):
        return _noting(_of_job, path)
    found = []
    faults = []
    for name in [kind] if kind else _TABLES:
        try:
            found.append(_noting(as_table, name))
        except InputError as error:
            if kind or not isinstance(error, OtherTableError):
                faults.append(f"{error} (It was read as {name}. To choose, use --as.)")
    best = max(found, key=lambda each: len(each.columns), default=None)
    if best is None or (faults and len(best.columns) < 2):
        raise InputError(next(iter(faults), f"{path}: is no known table. To hear what it lacks, use --as."))
    return best
