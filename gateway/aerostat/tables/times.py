"""Dates and times of day as people and spreadsheets write them."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence
from contextlib import suppress
from datetime import UTC, date, datetime, timedelta, tzinfo
from itertools import pairwise
from statistics import median

from aerostat.errors import InputError
from aerostat.tables import zones
from aerostat.tables.grid import Place
from aerostat.tables.reading import note
from aerostat.tables.units import plain

_EXAMPLE = "2026-03-04 14:05:30, or give numbers under a heading with a unit, such as time_s"
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_HALF = r"(?P<half>[ap])\.? ?m\.?"
_CLOCK = rf"(?P<hour>\d{{1,3}}):(?P<minute>[0-5]\d)(?::(?P<second>[0-5]\d(?:[.,]\d+)?))?\s*(?:{_HALF})?"
_SLASHED = r"(?P<first>\d\d?)[/-](?P<middle>\d\d?)[/-](?P<year>\d{4})"
_SHORT = re.compile(r"(\d\d?)([/.-])(\d\d?)\2(\d\d|\d{4})(?![\d.])")
_SERIAL = re.compile(r"([1-7]\d{4}(?:[.,]\d+)?)(?= |$)")
_ORDERS = ("DMY", "MDY", "YMD")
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
_STAMP = re.compile(r"((?:19|20)\d\d[01]\d[0-3]\d)[ t_-]?([0-2]\d)([0-5]\d)([0-5]\d(?:[.,]\d+)?)")
_MONTH_DAY = r"(?:0[1-9]|1[0-2])(?:0[1-9]|[12]\d|3[01])"
_HOUR_MINUTE = r"(?:[01]\d|2[0-3])[0-5]\d"
_DAY_MONTH = r"(?:0[1-9]|[12]\d|3[01])(?:0[1-9]|1[0-2])"
# A date without its separators, in any order.
_DATE_DIGITS = re.compile(
    rf"(?:19|20)\d\d{_MONTH_DAY}"
    rf"|(?:(?:19|20)?\d\d{_MONTH_DAY}|(?:{_MONTH_DAY}|{_DAY_MONTH})(?:19|20)?\d\d)[.]?{_HOUR_MINUTE}(?:[0-5]\d[\d.]*)?"
)


def is_time_of_day(cell: str) -> bool:
    return bool(re.fullmatch(_CLOCK, plain(cell).casefold()))


def is_date(cell: str) -> bool:
    """By its form alone, and with or without a time."""
    text = plain(cell).casefold()
    return any(re.match(rf"(?:{form})(?![\d.])", text) for form in (*_DATES, r"\d\d?[./]\d\d?[./]\d\d"))


def are_serials(cells: Sequence[str]) -> bool:
    """Whether these times are a spreadsheet's days. Seconds of the day are as large, but further apart."""
    if not all(map(_SERIAL.fullmatch, cells)):
        return False
    days = [float(cell.replace(",", ".")) for cell in cells]
    return len(days) > 1 and 0 < median(abs(b - a) for a, b in pairwise(days)) < 0.3


def is_serial(cell: str) -> bool:
    return bool(_SERIAL.fullmatch(cell))


def without_serials(cells: Sequence[str], place: Place) -> list[str]:
    """A date whose format was lost is a number of days, from the end of 1899."""

    def spelt(serial: re.Match[str]) -> str:
        milliseconds = round(86_400_000 * float(serial[1].replace(",", ".")))
        moment = datetime(1899, 12, 30) + timedelta(milliseconds=milliseconds)
        return str(moment).removesuffix(" 00:00:00")

    texts = [spelt(found) + cell[found.end() :] if (found := _SERIAL.match(cell)) else cell for cell in cells]
    if (row := next((row for row, text in enumerate(texts) if text != cells[row]), None)) is not None:
        note(f"{place(row)}: {cells[row]} was taken as a spreadsheet's number for {texts[row][:19]}.")
    return texts


def with_whole_dates(cells: Sequence[str], place: Place, order: str | None, remedy: str) -> list[str]:
    """Dates such as 03/23/26 in ISO 8601. Without an `order`, only one must fit every date of the column."""
    short = {found[0]: found for cell in cells if (found := _SHORT.match(cell))}

    def day_of(found: re.Match[str], letters: str) -> str | None:
        parts = dict(zip(letters, found.group(1, 3, 4), strict=True))
        if len(parts["Y"]) < 2 or (found[2] == "." and letters == "MDY" and not order):
            return None
        with suppress(ValueError, OverflowError):
            return str(
                date(int(parts["Y"]) + 2000 * (len(parts["Y"]) == 2), int(parts["M"]), int(parts["D"]))
            )
        return None

    readings = [
        {text: day_of(found, each) for text, found in short.items()}
        for each in ([order] if order else _ORDERS)
    ]
    fitting = [each for each in readings if all(each.values())]
    if short and (not fitting or any(each != fitting[0] for each in fitting)):
        row = next(row for row, cell in enumerate(cells) if _SHORT.match(cell))
        doubt = (
            "does not show which is the day, the month and the year"
            if fitting
            else "is not in the order of the other dates"
        )
        raise InputError(f"{place(row)}: {cells[row]!r} {doubt}. {remedy}")
    return [
        _SHORT.sub(lambda found: fitting[0][found[0]] or "", cell, 1) if _SHORT.match(cell) else cell
        for cell in cells
    ]


