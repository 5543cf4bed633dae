"""Reading a real terminal: any byte, bursts from scanners, and its loss."""

from __future__ import annotations

import codecs
import os
import select
from collections.abc import Iterable
from contextlib import suppress

from textual._xterm_parser import XTermParser
from textual.drivers.linux_driver import LinuxDriver
from textual.events import Event, Key
from textual.keys import Keys
from textual.message import Message

# No hand types so many characters with less than this between them.
_BURST_KEYS = 3
_BURST_GAP_S = 0.025
_LONGEST_BURST = 4096


class Burst(Event):
    """Keys that a machine has typed."""

    def __init__(self, keys: list[Key]) -> None:
        super().__init__()
        self.keys = keys


class _Parser(XTermParser):
    def _sequence_to_key_events(self, sequence: str, alt: bool = False) -> Iterable[Key]:
        # Textual would drop these, but they must spoil a reading.
        for event in super()._sequence_to_key_events(sequence, alt):
            yield Key("unknown", None) if event.key == Keys.Ignore else event


class Terminal(LinuxDriver):
    def _read(self, within_s: float) -> bytes:
        if not select.select([self.fileno], [], [], within_s)[0]:
            return b""
        with suppress(OSError):
            if data := os.read(self.fileno, _LONGEST_BURST):
                return data
        # The terminal is gone, so there is nothing to restore. The daemon holds all the state.
        os._exit(1)

    def run_input_thread(self) -> None:
        parser = _Parser()
        decode = codecs.getincrementaldecoder("utf-8")(errors="replace").decode
        while not self.exit_event.is_set():
            data = self._read(0.1)
            while data[:1] not in (b"", b"\x1b") and len(data) < _LONGEST_BURST:
                if not (more := self._read(_BURST_GAP_S)):
                    break
                data += more
            text = decode(data)
            messages: list[Message] = [*(parser.feed(text) if text else ()), *parser.tick()]
            keys = [each for each in messages if isinstance(each, Key)]
            if sum(key.is_printable for key in keys) >= _BURST_KEYS:
                messages = [Burst(keys), *(each for each in messages if not isinstance(each, Key))]
            for message in messages:
                self.process_message(message)
