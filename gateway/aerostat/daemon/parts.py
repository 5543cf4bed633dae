"""The parts of a station, wired together, and their status."""

from __future__ import annotations

from datetime import date
from functools import lru_cache

from aerostat.chamber.alarms import Alarms
from aerostat.chamber.monitor import Monitor
from aerostat.chamber.readout import readout
from aerostat.clock import Clock, now_s
from aerostat.daemon.queries import Queries
from aerostat.daemon.room import Room
from aerostat.daemon.station_file import StationFile
from aerostat.instruments.drivers import build_bench
from aerostat.journal.kinds.comparators import Comparators
from aerostat.journal.record import RecordError
from aerostat.journal.store import Journal
from aerostat.laboratory.inventory import Inventory
from aerostat.model import Json
from aerostat.procedures.apparatus import Apparatus
from aerostat.procedures.prompts import Prompts
from aerostat.runs import queue
from aerostat.runs.manual_control import ManualControl
from aerostat.runs.runner import Runner
from aerostat.sync.uplink import Uplink
from aerostat.version import __version__


class Parts:
    def __init__(self, file: StationFile, journal: Journal, clock: Clock) -> None:
        self._settings = settings = file.settings
        self._clock = clock
        self.journal = journal
        self.bench = build_bench(file.roles)
        self.alarms = Alarms(journal)
        self._monitor = Monitor(self.bench, settings.chamber, settings.calibration, journal, self.alarms)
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
        )
        self.runner = Runner(self.apparatus)
        self.manual = ManualControl(self.apparatus, self.runner)
        self.queries = Queries(journal.path.parent, clock)
        self.room = Room(file, journal, self.alarms, self.queries)
        self.instruments = self.bench.by_role | self.room.instruments
        self._uplink: Uplink | None = None
        # Clients poll the status, and only a laboratory operation or a new day changes this.
        self.overdue = lru_cache(maxsize=1)(self._overdue)

    def _overdue(self, _day: date) -> list[str]:
        try:
            stated = Comparators.of(self.journal)
            named = [each for name in stated.comparators for each in stated.instruments_of(name)]
            return Inventory(self.journal).overdue(named, self.bench.by_role)
        except RecordError as error:
            # The status of the rig must still be shown.
            return [str(error)]

    def status(self) -> Json:
        monitor = self._monitor
        return {
            "station": self._settings.name,
            "simulated": self._settings.simulated,
            "version": __version__,
            "utc": self._clock.utc().strftime("%Y-%m-%dT%H:%M:%SZ"),
            "climate": None
            if monitor.sampled_s is None
            else {**monitor.values, "age_s": now_s() - monitor.sampled_s},
            "air": readout(monitor, self._settings.chamber),
            "pan": self.apparatus.pan.status(),
            "step": self.runner.step,
            "instruments": [
                {
                    "role": role,
                    "driver": instrument.settings.driver,
                    "port": instrument.settings.port,
                    "identity": instrument.identity and str(instrument.identity),
                    "fault": self.alarms.active.get(role) or instrument.link.fault,
                    "connections": instrument.link.connections,
                    "silent_s": None if (heard_s := instrument.link.heard_s) is None else now_s() - heard_s,
                }
                for role, instrument in self.instruments.items()
            ],
            "has_container": bool(self.bench.by_role),
            "comparators": self.room.comparators,
            "alarms": self.alarms.listed,
            "overdue": self.overdue(date.today()),
            "run": self.runner.status(),
            "queue": queue.listed(self.journal),
            "records": self.journal.last_seq,
            "last_result": self.journal.last_about_results,
            "sync": self._uplink and self._uplink.status(self.journal.last_seq),
        }
