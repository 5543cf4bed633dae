"""The sheets of a workbook, as rows of cells like those of a text file; and the reader of xlsx."""

from __future__ import annotations

import datetime
import io
import re
import warnings
import zipfile
from abc import ABC, abstractmethod
from collections.abc import Iterator
from contextlib import contextmanager
from decimal import Decimal
from typing import Any, ClassVar

from aerostat.errors import InputError
from aerostat.tables.grid import MOST_COLUMNS, MOST_ROWS, Exact, GridLine, Symbolic, too_many_rows
from aerostat.tables.text import cleaned

_LARGEST_UNPACKED_BYTES = 500_000_000
# The texts of all sheets are held in memory at once.
_LARGEST_OTHER_PART_BYTES = 100_000_000
_UNCALCULATED = re.compile(
    rb'<c r="([A-Z]+[0-9]+)"(?![^>]*t="str")[^>]*><f[^<]*(?:</f>)?(?:<v ?/>|<v></v>)?</c>'
)
_CHUNK_BYTES = 4_000_000
# These fonts draw a Greek letter for each Latin one, so their m is a µ. Segoe UI Symbol does not.
_SYMBOL_FONT = re.compile(r"(?i)symbol(?: ?(?:mt|ps|psmt))?|standard symbols.*")
_MILLI = re.compile(r"(?<![^\W\d_])m(?:g|m|L|l|K|bar|mol)(?![a-z])")


def cell_text(value: Any, layout: str) -> str:
    """`layout` is the cell's number format."""
    if value is None or isinstance(value, str):
        return cleaned(value or "").strip()
    if isinstance(value, bool):
        return "true" if value else "false"
    if isinstance(value, int | float):
        number = Decimal(repr(value))
        # A percentage is stored as a fraction, and an id such as 007 as 7.
        if "%" in re.sub(r'"[^"]*"|\\.', "", layout):
            return f"{(100 * number).normalize():f}%"
        return Exact(f"{number.normalize():f}".zfill(len(layout) if re.fullmatch("0+", layout) else 0))
    if isinstance(value, datetime.timedelta):
        minutes, seconds = divmod(value.total_seconds(), 60)
        return f"{int(minutes // 60)}:{int(minutes % 60):02}:{seconds:06.3f}"
    return str(value).removesuffix(" 00:00:00")


def is_symbol_font(font: str | None) -> bool:
    return bool(_SYMBOL_FONT.fullmatch(font or ""))


def as_shown(runs: list[tuple[str, bool]], place: str) -> Symbolic | None:
    """`runs` are the parts of a text, each with whether it is in the Symbol font. None if it has no µ."""
    typed = "".join(text for text, _ in runs)
    shown = ""
    for text, is_symbol in runs:
        if is_symbol and _MILLI.search(text):
            raise InputError(
                f"{place}: {typed!r} is in the Symbol font, which shows an m as µ, so its unit is not clear. "
                "Give the cell an ordinary font, and write mg or ug."
            )
        shown += re.sub("(?<![A-Za-z])m(?![A-Za-z])", "µ", text) if is_symbol else text
    return None if shown == typed else Symbolic(cleaned(shown).strip())


class Book(ABC):
    format: ClassVar[str]
    titles: list[str]
    visible: list[str]

    def __init__(self, name: str) -> None:
        self._name = name

    @abstractmethod
    def lines(self, title: str, last: int | None = None) -> Iterator[GridLine]: ...

    @abstractmethod
    def check(self, title: str) -> None:
        """Before its lines are used. Refuses what would be misread."""

    def _unzipped(self, data: bytes, largest_part: int = _LARGEST_OTHER_PART_BYTES) -> zipfile.ZipFile:
        archive = zipfile.ZipFile(io.BytesIO(data))
        sizes = {part.filename: part.file_size for part in archive.infolist()}
        others = [size for part, size in sizes.items() if "worksheets/" not in part]
        if sum(sizes.values()) > _LARGEST_UNPACKED_BYTES or max(others) > largest_part:
            raise InputError(
                f"{self._name}: unpacks to {sum(sizes.values()) // 10**6} MB. Copy the table into a separate "
                "workbook."
            )
        return archive

    @contextmanager
    def _damage_explained(self) -> Iterator[None]:
        try:
            with warnings.catch_warnings(action="ignore"):
                yield
        except InputError:
            raise
        # A damaged archive can fail anywhere in the library, in any way.
        except Exception:
            raise InputError(
                f"{self._name}: is damaged, or is not an {self.format}. Save it again, as xlsx or CSV."
            ) from None


