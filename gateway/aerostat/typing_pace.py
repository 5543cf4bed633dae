"""How fast a hand can type readings."""

import math

# Copying from paper is slower than the first, and exchanging two loads is slower than the second.
_FASTEST_S, _FASTEST_REPEAT_S = 1.0, 3.0


class TypingPace:
    """Notices readings that follow each other faster than any hand, as from a balance that types."""

    def __init__(self) -> None:
        self._last = ""
        self._last_s = -math.inf

    def doubt(self, text: str, time_s: float) -> str | None:
        """About a line that has just ended. One that is in doubt counts too, or a stream would get by."""
        gap_s = time_s - self._last_s
        least_s = _FASTEST_REPEAT_S if text == self._last else _FASTEST_S
        self._last, self._last_s = text, time_s
        if gap_s >= least_s:
            return None
        return f"{text} came only {gap_s:.1f} s after the last reading. The balance may be repeating itself."
