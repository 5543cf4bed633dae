"""Julabo circulators."""

import asyncio
import re

from pydantic import Field

from aerostat.instruments.drivers.bath import Bath, BathSettings
from aerostat.instruments.link import REPLY_TIMEOUT_S
from aerostat.instruments.ports import Baud, Framing, Handshake, RequestEnd
from aerostat.instruments.roles import Identity

# The manual asks for this pause between commands.
_GAP_S = 0.25
_STATUS = r"-?[0-9]{2} [A-Z].*"
# The FC coolers have their own number for having started.
_REMOTE_STOP = 2
_REMOTE_START = 3
_COOLER_START = 4
_INVALID_COMMAND = "-08 "
# Temperatures follow the display's unit. A room-temperature bath in °F reads well above this.
# IN_SP_06 gives the unit on some models, but a watchdog or the heater's power on others.
_HIGHEST_PLAUSIBLE_C = 45.0


class JulaboSettings(BathSettings):
    baud: Baud = 4800
    framing: Framing = "7E1"
    handshake: Handshake = "rtscts"
    request_end: RequestEnd = "\r"
    address: int | None = Field(default=None, ge=0, le=127)
    """On RS-485."""


class JulaboBath(Bath):
    Settings = JulaboSettings
    settings: JulaboSettings

    @property
    def _prefix(self) -> str:
        return "" if self.settings.address is None else f"A{self.settings.address:03}_"

    async def _ask(self, request: str, awaiting: str | None = None) -> str:
        await asyncio.sleep(_GAP_S)
        reply = await self.link.ask(self._prefix + request, awaiting=awaiting and self._prefix + awaiting)
        if not reply.startswith(self._prefix):
            raise self.unreadable(reply)
        return reply.removeprefix(self._prefix)

    async def _number(self, request: str) -> float:
        # An alarm such as "-01 LOW LEVEL ALARM" begins like a temperature.
        if not re.fullmatch(r"-?[0-9]+\.[0-9]+", reply := await self._ask(request)):
            raise self.unreadable(reply)
        return float(reply)

    async def _state(self) -> int:
        """The bath never speaks unasked: its alarms and its refusals show only here."""
        if not re.fullmatch(_STATUS, reply := await self._ask("STATUS")):
            raise self.unreadable(reply)
        if reply.startswith("-"):
            raise self.link.error(f"reports {reply[:80]!r}. Look at the bath.")
        state = int(reply[:2])
        return _REMOTE_START if state == _COOLER_START else state

    async def _order(self, request: str) -> int:
        await asyncio.sleep(_GAP_S)
        self.link.send(self._prefix + request)
        return await self._state()

    async def _mode(self, request: str, name: str) -> int | None:
        """None if this model lacks it. It then says nothing, and its STATUS tells why."""
        # Silence without a reason may be a lost reply, so it is asked again.
        for _ in range(0 if name in self.untold else 2):
            await asyncio.sleep(_GAP_S)
            self.link.send(self._prefix + request)
            for line in await self.link.drain(REPLY_TIMEOUT_S):
                if match := re.fullmatch(f"{self._prefix}([0-9])", line):
                    return int(match[1])
                if not line.startswith(self._prefix + _INVALID_COMMAND):
                    raise self.unreadable(line)
            if not re.fullmatch(_STATUS, status := await self._ask("STATUS")):
                raise self.unreadable(status)
            if status.startswith(_INVALID_COMMAND):
                break
        self.untold.add(name)
        return None

    async def set_up(self) -> Identity:
        self.untold.clear()
        await self._ask("STATUS", awaiting=_STATUS)
        await self.link.drain()
        return Identity(await self._ask("VERSION"))

    async def left_over_settings(self) -> list[str]:
        found = []
        if (bath := await self.bath_C()) > _HIGHEST_PLAUSIBLE_C:
            found.append(f"It reads {bath:g}. Set its display to °C, or let it cool.")
        if chosen := await self._mode("IN_MODE_01", "choice of set-point"):
            found.append(f"It follows its set-point {chosen + 1}. Select set-point 1.")
        if (sensor := await self._mode("IN_MODE_04", "choice of sensor")) is not None:
            found += self.wrong_sensor(bool(sensor))
        return found

    async def is_running(self) -> bool:
        if (state := await self._state()) not in (_REMOTE_STOP, _REMOTE_START):
            raise self.link.error("is under manual control. Switch it to remote control.")
        return state == _REMOTE_START

    async def bath_C(self) -> float:
        return await self._number("IN_PV_00")

    async def set_point_C(self, wanted_C: float | None = None) -> float:
        if wanted_C is not None:
            await self._order(f"OUT_SP_00 {wanted_C:.2f}")
        return await self._number("IN_SP_00")

    async def switch(self, *, on: bool) -> bool:
        return await self._order(f"OUT_MODE_05 {on:d}") == (_REMOTE_START if on else _REMOTE_STOP)
