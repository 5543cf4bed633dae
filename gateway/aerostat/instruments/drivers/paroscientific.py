"""Paroscientific Digiquartz barometers, as several public programs read them. It sets nothing."""

import re

from pydantic import Field

from aerostat.instruments.drivers.digits import HPA, scaled
from aerostat.instruments.ports import PortSettings
from aerostat.instruments.roles import Barometer, Identity

_UNITS = {"1": "psi", "2": "hPa", "3": "bar", "4": "kPa", "5": "MPa"}
# It answers after its integration time, which the user sets.
_TIMEOUT_S = 10.0


class DigiquartzSettings(PortSettings):
    address: int = Field(default=1, ge=1, le=98)


class Digiquartz(Barometer):
    Settings = DigiquartzSettings
    settings: DigiquartzSettings

    async def _ask(self, command: str, layout: str, *, awaited: bool = False) -> str:
        request = f"*{self.settings.address:02}00{command}"
        layout = rf"\*00{self.settings.address:02}{layout}"
        reply = await self.link.ask(
            request, _TIMEOUT_S, awaiting=layout if awaited else None, passing=re.escape(request)
        )
        if not (match := re.fullmatch(layout, reply)):
            raise self.unreadable(reply)
        return match[1]

    async def set_up(self) -> Identity:
        serial_number = await self._ask("SN", r"SN= *(\S+)", awaited=True)
        await self.link.drain()
        return Identity("Paroscientific Digiquartz", serial_number)

    async def read(self) -> dict[str, str]:
        async with self.link.turn():
            # A reading carries no unit, and a front panel can change it.
            if (code := await self._ask("UN", "UN= *([0-9]+)")) not in _UNITS:
                raise self.link.error(f"reads in its unit number {code}. Set it to hPa, which is UN=2.")
            return {"pressure_hPa": scaled(await self._ask("P3", r" *([0-9]+\.[0-9]+)"), HPA[_UNITS[code]])}
