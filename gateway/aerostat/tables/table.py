"""The one reader behind every table."""

from __future__ import annotations

import math
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace
from decimal import Decimal
from functools import partial
from pathlib import Path

from aerostat.errors import InputError
from aerostat.notices import LASTING, Notice
from aerostat.tables.columns import Column, Heading, read_header, without_zone
from aerostat.tables.grid import Exact, Line, NumberStyle, Place, Symbolic
from aerostat.tables.reading import note
from aerostat.tables.rows import check_decimal_commas, check_summaries, footer_of, with_units
from aerostat.tables.sources import Source, find_table
from aerostat.tables.times import (
    are_serials,
    check_elapsed,
    dates_of,
    is_date,
    is_serial,
    is_stamp,
    is_time_of_day,
    seconds_of,
    with_whole_dates,
    without_serials,
)
from aerostat.tables.units import HUMIDITY_PERCENT, NUMBER, check_humidity, plain, words
from aerostat.tables.writing import FORMULA_MARKS

# Student's t for one degree of freedom is 12.7, or 13.97 for 95.45 %.
_LARGEST_FACTOR = 14
_DATE_WORDS = ("date", "day", "datum", "tag", "fecha", "data", "jour", "дата", "日期", "日付")
# What is left of a µ that a program could not save. Without it, the unit would be read as g.
_LOST_SIGN = re.compile(r"[?\ufffd\ue000-\uf8ff](?:g|m)\b")
_WITH_UNIT = re.compile(r"([-+\d.,' ]*\d(?:[eE][-+]?\d+)?)\s*([^\d\s.,].*)")
_BLANKS = frozenset({"", "-", "n/a", "na", "null", "none"})

_YES_NO = {"yes": True, "true": True, "1": True, "no": False, "false": False, "0": False}


