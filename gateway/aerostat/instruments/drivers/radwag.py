"""Radwag balances, by the manuals of their ordinary models. No comparator's own manual was found."""

import re

from aerostat.instruments.comparator import OVERLOADED, UNDERLOADED, UNSTABLE, Comparator
from aerostat.instruments.roles import Identity
from aerostat.metrology.indication import Indication

# By column, so that a lost character shows. A comparator needs more than the nine places of the manuals.
_MASS = re.compile(r"S[ I] ([ ?]) ([ -])(?=[ 0-9.]{9,12} [A-Za-z]) *([0-9]+(?:\.[0-9]+)?) ([A-Za-z]+)")
_REFUSALS = {
    "SI? E": UNSTABLE,
    r"SI? +\^.*": OVERLOADED,
    "SI? +v.*": UNDERLOADED,
    "SI? I": "cannot weigh now. Look at its display.",
    "ES": "did not understand the command. Check the baud rate and the framing.",
}


class RadwagComparator(Comparator):
    request = "S"
    # It answers twice: at once that it has begun, and later with the outcome.
    passing = "S A"

    async def set_up(self) -> Identity:
        # This ends a stream of readings.
        self.link.send("C0", interrupting=True)
        await self.link.drain()
        serial_number = await self.link.ask("NB", awaiting=r'NB A ".*"')
        await self.link.drain()
        return Identity("Radwag balance", serial_number[6:-1])

    def parse(self, line: str) -> Indication:
        self.refuse(line, _REFUSALS)
        if not (match := _MASS.fullmatch(line)):
            raise self.unreadable(line)
        if match[1] == "?":
            raise self.link.error(UNSTABLE)
        return self.indication(match[2].strip() + match[3], match[4])

    async def glance(self) -> str:
        async with self.link.turn():
            return self.shown(await self.link.ask("SI"))
