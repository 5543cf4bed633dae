"""Whether effort has an effect. If not, the actuator has failed, or the sensor is not where it acts."""


class Effect:
    def __init__(self, effort: float, progress: float) -> None:
        """So much effort in one direction must bring so much progress."""
        self._allowed = effort
        self._progress = progress
        self._effort = self._start = 0.0

    def forget(self) -> None:
        self._effort = 0.0

    def is_lacking(self, effort: float, value: float) -> bool:
        if not effort:
            return False
        moved = value - self._start if effort > 0 else self._start - value
        if effort * self._effort <= 0 or moved >= self._progress:
            self._effort = 0.0
            self._start = value
        elif moved < 0:
            self._start = value
        self._effort += effort
        return abs(self._effort) > self._allowed
