"""Time zones as they stand in a setting, a heading or a cell."""

from __future__ import annotations

import re
from datetime import timedelta, timezone, tzinfo
from zoneinfo import ZoneInfo

from aerostat.errors import InputError
from aerostat.tables.reading import note

_HOURS = {"WET": 0, "WEST": 1, "CET": 1, "CEST": 2, "MEZ": 1, "MESZ": 2, "EET": 2, "EEST": 3, "SAST": 2}
_HOURS |= {"HKT": 8, "SGT": 8, "JST": 9, "KST": 9, "AWST": 8, "AEST": 10, "AEDT": 11, "NZST": 12, "NZDT": 13}
_HOURS |= {"EDT": -4, "EST": -5, "MDT": -6, "MST": -7, "PDT": -7, "AKDT": -8, "AKST": -9, "HST": -10}
# Each has another offset in another country.
_AMBIGUOUS = ("AST", "BST", "CDT", "CST", "GST", "IST", "PST", "SST")
_OFFSET = r"([+-]) ?(\d\d?)(?::?([0-5]\d))?(?: ?h)?"
_NAMED = rf"(?:GMT|UTC)(?: ?{_OFFSET})?|{'|'.join([*_HOURS, *_AMBIGUOUS])}"
IN_HEADING = re.compile(rf"(?i)[ ,(\[_]+(?P<zone>{_NAMED})[)\]]?$")
IN_CELL = re.compile(rf"(?i)(:\d\d(?:[.,]\d+)?(?: ?[ap]\.? ?m\.?)?) ?(?P<zone>Z|{_NAMED}|{_OFFSET})$")


def zone_of(text: str) -> tzinfo:
    """Of a setting, where CET may be meant with summer time or without."""
    try:
        if found := re.fullmatch(rf"(?i)(?:Z|GMT|UTC)? ?(?:{_OFFSET})?", text):
            offset = timedelta(hours=int(found[2] or 0), minutes=int(found[3] or 0))
            return timezone(-offset if found[1] == "-" else offset)
        if text.upper() not in _HOURS:
            return ZoneInfo(text)
    except (ValueError, LookupError, OSError):
        pass
    raise ValueError(f'{text!r} is not a time zone. Write it like "Europe/Amsterdam" or "UTC+01:00".')


def stated_zone(text: str, place: str) -> tzinfo:
    """A table's own, which is always a fixed offset."""
    if (name := text.upper()) in _AMBIGUOUS:
        raise InputError(
            f"{place}: {text!r} is the name of several time zones. Replace it by its offset, like UTC+01:00."
        )
    if name in _HOURS:
        zone = timezone(timedelta(hours=_HOURS[name]))
        note(f"{place}: {text} was read as {zone}, all year round.")
        return zone
    try:
        return zone_of(text)
    except ValueError as error:
        raise InputError(f"{place}: {error}") from None
