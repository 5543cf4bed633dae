"""The one reader behind every table."""

from __future__ import annotations

import math
import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from datetime import UTC, datetime, tzinfo
from decimal import Decimal
from functools import partial
from itertools import pairwise
from pathlib import Path
from statistics import median

from aerostat.errors import InputError
from aerostat.notices import LASTING, Notice
from aerostat.tables.columns import Column, Heading, of_times, read_header
from aerostat.tables.grid import Exact, GridLine, NumberStyle, Symbolic
from aerostat.tables.reading import listed, note
from aerostat.tables.rows import check_decimal_commas, check_totals, footer_of, with_units
from aerostat.tables.sources import Source, find_table
from aerostat.tables.times import dates_of, moments_of
from aerostat.tables.units import HUMIDITY_PERCENT, check_humidity, plain, words
from aerostat.tables.writing import FORMULA_MARKS

# Student's t for one degree of freedom is 12.7, or 13.97 for 95.45 %.
_LARGEST_FACTOR = 14
# What is left of a µ that a program could not save. Without it, the unit would be read as g.
_LOST_SIGN = re.compile(r"[?\ufffd\ue000-\uf8ff](?:g|m)\b")
_WITH_UNIT = re.compile(r"([-+\d.,' ]*\d(?:[eE][-+]?\d+)?)\s*([^\d\s.,].*)")
_BLANKS = frozenset({"", "-", "n/a", "na", "null", "none"})

DATE = Column("date", aliases=("day", "datum"))
"""It completes a column of times."""
_YES_NO = {"yes": True, "true": True, "1": True, "no": False, "false": False, "0": False}


