"""Protection that does not depend on a run.

The thermostat stays on between runs, and a controller can be switched on from its front panel.
Each guard needs only its own sensor.
"""

import logging
import math
from collections.abc import Awaitable, Callable, Coroutine
from contextlib import suppress
from typing import Any

from aerostat.chamber.alarms import Alarms
from aerostat.chamber.container import Container
from aerostat.chamber.limits import ChamberSettings
from aerostat.chamber.monitor import ClimateError, Monitor
from aerostat.clock import now_s
from aerostat.instruments.link import InstrumentError
from aerostat.instruments.roles import Bench

log = logging.getLogger(__name__)

_WORSENING_K = 0.25
_WORSENING_PA = 50.0


async def _guard(
    measure: Callable[[], Awaitable[float]],
    excess: Callable[[float], float],
    worsening: float,
    stop: Callable[[], Awaitable[None]],
    report: str,
) -> None:
    """Stop an actuator when the air is beyond its limits and getting worse. It may bring the air back."""
    least = math.inf
    while True:
        # Both failures have alarms of their own, and the next sample brings another try.
        with suppress(ClimateError, InstrumentError):
            beyond = excess(await measure())
            if beyond > least + worsening:
                await stop()
                log.error(report)
                least = beyond
            least = min(least, beyond)


async def _guard_rate(container: Container, settings: ChamberSettings, alarms: Alarms) -> None:
    """By the barometer alone. A controller that has gone wrong may also be wrong about the pressure."""
    monitor, before, must_seal = container.monitor, None, False
    while True:
        with suppress(ClimateError, InstrumentError):
            pressure_Pa, time_s = await monitor.next_pressure_Pa(), now_s()
            is_speeding = before is not None and settings.is_too_fast(
                change_Pa := pressure_Pa - before[0], time_s - before[1]
            )
            if is_speeding and not await monitor.confirms(pressure_Pa, change_Pa):
                continue
            # If sealing fails, the next sample brings another try.
            before, must_seal = (pressure_Pa, time_s), must_seal or is_speeding
            alarms.set("rate", settings.speeding if must_seal else None)
            if must_seal:
                await container.seal()
                must_seal = False


def guards(
    bench: Bench, monitor: Monitor, settings: ChamberSettings, alarms: Alarms
) -> list[Coroutine[Any, Any, None]]:
    found, container = [], Container(bench.pressure_controller, bench.thermostat, monitor, settings)
    if bench.thermostat and bench.thermometer:
        report = "The thermostat was stopped, because the temperature is outside its limits."
        found.append(
            _guard(
                monitor.next_temperature_C, settings.excess_K, _WORSENING_K, container.stop_thermostat, report
            )
        )
    if bench.pressure_controller and bench.barometer:
        report = "The valves were shut, because the pressure is outside its limits."
        found.append(
            _guard(monitor.next_pressure_Pa, settings.excess_Pa, _WORSENING_PA, container.seal, report)
        )
        found.append(_guard_rate(container, settings, alarms))
    return found
