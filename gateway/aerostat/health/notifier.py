"""Telling each receiver of each problem once, and once more when it is over."""

from __future__ import annotations

import logging
import threading
import time
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, contextmanager, suppress
from pathlib import Path

from pydantic import BaseModel, Field, ValidationError

from aerostat.errors import AerostatError
from aerostat.health.problems import Problem, Severity
from aerostat.health.receivers import Message, Receiver, Service
from aerostat.sync.connection import Backoff
from aerostat.tables.writing import flushed, scratch_beside
from aerostat.views.layout import printable

log = logging.getLogger(__name__)

_LOOK_S = 1.0
# A problem that comes and goes is one problem, and a restart does not end any.
_SETTLING_S = 60.0
_GAP_S = 30.0
_LEASE_S = 60.0
_KEPT_S = 7 * 86_400.0
_MOST_KEPT_OVER = 500
_MOST_LISTED = 10
_LONGEST_DETAIL = 1000
_SHORT_BYTES = 400
_OVER = 99
_KINDS: dict[Severity, Service] = {"notice": "info", "warning": "warning", "critical": "failure"}


class LedgerEntry(BaseModel):
    problem: Problem
    since_s: float = Field(default_factory=time.time)
    over_since_s: float | None = None
    told: dict[str, int] = {}
    """By receiver, the highest stage that it has been told."""

    @property
    def stage(self) -> int:
        """It rises when the problem gets worse, and when it is over."""
        return _OVER if self.over_since_s and self.problem.when_over else self.problem.rank


class Ledger(BaseModel):
    """It must outlast the process."""

    entries: dict[str, LedgerEntry] = {}
    leased_until_s: float = 0.0
    """While one hub is sending, the others leave it alone."""


Editing = Callable[[], AbstractContextManager[Ledger]]
"""Lends the ledger to one user at a time, and keeps what that has changed."""


class LedgerFile:
    """It is also kept in memory, since a full disk is one of the things to tell of."""

    def __init__(self, path: Path | None) -> None:
        self._path = path
        self._ledger = Ledger()
        self._has_failed = False
        if path:
            with suppress(OSError, ValidationError):
                self._ledger = Ledger(entries=Ledger.model_validate_json(path.read_bytes()).entries)
        self._saved = self._ledger.model_dump_json()

    @contextmanager
    def __call__(self) -> Iterator[Ledger]:
        yield self._ledger
        if self._path and (text := self._ledger.model_dump_json()) != self._saved:
            try:
                with scratch_beside(self._path) as scratch:
                    flushed(scratch / "new", text.encode()).replace(self._path)
                self._saved = text
                self._has_failed = False
            except AerostatError as error:
                if not self._has_failed:
                    log.warning("%s After a restart, notifications may be repeated.", error)
                self._has_failed = True


def _headline(entry: LedgerEntry, receiver: str) -> str:
    problem = entry.problem
    title = problem.when_over if entry.stage == _OVER else problem.title
    if entry.stage == _OVER and receiver not in entry.told:
        title = f"{problem.title}. That is over now"
    return f"{problem.station}{' (SIMULATED)' if problem.simulated else ''}: {title}"


def _cut(text: str, most_bytes: int) -> str:
    return text.encode()[: max(most_bytes, 0)].decode(errors="ignore")


def _paragraph(entry: LedgerEntry, receiver: str, most_bytes: int) -> str:
    """If it must be shorter, the detail goes first."""
    problem = entry.problem
    is_over = entry.stage == _OVER
    headline = f"{_headline(entry, receiver)}."
    remedy = "There is nothing to do." if is_over else f"What to do: {problem.remedy}"
    since, until = (
        time.strftime("%Y-%m-%d %H:%M", time.gmtime(each)) for each in (entry.since_s, entry.over_since_s)
    )
    when = f"From {since} to {until} UTC." if is_over else f"Noticed at {since} UTC."
    spare_bytes = most_bytes - len(f"{headline}\n\n{remedy}\n{when}".encode())
    detail = (
        "" if is_over and receiver in entry.told else _cut(problem.detail, min(spare_bytes, _LONGEST_DETAIL))
    )
    return _cut(printable("\n".join(filter(None, [headline, detail, remedy, when]))), most_bytes)