class Table:
    """A text file or a workbook's sheet, with its columns known by name and their values in our units."""

    def __init__(self, path: Path | Source, columns: Sequence[Column]) -> None:
        self.source = source = path if isinstance(path, Source) else find_table(path, columns)
        self.name = source.name
        self.fingerprint = {self.name: source.sha256}
        header = source.header
        self._lines = [line for line in source.lines if line.cells != header.cells and not _is_comment(line)]
        if not source.is_made and self._lines and (merged := with_units(header, self._lines[0], columns)):
            header = merged
            self._lines = [line for line in self._lines if line.cells != self._lines[0].cells]
        place = f"{self.name}, {source.line_noun} {header.number}"
        self._header = header.cells
        self.zone: tzinfo | None = None
        self.date_order: str | None = None
        if any(column.name == "time" for column in columns):
            self._header, self.zone, self.date_order = of_times(header.cells, place)
            columns = [*columns, DATE]
        self._headings = read_header(self._header, list(map(self._with_units_in_cells, columns)), place)
        if not self._lines:
            raise InputError(f"{self.name}: there are no rows below the header. Add the data.")
        known = {heading.index: heading.column for heading in self._headings.values()}
        self._others = {index: text for index, text in enumerate(self._header) if text and index not in known}
        if not source.is_made:
            self._check_rows(known, place)
        for line in self._lines:
            line.cells.extend([""] * (len(self._header) - len(line.cells)))
        numeric = [index for index, column in known.items() if column.dimension]
        self._style = NumberStyle(line.cells[index] for line in self._lines for index in numeric)
        titles = (", ".join(filter(None, line.cells)).removeprefix("# ") for line in source.above)
        self.notices = [notice for notice in map(Notice.of_flag, titles) if notice.kind in LASTING]
        """What an export said of its data, which holds for whatever is made of them."""

    def _check_rows(self, known: Mapping[int, Column], place: str) -> None:
        """Refuse what would be misread, and name all that is not used."""
        for heading in self._headings.values():
            if heading.unit and _LOST_SIGN.search(heading.text):
                raise InputError(
                    f"{place}: the unit of {heading.text!r} has lost a character. For µg, write ug."
                )
        footer = footer_of(self._lines, known)
        del self._lines[len(self._lines) - len(footer) :]
        skipped = [
            *(line for line in self.source.lines if _is_comment(line) and any(line.cells[1:])),
            *footer,
        ]
        if shown := [f"{line.number} ({', '.join(filter(None, line.cells))[:40]})" for line in skipped]:
            note(
                f"{self.name}: these {self.source.line_noun}s are totals or remarks, and are not used: "
                f"{listed(shown)}."
            )
        if self.source.delimiter == ",":
            check_decimal_commas(self._lines, known, self.place)
        check_totals(self._lines, known, self.place)
        width = max(index for index, cell in enumerate(self._header) if cell) + 1
        for row, line in enumerate(self._lines):
            if self.source.delimiter and any(line.cells[width:]):
                raise InputError(
                    f"{self.place(row)}: there are more cells than headings. If its numbers have decimal "
                    "commas, separate the cells with semicolons."
                )
        unheaded = [
            f"column {index + 1} (no heading)"
            for index in range(max(len(line.cells) for line in self._lines))
            if not any(self._header[index : index + 1]) and any(line.cell(index) for line in self._lines)
        ]
        if self.source.header.number and (others := [*map(repr, self._others.values()), *unheaded]):
            note(f"{self.name}: these columns are not used: {listed(others)}.")

    def _with_units_in_cells(self, column: Column) -> Column:
        """A heading needs no unit if its cells have theirs, as in 1 kg."""
        if not column.dimension or not column.dimension.usual_unit or column.unit_optional:
            return column
        for index in (i for i, text in enumerate(self._header) if "".join(words(text)) in column.spellings):
            cells = (cell for line in self._lines if not _is_blank(cell := line.cell(index)))
            if (found := _WITH_UNIT.fullmatch(plain(next(cells, "")))) and column.dimension.unit_named(
                found[2]
            ):
                return replace(column, unit_optional=True)
        return column

    @property
    def headings(self) -> list[Heading]:
        return sorted(self._headings.values(), key=lambda each: each.index)

    def add_column(self, column: Column, unit: str, values: Sequence[float]) -> None:
        """From another file. It is then read, and kept on record, like the table's own."""
        index = max(len(self._header), *(len(line.cells) for line in self._lines))
        self._header = [*self._header, *[""] * (index - len(self._header)), text := column.heading_in(unit)]
        self._headings[column.name] = Heading(column, index, text, unit)
        for line, value in zip(self._lines, values, strict=True):
            line.cells.extend([*[""] * (index - len(line.cells)), Exact(f"{value:.9g}")])

    def pass_over(self, *names: str) -> None:
        """Name those of these columns that the table has, as not used by the calculation at hand."""
        texts = [repr(each.text) for name, each in self._headings.items() if name in names]
        if texts and not self.source.is_made:
            note(f"{self.name}: these columns are not used by this calculation: {listed(texts)}.")

    def refuse(self, column: Column, remedy: str) -> None:
        """Stop at a column that other commands know, if leaving it out would change the result.

        A quantity does so unless it is zero throughout, and a text unless it is the same throughout.
        """
        for index, text in self._others.items():
            if not column.is_named_by(text):
                continue
            cells = {row: line.cells[index] for row, line in enumerate(self._lines)}
            filled = {row: cell.casefold() for row, cell in cells.items() if not _is_blank(cell)}
            first = next(iter(filled.values()), "")
            for row, cell in filled.items():
                if not re.fullmatch(r"[+-]?[0.,]+ ?[a-zµμ]*", cell) if column.dimension else cell != first:
                    raise InputError(
                        f"{self.place(row)}, column {text!r}: this calculation cannot use the column, and "
                        f"leaving it out would change the result. {remedy}"
                    )

    def refuse_unused_ids(self, ids: Sequence[str]) -> None:
        """Stop at a column that is not used, yet tells the rows apart by these weights."""
        by_folded = {name.casefold(): name for name in ids}
        used = {h.index for h in self._headings.values()}
        for index in sorted(set(range(max(len(line.cells) for line in self._lines))) - used):
            cells = [line.cell(index).casefold() for line in self._lines]
            found = [cell for cell in dict.fromkeys(cells) if cell in by_folded]
            # A column that counts the rows may well pass through the ids 1 and 2.
            is_count = all(map(str.isdigit, found)) and any(c.isdigit() and c not in by_folded for c in cells)
            if len(found) > 1 and not is_count:
                column = repr(self._others[index]) if index in self._others else f"{index + 1} (no heading)"
                raise InputError(
                    f"{self.place(cells.index(found[1]))}, column {column}: the column is not used, but "
                    f"names several weights ({listed([by_folded[cell] for cell in found])}). If it says "
                    "which were compared, name it test or reference; if not, remove it."
                )

    def __len__(self) -> int:
        return len(self._lines)

    def __contains__(self, name: str) -> bool:
        return name in self._headings

    def place(self, row: int, name: str | None = None) -> str:
        column = f", column {self._headings[name].text!r}" if name else ""
        return f"{self.name}, {self.source.line_noun} {self._lines[row].number}{column}"

    @contextmanager
    def blamed(self) -> Iterator[None]:
        """Add this file's name, and the line if it is known, to a complaint about its contents."""
        try:
            yield
        except InputError as error:
            if error.weight is not None or error.option is not None:
                raise
            place = self.name if error.row is None else self.place(error.row)
            raise InputError(f"{place}: {error}") from None

    def _cells(self, name: str) -> list[str]:
        return [line.cells[self._headings[name].index] for line in self._lines]

    def _texts(self, name: str) -> list[str]:
        """Without the apostrophe that keeps a spreadsheet from taking a text for a formula."""
        return [
            str(cell[1:] if cell[:1] == "'" and cell[1:].startswith(FORMULA_MARKS) else cell)
            for cell in self._cells(name)
        ]

    def texts(self, name: str) -> list[str]:
        cells = self._texts(name)
        if "" in cells:
            raise InputError(f"{self.place(cells.index(''), name)}: is empty. Fill it in, or remove the row.")
        return cells

    def sparse_texts(self, name: str) -> list[str | None]:
        return (
            [None if _is_blank(cell) else cell for cell in self._texts(name)]
            if name in self
            else [None] * len(self)
        )

    def yes_or_no(self, name: str) -> list[bool | None]:
        cells = [cell and cell.casefold() for cell in self.sparse_texts(name)]
        for row, cell in enumerate(cells):
            if cell is not None and cell not in _YES_NO:
                raise InputError(
                    f"{self.place(row, name)}: {cell!r} is not clear. Write yes or no, or leave it empty."
                )
        return [_YES_NO.get(cell or "") for cell in cells]

    def sparse_dates(self, name: str) -> list[str | None]:
        """As ISO 8601 has them."""
        cells = self.sparse_texts(name)
        rows = [row for row, cell in enumerate(cells) if cell]
        days = dates_of([cells[row] or "" for row in rows], lambda index: self.place(rows[index], name))
        for row, day in zip(rows, days, strict=True):
            cells[row] = day.isoformat()
        return cells

    def sparse_numbers(self, name: str) -> list[float | None]:
        """A column in which any cell may be empty, and which may be absent."""
        if name not in self:
            return [None] * len(self)
        heading = self._headings[name]
        cells = self._cells(name)
        dimension = heading.column.dimension
        simple = list(filter(None, map(self._style.simple, cells)))
        assert dimension is not None
        if dimension is not HUMIDITY_PERCENT and len(simple) == len(cells) and not _needs_units(heading):
            # The same as cell by cell, and many times faster.
            unit = heading.unit or dimension.usual_unit
            values: list[float | None] = [dimension.convert(Decimal(cell), unit) for cell in simple]
            if math.inf not in values and -math.inf not in values:
                return self._standard(values, heading)
        return self._standard([self._number(cell, row, name) for row, cell in enumerate(cells)], heading)

    def last_digits(self, name: str) -> list[float | None]:
        """What one step of each cell's last digit is worth. Trailing zeros count."""
        found: list[float | None] = []
        for row, cell in enumerate(self._cells(name)):
            # The same cell with a 1 in its last place, and zeros before it.
            number = re.search(r"[0-9][0-9.,' ]*[0-9]|[0-9]", cell)
            if number is None:
                found.append(None)
                continue
            unit = re.sub("[0-9]", "0", number[0][:-1]) + "1"
            found.append(
                abs(self._number(cell[: number.start()] + unit + cell[number.end() :], row, name) or 0.0)
            )
        return found

    def _standard(self, values: list[float | None], heading: Heading) -> list[float | None]:
        """An expanded uncertainty is divided by its coverage factor."""
        if heading.factor is None:
            return values
        in_column = isinstance(heading.factor, str)
        factors = (
            self.sparse_numbers(heading.factor)
            if isinstance(heading.factor, str)
            else [heading.factor] * len(self)
        )
        for row, (value, k) in enumerate(zip(values, factors, strict=True)):
            if value and not (k and 1 <= k <= _LARGEST_FACTOR):
                place = self.place(row, str(heading.factor) if in_column else heading.column.name)
                raise InputError(
                    f"{place}: {heading.text!r} needs its coverage factor. Give a k from 1 to "
                    f"{_LARGEST_FACTOR}."
                )
        return [value / k if value and k else value for value, k in zip(values, factors, strict=True)]

    def numbers(self, name: str) -> list[float]:
        values = self.sparse_numbers(name)
        if None in values:
            raise InputError(
                f"{self.place(values.index(None), name)}: is empty. Fill it in, or remove the row."
            )
        numbers = [value for value in values if value is not None]
        heading = self._headings[name]
        if (suspect := heading.column.suspect) and heading.column.example.endswith(f"_{heading.unit}"):
            for row, value in enumerate(numbers):
                if suspect[0] < value < suspect[1]:
                    raise InputError(f"{self.place(row, name)}: {value:g} {suspect[2]}")
        return numbers

    def optional_numbers(self, name: str) -> list[float] | None:
        """A column that is filled in throughout, or not at all."""
        return self.numbers(name) if name in self and not all(map(_is_blank, self._cells(name))) else None

    def _number(self, cell: str, row: int, name: str) -> float | None:
        if _is_blank(cell):
            return None
        heading = self._headings[name]
        place = self.place(row, name)
        dimension = heading.column.dimension
        assert dimension is not None
        unit = heading.unit or dimension.usual_unit
        # A spreadsheet's number format may repeat the heading's unit in each cell.
        repeated = _WITH_UNIT.fullmatch(plain(cell))
        if _needs_units(heading) and not (unit := (repeated and dimension.unit_named(repeated[2])) or ""):
            raise InputError(
                f"{place}: {cell!r} needs its unit, since the heading has none. Add one of: "
                f"{dimension.unit_list}."
            )
        digits = repeated[1] if unit and repeated and dimension.is_same(repeated[2], unit) else cell
        if digits is cell and isinstance(cell, Symbolic):
            raise InputError(
                f"{place}: the cell shows {cell!r}, since its m is in the Symbol font. Convert the value to "
                "the heading's unit."
            )
        value = dimension.convert(self._style.read(digits, place), unit)
        if not math.isfinite(value):
            raise InputError(f"{place}: {cell!r} is too large. Check its exponent.")
        if dimension is HUMIDITY_PERCENT and not name.startswith("u_"):
            check_humidity(value, cell, place)
        return value

    def moments(self, order: str | None = None) -> list[datetime]:
        """The column `time`, with its date if that has a column of its own."""
        name = "time" if "time" in self else "date"
        cells = self.texts(name)
        if name == "time" and "date" in self and re.match(r"\d+:", cells[0]):
            days = (re.sub(r"[ T]0?0:00(?::00)?$", "", day) for day in self.texts("date"))
            cells = [f"{day} {cell}" for day, cell in zip(days, cells, strict=True)]
        return moments_of(cells, partial(self.place, name=name), order or self.date_order)

    @property
    def has_bare_times(self) -> bool:
        """They are numbers in an unknown unit, and too small to be dates."""
        if "time" not in self or self._headings["time"].unit:
            return False
        return all(
            re.fullmatch(r"(?!\d{14}$|[1-7]\d{4}[.,]\d{4})[\d.,]+", cell) for cell in self._cells("time")[:1]
        )

    def times_s(self, *, any_unit: bool = False) -> list[float] | None:
        """`any_unit` admits bare numbers, for a calculation whose result does not depend on their unit."""
        has_clocks = any(re.search(r":|^\d{5}[.,]\d", each or "") for each in self.sparse_texts("date"))
        if not any(self.sparse_texts("time")) and not has_clocks:
            self.pass_over("date")
            return None
        is_clock = "time" in self and ":" in self._cells("time")[0][:4]
        if self.has_bare_times:
            times = self.numbers("time")
            # From 132159 to 132200 is one second, and not 41. Elapsed times start near zero.
            if not any_unit or min(times) > 2 * median(
                [abs(b - a) for a, b in pairwise(times)] or [math.inf]
            ):
                raise InputError(
                    f"{self.place(0, 'time')}: {self._cells('time')[0]!r} is not clear. Write times like "
                    "2026-03-04 13:21:05. If they are elapsed times, give their unit, as in time_s."
                )
        elif "time" in self and self._headings["time"].unit:
            times = self.numbers("time")
        else:
            # Within one day, it does not matter which day 03/04/2026 is.
            is_one_day = is_clock and len(set(self.sparse_texts("date"))) == 1
            moments = moments_of(self.texts("time"), self.place) if is_one_day else self.moments()
            return self._onward(
                [each.replace(tzinfo=each.tzinfo or UTC).timestamp() for each in moments], is_one_day
            )
        return self._onward(times, "date" in self)

    def _onward(self, times: list[float], may_wrap: bool) -> list[float]:
        """Times that `may_wrap` at midnight must not go back, except where a new run begins."""
        runs = self.sparse_texts("run")
        for row in range(1, len(self)) if may_wrap else ():
            if times[row] < times[row - 1] and runs[row] == runs[row - 1]:
                raise InputError(
                    f"{self.place(row)}: the time goes back, and may be on the next day. Give each time with "
                    "its date, like 2026-03-04 13:21:05."
                )
        return times


def _needs_units(heading: Heading) -> bool:
    return heading.unit is None and heading.column.name != "time"


def _is_comment(line: GridLine) -> bool:
    # `#1` can be the id of a weight.
    return line.cells[0][:1] == "#" and not line.cells[0][1:2].strip()


def _is_blank(cell: str) -> bool:
    return plain(cell).casefold() in _BLANKS
