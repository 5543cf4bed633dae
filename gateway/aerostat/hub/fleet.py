"""Whether all is well: each station as the hub last heard of it, and the hub itself."""

from __future__ import annotations

import json
import math
from copy import copy
from dataclasses import dataclass, replace
from datetime import UTC, date, datetime
from functools import cached_property, lru_cache

from pydantic import ValidationError

from aerostat.errors import InputError
from aerostat.health.problems import (
    PATIENCE_S,
    UNSAFE,
    Problem,
    Wellness,
    conflict,
    health_of,
    problems_of,
    undelivered,
    verdict_of,
    worst_first,
)
from aerostat.hub.archive import HUB, Archive
from aerostat.hub.journal import no_such_station
from aerostat.operations.hub import Clearing, SetAside, StationLine, Stations
from aerostat.sync.messages import Retained, Status, utc_now
from aerostat.views.layout import minute

STALE_S = 90.0
"""A station and a hub each speak every 30 s."""
_NEWS_S = 86_400.0
_HUB_NAME = "The hub"
# It jumps from name to name, since the notices also hold every result that was ever announced.
_EVERY_NAME = """WITH RECURSIVE noticed (station) AS (
        SELECT min(station) FROM notices UNION ALL
        SELECT (SELECT min(station) FROM notices WHERE station > noticed.station)
        FROM noticed WHERE station > '')
    SELECT station FROM stations UNION SELECT station FROM noticed UNION SELECT station FROM set_aside"""
_HEARD = f"""SELECT station,
        (SELECT body FROM notices WHERE notices.station = named.station AND leaf = 'status'),
        (SELECT body FROM notices WHERE notices.station = named.station AND leaf = 'cleared'),
        (SELECT heard_utc FROM stations WHERE stations.station = named.station),
        (SELECT max(seq) FROM records WHERE records.station = named.station)
    FROM ({_EVERY_NAME}) AS named WHERE station <> ''"""


class HubStatus(Retained):
    """What the hubs note of themselves."""

    listening_since_utc: str | None = None
    listening_utc: str | None = None
    fault: str | None = None
    """Why the last that tried could not listen."""


class Undelivered(Retained):
    receivers: tuple[str, ...] = ()
    utc: str | None = None


class Cleared(Retained):
    """A person has dealt with all that had happened until then."""

    heard_utc: str | None = None
    status_utc: str | None = None
    counts: dict[str, int] = {}
    user: str | None = None
    utc: str | None = None


def _unreadable(station: str) -> Problem:
    return Problem(
        station=station,
        key="unreadable",
        severity="warning",
        title="The station's status cannot be read",
        remedy="Look at the station itself. If it has a later release, upgrade the hub.",
        when_over="The station's status can be read again",
    )


# A page is asked for more often than a status changes.
@lru_cache(maxsize=4096)
def _status_and_problems(station: str, body: str | None, today: date) -> tuple[Status, list[Problem]]:
    try:
        status = Status.model_validate(json.loads(body or "{}"))
    except ValidationError:
        # It may have told of an alarm.
        return Status(), [_unreadable(station)]
    found = (
        [conflict(station, status.host)]
        if status.state == "conflict"
        else problems_of(station, status, today)
    )
    return status, [replace(each, simulated=status.simulated) for each in found]


def age_s(utc: str | None, now: datetime) -> float:
    return max((now - datetime.fromisoformat(utc)).total_seconds(), 0.0) if utc else math.inf


@dataclass
class HeardStation:
    name: str
    status: Status
    heard_utc: str | None
    silent_s: float
    records: int
    problems: list[Problem]
    is_retired: bool
    """A person has cleared it, and it has not been heard since."""

    @property
    def is_stale(self) -> bool:
        return self.status.state != "online" or self.silent_s > STALE_S

    @property
    def behind(self) -> int | None:
        return None if self.status.records is None else max(self.status.records - self.records, 0)

    @property
    def verdict(self) -> Wellness:
        return verdict_of(self.problems)


