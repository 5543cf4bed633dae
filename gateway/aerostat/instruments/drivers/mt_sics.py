"""Mettler Toledo comparators, in MT-SICS."""

import re

from aerostat.instruments.comparator import OVERLOADED, UNDERLOADED, UNSTABLE, Comparator
from aerostat.instruments.ports import Handshake, PortSettings
from aerostat.instruments.roles import Identity
from aerostat.metrology.indication import Indication, unmarked

_REFUSALS = {
    "S I|S D .*": UNSTABLE,
    # A hardware fault keeps the status of a stable reading.
    "S S Error.*": "reports a fault ({}). Look at its display.",
    r"S \+": OVERLOADED,
    "S -": UNDERLOADED,
    "ES": "did not understand the command. Set its interface to MT-SICS.",
    "ET": "received a damaged command. Check the baud rate and the framing.",
    "EL": "cannot weigh now. Look at its display.",
}


class MtSicsSettings(PortSettings):
    handshake: Handshake = "xonxoff"


class MtSicsComparator(Comparator):
    Settings = MtSicsSettings
    request = "S"
    after_restart = "I4 A .*"

    async def set_up(self) -> Identity:
        # Not `@`, the usual way to get in step: on some models it clears the tare.
        serial_number = await self.link.ask("I4", awaiting=r'I4 A ".*"')
        await self.link.drain()
        model = re.fullmatch(r'I2 A "(.*)"', await self.link.ask("I2"))
        return Identity(model[1] if model else "MT-SICS balance", serial_number[6:-1])

    def parse(self, line: str) -> Indication:
        line = unmarked(" ".join(line.split()))
        self.refuse(line, _REFUSALS)
        if not (match := re.fullmatch(r"S S ([+-]?[0-9]+(?:\.[0-9]+)?) (\S+)", line)):
            raise self.unreadable(line)
        return self.indication(match[1], match[2])

    async def glance(self) -> str:
        # Not S, which would work automatic doors.
        async with self.link.turn():
            return self.shown(await self.link.ask("SI"))
