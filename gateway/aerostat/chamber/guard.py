"""Protection that does not depend on a run.

The thermostat stays on between runs, and a controller can be switched on from its front panel.
Each guard needs only its own sensor.
"""

import asyncio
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
from aerostat.instruments.roles import Bench, PressureController

log = logging.getLogger(__name__)

_WORSENING_K = 0.25
_WORSENING_PA = 50.0
_CONFIRMATION_S, _NOISE_PA = 2.0, 10.0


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


async def _guard_rate(
    controller: PressureController, monitor: Monitor, settings: ChamberSettings, alarms: Alarms
) -> None:
    before: tuple[float, float] | None = None
    while True:
        with suppress(ClimateError, InstrumentError):
            pressure_Pa, time_s = await monitor.next_pressure_Pa(), now_s()
            earlier, before = before, (pressure_Pa, time_s)
            speeding = False
            if earlier and settings.is_too_fast(pressure_Pa - earlier[0], time_s - earlier[1]):
                # The controller's own sensor must bear it out, or one garbled sample would stop a ramp.
                first_Pa = await controller.pressure_Pa()
                await asyncio.sleep(_CONFIRMATION_S)
                change_Pa = await controller.pressure_Pa() - first_Pa
                speeding = abs(change_Pa) > 2 * settings.rate_Pa_per_s * _CONFIRMATION_S + _NOISE_PA
            alarms.set("rate", settings.speeding if speeding else None)
            if speeding:
                await controller.hold()


def guards(
    bench: Bench, monitor: Monitor, settings: ChamberSettings, alarms: Alarms
) -> list[Coroutine[Any, Any, None]]:
    found, container = [], Container(bench.pressure_controller, bench.thermostat, monitor, settings)
    if bench.thermostat and bench.thermometer:
        report = "The thermostat was stopped, since the temperature is beyond its limits."
        found.append(
            _guard(
                monitor.next_temperature_C, settings.excess_K, _WORSENING_K, container.stop_thermostat, report
            )
        )
    if bench.pressure_controller and bench.barometer:
        report = "The valves were shut, since the pressure is beyond its limits."
        found.append(
            _guard(
                monitor.next_pressure_Pa,
                settings.excess_Pa,
                _WORSENING_PA,
                container.seal,
                report,
            )
        )
        if not bench.pressure_controller.guards_itself:
            found.append(_guard_rate(bench.pressure_controller, monitor, settings, alarms))
    return found
