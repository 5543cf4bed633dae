"""How fast a hand can type readings."""

import math
from collections.abc import Sequence
from itertools import pairwise

# Copying from paper is slower than the first, and exchanging two loads is slower than the second.
_FASTEST_S = 1.0
_FASTEST_REPEAT_S = 3.0
# Between two keys. No machine waits as long as the first, and no finger is as fast as the second.
_PAUSE_S = 0.5
_BURST_S = 0.04


class TypingPace:
    """Notices readings that follow each other faster than any hand, as from a balance that types."""

    def __init__(self) -> None:
        self._last = ""
        self._last_s = -math.inf

    def doubt(self, text: str, time_s: float) -> str | None:
        """About a line that has just ended. One that is in doubt counts too, or a stream would get by."""
        gap_s = time_s - self._last_s
        least_s = _FASTEST_REPEAT_S if text == self._last else _FASTEST_S
        self._last = text
        self._last_s = time_s
        if gap_s >= least_s:
            return None
        return f"{text} came only {gap_s:.1f} s after the last reading. The balance may be repeating itself."


def is_spliced(times_s: Sequence[float]) -> bool:
    """Whether the keys of a line end in a machine's burst, but began before a pause."""
    gaps_s = [later - earlier for earlier, later in pairwise(times_s)]
    last_pause = max((index for index, gap_s in enumerate(gaps_s) if gap_s > _PAUSE_S), default=None)
    if last_pause is None:
        return False
    burst_s = gaps_s[last_pause + 1 :]
    return len(burst_s) >= 3 and sum(burst_s) < _BURST_S * len(burst_s)
