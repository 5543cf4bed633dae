"""A comparator as people leave it: with a PRINT key, printouts of several lines, and perhaps a stream."""

from __future__ import annotations

import asyncio
import re
from abc import abstractmethod
from collections import deque
from collections.abc import Mapping
from contextlib import suppress
from itertools import pairwise
from typing import ClassVar

from aerostat.clock import now_s
from aerostat.instruments.link import REPLY_TIMEOUT_S, InstrumentError, Link
from aerostat.instruments.ports import PortSettings
from aerostat.instruments.roles import Instrument
from aerostat.metrology.indication import MG_EXPONENTS, Indication

STABILITY_TIMEOUT_S = 90.0
UNSTABLE = "found no stable reading. Look for draughts, vibration or a weight that touches something."
OVERLOADED = "is overloaded. Check the weight and the built-in substitution weights."
UNDERLOADED = "is underloaded. Check that a weight is on the pan."
SEVERAL = "sent several readings. Turn off its continuous or automatic printing, and its gross line."
_POLL_S = 0.5
_LISTEN_S = 0.2
# A printout is a person's only if the port was quiet for this long before it, and after it.
_ALONE_BEFORE_S = 3.0
_ALONE_AFTER_S = 1.1
# No hand presses a key at such even intervals.
_EVEN_S = 0.05
_ANY_READING = re.compile(r"[0-9][.,][0-9]{2}")


class Restart(InstrumentError):
    """The comparator may have been switched off and on, and so have a new zero."""


class Comparator(Instrument):
    request: ClassVar[str]
    """For a reading."""
    passing: ClassVar[str | None] = None
    """Matches a line that is no answer."""
    after_restart: ClassVar[str] = "(?!)"
    """Matches the line that it sends by itself when it is switched on."""
    waits_for_stability: ClassVar[bool] = True
    """If not, it is asked until it is stable."""

    def __init__(self, link: Link, settings: PortSettings) -> None:
        super().__init__(link, settings)
        link.keeps_lines = True
        self._is_owed = False
        """Whether the answer to an abandoned request may still come."""
        self._printed_s: deque[float] = deque(maxlen=3)

    @abstractmethod
    def parse(self, line: str) -> Indication | None:
        """None if it is not stable. Raises InstrumentError for any line that is no reading."""

    async def answer(self) -> str:
        timeout_s = STABILITY_TIMEOUT_S if self.waits_for_stability else REPLY_TIMEOUT_S
        return await self.link.ask(self.request, timeout_s, passing=self.passing)

    async def check(self) -> None:
        async with self.link.turn():
            if self.link.has_news:
                await self.link.drain()
            await self._greet()

    def _readings(self, printout: list[str]) -> list[Indication]:
        found = []
        for line in printout:
            with suppress(InstrumentError):
                if indication := self.parse(line):
                    found.append(indication)
        return found

    async def _printout(self, quiet_s: float) -> list[str]:
        """Of lines that came without a request. Any without a value may be the sign of a restart."""
        lines = await self.link.drain(quiet_s, quiet_s)
        has_value = any(map(_ANY_READING.search, lines)) or self._is_owed
        if lines and (not has_value or any(re.fullmatch(self.after_restart, line) for line in lines)):
            raise self.link.error(
                f"sent {lines[0][:80]!r} without a request. It may have restarted.", Restart
            )
        return lines

    async def read(self) -> Indication:
        """Wait for a stable reading."""
        async with self.link.turn():
            if self.link.has_news:
                await self._printout(_POLL_S)
            deadline_s = now_s() + STABILITY_TIMEOUT_S
            while True:
                self._is_owed = True
                line = await self.answer()
                self._is_owed = False
                if indication := self.parse(line):
                    return indication
                if now_s() > deadline_s:
                    raise self.link.error(UNSTABLE)
                await asyncio.sleep(_POLL_S)

    async def printed(self) -> Indication:
        """Wait until a person presses its PRINT key, or a foot switch. Only what comes from now on counts."""
        async with self.link.turn():
            if self.link.has_news:
                await self._printout(_ALONE_AFTER_S)
        while True:
            before_s = self.link.unasked_s
            while not self.link.has_news:
                before_s = self.link.unasked_s
                await asyncio.sleep(_LISTEN_S)
            began_s = now_s()
            async with self.link.turn():
                lines = await self._printout(_ALONE_AFTER_S) if self.link.has_news else []
            if lines:
                return self._of_printout(lines, began_s - before_s)

    def _of_printout(self, lines: list[str], quiet_s: float) -> Indication:
        was_owed = self._is_owed
        self._is_owed = False
        self._printed_s.append(self.link.heard_s or 0.0)
        gaps_s = [later - earlier for earlier, later in pairwise(self._printed_s)]
        readings = self._readings(lines)
        if was_owed:
            raise self.link.error("sent what may be its late answer to an earlier request.")
        if len(set(readings)) > 1:
            raise self.link.error(SEVERAL)
        if len(gaps_s) == 2 and abs(gaps_s[0] - gaps_s[1]) < _EVEN_S:
            raise self.link.error("prints at even intervals. Turn off its automatic printing.")
        if quiet_s < _ALONE_BEFORE_S:
            raise self.link.error("printed too soon after its last line. Turn off any automatic printing.")
        if not readings:
            shown = " / ".join(lines)[:120]
            raise self.link.error(f"printed {shown!r}, which has no stable reading in a form that is known.")
        return readings[0]

    def indication(self, digits: str, unit: str) -> Indication:
        if unit not in MG_EXPONENTS:
            raise self.link.error(f"weighs in {unit!r}. Set its unit to g or mg.")
        return Indication(digits, unit)

    def checked(self, indication: Indication, readability_mg: float) -> Indication:
        """A reading has no checksum, but a lost digit or a coarser range shows in the number of decimals."""
        if indication.spare_decimals(readability_mg) < 0:
            raise self.link.error(
                f"sent {indication.digits} {indication.unit}, with fewer decimals than its readability. "
                "Select its finest range, or correct readability_mg in the station file."
            )
        return indication

    def refuse(self, line: str, refusals: Mapping[str, str]) -> None:
        """Raise the complaint whose pattern matches."""
        for pattern, complaint in refusals.items():
            if re.fullmatch(pattern, line):
                raise self.link.error(complaint.format(line))

    def shown(self, reply: str) -> str:
        """For a glance. With the pan empty it is often a status, and no reading."""
        if reading := re.search(r"([0-9.]*[0-9])]? *([A-Za-z]+)$", reply):
            self.indication(reading[1], reading[2])
        return reply
