"""The RPM4 pressure monitor of DH Instruments and Fluke, in its enhanced message format."""

import re
from typing import Literal

from aerostat.instruments.drivers.digits import HPA, scaled
from aerostat.instruments.ports import Baud, Framing, PortSettings
from aerostat.instruments.roles import Barometer, Identity

# NR, not ready, says only that the pressure is moving. A ramp must be watched too.
_READING = re.compile(r"N?R *, *(-?[0-9]+(?:\.[0-9]+)?) ?([A-Za-z]+?) *([agnd]),[^,]+/s(?:,[^,]+)?")
_REFUSALS = {
    "OL": "finds the pressure beyond the limits that are set on it. Check the pressure and those limits.",
    "OP": "is overloaded. Lower the pressure at once.",
    "ER": "reports an internal fault. Look at its display.",
}


class Rpm4Settings(PortSettings):
    baud: Baud = 2400
    framing: Framing = "7E1"
    sensor: Literal[1, 2] | None = None
    """Of a model with two: 1 is Hi, and 2 is Lo."""


class Rpm4(Barometer):
    Settings = Rpm4Settings
    settings: Rpm4Settings

    async def _ask(self, request: str, awaiting: str | None = None) -> str:
        if (reply := await self.link.ask(request, 5.0, awaiting=awaiting)).startswith("ERR#"):
            raise self.link.error(
                f"refused {request} with {reply[:20]!r}. Select its enhanced message format, and look at "
                "its display."
            )
        return reply

    async def set_up(self) -> Identity:
        serial_number = await self._ask("SN?", awaiting="[0-9]+|ERR#.*")
        await self.link.drain()
        # Otherwise it would read whichever sensor was last chosen on its panel.
        if self.settings.sensor is None and _READING.fullmatch(await self.link.ask("PRR2?", 5.0)):
            raise self.link.error("has two sensors. Set sensor = 1 (Hi) or 2 (Lo) in the station file.")
        return Identity("RPM4", serial_number)

    async def read(self) -> dict[str, str]:
        async with self.link.turn():
            reply = await self._ask(f"PRR{self.settings.sensor or ''}?")
            if complaint := _REFUSALS.get(reply.partition(",")[0].strip()):
                raise self.link.error(complaint)
            if not (match := _READING.fullmatch(reply)):
                raise self.unreadable(reply)
            if match[3] != "a":
                raise self.link.error("does not measure absolute pressure. Set its mode to absolute.")
            if match[2] not in HPA:
                raise self.link.error(f"reads in {match[2]!r}. Set its unit to kPa.")
            return {"pressure_hPa": scaled(match[1], HPA[match[2]])}
