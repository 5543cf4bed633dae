"""The console as a process, on a real terminal, with the bytes that keypads and scanners send."""

import contextlib
import os
import pty
import select
import subprocess
import time
from contextlib import contextmanager

from aerostat.journal.kinds.orders import Decision, OrderReading
from aerostat.journal.store import JournalReader
from support.command import AEROSTAT


class Terminal:
    def __init__(self, ours, process):
        self.ours, self.process, self.heard = ours, process, b""

    def hear(self, words):
        deadline_s = time.perf_counter() + 60
        while words.encode() not in self.heard:
            assert time.perf_counter() < deadline_s, self.heard[-3000:].decode(errors="replace")
            if select.select([self.ours], [], [], 0.1)[0]:
                self.heard += os.read(self.ours, 65536)
        self.heard = b""

    def send(self, data, then):
        os.write(self.ours, data)
        self.hear(then)


@contextmanager
def terminal(desk, *words, **environment):
    desk.start()
    ours, theirs = pty.openpty()
    environment = {**os.environ, "TERM": "xterm", "COLUMNS": "160", "LINES": "30", **environment}
    streams = dict.fromkeys(("stdin", "stdout", "stderr"), theirs)
    command = [*AEROSTAT, *words, "--data", desk.data]
    with subprocess.Popen(command, env=environment, start_new_session=True, **streams) as process:
        try:
            yield Terminal(ours, process)
        finally:
            process.kill()
            os.close(theirs)
            with contextlib.suppress(OSError):
                os.close(ours)


def contents(desk, kind):
    with JournalReader(desk.data) as journal:
        return [each.content for each in journal.of_kind(kind)]


def test_a_line_is_recorded_as_it_was_meant_or_not_at_all(desk):
    desk.book()
    with terminal(desk, "order", "weigh") as me:
        me.hear("Air:")
        me.send(b"20.1\xb0 1013 45\r", "Not done")
        me.send(b"20.1 1013 45\r", "Put ")
        me.send(b"\x1bOS0.000020\r", "application keypad")
        me.send(b"\x1b[E0.000020\r", "was not taken")
        me.send(b"12\t0.000120\r", "<tab>")
        os.write(me.ours, b"-")
        time.sleep(1.1)
        me.send(b"0.000120\r", "stray key")
        time.sleep(1.1)
        me.send(b"-   0.00012[0] g \r\n", "Put the set's")
        me.send(b"-   0.00012[0] g \r\n", "press k to keep it")
        me.send(b"k", "Lift the set's")
        for label in (b"kit-0042", b"cal-0042", b"u1"):
            time.sleep(1.1)
            me.send(label + b"\r", f"'{label.decode()}' is not a reading")
        assert contents(desk, Decision) == []
        me.send(b"u", "Put the set's")
        os.write(me.ours, b"\x1b")
        me.hear("\x1b[?1049l")
        assert me.process.wait(20) == 0
    assert [each.digits for each in contents(desk, OrderReading)] == ["-0.000120"] * 2


def test_a_burst_is_text_and_the_console_ends_with_its_terminal(desk):
    with terminal(desk, "tui") as me:
        me.hear("New order")
        me.send(b"q1-kit\r", "not taken for commands")
        me.send(b"o", "Book a set in")
        time.sleep(0.5)
        me.send(b"Example Two\rHere\tB4123\r", "B4123")
        assert b"TwoHere" not in me.heard
        os.close(me.ours)
        assert me.process.wait(20) == 1


def test_a_terminal_without_utf_8_is_told_so(desk):
    with terminal(desk, "tui", PYTHONIOENCODING="iso-8859-1") as me:
        me.hear("needs UTF-8")
        assert me.process.wait(20) == 2
