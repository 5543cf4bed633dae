"""Julabo circulators."""

import asyncio
import re

from pydantic import Field

from aerostat.instruments.ports import Baud, Framing, Handshake, PortSettings
from aerostat.instruments.roles import Identity, Thermostat

# The manual asks for this pause between commands.
_GAP_S = 0.25
_STATUS = r"-?[0-9]{2} [A-Z].*"
_REMOTE_STOP, _REMOTE_START = 2, 3
# Temperatures follow the display's unit. A room-temperature bath in °F reads well above this.
_HIGHEST_PLAUSIBLE_C = 45.0


class JulaboSettings(PortSettings):
    baud: Baud = 4800
    framing: Framing = "7E1"
    handshake: Handshake = "rtscts"
    address: int | None = Field(default=None, ge=0, le=127)
    """On RS-485."""


class JulaboBath(Thermostat):
    Settings = JulaboSettings
    settings: JulaboSettings
    request_end = "\r"
    _started = False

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
        return int(reply[:2])

    async def _order(self, request: str) -> int:
        await asyncio.sleep(_GAP_S)
        self.link.send(self._prefix + request)
        return await self._state()

    async def set_up(self) -> Identity:
        await self._ask("STATUS", awaiting=_STATUS)
        await self.link.drain()
        return Identity(await self._ask("VERSION"))

    async def check(self) -> None:
        async with self.link.turn():
            state = await self._state()
            if state not in (_REMOTE_STOP, _REMOTE_START):
                raise self.link.error("is under manual control. Switch it to remote control.")
            if self._started and state == _REMOTE_STOP:
                self._started = False
                raise self.stopped()

    async def glance(self) -> str:
        await self.check()
        async with self.link.turn():
            return f"{await self._number('IN_PV_00'):.2f} °C"

    async def regulate(self, temperature_C: float) -> None:
        self._started = False
        await self.check()
        async with self.link.turn():
            if (bath := await self._number("IN_PV_00")) > _HIGHEST_PLAUSIBLE_C:
                raise self.link.error(f"reads {bath:g}. Set its display to °C, or let it cool.")
            await self._order(f"OUT_SP_00 {temperature_C:.2f}")
            self.confirm_set_point(await self._number("IN_SP_00"), temperature_C)
            if await self._order("OUT_MODE_05 1") != _REMOTE_START:
                raise self.link.error("did not start. Look at the bath.")
            self._started = True

    async def stop(self) -> None:
        self._started = False
        async with self.link.turn():
            if await self._order("OUT_MODE_05 0") != _REMOTE_STOP:
                raise self.link.error("did not stop. Switch it off by hand.")
