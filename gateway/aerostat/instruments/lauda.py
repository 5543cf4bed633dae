"""Lauda thermostats."""

import re

from pydantic import Field

from aerostat.instruments.ports import PortSettings
from aerostat.instruments.roles import Identity, Thermostat

_ERRORS = {
    "2": "bad input",
    "3": "an unknown command",
    "5": "a bad number",
    "6": "a value that is not allowed",
    "32": "limits that are crossed",
}
_TEMPERATURE = r"[+-]? *[0-9]+\.[0-9]+"


class LaudaSettings(PortSettings):
    address: int | None = Field(default=None, ge=0, le=127)
    """On RS-485."""


class LaudaBath(Thermostat):
    Settings = LaudaSettings
    settings: LaudaSettings
    request_end = "\r\n"

    @property
    def _prefix(self) -> str:
        return "" if self.settings.address is None else f"A{self.settings.address:03}_"

    async def _ask(self, request: str, layout: str) -> str:
        reply = await self.link.ask(self._prefix + request)
        if error := re.fullmatch(f"{self._prefix}ERR_([0-9]+)", reply):
            cause = _ERRORS.get(error[1], f"error {error[1]}")
            raise self.link.error(f"refused {request}, for {cause}. Check its limits and its display.")
        if not (match := re.fullmatch(f"{self._prefix}({layout})", reply)):
            raise self.unreadable(reply)
        return match[1].replace(" ", "")

    async def set_up(self) -> Identity:
        family = await self.link.ask(f"{self._prefix}TYPE", awaiting=f"{self._prefix}(?!OK$|ERR_)[A-Z][ -~]*")
        await self.link.drain()
        return Identity(f"Lauda {family.removeprefix(self._prefix)}")

    async def check(self) -> None:
        async with self.link.turn():
            if int(await self._ask("STATUS", "0+|-0*1")):
                raise self.link.error("reports a fault. Look at the bath.")

    async def glance(self) -> str:
        await self.check()
        async with self.link.turn():
            return f"{await self._ask('IN_PV_00', _TEMPERATURE)} °C"

    async def regulate(self, temperature_C: float) -> None:
        await self.check()
        async with self.link.turn():
            await self._ask(f"OUT_SP_00_{temperature_C:.2f}", "OK")
            self.confirm_set_point(float(await self._ask("IN_SP_00", _TEMPERATURE)), temperature_C)
            await self._ask("START", "OK")

    async def stop(self) -> None:
        async with self.link.turn():
            await self._ask("STOP", "OK")
