"""The main loop, and the watchdog over it."""

import json
import os
import select
import sys
from time import ticks_add, ticks_diff, ticks_ms  # type: ignore[attr-defined]

import machine
import micropython

from aerostat_node import frames, settings
from aerostat_node.commands import SERVICE_FILE, Commands
from aerostat_node.fault import Latch
from aerostat_node.regulator import TICK_MS, Regulator

_WATCHDOG_MS = 2000
# So that a flood of bytes cannot starve the ticks.
_BYTES_PER_STEP = 100


class Node:
    def __init__(self) -> None:
        micropython.kbd_intr(-1)
        self._latch = Latch()
        self._regulator: Regulator | None = None
        try:
            with open(settings.FILE_NAME) as file:
                tables = json.load(file)
            settings.check(tables)
            self._regulator = Regulator(tables, self._latch)
        except (OSError, ValueError, settings.SettingsError) as error:
            tables = {}
            message = f"Its settings cannot be used: {str(error)[:120]}. Install them again."
            self._latch.fault = {"id": 0, "code": "settings", "message": message}
        self._commands = Commands(tables, self._regulator, self._latch)
        self._parser = frames.Parser()
        self.port = select.poll()
        self.port.register(sys.stdin, select.POLLIN)
        self._watchdog: machine.WDT | None = None
        self._tick_ms = ticks_ms()

    def step(self) -> int:
        """Do what is due. Returns the ms until more will be, unless a byte comes first."""
        try:
            return self._step()
        except BaseException as error:
            if self._regulator:
                self._regulator.switch_off()
            self._latch.set("crash", f"The firmware failed: {repr(error)[:120]}.")
            # The watchdog restarts the board. If it is not running yet, the REPL is left for repairs.
            micropython.kbd_intr(3)
            raise

    def _step(self) -> int:
        regulator = self._regulator
        now_ms = ticks_ms()
        if regulator:
            regulator.keep_time(now_ms)
        if (late_ms := ticks_diff(now_ms, self._tick_ms)) >= 0:
            self._tick_ms = ticks_add(now_ms, TICK_MS - late_ms % TICK_MS)
            if regulator:
                regulator.tick()
            # Only here: after the sensors were read, the limits checked and the outputs set.
            if self._watchdog:
                self._watchdog.feed()
        # It cannot be stopped, so a board that starts with a fault, and thus with no power, does without.
        if not self._watchdog and not self._latch.fault:
            self._watchdog = machine.WDT(timeout=_WATCHDOG_MS)
        self._listen()

        now_ms = ticks_ms()
        wait_ms: int = ticks_diff(self._tick_ms, now_ms)
        if regulator:
            for due_ms in (
                regulator.lease_until_ms,
                regulator.valves.open_until_ms if regulator.valves else None,
            ):
                if due_ms is not None:
                    wait_ms = min(wait_ms, ticks_diff(due_ms, now_ms))
        return max(wait_ms, 0)

    def _listen(self) -> None:
        waiting = self.port.poll
        read = sys.stdin.buffer.read
        take = self._parser.take
        for _ in range(_BYTES_PER_STEP):
            if not waiting(0):
                return
            if frame := take(read(1)[0]):
                answer = self._commands.answer(frame[0], frame[1], frame[2], ticks_ms())
                sys.stdout.buffer.write(frames.reply(frame[1], answer))
                if self._commands.wants_service:
                    self._restart_for_service()
                return

    def _restart_for_service(self) -> None:
        if self._regulator:
            self._regulator.switch_off()
        open(SERVICE_FILE, "w").close()
        machine.reset()


def start() -> Node | None:
    if SERVICE_FILE in os.listdir():
        os.remove(SERVICE_FILE)
        return None
    return Node()


def run() -> None:
    node = start()
    while node:
        node.port.poll(node.step())
