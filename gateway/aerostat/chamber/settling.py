"""Whether the air is still enough to weigh in."""

import math
from collections.abc import Sequence
from statistics import fmean, linear_regression

from aerostat.chamber.limits import SettlingSettings
from aerostat.chamber.monitor import Sample


def why_unsettled(
    samples: Sequence[Sample], target_Pa: float | None, target_C: float | None, settings: SettlingSettings
) -> str | None:
    """What is still being waited for, or None."""
    return next(iter(unsettled(samples, target_Pa, target_C, settings).values()), None)


def unsettled(
    samples: Sequence[Sample], target_Pa: float | None, target_C: float | None, settings: SettlingSettings
) -> dict[str, str]:
    """For each criterion that has not held for the whole window, why."""
    window_s = 60 * settings.window_min
    # The window starts at the last sample that is at least its length old.
    older = [index for index, sample in enumerate(samples) if samples[-1].time_s - sample.time_s >= window_s]
    window = list(samples)[older[-1] if older else 0 :]
    is_whole = bool(older) and len(window) >= 4
    reasons = {
        "pressure": _why_pressure(window, is_whole, target_Pa or window[-1].pressure_Pa, settings),
        "temperature": _why_temperature(window, target_C, settings)
        if is_whole
        else "there are too few samples so far",
        "gradient": _why_layered(window, settings),
    }
    return {criterion: reason for criterion, reason in reasons.items() if reason}


def _why_pressure(
    window: list[Sample], is_whole: bool, target_Pa: float, settings: SettlingSettings
) -> str | None:
    tolerance_Pa = 100 * settings.pressure_tolerance_hPa
    if abs(window[-1].pressure_Pa - target_Pa) > tolerance_Pa:
        return f"the pressure is {window[-1].pressure_Pa / 100:.1f} hPa"
    if not is_whole or any(abs(sample.pressure_Pa - target_Pa) > tolerance_Pa for sample in window):
        return f"the pressure has not yet been stable for {settings.window_min:g} min"
    return None


def _why_temperature(window: list[Sample], target_C: float | None, settings: SettlingSettings) -> str | None:
    temperatures = [sample.temperature_C for sample in window]
    if target_C is not None and abs(temperatures[-1] - target_C) > settings.temperature_tolerance_K:
        return f"the temperature is {temperatures[-1]:.2f} °C, not {target_C:g} °C"
    # Each half by itself, or a temperature that rose and fell back would pass for steady.
    hours = [sample.time_s / 3600 for sample in window]
    half = len(window) // 2
    for part in (slice(half, None), slice(half + 1)):
        drift = linear_regression(hours[part], temperatures[part]).slope
        if abs(drift) > settings.temperature_drift_K_per_h:
            return f"the temperature drifts {1000 * drift:+.0f} mK/h"
    return None


def _why_layered(samples: Sequence[Sample], settings: SettlingSettings) -> str | None:
    gradient = fmean(sample.top_C - sample.bottom_C for sample in samples)
    if abs(gradient) > settings.gradient_K:
        return f"top and bottom differ by {1000 * gradient:+.0f} mK"
    return None


def why_disturbed(samples: Sequence[Sample], settings: SettlingSettings) -> str | None:
    """What went wrong with the air while these samples were taken, or None."""
    hours = [(sample.time_s - samples[0].time_s) / 3600 for sample in samples]

    def moved(name: str, drift_per_h: float) -> float:
        """Beyond a steady drift of up to that much, which the evaluation follows."""
        values = [getattr(sample, name) for sample in samples]
        trend = min(max(linear_regression(hours, values).slope, -drift_per_h), drift_per_h)
        rest = [value - trend * hour for hour, value in zip(hours, values, strict=True)]
        return float(max(rest) - min(rest))

    if (pascals := moved("pressure_Pa", math.inf)) > settings.steady_pressure_Pa:
        return f"the pressure jumped by {pascals:.0f} Pa"
    if (
        kelvins := moved("temperature_C", settings.temperature_drift_K_per_h)
    ) > settings.steady_temperature_K:
        return f"the temperature moved by {1000 * kelvins:.0f} mK"
    if (percent := moved("humidity_percent", 0.0)) > settings.steady_humidity_percent:
        return f"the humidity moved by {percent:.1f} %"
    return _why_layered(samples, settings)
