"""Finding a table in a file: its sheet or its delimiter, and its header."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from hashlib import sha256
from itertools import islice
from pathlib import Path
from typing import Any

from aerostat.errors import InputError, suggestion
from aerostat.tables.columns import Column, OtherTableError, recognised
from aerostat.tables.grid import (
    DELIMITERS,
    MOST_CELLS,
    MOST_COLUMNS,
    MOST_ROWS,
    Exact,
    GridLine,
    split_lines,
    too_many_rows,
)
from aerostat.tables.ods import OpenDocument
from aerostat.tables.text import decoded, decoding_of, name_of, read_bytes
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
    above: list[GridLine]
    header: GridLine
    lines: list[GridLine]
    delimiter: str | None
    """None for a workbook."""
    is_made: bool = False
    """Our own code has laid it out, so every row is data."""
    format: str = "table"
    drift: int | None = None
    """The order that another program has chosen for these readings."""


def made_table(name: str, data: bytes, rows: Sequence[tuple[int, Sequence[object]]], **facts: Any) -> Source:
    """From another program's file. The first row is the header, and each has the number of its place."""
    header, *lines = (
        GridLine(
            number, ["" if each is None else each if isinstance(each, str) else Exact(each) for each in cells]
        )
        for number, cells in rows
    )
    return Source(name, facts.pop("noun"), sha256(data).hexdigest(), [], header, lines, None, True, **facts)


Reader = Callable[[bytes, str, Book | None, str | None], Source | None]
"""It gets a file's contents, name, workbook and chosen part, and returns None if the file is not for it."""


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


def _best_header(lines: Iterable[GridLine], columns: Sequence[Column]) -> tuple[int, int]:
    """How many columns the best of these lines names, and minus its position."""
    scores = (
        (recognised(line.cells[:MOST_COLUMNS], columns), -position) for position, line in enumerate(lines)
    )
    return max(scores, default=(0, 0))


def _check_size(text: str, name: str) -> None:
    rows = text.count("\n") - text.count("\n\n")
    if rows > MOST_ROWS + 1 or max(map(text.count, DELIMITERS)) > MOST_CELLS:
        raise too_many_rows(name)


def bare_lines(path: Path, first_row: int) -> Source:
    """The rows from that one on, for a file whose headings are not to be read."""
    path, sheet = split_sheet(path)
    data = read_bytes(path)
    name = name_of(path)
    if book := open_book(data, name):
        sheet = sheet if sheet in book.titles else book.titles[0]
        book.check(sheet)
        lines = book.lines(sheet)
    else:
        text = decoded(data, name)
        _check_size(text, name)
        last = text.rstrip().rpartition("\n")[2] + "".join(
            text.split("\n", first_row)[first_row - 1 : first_row]
        )
        lines = split_lines(text, next((mark for mark in "\t;|" if mark in last), ","), name)
    rows = [line for line in lines if line.number >= first_row]
    return Source(name, "line", sha256(data).hexdigest(), [], GridLine(0, []), rows, None)


def _of_text(text: str, name: str, columns: Sequence[Column]) -> tuple[tuple[int, int], str]:
    if not text.strip():
        raise InputError(
            f"{name}: is empty. It needs a header, such as {_usual(columns) or columns[0].name}."
        )
    _check_size(text, name)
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
    data = read_bytes(path)
    name = name_of(path)
    noun = "line"
    delimiter = None
    book = open_book(data, name)
    if found := next(filter(None, (read(data, name, book, sheet) for read in others)), None):
        return found
    if book:
        if (sheet := sheet or _sheet_of(book, name, columns)) not in book.titles:
            raise InputError(f"{name}: has no sheet {sheet!r}. {suggestion(sheet, book.titles)}")
        book.check(sheet)
        name = f"{name}, sheet {sheet!r}"
        noun = "row"
        score, position = _best_header(book.lines(sheet, _LINES_ABOVE_HEADER), columns)
        lines = book.lines(sheet)
    else:
        text, encoding = decoding_of(data, name)
        (score, position), delimiter = _of_text(text, name, columns)
        lines = split_lines(text, delimiter, name)
    if not score:
        raise OtherTableError(
            f"{name}: no header names the columns {_usual(columns)}. Add one, if it is the right file."
        )
    above = list(islice(lines, -position))
    header, *rows = islice(lines, MOST_ROWS + 2)
    if len(rows) > MOST_ROWS:
        raise too_many_rows(name)
    layout = book.format if book else f"text in {encoding}, with {_MARKS[delimiter or ',']} between the cells"
    return Source(name, noun, sha256(data).hexdigest(), above, header, rows, delimiter, format=layout)