def _silence(
    station: str, status: Status, heard_utc: str | None, *, is_long: bool, can_tell: bool
) -> Problem:
    was_stopped = status.state == "stopped"
    return Problem(
        station=station,
        key="silent",
        severity="critical" if is_long and not was_stopped else "warning",
        title="The station is stopped" if was_stopped else "The station is silent",
        detail=f"The hub last heard it at {minute(heard_utc)} UTC."
        if heard_utc
        else "The hub never heard it.",
        remedy=("Start its daemon." if was_stopped else "Check its power, its network and its daemon.")
        + f" If it is out of use, say so with: aerostat hub clear {station}",
        when_over="The station is no longer silent",
        patience_s=0.0 if is_long and can_tell else _NEWS_S,
        simulated=status.simulated,
    )


def _retirement(station: str, cleared: Cleared) -> Problem:
    return Problem(
        station=station,
        key=f"out of use {cleared.utc}",
        severity="notice",
        title=f"{cleared.user} has marked it as out of use",
        detail="Its problems are no longer watched. That does not mean that they are solved.",
        remedy="Nothing. It is watched again as soon as it is heard.",
        when_over=None,
        ends_watch=True,
    )


def _unusable(aside: SetAside) -> Problem:
    return Problem(
        station=aside.station,
        key=f"set aside {aside.kind}",
        severity="warning",
        title=f"The hub has set messages aside ({aside.kind})",
        detail=f"The last came at {minute(aside.utc)} UTC. {aside.detail}",
        remedy=f"Find what sent them. Then use: aerostat hub clear {aside.station}",
        when_over=f"The messages that were set aside are cleared ({aside.kind})",
    )


def hub_problem(key: str, title: str, detail: str, remedy: str, when_over: str) -> Problem:
    return Problem(
        station=_HUB_NAME,
        key=key,
        severity="critical",
        title=title,
        detail=detail,
        remedy=remedy,
        when_over=when_over,
        patience_s=PATIENCE_S,
    )


