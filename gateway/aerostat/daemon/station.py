"""A running station: its start, its background tasks and its shutdown."""

from __future__ import annotations

import asyncio
import logging
import os
import time
from collections.abc import AsyncIterator
from contextlib import AsyncExitStack, asynccontextmanager
from dataclasses import asdict
from functools import partial
from importlib import import_module
from pathlib import Path
from typing import Literal

from aerostat.chamber.creep import CreepWatch
from aerostat.chamber.guard import guards
from aerostat.clock import Clock, now_s
from aerostat.daemon.backups import missing_backup
from aerostat.daemon.concerns import Concerns
from aerostat.daemon.control import control_socket
from aerostat.daemon.parts import Parts
from aerostat.daemon.queries import Queries
from aerostat.daemon.sd_notify import sd_notify
from aerostat.daemon.station_file import StationFile, StationSettings
from aerostat.errors import AerostatError, InputError, suggestion
from aerostat.instruments.link import InstrumentError
from aerostat.instruments.node.link import NodeFault
from aerostat.instruments.roles import Instrument, Sensor
from aerostat.journal.database import StorageError
from aerostat.journal.dates import Dates
from aerostat.journal.kinds.station import InstrumentSeen, StationEvent
from aerostat.journal.store import JournalReader
from aerostat.journal.writer import Journal
from aerostat.laboratory import changes, numbering
from aerostat.model import Json
from aerostat.operations.base import REQUESTS, A, Answer, Change, Question, Request, User
from aerostat.sync.messages import Concern
from aerostat.version import __version__

log = logging.getLogger(__name__)
# A request is known by its name once its module is loaded. The rig's commands must not wait for an import.
for _module in ("certificates", "inventory", "orders", "results", "runs", "station"):
    import_module(f"aerostat.operations.{_module}")
for _module in ("aerostat.daemon.commands", "scipy.linalg", "scipy.optimize", "scipy.special"):
    import_module(_module)

# Climate samples wait this long at most, to spare the SD card. Everything else is committed at once.
_COMMIT_INTERVAL_S = 5.0
_CHECK_INTERVAL_S = 60.0


def check_owner(journal: JournalReader, settings: StationSettings) -> None:
    for first in journal.of_kind(StationEvent)[:1]:
        owner = first.content
        if (owner.name, owner.simulated) != (settings.name, settings.simulated):
            raise InputError(
                f"{journal.path} belongs to the {'simulated' if owner.simulated else 'real'} station "
                f"{owner.name!r}. Give each station a folder of its own with --data."
            )


