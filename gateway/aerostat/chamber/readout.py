"""The air as a person wants to see it: each quantity with its set-point and trend, and if it has settled."""

from __future__ import annotations

from statistics import linear_regression

from aerostat.chamber.limits import ChamberSettings
from aerostat.chamber.monitor import Monitor
from aerostat.chamber.settling import unsettled
from aerostat.clock import now_s
from aerostat.operations.status import AirLimits, AirQuantity, AirReadout

_TREND_S = 300.0
_RECENT = 40
# Each quantity, and the criteria of settling that bear on it.
_CRITERIA = {
    "pressure_Pa": ("pressure",),
    "top_C": ("temperature", "gradient"),
    "bottom_C": ("temperature", "gradient"),
    "humidity_percent": (),
    "air_density_kg_m3": ("pressure", "temperature", "gradient"),
}


def readout(monitor: Monitor, settings: ChamberSettings) -> AirReadout:
    aims = monitor.aims
    samples = list(monitor.history)
    # Once the container is sealed, its pressure need only be steady.
    target_Pa = aims.pressure_Pa if aims.valves_open else None
    reasons = unsettled(samples, target_Pa, aims.temperature_C, settings.settling) if samples else {}
    window_s = max(_TREND_S, 5 * settings.sample_interval_s)
    recent = [sample for sample in samples if samples[-1].time_s - sample.time_s <= window_s]
    hours = [sample.time_s / 3600 for sample in recent]
    set_points = {
        "pressure_Pa": aims.pressure_Pa,
        "top_C": aims.temperature_C,
        "bottom_C": aims.temperature_C,
    }
    quantities = {}
    for name, criteria in _CRITERIA.items():
        if name not in monitor.last_known:
            continue
        value, time_s = monitor.last_known[name]
        is_stale = name not in monitor.values or now_s() - time_s > monitor.patience_s
        is_followed = not is_stale and len(recent) > 2 and now_s() - samples[-1].time_s <= monitor.patience_s
        trend = (
            linear_regression(hours, [getattr(sample, name) for sample in recent]).slope
            if is_followed
            else None
        )
        quantities[name] = AirQuantity(
            value=value,
            age_s=now_s() - time_s,
            stale=is_stale,
            set_point=set_points.get(name),
            trend_per_h=trend,
            settled=not reasons.keys() & criteria if is_followed and criteria else None,
            recent=[getattr(sample, name) for sample in samples[:: -(len(samples) // _RECENT + 1)][::-1]],
        )
    limits = AirLimits(
        pressure_hPa=(settings.min_pressure_hPa, settings.max_pressure_hPa),
        temperature_C=(settings.min_temperature_C, settings.max_temperature_C),
    )
    return AirReadout(
        quantities=quantities,
        valves_open=aims.valves_open,
        ambient_Pa=100 * settings.ambient_pressure_hPa,
        limits=limits,
    )
