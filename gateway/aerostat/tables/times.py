"""Dates, times and time zones as people and spreadsheets write them."""

from __future__ import annotations

import re
from collections.abc import Sequence
from contextlib import suppress
from datetime import date, datetime, timedelta, timezone, tzinfo
from functools import cache
from zoneinfo import ZoneInfo

from aerostat.errors import InputError
from aerostat.tables.grid import Place
from aerostat.tables.reading import note
from aerostat.tables.units import plain

NO_DAY = datetime(1970, 1, 1)
"""The day of a time that has no date."""
ZONE = r"Z|[A-Z]{3,4}(?:/[A-Z]{3,4})?|(?:UTC|GMT)? ?[+-] ?\d\d?(?::?[0-5]\d)?(?: ?h)?"
_CLOCK = re.compile(
    r"(?P<day>.*?)(?:^|,?[ T]+)(?P<hour>\d{1,3}):(?P<minute>[0-5]\d)(?::(?P<second>[0-5]\d(?:[.,]\d+)?))?"
    rf"(?: ?(?i:(?P<half>[ap])\.? ?m\.?))? ?(?P<zone>{ZONE})?"
)
_CLEAR_FORMATS = ("%Y %m %d", "%d %b %Y", "%b %d %Y", "%Y %b %d", "%d %b %y")
_FORMATS = {"DMY": ("%d %m %Y", "%d %m %y"), "MDY": ("%m %d %Y", "%m %d %y"), "YMD": ("%y %m %d",)}
# Their short names mean no other offset anywhere, unlike CST or IST.
_ABBREVIATED = ("Europe/Lisbon", "Europe/Brussels", "Europe/Athens", "America/New_York", "Asia/Tokyo")
_SERIAL = re.compile(r"[1-7]\d{4}(?:\.\d+)?")


def zone_of(text: str) -> tzinfo:
    """Read an offset, or a name such as Europe/Amsterdam."""
    with suppress(ValueError, LookupError, OSError):
        if found := re.fullmatch(r"(?i)(?:Z|GMT|UTC)? ?(?:([+-]) ?(\d\d?):?([0-5]\d)?(?: ?h)?)?", text):
            offset = timedelta(hours=int(found[2] or 0), minutes=int(found[3] or 0))
            return timezone(-offset if found[1] == "-" else offset)
        if "/" in text:
            return ZoneInfo(text)
    raise InputError(f'{text!r} is not a time zone. Write it like "Europe/Amsterdam" or "UTC+01:00".')


@cache
def stated_zone(text: str) -> tzinfo:
    """In a table, CET is a fixed offset, and CET/CEST follows summer time."""
    for zone in map(ZoneInfo, _ABBREVIATED):
        seasons = [datetime(2026, month, 1, tzinfo=zone) for month in (1, 7)]
        if text.split("/") == [each.tzname() for each in seasons]:
            return zone
        for each in seasons:
            if text == each.tzname():
                return timezone(each.utcoffset() or timedelta())
    return zone_of(text)


def _day(text: str, order: str) -> datetime | None:
    if not text:
        return NO_DAY
    if _SERIAL.fullmatch(text):
        return datetime(1899, 12, 30) + timedelta(milliseconds=round(86_400_000 * float(text)))
    if re.fullmatch(r"\d{8}|\d{14}", text):
        formats: Sequence[str] = ["%Y%m%d%H%M%S"[: len(text) - 2]]
    else:
        bare = re.sub(r"^(?:mon|tue|wed|thu|fri|sat|sun)\w*|(?<=\d)(?:st|nd|rd|th)\b", "", text.casefold())
        text = " ".join(part if part.isdigit() else part[:3] for part in re.findall(r"\d+|[^\W\d]+", bare))
        formats = (*_CLEAR_FORMATS, *_FORMATS[order])
    for each in formats:
        with suppress(ValueError):
            return datetime.strptime(text, each)
    return None


def _days(texts: Sequence[str], place: Place, order: str | None) -> dict[str, datetime]:
    """Exactly one reading must fit the whole column."""
    distinct = dict.fromkeys(texts)
    # Nobody writes the month first with dots.
    is_dotted = any(re.match(r"\d\d?\. ?\d", text) for text in distinct)
    orders = [order] if order else ["DMY"] if is_dotted else list(_FORMATS)
    readings = [{text: day for text in distinct if (day := _day(text, each))} for each in orders]
    best = max(readings, key=len)
    rivals = [each for each in readings if len(each) == len(distinct)]
    for text in distinct:
        if text not in best:
            problem = "cannot be read"
        elif any(each[text] != best[text] for each in rivals):
            problem = "does not show which is the day and which the month (for a logger, give date_order)"
        else:
            continue
        raise InputError(f"{place(texts.index(text))}: {text!r} {problem}. Write it like 2026-03-04 14:05.")
    if _SERIAL.fullmatch(texts[0]):
        note(f"{place(0)}: {texts[0]} was taken as a spreadsheet's number for {best[texts[0]]:%Y-%m-%d}.")
    return best


def _at(day: datetime, clock: re.Match[str]) -> datetime:
    hour = int(clock["hour"])
    if clock["half"]:
        is_morning = clock["half"] in "aA"
        if is_morning and hour > 12:
            raise InputError(f"{clock[0]!r} cannot be read. Write it like 14:05.")
        hour = hour % 12 + (0 if is_morning else 12)
    seconds = float((clock["second"] or "0").replace(",", "."))
    moment = day + timedelta(hours=hour, minutes=int(clock["minute"]), seconds=seconds)
    return moment.replace(tzinfo=stated_zone(clock["zone"])) if clock["zone"] else moment


def moments_of(cells: Sequence[str], place: Place, order: str | None = None) -> list[datetime]:
    """Read a column of dates, times of day, or both. Either all of them have a zone, or none."""
    clocks = [_CLOCK.fullmatch(plain(cell)) for cell in cells]
    texts = [clock["day"] if clock else plain(cell) for clock, cell in zip(clocks, cells, strict=True)]
    texts = [re.sub(r"^(\d{5}),(\d+)$", r"\1.\2", text) for text in texts]
    days = _days(texts, place, order) if texts else {}
    moments: list[datetime] = []
    for row, (text, clock) in enumerate(zip(texts, clocks, strict=True)):
        try:
            moments.append(_at(days[text], clock) if clock else days[text])
        except (InputError, OverflowError) as error:
            raise InputError(f"{place(row)}: {error}") from None
        if (moments[-1].tzinfo is None) != (moments[0].tzinfo is None) or bool(text) != bool(texts[0]):
            raise InputError(f"{place(row)}: some rows have a date or a time zone, and some not. Add it.")
    return moments


def dates_of(cells: Sequence[str], place: Place) -> list[date]:
    """The day is the one that is written, whichever it then was in UTC."""
    days = [each.date() for each in moments_of(cells, place)]
    for row, day in enumerate(days):
        if day.year < 1875 or day == NO_DAY.date():
            raise InputError(f"{place(row)}: {cells[row]!r} is not a date. Write it like 2026-03-04.")
    return days
