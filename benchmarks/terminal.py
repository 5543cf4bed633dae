"""A program in a real terminal."""

import fcntl
import os
import pty
import select
import struct
import subprocess
import termios
import time
from contextlib import contextmanager

from timing import cpu_s


class Terminal:
    def __init__(self, descriptor, process):
        self._descriptor, self.process, self.bytes = descriptor, process, 0

    def _read(self, timeout_s):
        data = (
            os.read(self._descriptor, 65536)
            if select.select([self._descriptor], [], [], timeout_s)[0]
            else b""
        )
        self.bytes += len(data)
        return data

    def press(self, key):
        os.write(self._descriptor, key.encode())

    def until(self, words):
        seen, deadline = b"", time.monotonic() + 60
        while words not in seen:
            assert time.monotonic() < deadline, words
            seen += self._read(0.1)

    def watch(self, duration_s, keys=""):
        """Returns the share of a core, and kB/s."""
        start, before_s, self.bytes = time.monotonic(), cpu_s(self.process.pid), 0
        for turn in range(1, 2 * duration_s + 1):
            os.write(self._descriptor, keys[turn % len(keys)].encode() if keys else b"")
            while time.monotonic() < start + turn / 2:
                self._read(0.05)
        return (cpu_s(self.process.pid) - before_s) / duration_s, self.bytes / duration_s / 1000


@contextmanager
def in_terminal(command, columns=80, rows=24):
    ours, theirs = pty.openpty()
    fcntl.ioctl(theirs, termios.TIOCSWINSZ, struct.pack("4H", rows, columns, 0, 0))
    environment = {**os.environ, "TERM": "xterm-256color", "COLORTERM": "truecolor"}
    with subprocess.Popen(
        list(map(str, command)), stdin=theirs, stdout=theirs, stderr=theirs, env=environment
    ) as process:
        try:
            yield Terminal(ours, process)
        finally:
            process.kill()
            os.close(ours)
            os.close(theirs)
