"""The pressure loop: once a second, a pulse in proportion to the distance from a ramp.

The container itself integrates the flow, so the loop needs no integrator, and cannot overshoot.
"""

from aerostat_node.effect import Effect
from aerostat_node.fault import Fault

_SHORTEST_MS = 20
_LONGEST_MS = 950
# The share of the error that one pulse removes. At twice this the loop would still not ring.
_GAIN = 0.06
_RATE_WINDOW_S = 5
_ARRIVED_PA = 100
_SWING_PA_PER_S = 4


class PressureLoop:
    def __init__(self, open_Pa_per_s: float) -> None:
        self._ms_per_Pa = 1000 * _GAIN / open_Pa_per_s
        self._effect = Effect(20_000, 2 * open_Pa_per_s)
        self._recent_Pa: list[float] = []
        self._lead_Pa = 0.0

    def rest(self) -> None:
        self._recent_Pa.clear()
        self._lead_Pa = 0.0

    def forget(self) -> None:
        self._effect.forget()

    def pulse_ms(self, pressure_Pa: float, target_Pa: int, rate_Pa_per_s: float) -> int:
        recent = self._recent_Pa
        recent.append(pressure_Pa)
        if len(recent) > _RATE_WINDOW_S + 1:
            recent.pop(0)
        # The ramp is kept as its lead over the pressure: in a float, 1e5 Pa would swallow a slow step.
        lead = self._lead_Pa - (pressure_Pa - recent[-2] if len(recent) > 1 else 0.0)
        error = target_Pa - pressure_Pa
        step = 0.9 * rate_Pa_per_s
        lead += max(-step, min(step, error - lead))
        # Against windup: the ramp waits for a valve that cannot keep up.
        most = _LONGEST_MS / self._ms_per_Pa
        self._lead_Pa = lead = max(-most, min(most, lead))

        duration_ms = round(lead * self._ms_per_Pa)
        moved = (pressure_Pa - recent[0]) * (1 if lead > 0 else -1)
        if abs(duration_ms) < _SHORTEST_MS or moved > rate_Pa_per_s * _RATE_WINDOW_S:
            duration_ms = 0
        if abs(error) < _ARRIVED_PA:
            self._effect.forget()
        elif self._effect.is_lacking(duration_ms, pressure_Pa):
            valve, source = ("fill", "air supply") if duration_ms > 0 else ("vent", "pump")
            # Air that was cooled or warmed by the last pulses swings back, but more slowly.
            if moved < -_SWING_PA_PER_S * _RATE_WINDOW_S:
                raise Fault(
                    "no-flow",
                    f"The pressure moves the wrong way for the {valve} valve. Shut off the air and the "
                    "pump, and look for a leak, or a stuck or swapped valve.",
                )
            raise Fault(
                "no-flow", f"The {valve} valve moves no air. Check both valves, the {source} and the lid."
            )
        return duration_ms
