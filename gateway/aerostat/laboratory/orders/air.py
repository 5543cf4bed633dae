"""The air at the comparators that people load by hand."""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping
from datetime import datetime, timedelta
from itertools import takewhile

from aerostat.errors import InputError
from aerostat.journal.kinds.comparators import RoomAir
from aerostat.journal.kinds.orders import Decision, OrderReading
from aerostat.journal.record import Record
from aerostat.journal.store import JournalReader
from aerostat.journal.writer import Journal
from aerostat.metrology.comparators import Air, ClimateSettings
from aerostat.tables import units

AIR_LASTS = timedelta(minutes=30)
_HISTORY = timedelta(hours=12)
# The title, the unit and the plausible range of each typed value.
_TYPED = (("temperature", "°C", 5, 40), ("pressure", "hPa", 500, 1150), ("humidity", "%", 5, 100))


def recent_air(journal: JournalReader, climate: str, now: datetime) -> Iterator[Record[RoomAir]]:
    """Of the last 12 hours, the newest first."""

    def is_recent(record: Record[RoomAir] | Record[Decision]) -> bool:
        return abs(now - record.date) <= _HISTORY

    void = {
        seq for each in takewhile(is_recent, journal.newest_first(Decision)) for seq in each.content.records
    }
    for record in takewhile(is_recent, journal.newest_first(RoomAir)):
        if record.content.climate == climate and record.seq not in void:
            yield record


def record_air(
    journal: Journal,
    climate: str,
    values: Air,
    u: Air,
    raw: Mapping[str, str],
    user: str | None,
    typed: Air | None = None,
) -> None:
    now = journal.now()
    celsius, pressure_Pa, percent = values
    earlier = [(now - record.date, record.content) for record in recent_air(journal, climate, now)]

    def change(hours: int, name: str, value: float) -> float | None:
        others = [getattr(air, name) for age, air in earlier if age <= timedelta(hours=hours)]
        return round(max([value, *others]) - min([value, *others]), 4) if others else None

    journal.append(
        RoomAir(
            climate=climate,
            temperature_C=celsius,
            pressure_Pa=pressure_Pa,
            humidity_percent=percent,
            u=u,
            change_1h_K=change(1, "temperature_C", celsius),
            change_12h_K=change(12, "temperature_C", celsius),
            change_4h_percent=change(4, "humidity_percent", percent),
            raw=dict(raw),
            typed=typed,
            user=user,
        )
    )


def type_air(journal: Journal, climate: str, settings: ClimateSettings, text: str, user: str | None) -> None:
    cells = re.sub(r"(?i)°? ?c\b|hpa|mbar|%|;|,(?=\s)", " ", units.plain(text)).replace(",", ".").split()
    if len(cells) != len(_TYPED) or not all(re.fullmatch(r"[0-9]+(?:\.[0-9]+)?", cell) for cell in cells):
        raise InputError(
            "Type three numbers with spaces between them: °C, hPa and %. For example: 20.3 1003.2 45"
        )
    for cell, (title, unit, low, high) in zip(cells, _TYPED, strict=True):
        if not low <= float(cell) <= high:
            raise InputError(
                f"A {title} of {cell} {unit} is not plausible. Type °C, hPa and %, in that order."
            )
    celsius, hPa, percent = map(float, cells)
    shown = celsius, round(100 * hPa, 6), percent
    values, u = settings.typed_air(shown)
    record_air(journal, climate, values, u, {}, user, None if values == shown else shown)


def is_odd(air: Record[RoomAir], before: Record[RoomAir]) -> bool:
    """Whether typed values are so far from the ones before that they may have a typing error."""
    now = air.content
    then = before.content
    hours = 1 + (air.date - before.date) / timedelta(hours=1)
    return not now.raw and (
        abs(now.pressure_Pa - then.pressure_Pa) > 200 * hours
        or abs(now.temperature_C - then.temperature_C) > 0.7 * hours
        or abs(now.humidity_percent - then.humidity_percent) > 7 * hours
    )


def closing_air(journal: JournalReader, last: Record[OrderReading], before_seq: float) -> int | None:
    """The air that was typed next after a cycle, if that was soon enough to tell of it."""
    opening: Record[RoomAir] = journal.at(last.content.air)
    if opening.content.raw:
        return None
    end = int(min(before_seq - 1, 2**62))
    for record in journal.span(RoomAir, last.seq, end):
        if not opening.date <= last.date < record.date <= opening.date + 2 * AIR_LASTS:
            return None
        is_void = any(record.seq in each.content.records for each in journal.span(Decision, record.seq, end))
        if record.content.climate == opening.content.climate and not is_void:
            return record.seq
    return None
