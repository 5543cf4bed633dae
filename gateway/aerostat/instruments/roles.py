"""What the rest of Aerostat may ask of an instrument, whoever made it."""

from __future__ import annotations

import asyncio
import re
from abc import ABC, abstractmethod
from collections.abc import Awaitable, Callable
from dataclasses import dataclass, fields
from typing import ClassVar

from aerostat.clock import now_s
from aerostat.errors import NeedsPerson
from aerostat.instruments.link import InstrumentError, Link
from aerostat.instruments.ports import PortSettings
from aerostat.metrology.indication import MG_EXPONENTS, Indication
from aerostat.metrology.sensors import ONE_PROBE, THERMISTORS, Channels

STABILITY_TIMEOUT_S = 90.0
_POLL_S = 0.5
UNSTABLE = "found no stable reading. Look for draughts, vibration or a weight that touches something."
OVERLOADED = "is overloaded. Check the weight and the built-in substitution weights."
UNDERLOADED = "is underloaded. Check that a weight is on the pan."


@dataclass(frozen=True)
class Identity:
    model: str
    serial_number: str | None = None

    def __str__(self) -> str:
        return f"{self.model}, serial number {self.serial_number}" if self.serial_number else self.model


class Doubt(InstrumentError):
    """What a glance found may be in order, but a person should look."""


class Instrument(ABC):
    Settings: ClassVar[type[PortSettings]] = PortSettings
    bears_other_line_ends: ClassVar[bool] = True
    """Whether `doctor --search` may try them on it."""

    def __init__(self, link: Link, settings: PortSettings) -> None:
        self.link = link
        self.settings = settings
        self.identity: Identity | None = None
        link.greetings.append(self._greet)

    async def _greet(self) -> None:
        identity, expected = await self.set_up(), self.settings.serial_number
        # A garbled name would go on certificates, or pass for another instrument and hold up a run.
        if identity != self.identity and (again := await self.set_up()) != identity:
            raise self.link.error(
                f"identified itself as {str(identity)[:80]!r}, and then as {str(again)[:80]!r}. "
                "Check its cable."
            )
        if expected is not None and identity.serial_number != expected:
            raise self.link.error(
                f"is {identity}, but the station file expects {expected!r}. Check the ports."
            )
        self.identity = identity

    @abstractmethod
    async def set_up(self) -> Identity:
        """Get in step with the instrument and configure it. This runs whenever the port is opened."""

    async def check(self) -> None:
        """Raise InstrumentError unless the instrument answers and is fit for use."""
        async with self.link.turn():
            await self._greet()

    @abstractmethod
    async def glance(self) -> str:
        """What it shows just now, for a person. Nothing moves."""

    async def attend(self) -> None:  # noqa: B027
        """Whatever it needs done for as long as the station runs."""

    async def left_over_settings(self) -> list[str]:
        """Each setting that would give our commands another meaning, with its remedy. It only asks.

        It is no part of `set_up`, since no setting may keep us from switching the instrument off.
        """
        return []

    def wrongly_set(self, found: list[str]) -> InstrumentError:
        return self.link.error(f"is not set as Aerostat needs it. {' '.join(found)}")

    def unreadable(self, reply: str) -> InstrumentError:
        return self.link.error(
            f"sent {reply[:80]!r}, which is not a valid answer. "
            "Check its cable and settings, and that it is the right port."
        )


class Comparator(Instrument):
    @abstractmethod
    async def read(self) -> Indication:
        """Wait for a stable reading."""

    async def poll_until_stable(self, ask: Callable[[], Awaitable[Indication | None]]) -> Indication:
        async with self.link.turn():
            deadline_s = now_s() + STABILITY_TIMEOUT_S
            while not (indication := await ask()):
                if now_s() > deadline_s:
                    raise self.link.error(UNSTABLE)
                await asyncio.sleep(_POLL_S)
            return indication

    def indication(self, digits: str, unit: str) -> Indication:
        if unit not in MG_EXPONENTS:
            raise self.link.error(f"weighs in {unit!r}. Set its unit to g or mg.")
        return Indication(digits, unit)

    def checked(self, indication: Indication, readability_mg: float) -> Indication:
        """A reading has no checksum, but a lost digit or a coarser range shows in the number of decimals."""
        if indication.spare_decimals(readability_mg) < 0:
            raise self.link.error(
                f"sent {indication.digits} {indication.unit}, with fewer decimals than its readability. "
                "Select its finest range, or correct readability_mg in the station file."
            )
        return indication

    def shown(self, reply: str) -> str:
        """For a glance. With the pan empty it is often a status, and no reading."""
        if reading := re.search(r"([0-9.]*[0-9])]? *([A-Za-z]+)$", reply):
            self.indication(reading[1], reading[2])
        return reply