class Station(Parts):
    def __init__(self, file: StationFile, journal: Journal, clock: Clock) -> None:
        super().__init__(file, journal, clock)
        self._looked_at = -1
        self._of_records: tuple[Concern, ...] = ()
        self._news = asyncio.Event()
        """Set when the laboratory's records have changed."""
        self._survey = Queries(journal.path.parent, clock)
        self._identities: dict[str, object] = {}
        self._services: list[asyncio.Task[None]] = []
        self.asked_s = time.monotonic()
        self.sync_patience_s = 2.0
        """How long a shutdown waits for the hub. What is left goes after the next start."""
        self.stopping = asyncio.Event()
        """Set it to ask for a shutdown. It sets itself if the station cannot go on."""

    async def handle(self, fields: Json, user: User) -> Json:
        """A request as it comes from the control socket."""
        self.asked_s = time.monotonic()
        name = str(fields.get("op"))
        if name not in REQUESTS:
            raise InputError(f"There is no operation {name!r}. {suggestion(name, REQUESTS)}")
        request = REQUESTS[name](**{key: value for key, value in fields.items() if key != "op"})
        answer: Answer = await self.call(request, user)
        return answer.model_dump(mode="json")

    async def call(self, request: Request[A], user: User = None) -> A:
        if isinstance(request, Question):
            answer: A = await self.queries.ask(request.answer_from)
        elif isinstance(request, Change):
            answer = await self._change(request, user)
        else:
            answer = await request.handler()(request, self, user)
        return answer

    async def _change(self, request: Change[A], user: User) -> A:
        """What was prepared on the other thread counts only if the records are still the same."""
        journal = self.journal
        # This refuses what no record could hold.
        request.encoded()
        self.outside.check_conflict()
        prepared_at = None
        while prepared_at != journal.last_about_results:
            journal.watch_date()
            journal.commit()
            prepared_at = journal.last_about_results
            perform = await self.queries.ask(partial(changes.prepare, request))
        since = journal.last_seq
        with journal.transaction():
            done = perform(journal, user)
        self._look_at_records()
        return await self.queries.ask(lambda reader: changes.conclude(request, reader, done, since))

    def _note_event(self, event: Literal["started", "stopped"]) -> None:
        settings = self._settings
        self.journal.add(
            StationEvent(event=event, name=settings.name, simulated=settings.simulated, version=__version__)
        )

    def _start(self) -> None:
        check_owner(self.journal, self._settings)
        self.journal.keep_to_owner()
        self._note_event("started")
        numbering.claim(self.journal)
        self.journal.commit()
        self._look_at_records()
        self.tell_outside()
        self.outside.start()
        watchers = [
            self._watch(role, each)
            for role, each in self.bench.by_role.items()
            if not isinstance(each, Sensor)
        ]
        watchers += [each.attend() for each in self.bench.by_role.values()]
        watchers += guards(
            self.bench, self._monitor, self._settings.chamber, self.alarms, self.manual.relieve
        )
        settings = self._settings
        creep = CreepWatch(
            self.bench, self._monitor, settings.chamber, settings.calibration, self.journal, self.alarms
        )
        for service in (
            self._monitor.run(),
            creep.run(),
            self._maintain(),
            self._watch_concerns(),
            *watchers,
            *self.room.start(),
        ):
            task = asyncio.create_task(service)
            task.add_done_callback(self._service_ended)
            self._services.append(task)
        self.runner.recover()

    def _service_ended(self, task: asyncio.Task[None]) -> None:
        # Better to stop, and be restarted, than to go on half alive.
        if not task.cancelled() and task.exception():
            self.stopping.set()

    async def _watch(self, role: str, instrument: Instrument) -> None:
        """Keep track of an instrument that the monitor does not read."""
        while True:
            # A run has its own eye on the others, and a question between readings would upset their rhythm.
            if role == "thermostat" or not self.runner.busy or role in self.alarms.active:
                try:
                    await instrument.check()
                    self.alarms.set(role, None)
                except InstrumentError as error:
                    self.alarms.set(role, str(error))
                    if isinstance(error, NodeFault):
                        await self.runner.interrupt(str(error))
            await asyncio.sleep(_CHECK_INTERVAL_S)

    def _look_at_records(self) -> None:
        """After a commit."""
        if self._looked_at != self.journal.last_about_results:
            self._looked_at = self.journal.last_about_results
            self.alarms.set("clock", Dates(self.journal).doubt)
            self._news.set()

    async def _watch_concerns(self) -> None:
        """On a thread of its own, since the first look reads every certificate."""
        concerns = Concerns(self.journal.path.parent)
        while True:
            await self._news.wait()
            self._news.clear()
            self._of_records = await self._survey.ask(concerns.look)
            self._gather_concerns()

    def _gather_concerns(self) -> None:
        is_service = os.environ.get("AEROSTAT_EXPECTS_BACKUPS")
        self.concerns = self._of_records + (missing_backup(self.journal) if is_service else ())

    async def _maintain(self) -> None:
        cursors_due_s = 0.0
        tell_s = 0.0
        told = None
        while not self._clock.failure:
            await asyncio.sleep(_COMMIT_INTERVAL_S)
            if self._monitor.is_sampling():
                sd_notify("WATCHDOG=1")
            self.journal.watch_date()
            # Those outside live in real time, which a simulated clock may outrun by far.
            self.outside.check_conflict()
            if (
                news := (self.runner.brief, self.alarms.listed, self.concerns)
            ) != told or time.monotonic() > tell_s:
                told = news
                tell_s = time.monotonic() + 1.0
                self.tell_outside()
            for role, instrument in self.bench.by_role.items():
                if instrument.identity and instrument.identity != self._identities.get(role):
                    self._identities[role] = instrument.identity
                    self.journal.add(InstrumentSeen(role=role, **asdict(instrument.identity)))
                    log.info("The %s is %s.", role.replace("_", " "), instrument.identity)
            try:
                self.journal.commit()
                self._look_at_records()
                self._gather_concerns()
                if now_s() > cursors_due_s:
                    self.outside.save_cursors()
                    cursors_due_s = now_s() + _CHECK_INTERVAL_S
                self.alarms.set("journal", None)
            except StorageError as error:
                self.alarms.set("journal", str(error))
        raise AerostatError(self._clock.failure)

    async def _stop(self) -> None:
        await self.runner.stop()
        self.queries.close()
        self.room.close()
        self._survey.close()
        for task in self._services:
            task.cancel()
        outcomes = await asyncio.gather(*self._services, return_exceptions=True)
        for instrument in self.instruments.values():
            instrument.link.close()
        self._note_event("stopped")
        try:
            self.journal.commit()
        finally:
            self.tell_outside()
            self.outside.close(self.sync_patience_s)
        self.outside.save_cursors()
        for outcome in outcomes:
            if isinstance(outcome, Exception):
                raise outcome

    @classmethod
    @asynccontextmanager
    async def open(cls, file: StationFile, folder: Path, clock: Clock) -> AsyncIterator[Station]:
        """Run the station for the length of the block, and leave the rig safe after it."""
        async with AsyncExitStack() as stack:
            station = cls(file, stack.enter_context(Journal(folder, clock)), clock)
            station._start()
            stack.push_async_callback(station._stop)
            await stack.enter_async_context(control_socket(folder, station.handle))
            yield station
