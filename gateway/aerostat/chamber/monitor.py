"""Sampling the climate, run or no run."""

from __future__ import annotations

import asyncio
import math
from collections import deque
from collections.abc import Mapping
from dataclasses import dataclass, replace
from statistics import median
from typing import Any, NamedTuple

from aerostat.chamber.alarms import Alarms
from aerostat.chamber.limits import ChamberSettings
from aerostat.clock import now_s, timeout_at
from aerostat.errors import AerostatError, InputError, NeedsPerson
from aerostat.instruments.bench import Bench
from aerostat.instruments.link import InstrumentError
from aerostat.instruments.roles import Sensor
from aerostat.journal.kinds.station import ClimateSample
from aerostat.journal.writer import Journal
from aerostat.metrology.air import density_kg_m3, humidity_percent_of
from aerostat.metrology.sensors import SensorCalibration

# In multiples of steady_humidity_percent.
_HUMIDITY_JUMP = 3
_LONGEST_ROUND_S = 300.0
_CONFIRMATIONS = 2
_CONFIRMATION_S = 0.5
_NOISE_PA = 20.0
_NEEDED = {"top_C", "bottom_C", "pressure_Pa", "humidity_percent"}


class ClimateError(AerostatError):
    """The air in the container is not known, or not as it must be."""


class LimitError(ClimateError, NeedsPerson):
    """The air is beyond what the container can stand, or will not settle."""


@dataclass(frozen=True)
class Sample:
    """A moment at which every sensor answered."""

    seq: int
    time_s: float
    top_C: float
    bottom_C: float
    pressure_Pa: float
    humidity_percent: float
    air_density_kg_m3: float = math.nan

    @property
    def temperature_C(self) -> float:
        return (self.top_C + self.bottom_C) / 2


class AirState(NamedTuple):
    pressure_Pa: float
    temperature_C: float


@dataclass
class Aims:
    """What the controller and the thermostat were told, for as long as it holds."""

    pressure_Pa: float | None = None
    valves_open: bool = False
    temperature_C: float | None = None


