"""Every byte that passes a port, for a bug report. `tests/transcripts/` replays such files."""

from __future__ import annotations

import json
import re
from typing import Literal

from aerostat.clock import now_s
from aerostat.instruments.link import Link
from aerostat.instruments.ports import Port, PortSettings
from aerostat.model import Json, Model

Exchanged = tuple[float, Literal["opened", "sent", "received"], str]
"""The seconds since the first, and the bytes as the characters of Latin-1."""


def _on_a_new_line(found: re.Match[str]) -> str:
    return f"{found[1][:-1].rstrip()}\n  [" if found[1] else f"\n{found[0]}"


class Conversation(Model):
    role: str
    settings: Json
    """Its table in the station file, without the port."""
    events: list[Exchanged]
    outcome: str
    """What the driver made of it: what the instrument shows, or the error."""


class Transcript(Model):
    version: Literal[1] = 1
    software: str
    simulated: bool
    conversations: list[Conversation]

    def as_text(self) -> str:
        """JSON with a line for each event, so that a person can read what they are about to send."""
        return (
            re.sub(
                r'(\[\[|\], \[)(?=[0-9.]+, "(?:opened|sent|received)")|"(?:role|outcome)":',
                _on_a_new_line,
                json.dumps(self.model_dump()),
            )
            + "\n"
        )


class _Tapped:
    def __init__(self, port: Port, recorder: Recorder) -> None:
        self._port = port
        self._note = recorder.note
        self.fileno = port.fileno
        self.close = port.close

    def read(self, size: int, /) -> bytes:
        self._note("received", data := self._port.read(size))
        return data

    def write(self, data: bytes, /) -> object:
        self._note("sent", data)
        return self._port.write(data)


class Recorder:
    def __init__(self, link: Link) -> None:
        self.events: list[Exchanged] = []
        self._start_s = now_s()
        self._open = link.opener
        link.opener = self._open_tapped

    def note(self, what: Literal["opened", "sent", "received"], data: bytes) -> None:
        self.events.append((round(now_s() - self._start_s, 3), what, data.decode("latin-1")))

    async def _open_tapped(self, settings: PortSettings) -> Port:
        port = await self._open(settings)
        self.note("opened", b"")
        return _Tapped(port, self)
