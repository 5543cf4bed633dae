"""A balance as someone else has left it: with a PRINT key, a printout, a stream or a marked last digit."""

from __future__ import annotations

import random
from typing import Literal

from aerostat_hil.rig.device import Behaviour, Device
from aerostat_hil.rig.room import PRINT

STREAM = "automatic printing"
_REQUESTS = ("SP", "S", "SI", "\x1bP")
_FACTS = {"I2": 'I2 A "Printing balance"', "\x1bx1_": "CCE106"}


class PrintingBalance(Device):
    """Whoever loads it sets `digits`."""

    digits = "0.00000"
    serial_number = "123"
    mark = "{}"
    """Around its last digit, such as `[{}]` or `/{}`."""
    has_printout = False
    """With a date before the reading, and a tare after it."""
    stream_gap_s: float | None = None
    settling_s = 0.0
    longest_delay_s = 0.0
    """Between two pieces of a line."""

    def __init__(self, dialect: Literal["line", "mt-sics", "sartorius-sbi"], seed: int = 0) -> None:
        super().__init__()
        self._dialect = dialect
        self._rng = random.Random(seed)

    def _reading(self) -> str:
        sign = "-" if self.digits.startswith("-") else ""
        number = self.digits.lstrip("-")[:-1] + self.mark.format(self.digits[-1])
        if self._dialect == "mt-sics":
            return f"S S {sign}{number:>11} g\r\n"
        line = f"{sign}{number:>11} g\r\n"
        return f"01/03/2027 08:00:00\r\n{line}T     +   0.00000 g\r\n" if self.has_printout else line

    def _in_pieces(self, text: str) -> Behaviour:
        while text:
            length = self._rng.randint(1, 24) if self.longest_delay_s else len(text)
            yield text[:length]
            text = text[length:]
            if text:
                yield self._rng.uniform(0, self.longest_delay_s)

    def answer(self, command: str) -> Behaviour:
        if command == STREAM and self.stream_gap_s:
            yield from self._in_pieces(self._reading())
            yield self.stream_gap_s or 0.0
            self.press(STREAM, self.now_s)
        elif command in (*_REQUESTS, PRINT):
            yield self.settling_s
            yield from self._in_pieces(self._reading())
        elif command != STREAM:
            facts = {**_FACTS, "I4": f'I4 A "{self.serial_number}"', "\x1bx2_": self.serial_number}
            yield facts.get(command, "ES") + "\r\n"