class Table:
    """A text file or a workbook's sheet, with its columns known by name and their values in our units."""

    def __init__(self, path: Path | Source, columns: Sequence[Column]) -> None:
        self.source = source = path if isinstance(path, Source) else find_table(path, columns)
        self.name, self._noun, header, lines = source.name, source.line_noun, source.header, source.lines
        self.fingerprint = {self.name: source.sha256}
        self._lines = [line for line in lines if line.cells != header.cells and not self._is_comment(line)]
        if not source.is_stored and self._lines and (merged := with_units(header, self._lines[0], columns)):
            header, units = merged, self._lines[0].cells
            self._lines = [line for line in self._lines if line.cells != units]
        time = next((column for column in columns if column.name == "time"), None)
        place = f"{self.name}, {self._noun} {header.number}"
        self._header, self.zone = without_zone(header.cells, time, place) if time else (header.cells, None)
        header = Line(header.number, self._header)
        columns = list(map(self._with_units_in_cells, columns))
        self._headings = read_header(header.cells, columns, place)
        if not self._lines:
            raise InputError(f"{self.name}: there are no rows below the header. Add the data.")
        known = {heading.index: heading.column for heading in self._headings.values()}
        if not source.is_stored and (footer := footer_of(self._lines, known)):
            del self._lines[-len(footer) :]
            shown = [f"{line.number} ({', '.join(filter(None, line.cells))[:40]})" for line in footer]
            note(
                f"{self.name}: these {self._noun}s are totals or remarks, and are not used: {_listed(shown)}."
            )
        if source.delimiter == ",":
            check_decimal_commas(header.cells, self._lines, known, self.place)
        width = max(index for index, cell in enumerate(header.cells) if cell) + 1
        for line in self._lines:
            if source.delimiter and any(line.cells[width:]):
                raise InputError(
                    f"{self.name}, line {line.number}: there are more cells than headings. If its numbers "
                    "have decimal commas, separate the cells with semicolons."
                )
            line.cells.extend([""] * (width - len(line.cells)))
        if not source.is_stored:
            self._check_signs(place)
            check_summaries(self._lines, known, self.place)
        self._others = {index: text for index, text in enumerate(header.cells) if text and index not in known}
        """The headings that are not known, by their index."""
        if time:
            self._find_dates(time)
        numeric = [heading.index for heading in self._headings.values() if heading.column.dimension]
        self._style = NumberStyle(line.cells[index] for line in self._lines for index in numeric)
        titles = (", ".join(filter(None, line.cells)).removeprefix("# ") for line in source.above)
        self.notices = [notice for notice in map(Notice.of_flag, titles) if notice.kind in LASTING]
        """What an export said of its data, which holds for whatever is made of them."""
        if source.is_a_file:
            self._tell_passed_over(lines)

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

    def _check_signs(self, place: str) -> None:
        for heading in self._headings.values():
            if heading.unit and _LOST_SIGN.search(heading.text):
                raise InputError(
                    f"{place}: the unit of {heading.text!r} has lost a character, perhaps a µ. Type it "
                    "again; ug stands for µg."
                )

    def _find_dates(self, time: Column) -> None:
        """A column of dates completes the times of day. One that has the times too stands in for them."""
        has_times = "time" in self and not all(map(_is_blank, self._cells("time")))
        if has_times and not is_time_of_day(self._cells("time")[0]):
            return
        for index, text in sorted(self._others.items(), key=lambda each: words(each[1])[:1] != ["date"]):
            if " ".join(words(text)[:1]) not in _DATE_WORDS:
                continue
            cells = [line.cells[index] for line in self._lines if line.cells[index]]
            has_own_times = len({c[-8:] for c in cells if ":" in c}) > 1 or (
                not has_times and are_serials(cells)
            )
            if cells and (is_date(cells[0]) or is_serial(cells[0])) and (has_times or has_own_times):
                column = Column("date") if has_times else time
                self._headings[column.name] = Heading(column, index, self._others.pop(index), None)
                return
        for index, text in self._others.items() if has_times else ():
            days = list(dict.fromkeys(filter(None, (line.cells[index] for line in self._lines))))
            if len(days) > 1 and (is_date(days[0]) or " ".join(words(text)) in _DATE_WORDS):
                row = [line.cells[index] for line in self._lines].index(days[1])
                raise InputError(
                    f"{self.place(row)}, column {text!r}: the times may be from several days. Give their "
                    "dates like 2026-03-04 in a column named date, or remove this column."
                )

    def _tell_passed_over(self, lines: list[Line]) -> None:
        header = self._header
        width = max(len(line.cells) for line in self._lines)
        unheaded = [
            f"column {index + 1} (no heading)"
            for index in range(width)
            if not any(header[index : index + 1]) and any(line.cell(index) for line in self._lines)
        ]
        if others := [*map(repr, self._others.values()), *unheaded]:
            note(f"{self.name}: these columns are not used: {_listed(others)}.")
        if rows := [str(line.number) for line in lines if self._is_comment(line) and any(line.cells[1:])]:
            note(f"{self.name}: these {self._noun}s begin with # and are not used: {_listed(rows)}.")

    def pass_over(self, *names: str) -> None:
        """Name those of these columns that the table has, as not used by the calculation at hand."""
        texts = [repr(each.text) for name, each in self._headings.items() if name in names]
        if texts and self.source.is_a_file:
            note(f"{self.name}: these columns are not used by this calculation: {_listed(texts)}.")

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
        by_folded, used = {name.casefold(): name for name in ids}, {h.index for h in self._headings.values()}
        for index in sorted(set(range(max(len(line.cells) for line in self._lines))) - used):
            cells = [line.cell(index).casefold() for line in self._lines]
            found = [cell for cell in dict.fromkeys(cells) if cell in by_folded]
            # A column that counts the rows may well pass through the ids 1 and 2.
            is_count = all(map(str.isdigit, found)) and any(c.isdigit() and c not in by_folded for c in cells)
            if len(found) > 1 and not is_count:
                column = repr(self._others[index]) if index in self._others else f"{index + 1} (no heading)"
                raise InputError(
                    f"{self.place(cells.index(found[1]))}, column {column}: the column is not used, but "
                    f"names several weights ({_listed([by_folded[cell] for cell in found])}). If it says "
                    "which were compared, name it test or reference; if not, remove it."
                )

    @staticmethod
    def _is_comment(line: Line) -> bool:
        # `#1` can be the id of a weight.
        return line.cells[0][:1] == "#" and not line.cells[0][1:2].strip()

    def __len__(self) -> int:
        return len(self._lines)

    def __contains__(self, name: str) -> bool:
        return name in self._headings

    @property
    def rows_as_read(self) -> dict[str, list[str]]:
        """The cells of the known columns, by their headings, for the record."""
        return {
            heading.text: list(
                map(self._style.as_text if heading.column.dimension else str, self._cells(name))
            )
            for name, heading in self._headings.items()
        }

    def place(self, row: int, name: str | None = None) -> str:
        column = f", column {self._headings[name].text!r}" if name else ""
        return f"{self.name}, {self._noun} {self._lines[row].number}{column}"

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
        heading, cells = self._headings[name], self._cells(name)
        dimension, simple = heading.column.dimension, list(filter(None, map(self._style.simple, cells)))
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
        numbers, heading = [value for value in values if value is not None], self._headings[name]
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
        heading, place = self._headings[name], self.place(row, name)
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
        digits = repeated[1] if unit and repeated and dimension.unit_named(repeated[2]) == unit else cell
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

    def times_s(self, name: str, *, any_unit: bool = False) -> list[float] | None:
        """Seconds from numbers with a unit, dates or times of day.

        `any_unit` admits bare numbers, for a calculation whose result does not depend on their unit.
        """
        if name not in self or all(map(_is_blank, self._cells(name))):
            return None
        cells = self.texts(name)
        place: Place = partial(self.place, name=name)
        if not self._headings[name].unit and are_serials(cells):
            cells = without_serials(cells, place)
        is_bare = any_unit and re.fullmatch(NUMBER, cells[0].replace(",", ".")) and not is_stamp(cells[0])
        if self._headings[name].unit or is_bare:
            numbers = self.numbers(name)
            if not self._headings[name].unit:
                check_elapsed(cells, numbers, place)
            self._check_elapsed_days(numbers, place)
            return numbers
        if "date" in self and len(set(filter(None, self._cells("date")))) > 1:
            cells, place = self.moments(name), self.place
        if not is_time_of_day(cells[0]) and re.match(r"\d\d?([/.-])\d\d?\1\d\d\b", cells[0]):
            cells = with_whole_dates(cells, place, None, "Write it like 2026-03-04 14:05:30.")
        # Within one day, only the times count. So it does not matter which day 03/04/2026 is.
        seconds = seconds_of(cells, place)
        if is_time_of_day(cells[0]) and "date" not in self and (row := next(self._steps_back(seconds), None)):
            note(
                f"{place(row)}: the time goes backwards, and was assumed to be on the same day. If it is "
                "not, add a column date."
            )
        return seconds

    def moments(self, name: str) -> list[str]:
        """Each time as it is written, with its date if that has a column of its own."""
        cells = self.texts(name)
        if "date" not in self:
            return without_serials(cells, self.place) if are_serials(cells) else cells
        days = [re.sub(r"[ T]0?0:00(?::00)?$", "", day) for day in self.texts("date")]
        return [f"{day} {cell}" for day, cell in zip(without_serials(days, self.place), cells, strict=True)]

    def _steps_back(self, times: Sequence[float]) -> Iterator[int]:
        """The rows whose time is before that of the row above. A new run may start its times again."""
        runs = self._cells("run") if "run" in self else [""] * len(self)
        return (
            row for row in range(1, len(self)) if times[row] < times[row - 1] and runs[row] == runs[row - 1]
        )

    def _check_elapsed_days(self, times: Sequence[float], place: Place) -> None:
        """Hours that start again on each date are not elapsed time."""
        for index, text in self._others.items():
            if " ".join(words(text)[:1]) not in _DATE_WORDS:
                continue
            for row in self._steps_back(times):
                days = [line.cells[index] for line in self._lines[row - 1 : row + 1]]
                is_later = days[0] != days[1]
                with suppress(InputError):
                    before, after = seconds_of(days, place)
                    is_later = after > before
                if is_later:
                    raise InputError(
                        f"{place(row)}: the time starts again on a new date. Write times of day like "
                        "13:21:05 under the heading time, or count all times from one start."
                    )


def _needs_units(heading: Heading) -> bool:
    return heading.unit is None and heading.column.name != "time"


def _listed(items: Sequence[str]) -> str:
    return ", ".join(items[:50]) + (f" and {len(items) - 50} more" if len(items) > 50 else "")


def _is_blank(cell: str) -> bool:
    return plain(cell).casefold() in _BLANKS
