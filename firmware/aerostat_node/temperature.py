"""The temperature loop: proportional, integral and derivative."""

from aerostat_node.effect import Effect
from aerostat_node.fault import Fault

PERIOD_S = 8
_ARRIVED_K = 0.05
_PROGRESS_K = 0.02


class TemperatureLoop:
    def __init__(self, band_K: float, integral_s: float, derivative_s: float, no_effect_s: float) -> None:
        self._band_K = band_K
        self._integral_s = integral_s
        self._derivative_s = derivative_s
        self._effect = Effect(no_effect_s, _PROGRESS_K)
        # Kept while the loop rests, so that a short lapse of the lease leaves no mark.
        self._integral = 0.0

    def forget(self) -> None:
        self._effect.forget()
        self._integral = 0.0

    def power(self, temperature_C: float, slope_K_per_s: float, target_C: float) -> float:
        error_K = target_C - temperature_C
        prompt = (error_K - slope_K_per_s * self._derivative_s) / self._band_K
        # Against windup: nothing is integrated at full power, or while the error is closing fast anyway.
        closing = error_K * slope_K_per_s * self._integral_s / 2 > error_K * error_K
        if abs(prompt + self._integral) < 1 and not closing:
            self._integral += error_K / self._band_K * PERIOD_S / self._integral_s
        power = max(-1.0, min(1.0, prompt + self._integral))
        if abs(error_K) < _ARRIVED_K:
            self._effect.forget()
        elif self._effect.is_lacking(power * PERIOD_S, temperature_C):
            part = "heater" if power > 0 else "cooler"
            raise Fault("no-heat", f"The {part} has no effect. Check its supply and the thermistors.")
        return power
