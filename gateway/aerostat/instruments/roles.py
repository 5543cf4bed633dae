"""What the rest of Aerostat may ask of an instrument, whoever made it."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar

from aerostat.errors import NeedsPerson
from aerostat.instruments.link import InstrumentError, Link
from aerostat.instruments.ports import PortSettings
from aerostat.metrology.sensors import ONE_PROBE, THERMISTORS, Channels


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
        identity = await self.set_up()
        expected = self.settings.serial_number
        # A garbled name would go on certificates, or pass for another instrument and hold up a run.
        if identity != self.identity and (again := await self.set_up()) != identity:
            raise self.link.error(
                f"identified itself as {str(identity)[:80]!r}, and then as {str(again)[:80]!r}. "
                "Check its line settings."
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
            "Check its output format and its line settings, and that it is the right port."
        )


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


class AirSupply(Instrument):
    """A valve that chooses the air which fills the container."""

    @abstractmethod
    async def select(self, *, is_humid: bool) -> None: ...


class Thermostat(Instrument):
    aim_C: float | None = None
    """The set-point that it was last known to be working towards, whoever gave it. None if it is off."""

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
