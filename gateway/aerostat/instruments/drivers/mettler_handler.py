"""The weight handlers of Mettler's AX1006, AX10005 and AX107H, which share the comparator's port."""

import asyncio
import re

from pydantic import Field

from aerostat.instruments.drivers.mt_sics import MtSicsSettings
from aerostat.instruments.link import InstrumentError
from aerostat.instruments.roles import Identity, Jam, LoadChanger

_MOVE_TIMEOUT_S = 60.0
# The weights swing after a turn of the carousel.
_REST_S = 5.0
# From the top, the AX10005 passes its pan-braking level; the others go straight down.
_MOST_STEPS = 2
_LEVELS = "top|panbraking|weighing|calibration"


class HandlerSettings(MtSicsSettings):
    pan_brake_s: float = Field(default=35.0, ge=0, le=300)
    """How long an AX10005's load rests on the pan brake. The default is what MSL's driver notes."""


class MettlerHandler(LoadChanger):
    Settings = HandlerSettings
    settings: HandlerSettings
    places = 4

    async def set_up(self) -> Identity:
        reply = await self.link.ask("IDENTIFY", awaiting=r"H[0-9]+,.*ready")
        serial_number = re.search(r"serial number #?\s*([^,\s]+)", reply)
        return Identity(reply.split(",")[0], serial_number[1] if serial_number else None)

    async def _move(self, request: str) -> None:
        reply = await self.link.ask(request, _MOVE_TIMEOUT_S)
        # Its errors end in "ready" too.
        if reply.startswith(("ERROR", "FATAL ERROR")):
            raise self._jam(f"failed to {request}: {reply[:80]!r}.")
        if reply != "ready":
            raise self.unreadable(reply)

    def _jam(self, complaint: str) -> InstrumentError:
        return self.link.error(f"{complaint} Look at the handler before resuming.", Jam)

    async def _status(self) -> tuple[int, str]:
        reply = await self.link.ask("STATUS")
        if not (match := re.fullmatch(rf"([1-4])\s+in\s+({_LEVELS})\s+position\.\s+ready", reply)):
            raise self.unreadable(reply)
        return int(match[1]), match[2]

    async def _step_to(self, level: str, request: str) -> int:
        """Go one level at a time, believing only STATUS. Returns the place above the pan."""
        for steps in range(_MOST_STEPS + 1):
            place, reached = await self._status()
            if reached == level:
                return place
            if steps < _MOST_STEPS:
                if (reached, request) == ("panbraking", "SINK"):
                    await asyncio.sleep(self.settings.pan_brake_s)
                await self._move(request)
        raise self._jam(f"is in {reached} position, not {level}.")

    async def glance(self) -> str:
        async with self.link.turn():
            return "place {}, in {} position".format(*await self._status())

    async def load(self, place: int) -> None:
        async with self.link.turn():
            await self._move(f"MOVE{place}")
            await asyncio.sleep(_REST_S)
            if (reached := await self._step_to("weighing", "SINK")) != place:
                raise self._jam(f"loaded place {reached}, not {place}.")

    async def lift(self) -> None:
        async with self.link.turn():
            await self._step_to("top", "LIFT")
