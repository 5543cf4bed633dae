"""Any instrument that answers a command with a line, as its table in the station file describes it."""

from __future__ import annotations

import asyncio
import re
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from aerostat.instruments.comparator import SEVERAL, STABILITY_TIMEOUT_S, Comparator
from aerostat.instruments.drivers.digits import HPA, scaled
from aerostat.instruments.link import InstrumentError
from aerostat.instruments.ports import PortSettings
from aerostat.instruments.roles import (
    Barometer,
    Co2Probe,
    Doubt,
    Hygrometer,
    Identity,
    Instrument,
    Sensor,
    Thermometer,
)
from aerostat.metrology.indication import Indication, unmarked
from aerostat.metrology.sensors import ONE_PROBE, THERMISTORS, TWO_PROBES, Channels

_NUMBER = re.compile(r"[+-]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]{1,2})?")
# Many meters send 9.9E37 for an overload.
_OVERLOAD = 1e30


def _check_command(command: str) -> str:
    if not re.fullmatch(r"[\x00-\x09\x0b\x0c\x0e-\x7f]+", command):
        raise ValueError("must be one line of ASCII. Its end is set by request_end.")
    return command


def _check_expression(pattern: str) -> str:
    try:
        re.compile(pattern)
    except re.error as error:
        raise ValueError(f"is not a valid regular expression: {error}. Put it in single quotes.") from None
    return pattern


def _check_pattern(pattern: str) -> str:
    if re.compile(_check_expression(pattern)).groups != 1:
        raise ValueError("needs one pair of brackets, around the number. Write any others as (?:...).")
    return pattern


LineCommand = Annotated[str, AfterValidator(_check_command)]
Commands = Annotated[
    list[LineCommand],
    BeforeValidator(lambda given: [given] if isinstance(given, str) else given),
    Field(min_length=1),
]
Pattern = Annotated[str, AfterValidator(_check_pattern)]


class LineSettings(PortSettings):
    command: Commands
    """One command, or a list. The answer to the last is the reading."""
    pattern: Pattern
    """A regular expression for the whole answer, with round brackets around a number that has a decimal
    point."""
    acknowledgement: Annotated[str, AfterValidator(_check_expression)] | None = None
    """A regular expression for a whole line to skip, such as OK or a date. An echo is always skipped."""
    name: str = "Line instrument"
    set_up: list[LineCommand] = Field(default_factory=list)
    """They are sent each time the port is opened, so it must be safe to repeat them."""
    identify: LineCommand | None = None
    """A command whose answer is always the same, and serves as the serial number."""
    gap_s: float = Field(default=0.0, ge=0, le=10)
    """After each command whose answer is not used."""
    timeout_s: float = Field(default=3.0, gt=0, le=20)


class _Line(Instrument):
    settings: LineSettings

    async def _ask(self, command: str) -> str:
        # The acknowledgement is first, since any flags that it has must be.
        passing = "|".join(filter(None, [self.settings.acknowledgement, re.escape(command.strip())]))
        return await self.link.ask(command, self.settings.timeout_s, passing=passing)

    async def _say(self, commands: list[str]) -> None:
        for command in commands:
            self.link.send(command, interrupting=True)
            await asyncio.sleep(self.settings.gap_s)
            await self.link.drain()

    async def set_up(self) -> Identity:
        await self._say(self.settings.set_up)
        if self.link.fault and isinstance(self, Sensor):
            # An answer may be overdue, and would pass for the next. This one comes after it.
            await self._answer(self.settings.command)
            await self.link.drain(self.settings.timeout_s)
        name = self.settings.name
        identify = self.settings.identify
        return Identity(name, identify and (await self._ask(identify))[:200])

    async def _answer(self, commands: list[str]) -> str:
        await self._say(commands[:-1])
        return await self._ask(commands[-1])

    def _number(self, reply: str, pattern: str) -> str:
        match = re.fullmatch(pattern, reply)
        digits = unmarked((match and match[1]) or "").strip()
        if not _NUMBER.fullmatch(digits):
            raise self.link.error(
                f"sent {reply[:80]!r}, in which its pattern finds no number. Check the pattern."
            )
        if abs(float(digits)) >= _OVERLOAD:
            raise self.link.error("is over its range. Check its sensor and its leads.")
        return digits

    async def _digits(self, commands: list[str] | None = None, pattern: str | None = None) -> str:
        async with self.link.turn():
            reply = await self._answer(commands or self.settings.command)
            return self._number(reply, pattern or self.settings.pattern)


