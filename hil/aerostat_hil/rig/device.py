"""An instrument at the far end of a pty."""

from __future__ import annotations

import math
import os
import re
import termios
import tty
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import suppress
from pathlib import Path

Behaviour = Iterator[float | str]
"""What an instrument does about one command: a number is seconds of work, and text is sent."""


class Device:
    """Deals with one command at a time, in the order they came, as real instruments do."""

    baud = 9600
    command_end = re.compile("[\r\n]")
    is_literal = False
    """Whether white space around a command, such as half of a line end, counts as a part of it."""
    minds_baud = False
    """Whether it takes a command at another baud rate for noise. A pty itself does not care."""
    is_plugged_in = False
    lateness_s = 0.0
    damage: Callable[[str], str] | None = None
    """What the line does to whatever is sent."""

    def __init__(self) -> None:
        self.now_s = 0.0
        self.due_s = math.inf
        self._commands: deque[str] = deque()
        self._unfinished = ""
        self._work: Iterator[float] | None = None

    def answer(self, command: str) -> Behaviour:
        raise NotImplementedError

    def split(self, text: str) -> tuple[list[str], str]:
        """The whole commands, and the start of the next."""
        *lines, unfinished = self.command_end.split(text)
        return [line if self.is_literal else line.strip() for line in lines if line.strip()], unfinished

    def forget(self) -> None:
        """Drop the command in hand and those that wait, as a restart does."""
        self._commands.clear()
        self._work = None
        self._unfinished = ""
        self.due_s = math.inf

    def plug_in(self, link: Path) -> None:
        # The far end stays open here too, or the pty would hang up whenever its user closed it.
        self.descriptor, self._far_end = os.openpty()
        tty.setraw(self._far_end)
        os.set_blocking(self.descriptor, False)
        self._link = link
        self.is_plugged_in = True
        link.unlink(missing_ok=True)
        link.symlink_to(os.ttyname(self._far_end))

    def unplug(self) -> None:
        self.is_plugged_in = False
        self._link.unlink(missing_ok=True)
        os.close(self.descriptor)
        os.close(self._far_end)

    def write(self, text: str) -> None:
        # What nobody reads is lost, as on a wire.
        with suppress(BlockingIOError):
            if self.is_plugged_in:
                os.write(self.descriptor, (self.damage(text) if self.damage else text).encode("latin-1"))

    def receive(self, now_s: float) -> None:
        with suppress(BlockingIOError):
            text = self._unfinished + os.read(self.descriptor, 4096).decode("latin-1")
            if self.minds_baud and termios.tcgetattr(self._far_end)[5] != getattr(termios, f"B{self.baud}"):
                text = ""
            commands, self._unfinished = self.split(text)
            self._commands.extend(commands)
        self._begin(now_s)

    def press(self, key: str, now_s: float) -> None:
        """A key on the instrument waits its turn like a command."""
        self._commands.append(key)
        self._begin(now_s)

    def _begin(self, now_s: float) -> None:
        if self._commands and self._work is None:
            self._work = self._carry_out()
            self.due_s = now_s

    def proceed(self) -> bool:
        """Do what is due. Returns whether the other end may have something to read."""
        assert self._work is not None
        self.now_s = self.due_s
        self.due_s += next(self._work, math.inf)
        if self.due_s == math.inf:
            self._work = None
        return True

    def _carry_out(self) -> Iterator[float]:
        while self._commands:
            for action in self.answer(self._commands.popleft()):
                if isinstance(action, str):
                    yield self.lateness_s + 0.01 + 10 * len(action) / self.baud
                    self.write(action)
                else:
                    yield action
