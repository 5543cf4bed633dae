"""The sheets of an xlsx workbook, as rows of cells like those of a text file."""

from __future__ import annotations

import datetime
import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from decimal import Decimal
from typing import Any

from aerostat.errors import InputError
from aerostat.tables.grid import MOST_COLUMNS, MOST_ROWS, Exact, Line, too_many_rows
from aerostat.tables.text import cleaned

_LARGEST_UNPACKED_BYTES = 500_000_000
# The texts of all sheets are held in memory at once.
_LARGEST_OTHER_PART_BYTES = 100_000_000
_UNCALCULATED = re.compile(
    rb'<c r="([A-Z]+[0-9]+)"(?![^>]*t="str")[^>]*><f[^<]*(?:</f>)?(?:<v ?/>|<v></v>)?</c>'
)
_CHUNK_BYTES = 4_000_000


def is_workbook(data: bytes) -> bool:
    return data.startswith(b"PK\x03\x04")


def _text(cell: Any) -> str:
    value = cell.value
    if value is None or isinstance(value, str):
        return cleaned(value or "").strip()
    if isinstance(value, bool):
        return "true" if value else "false"
    if isinstance(value, int | float):
        number, layout = Decimal(repr(value)), cell.number_format or ""
        # A percentage is stored as a fraction, and an id such as 007 as 7.
        if "%" in re.sub(r'"[^"]*"|\\.', "", layout):
            return f"{(100 * number).normalize():f}%"
        return Exact(f"{number.normalize():f}".zfill(len(layout) if re.fullmatch("0+", layout) else 0))
    if isinstance(value, datetime.timedelta):
        minutes, seconds = divmod(value.total_seconds(), 60)
        return f"{int(minutes // 60)}:{int(minutes % 60):02}:{seconds:06.3f}"
    return str(value).removesuffix(" 00:00:00")


class Workbook:
    def __init__(self, data: bytes, name: str) -> None:
        from openpyxl import load_workbook

        self._name = name
        with self._damage_explained():
            self._archive = zipfile.ZipFile(io.BytesIO(data))
            sizes = {part.filename: part.file_size for part in self._archive.infolist()}
            others = [size for part, size in sizes.items() if "worksheets/" not in part]
            if sum(sizes.values()) > _LARGEST_UNPACKED_BYTES or max(others) > _LARGEST_OTHER_PART_BYTES:
                raise InputError(
                    f"{name}: unpacks to {sum(sizes.values()) // 10**6} MB. Copy the table into a workbook "
                    "of its own."
                )
            book = load_workbook(io.BytesIO(data), read_only=True, data_only=True, keep_links=False)
        self._sheets: dict[str, Any] = {sheet.title: sheet for sheet in book.worksheets}
        self.titles = list(self._sheets)
        self.visible = [title for title, sheet in self._sheets.items() if sheet.sheet_state == "visible"]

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
                f"{self._name}: is damaged, or is no xlsx workbook. Save it anew, as xlsx or CSV."
            ) from None

    def check(self, title: str) -> None:
        """A quick look at the raw sheet: the library is slow, and reads a bare formula as an empty cell."""
        rows = 0
        with self._damage_explained(), self._archive.open(self._sheets[title]._worksheet_path) as sheet:
            tail = b""
            while chunk := sheet.read(_CHUNK_BYTES):
                if (rows := rows + chunk.count(b"</row>")) > 1.05 * MOST_ROWS:
                    raise too_many_rows(self._name)
                if b"<f" in (text := tail + chunk) and (formula := _UNCALCULATED.search(text)):
                    raise InputError(
                        f"{self._name}, sheet {title!r}, cell {formula[1].decode()}: its formula has no "
                        "value yet. Open the workbook in a spreadsheet, and save it."
                    )
                tail = chunk[-10_000:]

    def lines(self, title: str, last: int | None = None) -> Iterator[Line]:
        sheet = self._sheets[title]
        # Some programs state a sheet's size wrongly.
        sheet.reset_dimensions()
        with self._damage_explained():
            for number, row in enumerate(sheet.iter_rows(max_row=last), 1):
                if number > 2 * MOST_ROWS:
                    raise too_many_rows(self._name)
                if any(cells := list(map(_text, row[:MOST_COLUMNS]))):
                    yield Line(number, cells)