def _message(news: Mapping[str, LedgerEntry], receiver: Receiver) -> tuple[Message, list[str]]:
    """As much of the news as fits, and the keys of that. A hundred problems at once are no flood."""
    keys = sorted(news, key=lambda key: (news[key].stage == _OVER, -news[key].stage))
    first = news[keys[0]]
    counted = keys[_MOST_LISTED:]
    title = printable(" ".join(_headline(first, receiver.name).split())[:150])
    ending = [f"There are {len(counted)} more changes. The hub's first page shows them."] if counted else []
    # A text message has no title, and little room.
    title_bytes = len(f"{title}, and 9999 more\r\n".encode()) if receiver.most_bytes > _SHORT_BYTES else 0
    room_bytes = receiver.most_bytes - title_bytes
    paragraphs: list[str] = []
    for key in keys[:_MOST_LISTED]:
        paragraph = _paragraph(news[key], receiver.name, room_bytes - len("\n\n".join(["", *ending])))
        if paragraphs and len("\n\n".join([*paragraphs, paragraph, *ending]).encode()) > room_bytes:
            break
        paragraphs.append(paragraph)
    told = keys[: len(paragraphs)] + counted
    if len(told) > 1:
        title += f", and {len(told) - 1} more"
    kind = "success" if first.stage == _OVER else _KINDS[first.problem.severity]
    return Message(title, "\n\n".join([*paragraphs, *ending]), kind), told


