"""Radwag balances, by the manuals of their ordinary models. No comparator's own manual was found."""

import re

from aerostat.instruments.roles import (
    OVERLOADED,
    STABILITY_TIMEOUT_S,
    UNDERLOADED,
    UNSTABLE,
    Comparator,
    Identity,
)
from aerostat.metrology.indication import Indication

# By column, so that a lost character shows. A comparator needs more than the nine places of the manuals.
_MASS = re.compile(r"S[ I] ([ ?]) ([ -])(?=[ 0-9.]{9,12} [A-Za-z]) *([0-9]+(?:\.[0-9]+)?) ([A-Za-z]+)")
_REFUSALS = {
    "SI? E": UNSTABLE,
    r"SI? +\^.*": OVERLOADED,
    "SI? +v.*": UNDERLOADED,
    "SI? I": "cannot weigh now. Look at its display.",
    "ES": "did not understand the command. Check the framing and the cable.",
}


class RadwagComparator(Comparator):
    async def set_up(self) -> Identity:
        # This ends a stream of readings.
        self.link.send("C0", interrupting=True)
        await self.link.drain()
        serial_number = await self.link.ask("NB", awaiting=r'NB A ".*"')
        await self.link.drain()
        return Identity("Radwag balance", serial_number[6:-1])

    async def read(self) -> Indication:
        async with self.link.turn():
            # It answers twice: at once that it has begun, and later with the outcome.
            reply = await self.link.ask("S", STABILITY_TIMEOUT_S, passing="S A")
            for pattern, complaint in _REFUSALS.items():
                if re.fullmatch(pattern, reply):
                    raise self.link.error(complaint)
            if not (match := _MASS.fullmatch(reply)):
                raise self.unreadable(reply)
            if match[1] == "?":
                raise self.link.error(UNSTABLE)
            return self.indication(match[2].strip() + match[3], match[4])

    async def glance(self) -> str:
        async with self.link.turn():
            return self.shown(await self.link.ask("SI"))