class Fleet:
    """It reads no record, so it is as quick for ten million as for ten."""

    only: str | None = None

    def __init__(self, archive: Archive) -> None:
        self.now = datetime.now(UTC)
        rows = archive.query(_HEARD)
        self.hub = HubStatus.model_validate_json(
            next((row[1] for row in rows if row[0] == HUB), None) or "{}"
        )
        self._undelivered = Undelivered.model_validate(archive.notice(HUB, "undelivered"))
        keys = SetAside.model_fields
        aside = archive.query(f"SELECT {', '.join(keys)} FROM set_aside ORDER BY station, kind")
        self.set_aside = [SetAside(**dict(zip(keys, row, strict=True))) for row in aside]
        self._aside: dict[str, list[SetAside]] = {}
        for each in self.set_aside:
            self._aside.setdefault(each.station, []).append(each)
        twins = (each.station for each in self.set_aside if each.kind == "conflict")
        self._twins = {name: archive.notice(name, "conflict").get("host") for name in twins}
        self._today = self.now.astimezone().date()
        self.stations = [self._heard(*row) for row in sorted(rows) if row[0] != HUB]

    def of(self, station: str) -> Fleet:
        """With only that one."""
        part = copy(self)
        part.only = station
        part.stations = [each for each in self.stations if each.name == station]
        if not part.stations:
            raise no_such_station(station, [each.name for each in self.stations])
        vars(part).pop("problems", None)
        return part

    @property
    def late(self) -> int:
        """How many stations are in use and not being heard."""
        return sum(each.is_stale and not each.is_retired for each in self.stations)

    @cached_property
    def _is_deaf(self) -> bool:
        return age_s(self.hub.listening_utc, self.now) > STALE_S

    def _heard(
        self, name: str, body: str | None, note: str | None, heard_utc: str | None, last: int
    ) -> HeardStation:
        status, problems = _status_and_problems(name, body, self._today)
        silent_s = age_s(heard_utc, self.now)
        cleared = Cleared.model_validate_json(note) if note else None
        is_stale = silent_s > STALE_S or status.state != "online"
        last_news = cleared and (cleared.heard_utc, cleared.status_utc)
        is_retired = is_stale and last_news == (heard_utc, status.utc)
        found = [each for each in problems if each.when_over or silent_s < _NEWS_S]
        if cleared and is_retired:
            found = [_retirement(name, cleared)] if age_s(cleared.utc, self.now) < _NEWS_S else []
        elif is_stale and status.state != "conflict" and (body or heard_utc):
            # After its own outage, the hub must give the stations time to come back.
            can_tell = not self._is_deaf and age_s(self.hub.listening_since_utc, self.now) > PATIENCE_S
            found.append(_silence(name, status, heard_utc, is_long=silent_s > PATIENCE_S, can_tell=can_tell))
        for aside in self._aside.get(name, ()):
            is_new = aside.count > (cleared.counts.get(aside.kind, 0) if cleared else 0)
            if is_new and all(each.key != aside.kind for each in found):
                problem = (
                    conflict(name, self._twins.get(name)) if aside.kind == "conflict" else _unusable(aside)
                )
                found.append(replace(problem, simulated=status.simulated))
        return HeardStation(name, status, heard_utc, silent_s, last or 0, worst_first(found), is_retired)

    @cached_property
    def hub_problems(self) -> list[Problem]:
        """A hub of format version 1 notes nothing of itself."""
        found = []
        if not self.stations:
            remedy = "Add [sync] to a station file. If one has it, see what it says in: aerostat status"
            empty = hub_problem(
                "empty", "No station has been heard yet", "", remedy, "A station has been heard"
            )
            found.append(replace(empty, severity="warning", patience_s=_NEWS_S))
        if self._is_deaf and (self.hub.listening_utc or self.hub.fault):
            last = f"It last listened at {minute(utc)} UTC." if (utc := self.hub.listening_utc) else ""
            found.append(
                hub_problem(
                    "deaf",
                    "Nothing is being collected",
                    f"{last} {self.hub.fault or ''}".strip(),
                    "Check that the hub and its broker are running. The stations keep their records "
                    "meanwhile.",
                    "Records are being collected again",
                )
            )
        if (names := self._undelivered.receivers) and age_s(self._undelivered.utc, self.now) < STALE_S:
            found.append(undelivered(_HUB_NAME, names))
        return found

    @cached_property
    def problems(self) -> list[Problem]:
        return worst_first(
            [*self.hub_problems, *(each for heard in self.stations for each in heard.problems)]
        )

    def listing(self) -> Stations:
        stations = [
            StationLine(
                **each.status.model_dump(exclude={"records"}),
                station=each.name,
                records=each.records,
                behind=each.behind,
                heard_utc=each.heard_utc,
                stale=each.is_stale,
            )
            for each in self.stations
        ]
        return Stations(stations=stations, set_aside=self.set_aside, **dict(health_of(self.problems)))


def note_listening(archive: Archive, fault: str | None) -> None:
    """Within a transaction. Of several hubs, it is enough that one listens."""
    before = HubStatus.model_validate(archive.notice(HUB, "status"))
    utc = utc_now()
    is_unbroken = age_s(before.listening_utc, datetime.now(UTC)) <= STALE_S
    now = HubStatus(listening_since_utc=before.listening_since_utc if is_unbroken else utc, listening_utc=utc)
    archive.note(HUB, "status", (before.model_copy(update={"fault": fault}) if fault else now).to_json())


def clear(archive: Archive, station: str, user: str, *, is_made_safe: bool = False) -> Clearing:
    """Returns the titles of the problems that this has ended, and of those that remain."""

    with archive.transaction([station]):
        (before,) = Fleet(archive).of(station).stations
        if (
            before.is_stale
            and not is_made_safe
            and any(each.source in UNSAFE for each in before.status.alarms)
        ):
            raise InputError(
                f"The last that {station} said was that its rig is not safe. Go to the rig and make it safe. "
                "Then start its daemon, or add --made-safe."
            )
        counts = dict(archive.query("SELECT kind, count FROM set_aside WHERE station = ?", station))
        note = Cleared(
            heard_utc=before.heard_utc, status_utc=before.status.utc, counts=counts, user=user, utc=utc_now()
        )
        archive.note(station, "cleared", note.to_json())
        (after,) = Fleet(archive).of(station).stations
    left = [each.title for each in after.problems if not each.ends_watch]
    cleared = [each.title for each in before.problems if each.title not in left]
    return Clearing(station=station, cleared=cleared, remaining=left, out_of_use=after.is_retired)