class _Lane:
    """One receiver's urgent news, or the rest of its news. What it refuses holds up nothing else."""

    def __init__(self, receiver: Receiver, *, is_urgent: bool) -> None:
        self.receiver = receiver
        self.is_urgent = is_urgent
        self.refusals: Counter[tuple[str, int]] = Counter()
        """By key and stage."""
        self._backoff = Backoff(5.0, 600.0)
        self._next_s = self._retry_s = 0.0
        self._most: int | None = None

    def choose(self, news: Mapping[str, LedgerEntry], now_s: float) -> dict[str, LedgerEntry]:
        """What is new, or else what was refused least often."""
        counts = {key: self.refusals[key, entry.stage] for key, entry in news.items()}
        self.refusals = Counter({(key, news[key].stage): count for key, count in counts.items() if count})
        keys = [key for key, count in counts.items() if not count]
        if not keys and now_s >= self._retry_s:
            keys = sorted(counts, key=counts.__getitem__)[: self._most]
        return {key: news[key] for key in keys} if now_s >= self._next_s else {}

    def send(self, news: Mapping[str, LedgerEntry], now_s: float) -> list[str]:
        """Returns the keys that were told."""
        name = self.receiver.name
        message, keys = _message(news, self.receiver)
        self._next_s = now_s + (0.0 if self.is_urgent else _GAP_S)
        if self.receiver.send(message):
            log.info("Notified %s: %s", name, message.title)
            self._backoff.reset()
            self._retry_s = 0.0
            self._most = None
            return keys
        if not self.refusals:
            log.warning("The address on %s did not take a notification. It will be tried again.", name)
        self.refusals.update((key, news[key].stage) for key in keys)
        self._retry_s = now_s + self._backoff.next_s()
        # One paragraph may be the cause, so the next try leaves half of them out.
        self._most = max(len(keys) // 2, 1)
        return []


class Notifier:
    def __init__(self, receivers: Sequence[Receiver], editing: Editing) -> None:
        self._receivers = receivers
        self._editing = editing
        self._seen_s: dict[str, float] = {}
        self._missed_s: dict[str, float] = {}
        self._lanes = [_Lane(each, is_urgent=is_urgent) for is_urgent in (True, False) for each in receivers]

    @property
    def failing(self) -> set[str]:
        """The receivers that have not taken all that they were sent."""
        return {lane.receiver.name for lane in self._lanes if lane.refusals}

    def _update(self, ledger: Ledger, problems: Sequence[Problem], now_s: float) -> None:
        present = {f"{each.station} {each.key}": each for each in problems}
        entries = ledger.entries
        self._seen_s = {key: self._seen_s.get(key, now_s) for key in present}
        self._missed_s = {key: self._missed_s.get(key, now_s) for key in entries.keys() - present.keys()}
        for key, problem in present.items():
            entry = (
                known if (known := entries.get(key)) and known.problem.occasion == problem.occasion else None
            )
            if entry and not (entry.over_since_s and problem.when_over):
                # Its words may change at every look, and an SD card wears out.
                if problem.rank > entry.problem.rank or not entry.told:
                    entry.problem = problem
            elif now_s - self._seen_s[key] >= problem.patience_s:
                told = {name: stage for name, stage in entry.told.items() if stage != _OVER} if entry else {}
                entries[key] = LedgerEntry(
                    problem=problem, told=told, since_s=time.time() - (now_s - self._seen_s[key])
                )
        unwatched = {each.station for each in problems if each.ends_watch}
        for key, since_s in self._missed_s.items():
            if entries[key].problem.station in unwatched:
                del entries[key]
            elif now_s - since_s >= _SETTLING_S:
                entries[key].over_since_s = entries[key].over_since_s or time.time() - (now_s - since_s)
        over = sorted((each.over_since_s, key) for key, each in entries.items() if each.over_since_s)
        for place, (since_s, key) in enumerate(reversed(over)):
            is_told = all(entries[key].told.get(each.name) == _OVER for each in self._receivers)
            if key not in present and (
                is_told or place >= _MOST_KEPT_OVER or time.time() - since_s > _KEPT_S
            ):
                del entries[key]

    def _news(self, ledger: Ledger, lane: _Lane) -> dict[str, LedgerEntry]:
        return {
            key: each.model_copy()
            for key, each in ledger.entries.items()
            if each.stage > each.told.get(lane.receiver.name, -1)
            and lane.is_urgent == (each.problem.is_urgent and each.stage != _OVER)
            # What has just gone must not be told as if it were still there.
            and (key in self._seen_s or each.over_since_s)
        }

    def look(self, problems: Sequence[Problem], now_s: float) -> None:
        """At all that is wrong now. `now_s` is monotonic. Raises what the ledger's keeper raises."""
        # One that fails may take long over it.
        lanes = sorted(self._lanes, key=lambda lane: (not lane.is_urgent, bool(lane.refusals)))
        while lanes:
            with self._editing() as ledger:
                # A lease that ends too far ahead is from before the date jumped.
                if 0 < ledger.leased_until_s - time.time() <= _LEASE_S:
                    return
                self._update(ledger, problems, now_s)
                news: dict[str, LedgerEntry] = {}
                while lanes and not news:
                    lane = lanes.pop(0)
                    news = lane.choose(self._news(ledger, lane), now_s)
                if not news:
                    return
                ledger.leased_until_s = time.time() + _LEASE_S
            told = lane.send(news, now_s)
            with self._editing() as ledger:
                ledger.leased_until_s = 0.0
                for key in ledger.entries.keys() & told:
                    ledger.entries[key].told[lane.receiver.name] = news[key].stage


@contextmanager
def looking(look: Callable[[float], None]) -> Iterator[None]:
    """Again and again, in real time and on a thread of its own: a slow receiver holds up nothing else."""
    stop = threading.Event()

    def run() -> None:
        has_failed = False
        while True:
            # A run that has just ended is worth one more look.
            is_last = stop.wait(_LOOK_S)
            try:
                look(time.monotonic())
                has_failed = False
            except Exception:
                if not has_failed:
                    log.exception("The notifications failed, and will be tried again.")
                has_failed = True
            if is_last:
                return

    thread = threading.Thread(target=run, name="notifier", daemon=True)
    thread.start()
    try:
        yield
    finally:
        stop.set()
        thread.join(10)
