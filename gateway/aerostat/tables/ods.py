"""OpenDocument spreadsheets. The libraries for them drop the fonts, and so would read a µg as a mg."""

from __future__ import annotations

import datetime
import re
from collections.abc import Iterator
from typing import Any

from lxml import etree

from aerostat.errors import InputError
from aerostat.tables.grid import MOST_CELLS, MOST_COLUMNS, MOST_ROWS, Exact, GridLine, too_many_rows
from aerostat.tables.text import XML_PARSER
from aerostat.tables.workbook import Book, as_shown, cell_text, is_symbol_font

# All sheets are held in memory at once.
_LARGEST_PART_BYTES = 50_000_000


def _get(element: Any, name: str) -> str:
    """An attribute, whatever its namespace."""
    return next((value for key, value in element.items() if key.endswith(f"}}{name}")), "")


def _is(element: Any, *names: str) -> bool:
    return element.tag.rpartition("}")[2] in names


class OpenDocument(Book):
    format = "ods spreadsheet"

    def __init__(self, data: bytes, name: str) -> None:
        super().__init__(name)
        with self._damage_explained():
            archive = self._unzipped(data, _LARGEST_PART_BYTES)
            parts = [
                archive.read(part) for part in ("styles.xml", "content.xml") if part in archive.namelist()
            ]
            if any(b"<!DOCTYPE" in part or b"\0" in part[:4] for part in parts):
                raise ValueError
            roots = [etree.fromstring(part, XML_PARSER) for part in parts]
            self._styles = {
                _get(each, "name"): each for root in roots for each in root.iterfind(".//{*}style")
            }
            self._sheets = {
                _get(each, "name"): each for each in roots[-1].iterfind(".//{*}spreadsheet/{*}table")
            }
            origin = roots[-1].find(".//{*}null-date")
            day = "" if origin is None else _get(origin, "date-value")
            self._day_zero = datetime.datetime.fromisoformat(day or "1899-12-30")
            self.titles = [title for title in self._sheets if title]
            if not self.titles:
                raise ValueError
        self.visible = [
            title
            for title in self.titles
            if self._property(_get(self._sheets[title], "style-name"), "display") != "false"
        ]

    def check(self, title: str) -> None:
        """Its lines are checked as they are read."""

    def _property(self, style: str, name: str) -> str:
        for _ in range(20):
            if (element := self._styles.get(style)) is None:
                break
            if found := next(filter(None, (_get(each, name) for each in element)), ""):
                return found
            style = _get(element, "parent-style-name")
        return ""

    def _runs(self, element: Any, font: str) -> Iterator[tuple[str, bool]]:
        font = self._property(_get(element, "style-name"), "font-name") or font
        # A program numbers the fonts that it declares twice.
        in_symbol = is_symbol_font(font.rstrip("0123456789"))
        yield " " if _is(element, "s", "tab", "line-break") else element.text or "", in_symbol
        for child in element:
            yield from self._runs(child, font)
            yield child.tail or "", in_symbol

    def _text(self, cell: Any, column_style: str, place: str) -> str:
        font = self._property(_get(cell, "style-name") or column_style, "font-name")
        kind = _get(cell, "value-type")
        runs = [run for each in cell.iterfind("{*}p") for run in (*self._runs(each, font), (" ", False))]
        shown = as_shown(runs, place)
        typed = cell_text("".join(text for text, _ in runs), "")
        if kind in ("float", "percentage", "currency") and not typed.startswith(("#", "Err:")):
            value = cell_text(float(_get(cell, "value")), ("%" if kind == "percentage" else ""))
            # An id such as 007 is stored as 7.
            return Exact(typed) if re.fullmatch("0+[0-9]+", typed) and typed.lstrip("0") == value else value
        if kind == "date":
            return cell_text(datetime.datetime.fromisoformat(_get(cell, "date-value")), "")
        if kind == "time" and (found := re.fullmatch(r"PT(\d+)H(\d+)M([\d.]+)S", _get(cell, "time-value"))):
            seconds = 3600 * int(found[1]) + 60 * int(found[2]) + float(found[3])
            span = datetime.timedelta(milliseconds=round(1000 * seconds))
            # A date that is shown as hh:mm is stored as the hours since day zero.
            return cell_text(self._day_zero + span if span.days >= 10_000 else span, "")
        if _get(cell, "formula") and not kind and not runs:
            raise InputError(
                f"{place}: its formula has no value yet. Open the file in a spreadsheet, and save it."
            )
        return _get(cell, "boolean-value") or shown or typed

    def lines(self, title: str, last: int | None = None) -> Iterator[GridLine]:
        sheet = self._sheets[title]
        number = 1
        count = 0
        styles = list[str]()
        with self._damage_explained():
            for column in sheet.iterfind(".//{*}table-column"):
                repeats = min(int(_get(column, "number-columns-repeated") or 1), MOST_COLUMNS - len(styles))
                styles += [_get(column, "default-cell-style-name")] * repeats
            for row in sheet.iterfind(".//{*}table-row"):
                cells: list[str] = []
                for cell in (each for each in row if _is(each, "table-cell", "covered-table-cell")):
                    place = f"{self._name}, sheet {title!r}, row {number}, column {len(cells) + 1}"
                    repeats = min(int(_get(cell, "number-columns-repeated") or 1), MOST_COLUMNS - len(cells))
                    cells += [self._text(cell, "".join(styles[len(cells) : len(cells) + 1]), place)] * repeats
                del cells[max((index + 1 for index, each in enumerate(cells) if each), default=0) :]
                # The empty rows at the end of a sheet are one row, repeated a million times.
                end = number + int(_get(row, "number-rows-repeated") or 1)
                if cells and (
                    end > 2 * MOST_ROWS or (count := count + len(cells) * (end - number)) > MOST_CELLS
                ):
                    raise too_many_rows(self._name)
                for each in range(number, min(end, (last or end) + 1)) if cells else ():
                    yield GridLine(each, list(cells))
                if (number := end) > (last or end):
                    return
