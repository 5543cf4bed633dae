"""What a station's status means for a person: the one list behind pages, monitors and notifications."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from datetime import date
from typing import Literal, get_args

from aerostat.operations.status import Health, ProblemLine, RunBrief
from aerostat.sync.messages import Concern, Due, Status

Severity = Literal["notice", "warning", "critical"]
Wellness = Literal["ok", "warning", "critical"]

PATIENCE_S = 300.0
"""A fault often ends by itself, and a person at the bench answers soon."""
DUE_SOON_DAYS = 30
UNSAFE = ("safety", "chamber", "rate", "set-point")
_ALARM_TITLES = {"run": "A fault is holding up the run", "clock": "The date is in doubt"}
# The title, the remedy, and the news that it is over.
_CONCERNS = {
    "certificates": (
        "Certificates are in doubt",
        "Replace or uphold each one. At the station, see: aerostat certificate list --all",
        "No certificate is in doubt any more",
    ),
    "standards": (
        "Standards may not have their values",
        "No order uses them until that is settled. At the station, see: aerostat inventory list",
        "Every standard can be used again",
    ),
    "processes": (
        "A measuring process is out of control",
        "Find the cause, and weigh again. At the station, see: aerostat control list",
        "Every process is in control again",
    ),
    "numbers": (
        "No certificate can be issued",
        "Do that at the station.",
        "Certificates can be issued again",
    ),
    "backup": (
        "The backup is missing or old",
        "Check its disk, and see: journalctl -u aerostat-backup. To set one up, use: aerostat service "
        "install --backup DIR",
        "The backup is up to date",
    ),
    "records": (
        "The records cannot be checked",
        "At the station, use: aerostat verify",
        "The records can be checked again",
    ),
}
_LISTED_IDS = 12


@dataclass(frozen=True, kw_only=True)
class Problem:
    station: str
    key: str
    """The same for as long as it lasts."""
    severity: Severity
    title: str
    detail: str = ""
    remedy: str
    when_over: str | None
    """None if it is an event, which does not end."""
    patience_s: float = 0.0
    """How long it must last before anyone is notified."""
    occasion: int | None = None
    """If this changes, it has happened again, however short the time between."""
    ends_watch: bool = False
    """Nothing more is known of the station, so its other problems are dropped with no all-clear."""
    is_urgent: bool = False
    """It is told at once, in a message of its own."""
    simulated: bool = False

    @property
    def rank(self) -> int:
        return get_args(Severity).index(self.severity)


def verdict_of(problems: Iterable[Problem]) -> Wellness:
    severities = {each.severity for each in problems}
    return "critical" if "critical" in severities else "warning" if "warning" in severities else "ok"


def worst_first(problems: Iterable[Problem]) -> list[Problem]:
    return sorted(problems, key=lambda each: -each.rank)


def health_of(problems: Sequence[Problem]) -> Health:
    return Health(health=verdict_of(problems), problems=[ProblemLine(**vars(each)) for each in problems])


def undelivered(station: str, receivers: Sequence[str]) -> Problem:
    return Problem(
        station=station,
        key="undelivered",
        severity="warning",
        title="Notifications are not delivered",
        detail=f"They wait for the address on {', '.join(receivers)}.",
        remedy="Check the network and the address. Test it with: aerostat notify FILE",
        when_over="Notifications are delivered again",
        patience_s=6 * PATIENCE_S,
    )


def conflict(station: str, host: str | None = None) -> Problem:
    where = f"the computer {host[:80]}" if host else "the station whose status shows this"
    return Problem(
        station=station,
        key="conflict",
        severity="critical",
        title="The hub has other records under this name",
        detail="Two stations have this name, or a journal was restored from a backup. The journal that "
        "differs from the hub's copy is no longer sent.",
        remedy=f"On {where}, set a new name under [sync], and use: aerostat reconnect. Then, at the hub, use "
        "aerostat hub clear with the old name.",
        when_over="The conflict is cleared",
    )


def _alarms(station: str, status: Status) -> Iterator[Problem]:
    for alarm in status.alarms:
        source = alarm.source
        is_unsafe = alarm.source in UNSAFE
        if source == "sync":
            yield conflict(station)
        # The pause says the same.
        elif source != "run" or not status.run or status.run.state != "paused":
            yield Problem(
                station=station,
                key=f"alarm {source}",
                severity="warning"
                if source in ("run", "clock") or source.startswith("creep")
                else "critical",
                title="The rig is not safe"
                if is_unsafe
                else _ALARM_TITLES.get(source, f"Alarm: {source.replace('_', ' ')}"),
                detail=alarm.message,
                remedy="Go to the rig now. Read the pressure before you open the container."
                if is_unsafe
                else "Fix the cause. The alarm then ends by itself.",
                when_over=f"The alarm has ended: {source.replace('_', ' ')}",
                patience_s=0.0 if is_unsafe or source == "journal" else PATIENCE_S,
                is_urgent=is_unsafe,
            )


def _open_run(station: str, status: Status, run: RunBrief) -> Iterator[Problem]:
    if run.state == "paused":
        yield Problem(
            station=station,
            key=f"run {run.run} paused",
            severity="critical" if any(alarm.source == "run" for alarm in status.alarms) else "warning",
            title=f"Run {run.run} is paused",
            detail=run.reason or "",
            remedy="Check the rig. Then resume or abort the run at the station.",
            when_over=f"Run {run.run} is no longer paused",
            occasion=run.since_record,
        )
    elif run.prompt:
        yield Problem(
            station=station,
            # A restart asks again under another number, but only an answer ends the wait.
            key=f"run {run.run} waiting {run.prompt.after_record}",
            severity="warning",
            title=f"Run {run.run} is waiting for a person",
            detail=run.prompt.text,
            remedy="Go to the station, and do what it asks. "
            "Then answer in its console, or with: aerostat run answer",
            when_over=f"Run {run.run} is no longer waiting",
            patience_s=PATIENCE_S,
        )


def _ended(station: str, run: RunBrief) -> Problem:
    is_good = run.state == "finished" and run.in_control is not False
    outcome = (
        "has failed" if run.state == "failed" else "has finished" + (" OUT OF CONTROL" if not is_good else "")
    )
    subject = f"It was: {run.subject}." if run.procedure else ""
    advice = "Read its result" if is_good else "Find the cause"
    return Problem(
        station=station,
        key=f"run {run.run} ended",
        severity="notice" if is_good else "warning",
        title=f"Run {run.run} {outcome}",
        detail=f"{subject} {run.reason or ''}".strip(),
        remedy=f"{advice} on the hub's pages, or at the station with: aerostat run show {run.run}",
        when_over=None,
    )


def _due(station: str, due: Due, today: date) -> Problem:
    more = len(due.ids) - _LISTED_IDS
    return Problem(
        station=station,
        key=f"due {due.date}",
        severity="warning" if due.date < today else "notice",
        title=f"Calibration {'was' if due.date < today else 'is'} due on {due.date}",
        detail=f"It is for {', '.join(due.ids[:_LISTED_IDS])}{f' and {more} more' if more > 0 else ''}.",
        remedy="After the calibration, enter the new certificate with: aerostat inventory import",
        when_over=f"Nothing is due on {due.date} any more",
    )


def _concern(station: str, concern: Concern) -> Problem:
    title, remedy, when_over = _CONCERNS.get(concern.kind, _CONCERNS["records"])
    more = concern.count - _LISTED_IDS
    return Problem(
        station=station,
        key=f"concern {concern.kind}",
        severity="warning",
        title=title,
        detail="; ".join(concern.names[:_LISTED_IDS]) + (f"; and {more} more" if more > 0 else ""),
        remedy=remedy,
        when_over=when_over,
        occasion=concern.count,
    )


def problems_of(station: str, status: Status, today: date) -> list[Problem]:
    return [
        *_alarms(station, status),
        *(_open_run(station, status, status.run) if status.run else ()),
        *(_ended(station, run) for run in status.ended),
        *(_concern(station, concern) for concern in status.concerns),
        *(_due(station, due, today) for due in status.due if (due.date - today).days <= DUE_SOON_DAYS),
    ]
