"""Noticing a slip in a typed reading while the display still shows the right one."""

from __future__ import annotations

from collections import deque
from decimal import Decimal
from statistics import median
from typing import NamedTuple

from aerostat.metrology.indication import Indication

# How far a reading may lie from the expected one, in digits: at first, and once the scatter is known.
_FIRST_DIGITS = 50
_LEAST_DIGITS = 20
# Then also in units of the usual miss. For normal noise, ten of those are about seven standard deviations.
_USUAL_MISSES = 10
_ENOUGH_MISSES = 4
# Two loads not yet compared may differ by this much. Steel and platinum-iridium differ by 1e-4 in air.
_UNKNOWN_SHARE = 2e-4
_UNKNOWN_MG = 1.0


class _Reading(NamedTuple):
    load: str
    mg: Decimal


def _last_digit(mg: Decimal) -> int:
    return int(mg.normalize().as_tuple().exponent) if mg else 0


class TypingCheck:
    """A reading is expected at the last one plus the difference that those two loads last had.

    So within a group it is held against the last reading of its own load, and a drift is followed.
    """

    def __init__(self, readability_mg: float) -> None:
        self.added_mg = 0.0
        """The small weights by which two loads are meant to differ."""
        self._readability_mg = readability_mg
        self._finest = _last_digit(Decimal(str(readability_mg)))
        self._misses_mg: deque[float] = deque(maxlen=20)
        self._differences_mg: dict[tuple[str, str], Decimal] = {}
        self._last: _Reading | None = None
        self._nominal_g = 0.0
        self._is_first = True

    def forget(self) -> None:
        """After the air has settled again, every reading may be different."""
        self._last = None
        self._differences_mg = {}

    def begin(self, nominal_g: float) -> None:
        """Before the first of a row of readings, for which the comparator may have been set to zero."""
        if nominal_g != self._nominal_g:
            self._last = None
            self._misses_mg.clear()
        self._nominal_g = nominal_g
        self._is_first = True

    @property
    def _limit_mg(self) -> float:
        if len(self._misses_mg) < _ENOUGH_MISSES:
            return _FIRST_DIGITS * self._readability_mg
        return max(_LEAST_DIGITS * self._readability_mg, _USUAL_MISSES * median(self._misses_mg))

    def _expected_mg(self, load: str) -> Decimal | None:
        if (last := self._last) is None:
            return None
        difference_mg = Decimal(0) if load == last.load else self._differences_mg.get((last.load, load))
        return None if difference_mg is None else last.mg + difference_mg

    def doubt(self, load: str, indication: Indication) -> str | None:
        """What is odd about this reading, as the end of a sentence."""
        mg = indication.mg
        if _last_digit(mg) < self._finest:
            return f"has more decimals than the comparator, which reads to {self._readability_mg:g} mg"
        if self._last is None or (self._is_first and abs(mg) <= self._limit_mg):
            return None
        if (expected_mg := self._expected_mg(load)) is not None:
            if abs(mg - expected_mg) > self._limit_mg:
                return f"is {abs(mg - expected_mg):f} mg away from what the earlier readings suggest"
        elif (
            abs(mg - self._last.mg) > max(1e3 * self._nominal_g * _UNKNOWN_SHARE, _UNKNOWN_MG) + self.added_mg
        ):
            return f"is {abs(mg - self._last.mg):f} mg away from the reading of {self._last.load}"
        return None

    def accept(self, load: str, indication: Indication) -> None:
        """Whatever the person stands by is the measure of what follows."""
        mg = indication.mg
        last = self._last
        if last and not self._is_first:
            if (expected_mg := self._expected_mg(load)) is not None:
                self._misses_mg.append(float(abs(mg - expected_mg)))
            self._differences_mg |= {(last.load, load): mg - last.mg, (load, last.load): last.mg - mg}
        self._finest = min(self._finest, _last_digit(mg))
        self._last = _Reading(load, mg)
        self._is_first = False