def is_stamp(cell: str) -> bool:
    """As 20260304232105 is."""
    return bool(_STAMP.fullmatch(cell))


def _as_clock(text: str, dotted: bool) -> float | None:
    """The seconds that a bare number would be, if it were a time without its colons."""
    whole, _, fraction = text.partition(".")
    if not whole.isdigit() or not (fraction or "0").isdigit():
        return None
    if dotted:
        digits, fraction = whole.zfill(2) + fraction.ljust(4, "0"), ""
    else:
        digits = whole.zfill(6)
    if len(digits) != 6 or digits[2] > "5" or digits[4] > "5":
        return None
    return 3600 * int(digits[:2]) + 60 * int(digits[2:4]) + float(f"{digits[4:]}.{fraction}")


def _unevenness(steps: Sequence[float]) -> float:
    usual = median(map(abs, steps))
    return sum(abs(step - usual) for step in steps) / usual if usual else math.inf


def check_elapsed(cells: Sequence[str], numbers: Sequence[float], place: Place) -> None:
    """Bare numbers count as elapsed time. From 132159 to 132200 is one second, though, and not 41."""
    remedy = (
        "Write times like 13:21:05 or 2026-03-04 13:21:05. If they are elapsed times, put their unit in the "
        "heading, as in time_s."
    )
    if all(_DATE_DIGITS.fullmatch(cell.replace(",", ".")) for cell in cells):
        raise InputError(f"{place(0)}: {cells[0]!r} looks like a date without its separators. {remedy}")
    dotted, clock = max(numbers) < 100, []
    for cell in cells:
        if (seconds := _as_clock(cell.replace(",", "."), dotted)) is None:
            return
        clock.append(seconds)
    steps, clock_steps = ([b - a for a, b in pairwise(each)] for each in (numbers, clock))
    decimals = max(len(cell.replace(",", ".").partition(".")[2]) for cell in cells)
    if not any(steps) or (dotted and not decimals):
        return
    # Elapsed times start at zero, or a step or two from it.
    is_likely = (not dotted or decimals > 1) and (
        numbers[0] > 2 * median(map(abs, steps)) or any(re.match("0[0-9]", cell) for cell in cells)
    )
    ratios = [(row, clock_steps[row - 1] / step) for row, step in enumerate(steps, 1) if step]
    row = next((row for row, ratio in ratios if not math.isclose(ratio, ratios[0][1], rel_tol=1e-4)), None)
    if row is None and is_likely:
        note(
            f"{place(0)}: {cells[0]!r} was taken as elapsed time. If it is a time of day, the times are "
            "spaced in the same way."
        )
    elif row is not None and (is_likely or _unevenness(clock_steps) < 0.5 * _unevenness(steps)):
        raise InputError(f"{place(row)}: {cells[row]!r} looks like a time without its colons. {remedy}")


def split_zones(cells: Sequence[str], place: Place) -> tuple[list[str], list[tzinfo]]:
    """The times as their clock shows them, and the zone of each if they have zones."""
    # Without a date, 10:00-10:05 is a span of time.
    endings = [
        found if (found := zones.IN_CELL.search(plain(cell))) and is_date(cell) else None for cell in cells
    ]
    if any(endings) and not all(endings):
        raise InputError(f"{place(endings.index(None))}: has no time zone, though other rows have. Add it.")
    names = [each["zone"] for each in endings if each]
    known = {name: zones.stated_zone(name, place(names.index(name))) for name in dict.fromkeys(names)}
    texts = [each.string[: each.end(1)] for each in endings if each]
    return texts or list(cells), [known[name] for name in names]


def dates_of(cells: Sequence[str], place: Place) -> list[date]:
    # The day is the one that is written, whichever it then was in UTC.
    cells = [zones.IN_CELL.sub(r"\1", cell) for cell in without_serials(cells, place)]
    days = [datetime.fromtimestamp(seconds, UTC).date() for seconds in seconds_of(cells, place, "2026-03-04")]
    for row, day in enumerate(days):
        if re.fullmatch(_CLOCK, cells[row]) or day.year < 1875:
            raise InputError(
                f"{place(row)}: {cells[row]!r} is not the date of a calibration. Write it like 2026-03-04."
            )
    return days


def seconds_of(cells: Sequence[str], place: Place, example: str = _EXAMPLE) -> list[float]:
    """A column of moments, in seconds from a common origin. Times without a zone count as UTC."""
    texts, stated = split_zones(cells, place)
    texts = [plain(text).casefold() for text in texts]
    # In 03/04/2026 only another date of the column, such as 13/04/2026, can say which is the day.
    slashed = [match for text in texts if (match := re.match(_SLASHED, text))]
    days = {part for match in slashed for part in ("first", "middle") if int(match[part]) > 12}
    seconds = []
    for row, text in enumerate(texts):
        try:
            offset = stated[row].utcoffset(None) if stated else None
            seconds.append(_seconds(text, days) - (offset.total_seconds() if offset else 0))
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
    if stamp := _STAMP.fullmatch(text):
        text = "{} {}:{}:{}".format(*stamp.groups())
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
        if hour > (12 if clock["half"] == "a" else 23):
            raise ValueError(hour)
        hour = hour % 12 + 12 * (clock["half"] == "p")
    return 3600 * hour + 60 * int(clock["minute"]) + float((clock["second"] or "0").replace(",", "."))
