"""Dates and times of day as people and spreadsheets write them."""

from __future__ import annotations

import re
from collections.abc import Callable, Sequence
from datetime import UTC, date, datetime

from aerostat.errors import InputError
from aerostat.tables.units import plain

_EXAMPLE = "2026-03-04 14:05:30, or give numbers under a heading with a unit, such as time_s"
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_CLOCK = r"(?P<hour>\d{1,3}):(?P<minute>[0-5]\d)(?::(?P<second>[0-5]\d(?:[.,]\d+)?))?\s*(?P<half>[ap]m)?"
_SLASHED = r"(?P<first>\d\d?)[/-](?P<middle>\d\d?)[/-](?P<year>\d{4})"
_DAY, _MONTH = r"(?P<day>\d\d?)(?:st|nd|rd|th|\.)?", r"(?P<month>[a-z]{3})[a-z]*\.?"
_WEEKDAY = r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? )?"
_DATES = (
    r"(?P<year>\d{4})[/.-](?P<month>\d\d?)[/.-](?P<day>\d\d?)",
    r"(?P<year>(?:19|20)\d\d)(?P<month>\d\d)(?P<day>\d\d)",
    r"(?P<day>\d\d?)\. ?(?P<month>\d\d?)\. ?(?P<year>\d{4})",
    rf"{_WEEKDAY}{_DAY}[ /-]?{_MONTH},?[ /-]?(?P<year>\d{{4}})",
    rf"{_WEEKDAY}{_MONTH} {_DAY},? (?P<year>\d{{4}})",
    rf"(?P<year>\d{{4}})[ -]{_MONTH}[ -]{_DAY}",
    # Excel's own short form.
    rf"{_DAY}-{_MONTH}-(?P<year>\d\d)",
    _SLASHED,
)


def dates_of(cells: Sequence[str], place: Callable[[int], str]) -> list[date]:
    days = [datetime.fromtimestamp(seconds, UTC).date() for seconds in seconds_of(cells, place, "2026-03-04")]
    for row, day in enumerate(days):
        if re.fullmatch(_CLOCK, cells[row]) or day.year < 1875:
            raise InputError(
                f"{place(row)}: {cells[row]!r} is not the date of a calibration. Write it like 2026-03-04."
            )
    return days


def seconds_of(cells: Sequence[str], place: Callable[[int], str], example: str = _EXAMPLE) -> list[float]:
    """A column of moments, in seconds from a common origin. Times without a zone count as UTC."""
    texts = [plain(cell).casefold() for cell in cells]
    # In 03/04/2026 only another date of the column, such as 13/04/2026, can say which is the day.
    slashed = [match for text in texts if (match := re.match(_SLASHED, text))]
    days = {part for match in slashed for part in ("first", "middle") if int(match[part]) > 12}
    seconds = []
    for row, text in enumerate(texts):
        try:
            seconds.append(_seconds(text, days))
        except (ValueError, OverflowError):
            doubt = (
                "does not show which is the day and which the month"
                if re.match(_SLASHED, text)
                else "cannot be read"
            )
            raise InputError(f"{place(row)}: {cells[row]!r} {doubt}. Write it like {example}.") from None
        if row and re.fullmatch(_CLOCK, text) and seconds[-2] - seconds[-1] > 12 * 3600:
            raise InputError(
                f"{place(row)}: {cells[row]!r} seems to be on the next day. Add the dates, like {example}."
            )
    return seconds


def _seconds(text: str, days: set[str]) -> float:
    if clock := re.fullmatch(_CLOCK, text):
        return _time_of_day(clock)
    for form in _DATES:
        if match := re.fullmatch(rf"{form}(?:,?[ t]+{_CLOCK})?", text):
            parts = match.groupdict()
            if form is _SLASHED:
                (day,) = days
                parts |= {"day": parts[day], "month": parts["middle" if day == "first" else "first"]}
            month = int(parts["month"]) if parts["month"].isdigit() else _MONTHS.index(parts["month"]) + 1
            year = datetime.strptime(parts["year"], "%y" if len(parts["year"]) == 2 else "%Y").year
            midnight = datetime(year, month, int(parts["day"]), tzinfo=UTC)
            return midnight.timestamp() + (_time_of_day(match) if parts["hour"] else 0.0)
    zoned = datetime.fromisoformat(text.upper())
    if zoned.tzinfo is None:
        raise ValueError(text)
    return zoned.timestamp()


def _time_of_day(clock: re.Match[str]) -> float:
    hour = int(clock["hour"])
    if clock["half"]:
        hour = hour % 12 + 12 * (clock["half"] == "pm")
    return 3600 * hour + 60 * int(clock["minute"]) + float((clock["second"] or "0").replace(",", "."))
