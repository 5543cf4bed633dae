"""Sartorius comparators, in SBI."""

import re

from aerostat.instruments.ports import Baud, Framing, PortSettings
from aerostat.instruments.roles import OVERLOADED, STABILITY_TIMEOUT_S, UNDERLOADED, Comparator, Identity
from aerostat.metrology.indication import Indication

# Net or gross, the sign apart from the digits, and the last of those perhaps in brackets.
_READING = re.compile(r"(?:(?:N1?|G#?) +)?([+-]?) *([0-9]+\.[0-9]*(?:[0-9]|\[[0-9]\])) *([A-Za-z]+)?")
_REFUSALS = {
    "H|High": OVERLOADED,
    "L|Low": UNDERLOADED,
    r"C|Cal\..*": "is adjusting itself. Wait, and turn its automatic adjustment off.",
    "OFF": "has its display off. Switch it on.",
    r"(?i:err) *[0-9]+|[A-Z]{3}\.ERR": "reports a fault ({}). Look at its display.",
}


class SbiSettings(PortSettings):
    baud: Baud = 1200
    framing: Framing = "7O1"


class SbiComparator(Comparator):
    Settings = SbiSettings

    async def set_up(self) -> Identity:
        # A reading that was asked for earlier comes once the pan is still, however late that is.
        late = "|".join([_READING.pattern, *_REFUSALS])
        model = await self.link.ask("\x1bx1_", awaiting=rf"(?!(?:{late})$|Stat)[ -~]{{3,}}")
        await self.link.drain()
        return Identity(f"Sartorius {' '.join(model.split())}", (await self.link.ask("\x1bx2_")).split()[-1])

    async def _print(self) -> Indication | None:
        """None if it is not stable, of which a missing unit is the only sign."""
        reply = await self.link.ask("\x1bP", STABILITY_TIMEOUT_S)
        for pattern, complaint in _REFUSALS.items():
            if re.fullmatch(pattern, status := reply.removeprefix("Stat").strip()):
                raise self.link.error(complaint.format(" ".join(status.split())))
        if not (match := _READING.fullmatch(reply)):
            raise self.unreadable(reply)
        digits = match[1].strip("+") + re.sub(r"[\[\]]", "", match[2])
        return self.indication(digits, match[3]) if match[3] else None

    async def read(self) -> Indication:
        return await self.poll_until_stable(self._print)

    async def glance(self) -> str:
        async with self.link.turn():
            return self.shown(await self.link.ask("\x1bP", 20.0))
