"""MSL's workbook of reference weights, which has a sheet for each set."""

from __future__ import annotations

import re
from collections.abc import Iterator

from aerostat.errors import InputError
from aerostat.tables import units
from aerostat.tables.grid import GridLine
from aerostat.tables.reading import listed, note
from aerostat.tables.sources import Source, made_table
from aerostat.tables.times import dates_of
from aerostat.tables.workbook import Book

_HEADER_ROW = 3
_HEADER = [
    *("id", "set", "role", "date", "nominal_g", "conventional_mass_g", "true_mass_g"),
    *("u_conventional_mass_ug", "u_true_mass_ug", "density_kg_m3", "u_density_kg_m3", "expansion_ppm_per_K"),
    *("height_mm", "u_height_mm", "u_drift_ug"),
]


def _column(header: GridLine, start: str) -> int | None:
    return next(
        (i for i, text in enumerate(header.cells) if " ".join(units.words(text)).startswith(start)), None
    )


def _with_u(header: GridLine, start: str) -> list[int | None]:
    """An uncertainty stands to the right of its quantity, and need not name it."""
    index = _column(header, start)
    if (
        index
        and re.match(r"(?i)std|u\b|u_|unc", header.cell(index + 1))
        and index + 1 != _column(header, "u drift")
    ):
        return [index, index + 1]
    return [index, _column(header, f"u {start.split()[-1]}")]


def _head(book: Book, title: str) -> tuple[GridLine, GridLine] | None:
    lines = {line.number: line for line in book.lines(title, _HEADER_ROW)}
    top = lines.get(1)
    header = lines.get(_HEADER_ROW)
    is_set = top and header and top.cell(3) and _column(header, "nom") == 1 and _column(header, "u drift")
    return (top, header) if top and header and is_set else None


def _rows(book: Book, title: str, top: GridLine, place: str) -> Iterator[tuple[int, list[object]]]:
    book.check(title)
    header, *lines = (line for line in book.lines(title) if line.number >= _HEADER_ROW)
    drift = _column(header, "u drift")
    assert drift is not None
    further = [*_with_u(header, "dens"), _column(header, "expans"), *_with_u(header, "centre height"), drift]
    if unused := [repr(text) for at, text in enumerate(header.cells[5:], 5) if text and at not in further]:
        note(f"{place}: these columns are not used: {listed(list(dict.fromkeys(unused)))}.")
    for index in (4, drift):
        # The sheet's µ is an m in the Symbol font. In any other font, it is not clear what is meant.
        if {"mg", "g", "kg"} & set(units.words(header.cell(index))):
            raise InputError(
                f"{place}: MSL's uncertainties are in µg, but a heading says {header.cell(index)!r}. If "
                "they are, write ug there."
            )
    is_true = "true" in units.words(header.cell(3))
    is_unsaid = not is_true and "conv" not in header.cell(3).casefold()
    day = None
    try:
        day = str(dates_of([top.cell(5)], lambda _: place)[0])
    except InputError:
        note(f"{place}: cell F1 has no date of calibration. Add one like 2026-03-04.")
    if is_unsaid:
        note(f"{place}: its masses were taken as conventional masses, as MSL's program takes them.")
    for count, line in enumerate(lines, _HEADER_ROW + 1):
        if line.number != count or not (nominal := line.cell(1)):
            if later := [str(each.number) for each in lines if each.number >= count and each.cell(1)]:
                note(
                    f"{place}: the set ends at row {count - 1}. These rows are not used: "
                    f"{', '.join(later[:20])}."
                )
            return
        where = f"{place}, row {line.number}"
        nominal_g = units.MASS_G.parse(re.sub("(?i)k$", "kg", nominal), where, bare_unit="g")
        mass_g, u_ug = (units.PURE_NUMBER.parse(line.cell(index), where) for index in (3, 4))
        cells = ["" if index is None else line.cell(index) for index in further]
        density = units.PURE_NUMBER.parse(cells[0] or "8000", where)
        # Platinum and silicon standards are usually kept in true mass.
        if is_unsaid and nominal_g > 1 and not 7000 <= density <= 9000:
            raise InputError(
                f"{where}: at a density of {density:g}, the mass may be of either kind. Write True mass (g) "
                "or Conventional mass (g) in its heading."
            )
        masses = [None, mass_g, None, u_ug] if is_true else [mass_g, None, u_ug, None]
        name = nominal.upper() + line.cell(2) + top.cell(3)
        yield line.number, [name, top.cell(3), "reference", day, nominal_g, *masses, *cells]


def read_msl_register(data: bytes, name: str, book: Book | None, chosen: str | None) -> Source | None:
    titles = [
        title
        for title in (book.titles if book else ())
        if title == chosen or (not chosen and book and title in book.visible)
    ]
    heads = {title: head for title in titles if book and (head := _head(book, title))}
    if not book or not heads:
        return None
    if others := [title for title in titles if title not in heads]:
        note(f"{name}: these sheets are not sets of weights, and are not used: {', '.join(others)}.")
    rows = [
        row
        for title, head in heads.items()
        for row in _rows(book, title, head[0], f"{name}, sheet {title!r}")
    ]
    return made_table(
        name, data, [(_HEADER_ROW, _HEADER), *rows], noun="row", format="reference workbook of MSL"
    )
