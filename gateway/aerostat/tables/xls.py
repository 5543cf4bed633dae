"""Workbooks of Excel 97 to 2003."""

from __future__ import annotations

import io
from collections.abc import Iterator
from itertools import pairwise
from typing import Any

from aerostat.tables.grid import GridLine
from aerostat.tables.workbook import Book, as_shown, cell_text, is_symbol_font


class OldWorkbook(Book):
    format = "xls workbook"

    def __init__(self, data: bytes, name: str) -> None:
        import xlrd

        super().__init__(name)
        with self._damage_explained():
            self._book = xlrd.open_workbook(
                file_contents=data, formatting_info=True, ragged_rows=True, logfile=io.StringIO()
            )
            if not self._book.nsheets:
                raise ValueError
        self.titles = self._book.sheet_names()
        self.visible = [sheet.name for sheet in self._book.sheets() if not sheet.visibility]

    def check(self, title: str) -> None:
        """The format holds a value for every formula, and at most 65,536 rows."""

    def _text(self, sheet: Any, row: int, column: int) -> str:
        import xlrd

        book = self._book
        cell = sheet.cell(row, column)
        style = book.xf_list[cell.xf_index]
        value = cell.value
        layout = book.format_map[style.format_key].format_str or ""
        if cell.ctype == xlrd.XL_CELL_DATE:
            moment = xlrd.xldate_as_datetime(value, book.datemode)
            return cell_text(moment if value >= 1 else moment.time(), "")
        if cell.ctype in (xlrd.XL_CELL_BOOLEAN, xlrd.XL_CELL_ERROR):
            return cell_text(bool(value), "") if cell.ctype == xlrd.XL_CELL_BOOLEAN else "#ERROR"
        text = value if isinstance(value, str) else (layout if '"' in layout else "")
        starts = [(0, style.font_index), *sheet.rich_text_runlist_map.get((row, column), ()), (len(text), 0)]
        runs = [
            (text[start:end], is_symbol_font(book.font_list[font].name))
            for (start, font), (end, _) in pairwise(starts)
        ]
        shown = as_shown(runs, f"{self._name}, sheet {sheet.name!r}, cell {xlrd.cellname(row, column)}")
        return shown if shown and isinstance(value, str) else cell_text(value, layout)

    def lines(self, title: str, last: int | None = None) -> Iterator[GridLine]:
        with self._damage_explained():
            sheet = self._book.sheet_by_name(title)
            for row in range(min(sheet.nrows, last or sheet.nrows)):
                if any(cells := [self._text(sheet, row, column) for column in range(sheet.row_len(row))]):
                    yield GridLine(row + 1, cells)
