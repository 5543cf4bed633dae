"""Fluke (Hart Scientific) thermometers: the 1504, the 1529 and the 1620 DewK, which reads humidity too."""

import asyncio
import math
import re
from collections import defaultdict
from dataclasses import dataclass
from typing import ClassVar, Self

from pydantic import Field, model_validator

from aerostat.clock import now_s
from aerostat.instruments.link import Link
from aerostat.instruments.ports import Baud, PortSettings, RequestEnd
from aerostat.instruments.roles import Hygrometer, Identity, OneProbeThermometer, Sensor, Thermometer
from aerostat.metrology.sensors import ONE_PROBE, TWO_PROBES, Channels

_NUMBER = r"-?[0-9]+\.[0-9]+"
_OLDEST_S = 15.0
_PATIENCE_S = 12.0
_POLL_S = 0.5


class FlukeSettings(PortSettings):
    request_end: RequestEnd = "\r"


class _Fluke(Sensor):
    opening: ClassVar[tuple[str, ...]]

    async def set_up(self) -> Identity:
        for request in self.opening:
            self.link.send(request, interrupting=True)
            await self.link.drain()
        identity = await self.link.ask("*IDN?", awaiting=r"[A-Za-z][^,]*,[^,]+,[^,]*,.*")
        await self.link.drain()
        _, model, serial_number = (part.strip() for part in identity.split(",")[:3])
        return Identity(f"Fluke {model}", serial_number)

    def _celsius(self, digits: str, unit: str) -> str:
        if unit != "C":
            raise self.link.error(f"reads in {unit!r}. Set its unit to °C.")
        # From memory, that is what they send for a channel with no probe. No laboratory is so cold.
        if float(digits) == 0:
            raise self.link.error("reads exactly 0 °C. Check that its probe is connected and switched on.")
        return digits


class Fluke1504Settings(FlukeSettings):
    baud: Baud = 2400


class Fluke1504(_Fluke, OneProbeThermometer):
    Settings = Fluke1504Settings
    # No stream of readings, and no echo.
    opening = ("SA=0", "DU=H")

    async def read(self) -> dict[str, str]:
        async with self.link.turn():
            # Not FETC?, whose answer has no unit.
            reply = await self.link.ask("T")
            if not (match := re.fullmatch(r"t: *(-?[0-9]+\.[0-9]{3,}) ([A-Z])(?: [0-9:]{8})?", reply)):
                raise self.unreadable(reply)
        return {"air_C": self._celsius(match[1], match[2])}


@dataclass
class _Freshness:
    asked_s: float = -math.inf
    measured_after_s: float = -math.inf
    """A reading that is flagged as new was made since the request before."""


class _Flagging(_Fluke):
    """It repeats its last reading for ever, and flags it as new only for whoever asks first.

    So the roles on one port share what the flags have told, and each takes a reading once.
    """

    query: ClassVar[str]
    layout: ClassVar[str]
    """Of what follows the flag and the channel, up to the time stamp."""

    def __init__(self, link: Link, settings: PortSettings) -> None:
        super().__init__(link, settings)
        if not isinstance(link.session, defaultdict):
            link.session = defaultdict(_Freshness)
        self._freshness: dict[int, _Freshness] = link.session
        self._taken: dict[int, float] = {}

    async def _new(self, channel: int) -> tuple[str, ...]:
        known = self._freshness[channel]
        deadline_s = now_s() + _PATIENCE_S
        while now_s() < deadline_s:
            asked_s = now_s()
            reply = await self.link.ask(f"{self.query} {channel}")
            if not (match := re.fullmatch(rf"([01]),{channel},{self.layout}(?:,[0-9]+){{6}}", reply)):
                raise self.unreadable(reply)
            if match[1] == "1":
                known.measured_after_s = known.asked_s
            known.asked_s = asked_s
            after_s = known.measured_after_s
            if asked_s - after_s < _OLDEST_S and after_s != self._taken.get(channel):
                self._taken[channel] = after_s
                return match.groups()[1:]
            await asyncio.sleep(_POLL_S)
        raise self.link.error(
            f"has made no new reading on channel {channel} in {_PATIENCE_S:g} s. Switch that channel on, "
            "and set its measurement period to 2 s or less."
        )


class ProbesSettings(FlukeSettings):
    channel: int = Field(default=1, ge=1, le=4)
    """Of the only probe, or of the top one."""
    bottom_channel: int | None = Field(default=None, ge=1, le=4)

    @model_validator(mode="after")
    def _two_channels(self) -> Self:
        if self.channel == self.bottom_channel:
            raise ValueError("channel and bottom_channel are the same. Give each probe its own channel.")
        return self


class _Probes(_Flagging, Thermometer):
    settings: ProbesSettings

    @classmethod
    def channels(cls, settings: PortSettings) -> Channels:
        return TWO_PROBES if isinstance(settings, ProbesSettings) and settings.bottom_channel else ONE_PROBE

    async def read(self) -> dict[str, str]:
        settings = self.settings
        async with self.link.turn():
            found = [await self._new(each) for each in (settings.channel, settings.bottom_channel) if each]
        return {
            name: self._celsius(*each[:2]) for name, each in zip(self.channels(settings), found, strict=True)
        }


class Fluke1529(_Probes):
    Settings = ProbesSettings
    opening = ("FORM:STAM ON",)
    query = "FETC?"
    layout = f"({_NUMBER}),([^,]+)"


class _DewK(_Flagging):
    opening = ("FORM:TDST:STAT 1",)
    query = "MEAS?"
    layout = f"({_NUMBER}),([A-Z]),({_NUMBER}),%"


class DewKThermometerSettings(ProbesSettings):
    channel: int = Field(default=1, ge=1, le=2)
    bottom_channel: int | None = Field(default=None, ge=1, le=2)


class DewKThermometer(_DewK, _Probes):
    Settings = DewKThermometerSettings


class DewKHygrometerSettings(FlukeSettings):
    channel: int = Field(default=1, ge=1, le=2)


class DewKHygrometer(_DewK, Hygrometer):
    Settings = DewKHygrometerSettings
    settings: DewKHygrometerSettings

    async def read(self) -> dict[str, str]:
        async with self.link.turn():
            digits, unit, percent = await self._new(self.settings.channel)
        return {"humidity_percent": percent, "hygrometer_C": self._celsius(digits, unit)}
