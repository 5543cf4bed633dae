"""Taking away the heat of compression while it is made, so that the weights never get warm.

The bath is moved against the pressure, and ahead of it by the lag of the container's wall. There is no
feedback, so nothing can oscillate. Each step shows how much was lacking, and the next one adds that. A change
of temperature is hastened in the same way.
"""

from __future__ import annotations

from aerostat.chamber.monitor import Sample

MAX_OFFSET_K = 2.0
# Every bath takes tenths of a kelvin.
_STEP_K = 0.1
_INTERVAL_S = 55.0
# The ramp counts as over this share of the lag before its end, as the bath needs that long to turn.
_EARLY = 0.2
# Smaller steps warm the air less than the room's changes do.
_MIN_STEP_PA = 3000.0
_TAIL_S = 3600.0
_TRUST = 0.7
_MAX_GAIN = 0.5


class Anticipation:
    def __init__(self, lag_s: float) -> None:
        self._lag_s = lag_s
        self._gain_K_s_per_Pa = 0.0

    def begin(self, before: Sample, target_Pa: float, change_K: float) -> None:
        self._before = self._last = self._moved = before
        self._target_Pa = target_Pa
        self._offset_K = self._warmth_K_s = 0.0
        # What is inside follows the wall so slowly, unless the bath overshoots by as much.
        self._given_K_s = -change_K * _TAIL_S

    def offset_K(self, sample: Sample) -> float:
        """How far from its set-point the bath should be, until the next sample."""
        passed_s = sample.time_s - self._last.time_s
        self._last = sample
        self._warmth_K_s += (sample.temperature_C - self._before.temperature_C) * passed_s
        self._given_K_s += self._offset_K * passed_s
        if (interval_s := sample.time_s - self._moved.time_s) >= _INTERVAL_S:
            rate_Pa_per_s = (sample.pressure_Pa - self._moved.pressure_Pa) / interval_s
            self._moved = sample
            if abs(self._target_Pa - sample.pressure_Pa) < _EARLY * self._lag_s * abs(rate_Pa_per_s) + 100:
                rate_Pa_per_s = 0.0
            ahead_Pa = sample.pressure_Pa - self._before.pressure_Pa + self._lag_s * rate_Pa_per_s
            owed_K = (-self._gain_K_s_per_Pa * ahead_Pa - self._given_K_s) / interval_s
            self._offset_K = _STEP_K * round(min(max(owed_K, -MAX_OFFSET_K), MAX_OFFSET_K) / _STEP_K)
        return self._offset_K

    def learn(self) -> None:
        """Once the air has settled."""
        if abs(step_Pa := self._target_Pa - self._before.pressure_Pa) >= _MIN_STEP_PA:
            left_K_s = self._warmth_K_s + _TAIL_S * (self._last.temperature_C - self._before.temperature_C)
            change = left_K_s / step_Pa * (_TRUST if self._gain_K_s_per_Pa else 1.0)
            self._gain_K_s_per_Pa = min(max(self._gain_K_s_per_Pa + change, 0.0), _MAX_GAIN)
