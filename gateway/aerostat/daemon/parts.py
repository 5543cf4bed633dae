"""The parts of a station, wired together, and their status."""

from __future__ import annotations

import asyncio
import socket
from contextlib import suppress
from datetime import date, datetime, timedelta
from functools import lru_cache

from aerostat.chamber.alarms import Alarms
from aerostat.chamber.monitor import Monitor
from aerostat.chamber.readout import readout
from aerostat.clock import Clock, now_s
from aerostat.daemon.outside import Reporter
from aerostat.daemon.queries import Queries
from aerostat.daemon.room import Room
from aerostat.daemon.station_file import StationFile, read_station_file
from aerostat.errors import AerostatError, InputError
from aerostat.evaluation import history
from aerostat.health.problems import health_of
from aerostat.instruments.drivers import build_bench
from aerostat.instruments.roles import Instrument
from aerostat.journal.database import StorageError
from aerostat.journal.kinds.comparators import Comparators
from aerostat.journal.kinds.orders import OrderReading
from aerostat.journal.record import RecordError
from aerostat.journal.writer import Journal
from aerostat.laboratory.inventory import Inventory
from aerostat.laboratory.orders.air import AIR_LASTS
from aerostat.notices import texts
from aerostat.operations.status import InstrumentStatus, RunBrief, RunSummary, StationStatus
from aerostat.procedures.apparatus import Apparatus
from aerostat.procedures.prompts import Prompts
from aerostat.runs import queue
from aerostat.runs.manual_control import ManualControl
from aerostat.runs.runner import Runner
from aerostat.sync.messages import Concern, Due, Status
from aerostat.version import __version__

_MOST_DUE_DATES = 30
_MOST_IDS = 100


class Parts:
    def __init__(self, file: StationFile, journal: Journal, clock: Clock) -> None:
        self._settings = settings = file.settings
        self._clock = clock
        self.journal = journal
        self.bench = build_bench(file.roles)
        self.alarms = Alarms(journal)
        self._monitor = Monitor(self.bench, settings.chamber, settings.calibration, journal, self.alarms)
        self.queries = Queries(journal.path.parent, clock)
        self.room = Room(file, journal, self.alarms, Queries(journal.path.parent, clock))
        self.apparatus = Apparatus(
            bench=self.bench,
            chamber=settings.chamber,
            calibration=settings.calibration,
            settings=settings.runs,
            simulated=settings.simulated,
            clock=clock,
            monitor=self._monitor,
            journal=journal,
            alarms=self.alarms,
            prompts=Prompts(journal),
            room_comparators=self.room.wired_comparators,
        )
        self.runner = Runner(self.apparatus)
        self.manual = ManualControl(self.apparatus, self.runner)
        self.instruments = self.bench.by_role | self.room.instruments
        # Clients poll the status, and only news of a result or an item, or a new day, changes this.
        self._dates = lru_cache(maxsize=1)(self._calendar)
        self._ended = lru_cache(maxsize=1)(self._lately_ended)
        self._file = file
        self._reconnecting = asyncio.Lock()
        self.outside = Reporter(file, journal, self.alarms)
        self.concerns: tuple[Concern, ...] = ()

    def _calendar(self, _day: date, _last_news: int) -> tuple[list[str], list[Due]]:
        """What is overdue on this station, and the next due dates of all the laboratory's own items."""
        try:
            stated = Comparators.of(self.journal)
            inventory = Inventory(self.journal)
            named = [each for name in stated.comparators for each in stated.instruments_of(name)]
            dates = list(inventory.own_due_dates().items())
            due = [Due(date=day, ids=tuple(ids[:_MOST_IDS])) for day, ids in dates[:_MOST_DUE_DATES]]
            return texts(inventory.overdue(named, self.bench.by_role)), due
        except RecordError as error:
            # The status of the rig must still be shown.
            return [str(error)], []

    def _lately_ended(self, _change: object, hour: datetime) -> list[RunSummary]:
        try:
            return history.lately_ended(self.journal, hour - timedelta(days=1))
        except RecordError:
            return []

    def overview(self, run: RunBrief | None) -> Status:
        hour = self._clock.utc().replace(minute=0, second=0, microsecond=0)
        readings = self.journal.latest(OrderReading, 1) if self.room.comparators else []
        return Status(
            weighing=next(
                (each.run for each in readings if abs(self._clock.utc() - each.date) < AIR_LASTS), None
            ),
            simulated=self._settings.simulated,
            software=__version__,
            host=socket.gethostname(),
            run=run,
            ended=tuple(self._ended((run.run, run.state) if run else None, hour)),
            due=tuple(self._dates(date.today(), self.journal.last_about_results)[1]),
            concerns=self.concerns,
            alarms=tuple(self.alarms.listed),
            climate=self._monitor.values,
        )

    def tell_outside(self) -> None:
        run: RunBrief | None
        try:
            run = self.runner.status(with_estimate=False)
        except AerostatError:
            # A damaged record must not silence the alarms.
            run = self.runner.brief
        self.outside.tell(self.overview(run))

    async def reconnect(self) -> None:
        """With the station file as it is now, and with no effect on a run."""
        async with self._reconnecting:
            name = self._settings.name
            path = self._file.path
            file = await self.queries.ask(lambda _: read_station_file(path))
            if file.settings.name != name:
                raise InputError(f"{path}: the station's own name must stay {name!r}. Set name under [sync].")
            new = await self.queries.ask(lambda _: Reporter(file, self.journal, self.alarms))
            await self.queries.ask(lambda _: self.outside.close(0.0))
            with suppress(StorageError):
                self.outside.save_cursors()
            self.outside = new
            new.check_conflict()
            self.tell_outside()
            new.start()

    def _instrument_status(self, role: str, instrument: Instrument) -> InstrumentStatus:
        link = instrument.link
        return InstrumentStatus(
            role=role,
            driver=instrument.settings.driver,
            port=instrument.settings.port,
            identity=str(instrument.identity) if instrument.identity else None,
            fault=self.alarms.active.get(role) or link.fault,
            connections=link.connections,
            silent_s=None if link.heard_s is None else now_s() - link.heard_s,
        )

    def status(self) -> StationStatus:
        monitor = self._monitor
        run = self.runner.status()
        return StationStatus(
            station=self._settings.name,
            simulated=self._settings.simulated,
            version=__version__,
            utc=self._clock.utc().strftime("%Y-%m-%dT%H:%M:%SZ"),
            climate=None
            if monitor.sampled_s is None
            else {**monitor.values, "age_s": now_s() - monitor.sampled_s},
            air=readout(monitor, self._settings.chamber),
            pan=self.apparatus.pan.status(),
            step=self.runner.step,
            instruments=[self._instrument_status(*each) for each in self.instruments.items()],
            has_container=bool(self.bench.by_role),
            comparators=self.room.comparators,
            alarms=self.alarms.listed,
            overdue=self._dates(date.today(), self.journal.last_about_results)[0],
            run=run,
            queue=queue.listed(self.journal),
            records=self.journal.last_seq,
            last_result=self.journal.last_about_results,
            sync=self.outside.sync,
            **dict(health_of(self.outside.problems(self.overview(run)))),
        )
