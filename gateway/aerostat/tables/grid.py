"""Delimited text as rows of cells, and the numbers in them."""

from __future__ import annotations

import csv
import io
import re
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from decimal import Decimal

from aerostat.errors import InputError
from aerostat.tables.units import NUMBER, plain

DELIMITERS = (",", ";", "\t", "|")

MOST_ROWS = 1_000_000
MOST_COLUMNS = 2000
MOST_CELLS = 20_000_000

Place = Callable[[int], str]
"""Where a row is in its file, for a message."""

_NUMBER = re.compile(NUMBER)
_THOUSANDS = re.compile(r"[+-]?[1-9][0-9]{0,2}[.,][0-9]{3}")
_BOTH_MARKS = re.compile(r"[+-]?[1-9][0-9]{0,2}([.,])[0-9]{3}(?:\1[0-9]{3})*(?!\1)[.,][0-9]+")
_DIGIT_GROUPS = re.compile(r"[+-]?[0-9]{1,3}(?:[ '’][0-9]{3})*(?:[.,](?:[0-9]{3} )*[0-9]+)?")


def too_many_rows(name: str) -> InputError:
    return InputError(f"{name}: has over {MOST_ROWS:,} rows, or over 20 million cells. Split it.")


class Exact(str):
    """A number that a workbook holds as one. No doubt about its decimal mark can arise."""


class Symbolic(str):
    """A text whose µ a workbook holds as an m in the Symbol font."""


@dataclass(frozen=True, slots=True)
class GridLine:
    number: int
    cells: list[str]

    def cell(self, index: int) -> str:
        """Empty beyond the end of the line."""
        return self.cells[index] if index < len(self.cells) else ""


def split_lines(text: str, delimiter: str, name: str) -> Iterator[GridLine]:
    """The lines that hold something, numbered as an editor would."""
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    start = 1
    try:
        for row in reader:
            cells = [cell.strip() for cell in row]
            if any(cells):
                yield GridLine(start, cells)
            start = reader.line_num + 1
    except csv.Error:
        raise InputError(f"{name}, line {start}: a cell does not end. Look for an unmatched quote.") from None


def _bare(cell: str) -> str:
    """Without a spreadsheet's keep-as-text marks, or separators that can only be grouping digits."""
    text = plain(cell).removeprefix("'")
    if text.startswith('="') and text.endswith('"'):
        text = text[2:-1]
    if both := _BOTH_MARKS.fullmatch(text):
        return text.replace(both[1], "")
    return re.sub("[ '’]", "", text) if _DIGIT_GROUPS.fullmatch(text) else text


class NumberStyle:
    """Whether a file's numbers have decimal points or decimal commas, judged by all of them."""

    def __init__(self, cells: Iterable[str]) -> None:
        self._marks: set[str] = set()
        for cell in cells:
            # Most cells of a long file can tell nothing new.
            if isinstance(cell, Exact) or (
                cell.isascii()
                and ("," not in cell or "," in self._marks)
                and ("." not in cell or "." in self._marks)
            ):
                continue
            text = _bare(cell)
            if _NUMBER.fullmatch(text.replace(",", ".")) and not _THOUSANDS.fullmatch(text):
                self._marks.update(mark for mark in ".," if mark in text)

    def simple(self, cell: str) -> str | None:
        """As Python would write it, if it is a bare number with the file's own decimal mark."""
        if "," in self._marks and not isinstance(cell, Exact):
            if "." in cell or "." in self._marks:
                return None
            cell = cell.replace(",", ".")
        return cell if _NUMBER.fullmatch(cell) else None

    def read(self, cell: str, place: str) -> Decimal:
        if simple := self.simple(cell):
            return Decimal(simple)
        text = _bare(cell)
        if not _NUMBER.fullmatch(text.replace(",", ".")):
            raise InputError(
                f"{place}: {cell!r} is not a number. Write one like -0.25, in the heading's unit."
            )
        if _THOUSANDS.fullmatch(text) and (self._marks != {","} if "," in text else "," in self._marks):
            whole = re.sub("[.,]", "", text)
            decimal = text.replace(",", ".")
            raise InputError(f"{place}: {cell!r} could mean {whole} or {decimal}. Write {whole} or {text}0.")
        return Decimal(text.replace(",", "."))
