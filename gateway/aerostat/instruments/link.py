"""The one serial link under every driver.

It gives a driver whole lines or frames only, and only in answer to the question just asked. After
anything unexpected it trusts nothing: the port is reopened and drained, and each instrument on it
is identified and set up again.
"""

from __future__ import annotations

import asyncio
import math
import re
from collections import deque
from collections.abc import AsyncIterator, Awaitable, Callable
from contextlib import asynccontextmanager, suppress

from aerostat.clock import now_s
from aerostat.errors import AerostatError
from aerostat.instruments import prologix
from aerostat.instruments.ports import PORT_ERRORS, REQUEST_ENDS, Port, PortSettings, open_port, why_unopened

REPLY_TIMEOUT_S = 3.0
STREAMING = "sends too much data. Turn off its continuous or automatic printing, and check the baud rate."
_QUIET_S = 0.4
_LONGEST_PRINTOUT_S = 4.6
_LONGEST_BACKLOG = 4096
_TRAFFIC_KEPT = 200
_LINE = re.compile(r"[\r\n]*([^\r\n]+)[\r\n]")


class InstrumentError(AerostatError):
    """An instrument did not do what was asked, or said something that cannot be trusted."""


class Silence(InstrumentError):
    """The answer to a request did not come."""


class Link:
    def __init__(self, settings: PortSettings) -> None:
        self._settings = settings
        self._request_end = settings.request_end
        self.greetings: list[Callable[[], Awaitable[None]]] = []
        """What each instrument on this port does after it is opened."""
        self.session: object = None
        """For what the roles of one device share."""
        self.is_passive = False
        """Whether its instruments must be left doing whatever they are doing."""
        self.opener: Callable[[PortSettings], Awaitable[Port]] = open_port
        self.is_binary = False
        """Whether it carries frames, in which every byte counts. The traffic is then in hexadecimal."""
        self.keeps_lines = False
        """Whether the end of a line could pass for a whole one, so that no start of one may be forgotten."""
        self._is_cut = False
        self._port: Port | None = None
        self._lock = asyncio.Lock()
        self._arrival: asyncio.Future[bool] | None = None
        self._received = ""
        self._lost: str | None = None
        self._in_step = False
        self._reply_due_s = 0.0
        self.traffic: deque[tuple[float, bool, str]] = deque(maxlen=_TRAFFIC_KEPT)
        """The time, whether we sent it, and the text."""
        self.heard_s: float | None = None
        self.unasked_s = -math.inf
        """When bytes last came while no answer was due."""
        self.connections = 0
        self.fault: str | None = None
        """Why the last turn failed."""

    def error(self, complaint: str, kind: type[InstrumentError] = InstrumentError) -> InstrumentError:
        return kind(f"{self._settings.driver} on {self._settings.port} {complaint}")

    @asynccontextmanager
    async def turn(self) -> AsyncIterator[None]:
        """The sole use of the port, connected and in step. Any failure inside puts it out of step."""
        async with self._lock:
            was_in_step = self._in_step
            self._in_step = False
            try:
                # A serial server closes a connection that is idle.
                if not was_in_step or (self._lost and self._settings.is_socket):
                    await self._connect()
                yield
            except InstrumentError as error:
                self.fault = str(error)
                raise
            self._in_step = True
            self.fault = None

    async def _connect(self) -> None:
        # A task that was cancelled may have left the instrument moving, with its answer to come.
        if self._port and self._reply_due_s > now_s():
            with suppress(InstrumentError):
                await self._next_line(self._reply_due_s)
        self._reply_due_s = 0.0
        self._take_lines()
        self.close()
        await self._open()
        if (address := self._settings.gpib_address) is not None:
            self._write(prologix.opening(address).encode())
        # Some drivers know how to end a stream.
        await self.drain(may_stream=True)
        for greet in self.greetings:
            await greet()

    async def _open(self) -> None:
        try:
            port = await self.opener(self._settings)
        except (*PORT_ERRORS, ValueError) as error:
            raise self.error(f"cannot be opened: {why_unopened(error, self._settings)}") from None
        self._port = port
        self._lost = None
        self._received = ""
        self.connections += 1
        self._loop = asyncio.get_running_loop()
        self._descriptor = port.fileno()
        self._loop.add_reader(self._descriptor, self._receive, port)

    def close(self) -> None:
        self._in_step = False
        if port := self._port:
            self._port = None
            self._loop.remove_reader(self._descriptor)
            with suppress(*PORT_ERRORS):
                port.close()

    def _shown(self, data: bytes) -> str:
        return f"{data.hex(' ')} " if self.is_binary else data.decode("latin-1")

    def _receive(self, port: Port) -> None:
        try:
            data = port.read(_LONGEST_BACKLOG).translate(None, b"" if self.is_binary else b"\x11\x13")
        except PORT_ERRORS:
            self._lost = "was disconnected. Check its power, and its adapter or server."
            self._loop.remove_reader(self._descriptor)
        else:
            self.heard_s, text = now_s(), self._shown(data)
            self._received += data.decode("latin-1")
            if self.heard_s > self._reply_due_s:
                self.unasked_s = self.heard_s
            # A line may come in pieces.
            if self.traffic and not self.traffic[-1][1] and not self.traffic[-1][2].endswith("\n"):
                text = self.traffic.pop()[2] + text
            self.traffic.append((self.heard_s, False, text[-_LONGEST_BACKLOG // 10 :]))
            if len(self._received) > _LONGEST_BACKLOG:
                self._lost = STREAMING
                self._loop.remove_reader(self._descriptor)
        self._wake(True)

    def _wake(self, has_come: bool) -> None:
        if self._arrival and not self._arrival.done():
            self._arrival.set_result(has_come)

    async def _wait(self, deadline_s: float) -> bool:
        """Whether more bytes come before the deadline."""
        if self._lost:
            raise self.error(self._lost)
        # The daemon's most frequent wait, so a plain timer.
        self._arrival = self._loop.create_future()
        timer = self._loop.call_at(deadline_s, self._wake, False)
        try:
            return await self._arrival
        finally:
            timer.cancel()

    async def _next_line(self, deadline_s: float) -> str | None:
        while True:
            while match := _LINE.match(self._received):
                self._received = self._received[match.end() :]
                if line := match[1].strip():
                    return line
            if not await self._wait(deadline_s):
                return None

    async def _fetch_line(self, deadline_s: float) -> str | None:
        """On GPIB an instrument speaks only when it is given the bus."""
        while self._settings.gpib_address is not None and now_s() < deadline_s:
            if not self._received.strip():
                self._write(prologix.READ.encode())
            if line := await self._next_line(min(deadline_s, now_s() + prologix.READ_AGAIN_S)):
                return line
        return await self._next_line(deadline_s)

    def _write(self, data: bytes, stray: str = "") -> None:
        if self._lost or not self._port:
            raise self.error(self._lost or "is closed.")
        if stray:
            raise self.error(
                f"sent {stray[:80]!r} without a request. It may have restarted, or be in continuous mode."
            )
        self.traffic.append((now_s(), True, self._shown(data)))
        try:
            self._port.write(data)
        except PORT_ERRORS:
            raise self.error(
                "accepts no input. Check its cable, its power and the handshake setting."
            ) from None

    def send(self, request: str, *, interrupting: bool = False) -> None:
        """Send a request. Unless it is `interrupting`, the instrument must have been silent till now."""
        text = request + self._request_end
        if self._settings.gpib_address is not None:
            text = prologix.for_instrument(text)
        self._write(text.encode("ascii"), stray="" if interrupting else self._received.strip())

    async def ask(
        self,
        request: str,
        timeout_s: float = REPLY_TIMEOUT_S,
        *,
        awaiting: str | None = None,
        passing: str | None = None,
    ) -> str:
        """The line that answers a request. Lines that match `passing`, such as an echo, are not it.

        With a pattern to be `awaiting`, other lines are passed over. That gets a link back in step,
        so the answer must be one that no other request could have.
        """
        self.send(request, interrupting=awaiting is not None)
        self._reply_due_s = now_s() + timeout_s
        other = None
        while (line := await self._fetch_line(self._reply_due_s)) is not None:
            was_cut = self._is_cut
            self._is_cut = False
            if was_cut and not awaiting:
                raise self.error(f"sent {line[:80]!r}, which may be the end of a line that was cut.")
            if re.fullmatch(awaiting, line) if awaiting else not (passing and re.fullmatch(passing, line)):
                self._reply_due_s = 0.0
                return line
            other = line
        ending = (
            f"takes commands that end in {REQUEST_ENDS[self._request_end]} (request_end in the station file)"
        )
        raise self._silence(request, self._received.strip() or other, timeout_s, ending)

    async def exchange(self, request: bytes, is_whole: Callable[[bytes], bool], address: int) -> bytes:
        """The frame with which the instrument at that address answers, on a link that `is_binary`."""
        self._write(request, stray=self._received.encode("latin-1").hex(" "))
        self._reply_due_s = now_s() + REPLY_TIMEOUT_S
        while not is_whole(reply := self._received.encode("latin-1")):
            if not await self._wait(self._reply_due_s):
                raise self._silence(
                    request.hex(" "), reply.hex(" "), REPLY_TIMEOUT_S, f"has the address {address}"
                )
        self._received = ""
        self._reply_due_s = 0.0
        return reply

    def _silence(self, request: str, heard: str | None, timeout_s: float, needed: str) -> InstrumentError:
        answer = f"answered {request!r} only with {heard[:80]!r}" if heard else f"did not answer {request!r}"
        settings = self._settings
        if settings.gpib_address is not None:
            wanted = f"the GPIB address {settings.gpib_address}"
        elif settings.is_socket:
            wanted = "the line settings of its server"
        else:
            wanted = f"{settings.baud} baud {settings.framing}"
        state = "" if heard else "on, connected, and "
        told = f"Check that it is {state}set to {wanted}, and that it {needed}."
        return self.error(f"{answer} in {timeout_s:g} s. {told}", Silence)

    @property
    def is_lost(self) -> bool:
        return self._lost is not None

    @property
    def has_news(self) -> bool:
        """Whether something has come without a request, or the port has gone."""
        return bool(self._received.strip() or self._lost)

    def _take_lines(self) -> list[str]:
        """The whole lines that have come. An unfinished one is dropped, and so is its end when that comes."""
        *lines, unfinished = re.split("[\r\n]", self._received)
        self._received = ""
        if lines and self._is_cut:
            lines = lines[1:]
            self._is_cut = False
        self._is_cut |= self.keeps_lines and bool(unfinished)
        return [line.strip() for line in lines if line.strip()]

    async def drain(
        self, first_within_s: float = _QUIET_S, quiet_s: float = _QUIET_S, *, may_stream: bool = False
    ) -> list[str]:
        """Take whatever comes until the port falls quiet."""
        deadline_s = now_s() + first_within_s
        give_up_s = deadline_s + _LONGEST_PRINTOUT_S
        while await self._wait(deadline_s):
            if now_s() > give_up_s:
                if self.keeps_lines and not may_stream:
                    raise self.error(STREAMING)
                break
            deadline_s = now_s() + quiet_s
        return self._take_lines()