class ComparatorLine(LineSettings):
    unit: Literal["kg", "g", "mg"]
    timeout_s: float = Field(default=STABILITY_TIMEOUT_S, gt=0, le=600)


class LineComparator(_Line, Comparator):
    Settings = ComparatorLine
    settings: ComparatorLine

    def parse(self, line: str) -> Indication:
        # The pattern may be written for the line as it comes, or for a plain number.
        plain = line if re.fullmatch(self.settings.pattern, line) else unmarked(line)
        return self.indication(self._number(plain, self.settings.pattern), self.settings.unit)

    async def answer(self) -> str:
        """Nothing marks a line as the answer, so it must be the only reading."""
        line = await self._answer(self.settings.command)
        try:
            rest = await self.link.drain()
        except InstrumentError:
            # A server may hang up as soon as it has answered.
            if not self.link.is_lost:
                raise
            rest = []
        if self._readings(rest):
            raise self.link.error(SEVERAL)
        return line

    async def glance(self) -> str:
        async with self.link.turn():
            reply = await self._answer(self.settings.command)
        if not re.fullmatch(self.settings.pattern, reply):
            raise Doubt(
                f"It sent {reply[:80]!r}, which its pattern does not match. Try with a weight on the pan."
            )
        return reply


class ThermometerSettings(LineSettings):
    unit: Literal["ohm", "kohm", "C"]
    bottom_command: Commands | None = None
    """For the bottom probe. A single probe in °C has none."""
    bottom_pattern: Pattern | None = None

    @model_validator(mode="after")
    def _has_its_probes(self) -> Self:
        if not self.bottom_command and (self.unit != "C" or self.bottom_pattern):
            raise ValueError("has no bottom_command. Add it. Only a probe that reads in °C can be alone.")
        return self


class LineThermometer(_Line, Thermometer):
    Settings = ThermometerSettings
    settings: ThermometerSettings

    @classmethod
    def channels(cls, settings: PortSettings) -> Channels:
        assert isinstance(settings, ThermometerSettings)
        return THERMISTORS if settings.unit != "C" else TWO_PROBES if settings.bottom_command else ONE_PROBE

    async def read(self) -> dict[str, str]:
        settings = self.settings
        names = self.channels(self.settings)
        found = {names[0]: await self._digits()}
        if settings.bottom_command:
            found[names[1]] = await self._digits(settings.bottom_command, settings.bottom_pattern)
        if settings.unit == "C":
            return found
        if min(map(float, found.values())) <= 0:
            raise self.link.error("finds a thermistor shorted. Check its leads.")
        return {
            name: scaled(digits, "1000" if settings.unit == "kohm" else "1") for name, digits in found.items()
        }


class BarometerSettings(LineSettings):
    unit: Literal["hPa", "mbar", "Pa", "kPa", "mmHg"]


class LineBarometer(_Line, Barometer):
    Settings = BarometerSettings
    settings: BarometerSettings

    async def read(self) -> dict[str, str]:
        return {"pressure_hPa": scaled(await self._digits(), HPA[self.settings.unit])}


class HygrometerSettings(LineSettings):
    unit: Literal["percent", "dew_point_C"]


class LineHygrometer(_Line, Hygrometer):
    Settings = HygrometerSettings
    settings: HygrometerSettings

    @classmethod
    def reads_dew_point(cls, settings: PortSettings) -> bool:
        return isinstance(settings, HygrometerSettings) and settings.unit == "dew_point_C"

    async def read(self) -> dict[str, str]:
        return {
            "dew_point_C" if self.reads_dew_point(self.settings) else "humidity_percent": await self._digits()
        }


class Co2Settings(LineSettings):
    unit: Literal["ppm", "percent"]


class LineCo2Probe(_Line, Co2Probe):
    Settings = Co2Settings
    settings: Co2Settings

    async def read(self) -> dict[str, str]:
        return {"co2_ppm": scaled(await self._digits(), "10000" if self.settings.unit == "percent" else "1")}
