"""A&D balances, in the standard format of the FZ-i and FX-i manual."""

import re
from decimal import Decimal

from aerostat.instruments.comparator import OVERLOADED, UNDERLOADED, UNSTABLE, Comparator
from aerostat.instruments.ports import Baud, Framing, PortSettings
from aerostat.instruments.roles import Identity
from aerostat.metrology.indication import Indication

_ACKNOWLEDGEMENT = "\x06"
# Padded with zeros, so that a lost digit shows. A comparator needs more than the manual's eight places.
_READING = re.compile(r"(ST|US),([+-](?=[0-9.]{8,10}[^0-9.]{3}$)[0-9]+(?:\.[0-9]+)?) *([A-Za-z]+)")
_REFUSALS = {
    # The rest of these two is 9999999E+19, which would pass for a number.
    r"OL,\+.*": OVERLOADED,
    "OL,-.*": UNDERLOADED,
    "EC, ?E01": "did not understand the command. Check the baud rate and the framing.",
    "EC, ?E02": "cannot weigh now. Look at its display.",
    "EC, ?E11": UNSTABLE,
    "EC, ?E[0-9]+": "reports a fault ({}). Look that code up in its manual.",
}


class AAndDSettings(PortSettings):
    baud: Baud = 2400
    framing: Framing = "7E1"


class AAndDComparator(Comparator):
    Settings = AAndDSettings
    # Not S, to which a restless balance is as silent as a dead one.
    request = "Q"
    passing = _ACKNOWLEDGEMENT
    waits_for_stability = False

    async def set_up(self) -> Identity:
        # This ends a stream of readings.
        self.link.send("C", interrupting=True)
        await self.link.drain()
        serial_number = await self.link.ask("?SN", awaiting="SN,.+")
        model = await self.link.ask("?TN", awaiting="TN,.+")
        return Identity(f"A&D {model[3:].strip()}", serial_number[3:].strip())

    def parse(self, line: str) -> Indication | None:
        self.refuse(line, _REFUSALS)
        if not (match := _READING.fullmatch(line)):
            raise self.link.error(
                f"sent {line[:80]!r}, which is not a valid answer. Select the A&D standard format with a "
                "decimal point."
            )
        return self.indication(f"{Decimal(match[2]):f}", match[3]) if match[1] == "ST" else None

    async def glance(self) -> str:
        async with self.link.turn():
            return self.shown(await self.answer())
