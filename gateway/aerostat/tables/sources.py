"""Finding a table in a file: its sheet or its delimiter, and its header."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from hashlib import sha256
from itertools import islice
from pathlib import Path
from typing import Any

from aerostat.errors import InputError, suggestion
from aerostat.tables.columns import Column, recognised
from aerostat.tables.grid import DELIMITERS, MOST_COLUMNS, MOST_ROWS, Exact, Line, split_lines, too_many_rows
from aerostat.tables.ods import OpenDocument
from aerostat.tables.text import decoded, encoding_of, name_of, read_bytes
from aerostat.tables.workbook import Book, Workbook
from aerostat.tables.xls import OldWorkbook

_LINES_ABOVE_HEADER = 50
_MARKS = {",": "commas", ";": "semicolons", "\t": "tabs", "|": "bars"}


@dataclass(frozen=True)
class Source:
    name: str
    """With the sheet, if it is one."""
    line_noun: str
    sha256: str
    above: list[Line]
    header: Line
    lines: list[Line]
    delimiter: str | None
    """None for a workbook."""
    is_stored: bool = False
    """It was accepted once, and must read the same under rules that have since become stricter."""
    format: str = "table"
    drift: int | None = None
    """The order that another program has chosen for these readings."""

    @property
    def is_a_file(self) -> bool:
        """And not the cells that a result on record keeps."""
        return bool(self.sha256)


def made_table(name: str, data: bytes, rows: Sequence[tuple[int, Sequence[object]]], **facts: Any) -> Source:
    """From another program's file. The first row is the header, and each has the number of its place."""
    header, *lines = (
        Line(
            number, ["" if each is None else each if isinstance(each, str) else Exact(each) for each in cells]
        )
        for number, cells in rows
    )
    return Source(name, facts.pop("noun"), sha256(data).hexdigest(), [], header, lines, None, True, **facts)


Reader = Callable[[bytes, str, Book | None, str | None], Source | None]
"""It gets a file's contents, name, workbook and chosen part, and returns None if the file is not for it."""


def stored_table(columns: Mapping[str, Sequence[str]]) -> Source:
    """From the cells that a result on record keeps, by their headings."""
    rows = [list(columns), *map(list, zip(*columns.values(), strict=True))]
    header, *lines = (Line(number, cells) for number, cells in enumerate(rows, 1))
    return Source("the stored table", "row", "", [], header, lines, None, is_stored=True)


def split_sheet(path: Path) -> tuple[Path, str | None]:
    """`book.xlsx#Sheet` names a sheet, unless a file has that very name."""
    found = re.fullmatch(r"(?is)(.*?\.(?:xls[xm]?|ods|json))#(.*)", str(path))
    return (Path(found[1]), found[2]) if found and not path.exists() else (path, None)


def open_book(data: bytes, name: str) -> Book | None:
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        return OldWorkbook(data, name)
    if not data.startswith(b"PK\x03\x04"):
        return None
    return OpenDocument(data, name) if b"opendocument.spreadsheet" in data[:200] else Workbook(data, name)


def _usual(columns: Sequence[Column]) -> str:
    return ",".join(column.example for column in columns if column.required)


def _best_header(lines: Iterable[Line], columns: Sequence[Column]) -> tuple[int, int]:
    """How many columns the best of these lines names, and minus its position."""
    scores = (
        (recognised(line.cells[:MOST_COLUMNS], columns), -position) for position, line in enumerate(lines)
    )
    return max(scores, default=(0, 0))


def _of_text(text: str, name: str, columns: Sequence[Column]) -> tuple[tuple[int, int], str]:
    if not text.strip():
        raise InputError(f"{name}: is empty. It needs a header, such as {_usual(columns)}.")
    if text.count("\n") - text.count("\n\n") > 1.05 * MOST_ROWS:
        raise too_many_rows(name)
    start = "\n".join(text[:1_000_000].split("\n", _LINES_ABOVE_HEADER)[:_LINES_ABOVE_HEADER])
    scores = {mark: _best_header(split_lines(start, mark, name), columns) for mark in DELIMITERS}
    delimiter = max(scores, key=scores.__getitem__)
    return scores[delimiter], delimiter


def _sheet_of(book: Book, name: str, columns: Sequence[Column]) -> str:
    """The only visible one that has every column which is required."""
    required = [column for column in columns if column.required]
    scores = {
        title: _best_header(book.lines(title, _LINES_ABOVE_HEADER), required)[0] for title in book.visible
    }
    fitting = [title for title, score in scores.items() if score == len(required)]
    if len(fitting) > 1:
        raise InputError(
            f"{name}: {', '.join(map(repr, fitting))} could each be the table. Name one: {name}#{fitting[0]}"
        )
    return max(scores, key=scores.__getitem__, default=book.titles[0])


def find_table(path: Path, columns: Sequence[Column], *others: Reader) -> Source:
    """`others` are the readers of other programs' files that may stand in for this table."""
    path, sheet = split_sheet(path)
    data, name, noun, delimiter = read_bytes(path), name_of(path), "line", None
    book = open_book(data, name)
    if found := next(filter(None, (read(data, name, book, sheet) for read in others)), None):
        return found
    if book:
        if (sheet := sheet or _sheet_of(book, name, columns)) not in book.titles:
            raise InputError(f"{name}: has no sheet {sheet!r}. {suggestion(sheet, book.titles)}")
        book.check(sheet)
        name, noun = f"{name}, sheet {sheet!r}", "row"
        score, position = _best_header(book.lines(sheet, _LINES_ABOVE_HEADER), columns)
        lines = book.lines(sheet)
    else:
        (score, position), delimiter = _of_text(text := decoded(data, name), name, columns)
        lines = split_lines(text, delimiter, name)
    if not score:
        raise InputError(
            f"{name}: no header names the columns {_usual(columns)}. Add one, if it is the right file."
        )
    above = list(islice(lines, -position))
    header, *rows = islice(lines, MOST_ROWS + 2)
    if len(rows) > MOST_ROWS:
        raise too_many_rows(name)
    layout = (
        book.format
        if book
        else f"text in {encoding_of(data)}, with {_MARKS[delimiter or ',']} between the cells"
    )
    return Source(name, noun, sha256(data).hexdigest(), above, header, rows, delimiter, format=layout)
