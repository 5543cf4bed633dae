"""Rows that are not data: units, remarks, totals, and numbers that were cut at a decimal comma."""

from __future__ import annotations

import math
import re
from collections.abc import Mapping, Sequence

from aerostat.errors import InputError
from aerostat.tables.columns import Column
from aerostat.tables.grid import GridLine, Place
from aerostat.tables.units import NUMBER, plain, words

_TOTAL = re.compile(r"(?i)(?:(?:grand |sub ?)?totals?|mean|average|(?P<may_be_an_id>sum))\W*")
_NO_UNIT = re.compile(r"(?i)1|text|id|name|units?:?|no\.?|\W*")
_PLAIN = re.compile(r"-?\d+(?:\.\d*)?")
_DATE_LAYOUT = re.compile(r"(?i)(?:[ymdhs]+[-:/. ])+[ymdhs]+")


def with_units(header: GridLine, below: GridLine, columns: Sequence[Column]) -> GridLine | None:
    """The header with the units of the row below it, if that is a row of units."""
    cells = list(header.cells)
    has_unit = not words(" ".join(below.cells))
    for index, cell in enumerate(below.cells[: len(cells)]):
        unit = cell.strip("()[]").removeprefix("in ")
        if _NO_UNIT.fullmatch(unit) and unit != "%":
            continue
        is_text = any(not each.dimension and each.is_named_by(cells[index]) for each in columns)
        if re.match(NUMBER + "(?!/)", plain(unit)) or (is_text and not _DATE_LAYOUT.fullmatch(unit)):
            return None
        has_unit |= any(each.dimension.unit_named(unit) for each in columns if each.dimension)
        if cells[index] and words(cells[index])[-len(words(unit)) :] != words(unit):
            cells[index] += f" ({unit})"
    return GridLine(header.number, cells) if has_unit and "1" not in below.cells[:1] else None


def _total_label(line: GridLine, columns: Mapping[int, Column]) -> re.Match[str] | None:
    """A row of totals begins with such a label, and names nothing else."""
    first, *others = (index for index, cell in enumerate(line.cells) if cell)
    names_more = any(
        index in columns and not columns[index].dimension and not _PLAIN.fullmatch(line.cells[index])
        for index in others
    )
    return None if names_more else _TOTAL.fullmatch(line.cells[first])


def _is_remark(line: GridLine, above: Sequence[GridLine], columns: Mapping[int, Column]) -> bool:
    filled = {index: cell for index, cell in enumerate(line.cells) if cell}
    repeats = any(each.cell(index) == cell for index, cell in filled.items() if words(cell) for each in above)
    if label := _total_label(line, columns):
        return not any(label[0] in each.cells for each in above)
    if repeats or any(columns[index].dimension for index in filled.keys() & columns.keys()):
        return False
    # Where a row needs no number, a single word is an id.
    needs_number = any(each.required and each.dimension for each in columns.values())
    return needs_number or (len(filled) == 1 and len(words(*filled.values())) != 1)


def footer_of(lines: Sequence[GridLine], columns: Mapping[int, Column]) -> Sequence[GridLine]:
    """The labelled totals at the end, and the remarks there that hold no value."""
    end = len(lines)
    while end > max(1, len(lines) - 30) and _is_remark(lines[end - 1], lines[: end - 1], columns):
        end -= 1
    return lines[end:]


def check_totals(lines: Sequence[GridLine], columns: Mapping[int, Column], place: Place) -> None:
    for row, line in enumerate(lines):
        first = next(filter(None, line.cells))
        if _TOTAL.fullmatch(first) and (label := _total_label(line, columns)) and not label["may_be_an_id"]:
            raise InputError(
                f"{place(row)}: {first!r} marks a row of totals or means. Remove the row. If it is data, "
                "give it another name."
            )


def check_decimal_commas(lines: Sequence[GridLine], columns: Mapping[int, Column], place: Place) -> None:
    """Between commas, 0,58 is two cells. The row is then too long, or 58 does not suit its column."""
    numeric = [index for index, column in columns.items() if column.dimension]
    for index in numeric:
        if columns[index].name in ("nominal", "place", "time"):
            continue
        sound = [line for line in lines if "." in line.cell(index)]
        usual_length = max((len(line.cells) for line in sound), default=math.inf)
        is_spare = index + 1 not in columns and not any(line.cell(index + 1).isdigit() for line in sound)
        beside = (line.cell(index + 1) for line in sound)
        largest = max((abs(float(cell)) for cell in beside if _PLAIN.fullmatch(cell)), default=0) or math.inf
        for row, line in enumerate(lines):
            whole = line.cell(index)
            rest = line.cell(index + 1)
            if not (rest.isdecimal() and re.fullmatch(r"[+\-−]?\d+", whole)):
                continue
            has_points = any("." in line.cell(each) for each in numeric)
            is_unsuited = float(rest) > 100 * largest or (is_spare and (sound or not has_points))
            if len(line.cells) > usual_length or is_unsuited:
                raise InputError(
                    f"{place(row)}: {whole},{rest} looks like one number that was cut at its decimal comma. "
                    "Write decimal points, or separate the cells with semicolons. If they are two values, "
                    f"write {whole}.0 for the first."
                )