class Monitor:
    def __init__(
        self,
        bench: Bench,
        settings: ChamberSettings,
        calibration: SensorCalibration,
        journal: Journal,
        alarms: Alarms,
    ) -> None:
        self._sensors = {role: sensor for role, sensor in bench.by_role.items() if isinstance(sensor, Sensor)}
        self._co2_probe = bench.co2_probe
        self._settings = settings
        self._calibration = calibration
        self._journal = journal
        self._alarms = alarms
        self._arrival = asyncio.Event()
        self.history: deque[Sample] = deque(
            maxlen=2 + int(60 * settings.settling.window_min / settings.sample_interval_s)
        )
        self.values: dict[str, float] = {}
        """From the sensors that answered last time."""
        self.last_known: dict[str, tuple[float, float]] = {}
        """Each value and its time."""
        self._recent: deque[dict[str, float]] = deque(maxlen=3)
        self.aims = Aims()
        self.sampled_s: float | None = None
        self.humidity_jump: tuple[Sample, Sample] | None = None
        """The last one that lasted. Nothing checks a hygrometer, but closed air cannot change so fast."""
        self.tap: list[Sample] | None = None
        """While this is a list, each sample is added to it."""
        self._known: set[str] = set()
        self._last_steady: Sample | None = None
        self._has_jumped = False
        # Long enough for a sensor to miss a reading and be set up again.
        self.patience_s = 2 * settings.sample_interval_s + 30

    def is_sampling(self) -> bool:
        """Whether the rounds go on. A sensor that fails does not stop them: it has an alarm."""
        longest_s = 2 * self._settings.sample_interval_s + _LONGEST_ROUND_S
        return not self._sensors or (self.sampled_s is not None and now_s() - self.sampled_s < longest_s)

    async def run(self) -> None:
        interval_s = self._settings.sample_interval_s
        due_s = now_s()
        while self._sensors:
            await self._sample()
            # A round that took too long skips the turns that it has missed.
            due_s += interval_s * max(math.ceil((now_s() - due_s) / interval_s), 1)
            await asyncio.sleep(due_s - now_s())

    async def _read(self, role: str, sensor: Sensor) -> tuple[Mapping[str, str], Mapping[str, float]]:
        raw: Mapping[str, str] = {}
        try:
            raw = await sensor.read()
            values = self._calibration.plausible_values(raw)
        except (InstrumentError, InputError) as error:
            self._alarms.set(role, str(error))
            return raw, {}
        self._alarms.set(role, None)
        return raw, values

    async def _sample(self) -> None:
        if self._co2_probe:
            self._co2_probe.pressure_Pa = self.values.get("pressure_Pa")
        answers = await asyncio.gather(*(self._read(role, sensor) for role, sensor in self._sensors.items()))
        raw = {channel: digits for channels, _ in answers for channel, digits in channels.items()}
        measured = {name: value for _, values in answers for name, value in values.items()}
        if "dew_point_C" in measured and "top_C" in measured:
            measured |= self._humidity(measured)
        complete = measured.keys() >= _NEEDED and all(values for _, values in answers)
        self.values = {name: round(value, 4) for name, value in measured.items()}
        self.sampled_s = now_s()
        self._recent.append(self.values)
        breach = self._settings.breach(measured.get("pressure_Pa"), self._temperature_C)
        # A sensor that has failed is no sign that all is well again.
        if breach or self._known <= measured.keys():
            self._alarms.set("chamber", breach)
        self._known |= measured.keys() & {"pressure_Pa", "top_C"}
        if complete:
            # Its record is written below, so nothing else may be journalled until then.
            sample = Sample(
                self._journal.last_seq + 1, self.sampled_s, **{key: measured[key] for key in _NEEDED}
            )
            self.values["air_density_kg_m3"] = round(self._density_kg_m3(sample, measured.get("co2_ppm")), 7)
            sample = replace(sample, air_density_kg_m3=self.values["air_density_kg_m3"])
            self.history.append(sample)
            self._watch_humidity()
            if self.tap is not None:
                self.tap.append(sample)
        self.last_known |= {name: (value, self.sampled_s) for name, value in self.values.items()}
        self._arrival.set()
        self._arrival.clear()
        if raw:
            self._journal.add(ClimateSample(raw=raw, **self.values))

    def _humidity(self, measured: Mapping[str, Any]) -> dict[str, float]:
        """For settling and for people. A result is computed from the dew point itself."""
        celsius = (measured["top_C"] + measured["bottom_C"]) / 2
        percent = float(
            humidity_percent_of(measured["dew_point_C"], celsius, measured.get("pressure_Pa", 1e5))
        )
        told = "The dew point is above the air's temperature. Clean the mirror, and check its flow."
        self._alarms.set("dew point", told if percent > 100 else None)
        return {} if percent > 100 else {"humidity_percent": percent}

    def _watch_humidity(self) -> None:
        recent = [self.history[index] for index in range(-min(len(self.history), 6), 0)]
        if len(recent) < 6 or recent[-1].time_s - recent[0].time_s > 10 * self._settings.sample_interval_s:
            return
        before, after = ([sample.humidity_percent for sample in half] for half in (recent[:3], recent[3:]))
        gap = max(min(after) - max(before), min(before) - max(after))
        steady_percent = self._settings.settling.steady_humidity_percent
        self._has_jumped |= gap > _HUMIDITY_JUMP * steady_percent
        if max(after) - min(after) > steady_percent:
            return
        # A few wild samples spoil their group. A person is needed only if it comes to rest elsewhere.
        last = self._last_steady or recent[0]
        now = recent[3]
        expected_percent = last.humidity_percent * now.pressure_Pa / last.pressure_Pa
        if self._has_jumped and abs(now.humidity_percent - expected_percent) > steady_percent:
            self.humidity_jump = last, now
        # The median, since the last of them may be the first that is garbled.
        self._last_steady = sorted(recent[3:], key=lambda sample: sample.humidity_percent)[1]
        self._has_jumped = False

    def _density_kg_m3(self, sample: Sample, co2_ppm: float | None) -> float:
        air = self._calibration.air
        inputs = {
            name: getattr(sample, name) for name in ("temperature_C", "pressure_Pa", "humidity_percent")
        }
        inputs["co2_ppm"] = air.co2_ppm if co2_ppm is None else co2_ppm
        return float(density_kg_m3(air.formula, inputs))

    def _blind(self) -> ClimateError:
        causes = [
            self._alarms.active[role] for role in (*self._sensors, "dew point") if role in self._alarms.active
        ]
        return ClimateError(" ".join(["The climate is not being measured.", *causes]))

    def latest(self) -> Sample:
        if not self.history or now_s() - self.history[-1].time_s > self.patience_s:
            raise self._blind()
        return self.history[-1]

    @property
    def _temperature_C(self) -> float | None:
        return (self.values["top_C"] + self.values["bottom_C"]) / 2 if "top_C" in self.values else None

    @property
    def state(self) -> AirState | None:
        """The median of the last three samples, since one of them may be garbled."""
        known = [each for each in self._recent if each.keys() >= {"pressure_Pa", "top_C"}]
        if not known:
            return None
        return AirState(
            pressure_Pa=median(each["pressure_Pa"] for each in known),
            temperature_C=median((each["top_C"] + each["bottom_C"]) / 2 for each in known),
        )

    async def _next(self, name: str) -> float:
        """Wait for a sample that has this value."""
        try:
            async with timeout_at(now_s() + self.patience_s):
                while await self._arrival.wait() and name not in self.values:
                    pass
        except TimeoutError:
            raise self._blind() from None
        return self.values[name]

    async def next(self) -> Sample:
        await self._next("air_density_kg_m3")
        return self.history[-1]

    async def next_pressure_Pa(self) -> float:
        return await self._next("pressure_Pa")

    async def pressure_now_Pa(self) -> float | None:
        """From the barometer, between two samples. None if it fails, for which it has its alarm."""
        return (await self._read("barometer", self._sensors["barometer"]))[1].get("pressure_Pa")

    async def confirms(self, pressure_Pa: float, direction: float) -> bool:
        """Whether the barometer, asked again at once, stays there or goes on that way.

        One garbled sample must not stop a ramp, and no other instrument gets a vote.
        """
        for _ in range(_CONFIRMATIONS):
            await asyncio.sleep(_CONFIRMATION_S)
            again_Pa = await self.pressure_now_Pa()
            if again_Pa is None or math.copysign(1, direction) * (again_Pa - pressure_Pa) < -_NOISE_PA:
                return False
            pressure_Pa = again_Pa
        return True

    async def next_temperature_C(self) -> float:
        return (await self._next("top_C") + self.values["bottom_C"]) / 2
