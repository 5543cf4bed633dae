"""Watching sensors that measure the same thing. Each stays plausible while one creeps away for months."""

from __future__ import annotations

import asyncio
import json
from collections.abc import Iterator, Mapping
from contextlib import suppress
from hashlib import sha256
from statistics import median
from typing import NamedTuple

from aerostat.chamber.alarms import Alarms
from aerostat.chamber.limits import ChamberSettings
from aerostat.chamber.monitor import ClimateError, Monitor
from aerostat.chamber.settling import unsettled
from aerostat.instruments.bench import Bench
from aerostat.instruments.link import InstrumentError
from aerostat.journal.kinds.station import SensorDifference
from aerostat.journal.record import RecordError
from aerostat.journal.writer import Journal
from aerostat.metrology.sensors import SensorCalibration

_INTERVAL_S = 600.0
# So each end of the comparison is the median of twelve hours of still air.
_SAMPLES_A_RECORD = 24
_RECORDS_AN_END = 3


class SensorPair(NamedTuple):
    name: str
    first: str
    second: str
    unit: str
    roles: tuple[str, ...]
    level_step: float
    """Two sensors also differ in gain, so only differences at about one level are compared."""


PRESSURE = SensorPair(
    "pressure", "the barometer", "the pressure controller", "Pa", ("barometer", "pressure_controller"), 5000
)
GRADIENT = SensorPair("gradient", "the top thermometer", "the bottom one", "K", ("thermometer",), 1)
TEMPERATURE = SensorPair(
    "temperature", "the thermometer", "the hygrometer's", "K", ("thermometer", "hygrometer"), 1
)


def differences(values: Mapping[str, float]) -> Iterator[tuple[SensorPair, float, float]]:
    """Of each pair that is there: the first's value, and how far that is above the second's."""
    if values.keys() >= {"pressure_Pa", "controller_Pa"}:
        yield PRESSURE, values["pressure_Pa"], values["pressure_Pa"] - values["controller_Pa"]
    if "top_C" in values:
        celsius = (values["top_C"] + values["bottom_C"]) / 2
        if values["top_C"] != values["bottom_C"]:
            yield GRADIENT, celsius, values["top_C"] - values["bottom_C"]
        if "hygrometer_C" in values:
            yield TEMPERATURE, celsius, celsius - values["hygrometer_C"]


class CreepWatch:
    def __init__(
        self,
        bench: Bench,
        monitor: Monitor,
        settings: ChamberSettings,
        calibration: SensorCalibration,
        journal: Journal,
        alarms: Alarms,
    ) -> None:
        self._bench = bench
        self._monitor = monitor
        self._settings = settings
        self._calibration = calibration
        self._journal = journal
        self._alarms = alarms
        self._samples: dict[tuple[SensorPair, float], list[float]] = {}
        self._history: dict[tuple[str, float], list[tuple[str, float]]] | None = None
        """By set-up and level, the first few differences and the last few, with their days."""
        self._latest: dict[str, float] = {}

    def _set_up(self, pair: SensorPair) -> str:
        """A new instrument or a new calibration is a new start."""
        stated = self._calibration.to_json()
        instruments = self._bench.by_role
        parts = [(str(instruments[role].identity), stated.get(role)) for role in pair.roles]
        return sha256(
            json.dumps([pair.name, parts, str(self._settings.creep.since)], sort_keys=True).encode()
        ).hexdigest()[:12]

    def _remember(self, day: str, record: SensorDifference) -> None:
        assert self._history is not None
        kept = self._history.setdefault((record.set_up, record.level), [])
        kept.append((day, record.difference))
        del kept[_RECORDS_AN_END:-_RECORDS_AN_END]
        if len(kept) == 2 * _RECORDS_AN_END:
            self._latest[record.set_up] = record.level

    def _judge(self, pair: SensorPair) -> None:
        """At the level that was last compared."""
        assert self._history is not None
        if (level := self._latest.get(set_up := self._set_up(pair))) is None:
            return
        days, values = zip(*self._history[set_up, level], strict=True)
        change = median(values[_RECORDS_AN_END:]) - median(values[:_RECORDS_AN_END])
        told = (
            f"Since {days[0]}, {pair.first} has moved by {change:+.3g} {pair.unit} against {pair.second}. "
            "One of them is drifting. Have them calibrated, and then set since under [chamber.creep]."
        )
        is_beyond = abs(change) > getattr(self._settings.creep, f"{pair.name}_{pair.unit}")
        self._alarms.set(f"creep of {pair.name}", told if is_beyond else None)

    async def _look(self) -> None:
        monitor = self._monitor
        controller = self._bench.pressure_controller
        sample = self._monitor.latest()
        # Not the gradient, of which a creep is one cause.
        if monitor.aims.valves_open or unsettled(
            monitor.history, None, None, self._settings.settling
        ).keys() - {"gradient"}:
            return
        values = dict(monitor.values)
        if controller:
            with suppress(InstrumentError):
                values["controller_Pa"] = await controller.pressure_Pa()
        if monitor.aims.valves_open or sample is not monitor.latest():
            values.pop("controller_Pa", None)
        if self._history is None:
            self._history = {}
            for record in self._journal.of_kind(SensorDifference):
                with suppress(RecordError):
                    self._remember(record.utc[:10], record.content)
        for pair, value, difference in differences(values):
            level = pair.level_step * round(value / pair.level_step)
            (samples := self._samples.setdefault((pair, level), [])).append(difference)
            if len(samples) == _SAMPLES_A_RECORD:
                found = SensorDifference(
                    pair=pair.name,
                    set_up=self._set_up(pair),
                    level=level,
                    difference=round(median(samples), 5),
                )
                self._remember(self._journal.add(found).utc[:10], found)
                samples.clear()
            self._judge(pair)

    async def run(self) -> None:
        while True:
            await asyncio.sleep(_INTERVAL_S)
            # A sensor that fails has its own alarm.
            with suppress(ClimateError):
                await self._look()