class Jam(InstrumentError, NeedsPerson):
    """A load changer did not get where it was sent. Moving it again could scratch a weight."""


class LoadChanger(Instrument):
    places: ClassVar[int]

    @abstractmethod
    async def load(self, place: int) -> None:
        """Put that place's weight on the pan."""

    @abstractmethod
    async def lift(self) -> None:
        """Leave the pan empty."""


class Sensor(Instrument):
    @abstractmethod
    async def read(self) -> dict[str, str]:
        """The instrument's own digits, by channel. A channel's name ends in its unit."""

    async def glance(self) -> str:
        return ", ".join(f"{name} = {digits}" for name, digits in (await self.read()).items())


class Thermometer(Sensor):
    """Reads `top_ohm` and `bottom_ohm`; or `top_C` and `bottom_C`; or `air_C` alone."""

    @classmethod
    def channels(cls, settings: PortSettings) -> Channels:
        return THERMISTORS


class OneProbeThermometer(Thermometer):
    @classmethod
    def channels(cls, settings: PortSettings) -> Channels:
        return ONE_PROBE


class Barometer(Sensor):
    """Reads `pressure_hPa`."""


class Hygrometer(Sensor):
    """Reads `humidity_percent` or `dew_point_C`, and `hygrometer_C` if it has a temperature of its own."""

    @classmethod
    def reads_dew_point(cls, settings: PortSettings) -> bool:
        return False


class Co2Probe(Sensor):
    """Reads `co2_ppm`. One that `needs_pressure` reads nothing while that is not known."""

    needs_pressure: ClassVar[bool] = False
    pressure_Pa: float | None = None
    """Of the air, by the barometer's last reading. An infrared probe needs it to correct its own."""


class PressureController(Instrument):
    guards_itself: ClassVar[bool] = False
    """Whether it enforces the container's limits and rate without the gateway."""

    def check_target(self, target_Pa: float, rate_Pa_per_s: float) -> None:
        """Raise InputError if it is known, after `check`, that it would refuse these."""

    @abstractmethod
    async def pressure_Pa(self) -> float:
        """The absolute pressure by the controller's own sensor."""

    @abstractmethod
    async def control(self, target_Pa: float, rate_Pa_per_s: float) -> None:
        """Start towards a pressure, no faster than the rate and without overshoot."""

    @abstractmethod
    async def hold(self) -> None:
        """Shut the valves, leaving the container sealed."""


class Thermostat(Instrument):
    @property
    def can_anticipate(self) -> bool:
        """Whether its set-point is that of a bath, which may differ from the air's for a while."""
        return False

    def check_target(self, temperature_C: float) -> None:
        """Raise InputError if it is known, after `check`, that it would refuse this."""

    @abstractmethod
    async def regulate(self, temperature_C: float) -> None:
        """Keep this temperature from now on."""

    @abstractmethod
    async def stop(self) -> None:
        """Neither heat nor cool."""


@dataclass(frozen=True)
class Bench:
    """The instruments of a station. A missing role only rules out the work that needs it."""

    comparator: Comparator | None = None
    load_changer: LoadChanger | None = None
    thermometer: Thermometer | None = None
    barometer: Barometer | None = None
    hygrometer: Hygrometer | None = None
    co2_probe: Co2Probe | None = None
    pressure_controller: PressureController | None = None
    thermostat: Thermostat | None = None

    @property
    def by_role(self) -> dict[str, Instrument]:
        return {role.name: getattr(self, role.name) for role in fields(self) if getattr(self, role.name)}
