"""Sartorius comparators, in SBI."""

import re

from aerostat.instruments.comparator import OVERLOADED, UNDERLOADED, Comparator
from aerostat.instruments.ports import Baud, Framing, PortSettings
from aerostat.instruments.roles import Identity
from aerostat.metrology.indication import Indication, unmarked

# Net or gross, the sign apart from the digits, and the last of those perhaps in brackets.
_READING = re.compile(r"(?:(?:N1?|G#?) +)?([+-]?) *([0-9]+\.[0-9]*(?:/?[0-9]|\[[0-9]\])) *([A-Za-z]+)?")
_REST_OF_PRINTOUT = r"T[12]? +[+-].*|[0-9]+[./-]\w+[./-][0-9]+(?: +[0-9:]+)?|-{5,}"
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
    request = "\x1bP"
    passing = _REST_OF_PRINTOUT

    async def set_up(self) -> Identity:
        # A reading that was asked for earlier comes once the pan is still, however late that is.
        late = "|".join([_READING.pattern, *_REFUSALS])
        await self.link.drain()
        model = await self.link.ask("\x1bx1_", awaiting=rf"(?!(?:{late})$|Stat)[ -~]{{3,}}")
        await self.link.drain()
        serial_number = await self.link.ask("\x1bx2_", passing=late)
        return Identity(f"Sartorius {' '.join(model.split())}", serial_number.split()[-1])

    def parse(self, line: str) -> Indication | None:
        """A missing unit is the only sign that it is not stable."""
        self.refuse(" ".join(line.removeprefix("Stat").split()), _REFUSALS)
        if not (match := _READING.fullmatch(line)):
            raise self.unreadable(line)
        return self.indication(match[1].strip("+") + unmarked(match[2]), match[3]) if match[3] else None

    async def glance(self) -> str:
        async with self.link.turn():
            return self.shown(await self.link.ask("\x1bP", 20.0))
