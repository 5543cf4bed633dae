"""The conversation with one node, which all the roles that it fills share.

A request is one line of at most 200 bytes: `$VERSION SEQUENCE {json}*CRC`, where the CRC-32 covers all before
the star. The reply begins with `!`, and repeats the sequence number. A damaged line is ignored, and resent.

- `hello` starts the sequence numbers, and returns a `boot` number that the other requests must repeat.
- `read` returns statistics of each sensor's last 16 readings, in sixteenths of a count.
- `set` gives all set-points, and renews the lease. A repeated or older sequence number does not renew it.
- `reset` clears the fault that it names, and `trip` latches the fault `restarts`.
- `service` restarts the board into MicroPython's prompt, once. At all other times the board ignores Ctrl-C.
"""

from __future__ import annotations

import asyncio
import json
import logging
import math
import re
from contextlib import suppress
from typing import Any, Literal
from zlib import crc32

from pydantic import BaseModel, Field, StrictInt

from aerostat.clock import now_s
from aerostat.errors import NeedsPerson
from aerostat.instruments.link import InstrumentError, Link

log = logging.getLogger(__name__)

VERSION = 1
_LONGEST_REPLY = 1000
_FRAME = re.compile(r"(!([0-9]{1,3}) ([0-9]{1,5}) (\{[ -\xff]*\}))\*([0-9a-f]{8})")
_TIMEOUT_S = 0.3
_ATTEMPTS = 4
# Over 4 s. A node needs up to 1.35 s for its imports alone, and Ctrl-C could stop it meanwhile.
_ATTEMPTS_AT_START = 14
# The node's lease is 3 s, which leaves time for three lost frames.
_RENEWAL_S = 2.0
# Ctrl-C, Ctrl-B and Ctrl-D restart a board that is at its REPL. Running firmware ignores them.
_LEAVE_THE_REPL = "\x03\x02\x04"


class NodeFault(InstrumentError, NeedsPerson):
    """The node has switched its outputs off, and keeps them so."""


class Fault(BaseModel):
    id: int
    code: str
    message: str


class NodeReply(BaseModel):
    """Keys that it does not know are passed over, so that newer firmware can add some."""

    boot: int
    fault: Fault | None
    refused: str | None = None

    serial: str = ""
    parts: list[str] = Field(default_factory=list)
    reference_ohm: int = 0
    set_points: dict[str, tuple[int, int]] = Field(default_factory=dict)

    channels: dict[str, tuple[StrictInt, int, int, int] | str | None] = Field(default_factory=dict)
    """The value, scatter, slope and spikes; or what is wrong; or None while it starts."""
    pressure_Pa: int | None = None
    target_Pa: int | None = None
    target_mC: int | None = None
    power_percent: int = 0


def frame(sequence: int, request: dict[str, Any]) -> str:
    text = f"${VERSION} {sequence} {json.dumps(request, separators=(',', ':'))}"
    return f"{text}*{crc32(text.encode()):08x}"


def parse(line: str) -> tuple[int, int, NodeReply | None] | None:
    """The version, the sequence number and the reply of a sound frame. Another version's reply is None."""
    match = _FRAME.fullmatch(line) if len(line) <= _LONGEST_REPLY else None
    if not match or crc32(match[1].encode("latin-1")) != int(match[5], 16):
        return None
    version = int(match[2])
    sequence = int(match[3])
    try:
        return (
            version,
            sequence,
            NodeReply.model_validate_json(match[4].encode("latin-1")) if version == VERSION else None,
        )
    except ValueError:
        return None