class Workbook(Book):
    format = "xlsx workbook"

    def __init__(self, data: bytes, name: str) -> None:
        from openpyxl import load_workbook

        super().__init__(name)
        with self._damage_explained():
            self._archive = self._unzipped(data)
            book = load_workbook(io.BytesIO(data), read_only=True, data_only=True, keep_links=False)
        self._sheets: dict[str, Any] = {sheet.title: sheet for sheet in book.worksheets}
        self._symbolic: dict[tuple[str, int], dict[int, Symbolic]] = {}
        """By sheet and row, then by the cell's index."""
        self.titles = list(self._sheets)
        self.visible = [title for title, sheet in self._sheets.items() if sheet.sheet_state == "visible"]

    def check(self, title: str) -> None:
        """A quick look at the raw sheet: the library is slow, and reads a bare formula as an empty cell."""
        rows = 0
        has_symbol = False
        with self._damage_explained(), self._archive.open(self._sheets[title]._worksheet_path) as sheet:
            tail = b""
            while chunk := sheet.read(_CHUNK_BYTES):
                rows += sum(b"<v>" in row or b"<is>" in row for row in chunk.split(b"</row>")[:-1])
                if rows > MOST_ROWS + 1:
                    raise too_many_rows(self._name)
                if b"<f" in (text := tail + chunk) and (formula := _UNCALCULATED.search(text)):
                    raise InputError(
                        f"{self._name}, sheet {title!r}, cell {formula[1].decode()}: its formula has no "
                        "value yet. Open the workbook in a spreadsheet, and save it."
                    )
                has_symbol = has_symbol or b"ymbol" in text or b"YMBOL" in text
                tail = chunk[-10_000:]
            self._find_symbols(title, has_symbol)

    def _find_symbols(self, title: str, is_in_sheet: bool) -> None:
        """The library's quick way of reading drops the fonts, so a book that names Symbol is read twice."""
        from openpyxl.cell.read_only import ReadOnlyCell
        from openpyxl.cell.rich_text import CellRichText
        from openpyxl.reader.strings import read_rich_text
        from openpyxl.utils import get_column_letter
        from openpyxl.worksheet._reader import WorkSheetParser

        sheet = self._sheets[title]
        book = sheet.parent
        part = next((name for name in self._archive.namelist() if "sharedstrings" in name.lower()), None)
        texts = self._archive.read(part) if part else b""
        styles = [is_symbol_font(book._fonts[style.fontId].name) for style in book._cell_styles]
        if not (is_in_sheet or any(styles) or b"ymbol" in texts or b"YMBOL" in texts):
            return
        shared: Any = read_rich_text(io.BytesIO(texts)) if texts else []
        with self._archive.open(sheet._worksheet_path) as source:
            for number, cells in WorkSheetParser(source, shared, data_only=True, rich_text=True).parse():
                for cell in cells:
                    value = cell["value"]
                    in_symbol = styles[cell["style_id"] or 0]
                    if isinstance(value, CellRichText):
                        fonts = [None if isinstance(run, str) else run.font.rFont for run in value]
                        runs = [
                            (str(run), is_symbol_font(font) if font else in_symbol)
                            for run, font in zip(value, fonts, strict=True)
                        ]
                    elif not in_symbol or value is None:
                        continue
                    elif isinstance(value, str):
                        runs = [(value, True)]
                    else:
                        # A number's format may add a unit.
                        runs = (
                            [(layout, True)]
                            if '"' in (layout := ReadOnlyCell(sheet, **cell).number_format)
                            else []
                        )
                    place = f"{self._name}, sheet {title!r}, cell {get_column_letter(cell['column'])}{number}"
                    if (shown := as_shown(runs, place)) and isinstance(value, str | CellRichText):
                        self._symbolic.setdefault((title, number), {})[cell["column"] - 1] = shown

    def lines(self, title: str, last: int | None = None) -> Iterator[GridLine]:
        sheet = self._sheets[title]
        # Some programs state a sheet's size wrongly.
        sheet.reset_dimensions()
        with self._damage_explained():
            for number, row in enumerate(sheet.iter_rows(max_row=last), 1):
                if number > 2 * MOST_ROWS:
                    raise too_many_rows(self._name)
                if any(
                    cells := [cell_text(each.value, each.number_format or "") for each in row[:MOST_COLUMNS]]
                ):
                    if shown := self._symbolic.get((title, number)):
                        cells = [shown.get(index, cell) for index, cell in enumerate(cells)]
                    yield GridLine(number, cells)
