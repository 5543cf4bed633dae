"""Mettler's AT comparators, whose interface came before MT-SICS."""

import re

from aerostat.instruments.comparator import OVERLOADED, UNDERLOADED, UNSTABLE, Comparator
from aerostat.instruments.ports import Baud, Framing, PortSettings
from aerostat.instruments.roles import Identity
from aerostat.metrology.indication import Indication, unmarked

_REFUSALS = {
    "SI|SD .*": UNSTABLE,
    r"SI\+": OVERLOADED,
    "SI-": UNDERLOADED,
    "ES": "did not understand the command. Check that it is an AT, and not set to MT-SICS.",
    "ET": "received a damaged command. Check the baud rate and the framing.",
    "EL": "cannot weigh now. Look at its display.",
}


class AtSettings(PortSettings):
    """No source gives the factory's line settings."""

    baud: Baud
    framing: Framing


class AtComparator(Comparator):
    Settings = AtSettings
    request = "S"
    # Half of a line end may pass for an empty line, which repeats the last command.
    bears_other_line_ends = False

    async def set_up(self) -> Identity:
        # A command that it does not know. An empty line would repeat the last one, which may be a tare.
        await self.link.ask("X", awaiting="ES")
        await self.link.drain()
        name = await self.link.ask("IDX")
        return Identity("Mettler AT", None if re.fullmatch("|".join(_REFUSALS), name) else name.split()[-1])

    def parse(self, line: str) -> Indication:
        line = unmarked(" ".join(line.split()))
        self.refuse(line, _REFUSALS)
        if not (match := re.fullmatch(r"S ([+-]?[0-9]+\.[0-9]+) (\S+)", line)):
            raise self.unreadable(line)
        return self.indication(match[1], match[2])

    async def glance(self) -> str:
        async with self.link.turn():
            return self.shown(await self.link.ask("SI"))