class NodeLink:
    def __init__(self, link: Link) -> None:
        self.link = link
        self.hello: NodeReply | None = None
        self.fault: Fault | None = None
        self._sequence = 0
        self._wishes: dict[str, int] = {}
        self._renewed_s = 0.0
        self._restarted_s = -math.inf
        self._attended = False
        link.greetings.append(self._greet)

    @classmethod
    def of(cls, link: Link) -> NodeLink:
        if not isinstance(link.session, cls):
            link.session = cls(link)
        return link.session

    async def _exchange(self, request: dict[str, Any], attempts: int = _ATTEMPTS) -> NodeReply:
        self._sequence = sequence = (self._sequence + 1) & 0xFFFF
        text = frame(sequence, request)
        for _ in range(attempts):
            try:
                found = parse(await self.link.ask(text, _TIMEOUT_S, awaiting=rf"![0-9]+ {sequence} .*"))
            except InstrumentError:
                continue
            if found:
                if found[2] is None:
                    raise self.link.error(
                        f"uses version {found[0]} of the link, not {VERSION}. Run: aerostat firmware install"
                    )
                self._notice(found[2])
                return found[2]
        raise self.link.error("does not answer. Check its cable, and that the firmware is installed.")

    def _notice(self, reply: NodeReply) -> None:
        self.fault = reply.fault
        if reply.fault:
            # Or a reset would switch the outputs on again by itself.
            self._wishes.clear()

    async def _greet(self) -> None:
        try:
            hello = await self._exchange({"op": "hello"}, _ATTEMPTS_AT_START)
        except InstrumentError:
            with suppress(InstrumentError):
                self.link.send(_LEAVE_THE_REPL, interrupting=True)
            await asyncio.sleep(2.0)
            hello = await self._exchange({"op": "hello"})
        if self.hello and hello.boot != self.hello.boot:
            log.warning("The node %s has restarted.", hello.serial)
            # Each restart wipes its checks of flow and heat, and it cannot count restarts itself.
            if self._wishes and now_s() - self._restarted_s < 3600:
                await self._exchange({"op": "trip", "boot": hello.boot})
            self._restarted_s = now_s()
        self.hello = hello

    async def ask(self, operation: Literal["read", "set", "reset"], **arguments: int) -> NodeReply:
        # A restart drops the USB port, which shows only when it is next used.
        for is_last in (False, True):
            try:
                async with self.link.turn():
                    assert self.hello is not None
                    # Read inside the turn, so that no wish that has since changed can be sent.
                    wishes = self._wishes if operation == "set" else {}
                    reply = await self._exchange(
                        {"op": operation, "boot": self.hello.boot, **wishes, **arguments}
                    )
                    if reply.refused == "stale":
                        raise self.link.error("keeps restarting. Check its power supply.")
                break
            except InstrumentError:
                if is_last:
                    raise
        if reply.refused:
            self._wishes.clear()
            raise self.link.error(f"refused {reply.refused[:40]!r}. Check its settings.")
        return reply

    def raise_if_faulted(self) -> None:
        if fault := self.fault:
            raise self.link.error(
                f"has latched a fault. {fault.message} Then: aerostat node reset", NodeFault
            )

    async def reset(self) -> Fault | None:
        """Clear the latched fault, and return it. If its cause is still there, another is latched at once."""
        if fault := (await self.ask("read")).fault:
            await self.ask("reset", fault=fault.id)
            await asyncio.sleep(1.0)
        return fault

    async def wish(self, **changes: int | None) -> None:
        """Change set-points, or take them away with None. If switching on fails, it is not tried again."""
        self._wishes = {key: value for key, value in (self._wishes | changes).items() if value is not None}
        try:
            await self._renew()
        except BaseException:
            self._wishes = {key: value for key, value in self._wishes.items() if key not in changes}
            raise

    async def _renew(self) -> None:
        self._renewed_s = now_s()
        await self.ask("set")

    async def attend(self) -> None:
        """Renew the lease for as long as anything is switched on."""
        if self._attended:
            return
        self._attended = True
        while True:
            await asyncio.sleep(max(self._renewed_s + _RENEWAL_S - now_s(), 0.0) if self._wishes else 1.0)
            if self._wishes and now_s() > self._renewed_s + _RENEWAL_S - 0.01:
                # The roles report a silent node. Its outputs are off meanwhile.
                with suppress(InstrumentError):
                    await self._renew()
