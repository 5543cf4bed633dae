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
from aerostat.chamber.limits import ChamberSettings, sealed_Pa
from aerostat.chamber.monitor import AirState, ClimateError, Monitor
from aerostat.clock import now_s
from aerostat.instruments.bench import Bench
from aerostat.instruments.link import InstrumentError

log = logging.getLogger(__name__)

_WORSENING_K = 0.25
_WORSENING_PA = 50.0
# This share of the margin is beyond any set-point's reach, and leaves time to act.
_BRINK = 0.6

Relief = Callable[[str], Awaitable[None]]
"""Takes the rig for that reason, stops the thermostat, and returns to ambient pressure."""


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
    monitor = container.monitor
    before = None
    must_seal = False
    while True:
        with suppress(ClimateError, InstrumentError):
            pressure_Pa = await monitor.next_pressure_Pa()
            time_s = now_s()
            is_speeding = before is not None and settings.is_too_fast(
                change_Pa := pressure_Pa - before[0], time_s - before[1]
            )
            if is_speeding and not await monitor.confirms(pressure_Pa, change_Pa):
                continue
            # If sealing fails, the next sample brings another try.
            before = (pressure_Pa, time_s)
            must_seal = must_seal or is_speeding
            alarms.set("rate", settings.speeding if must_seal else None)
            if must_seal:
                await container.seal()
                must_seal = False


async def _guard_heat(container: Container, alarms: Alarms) -> None:
    """By the set-point that the thermostat reports, so it acts before the pressure has moved."""
    while True:
        with suppress(ClimateError, InstrumentError):
            await container.monitor.next_pressure_Pa()
            if reason := await container.stop_harmful_heat():
                alarms.set("set-point", reason)


async def _guard_expansion(container: Container, settings: ChamberSettings, relieve: Relief) -> None:
    """For heat that no set-point explains, such as the room's or that of a heater which is stuck."""
    monitor = container.monitor
    entry: AirState | None = None
    while True:
        with suppress(ClimateError):
            await monitor.next_pressure_Pa()
        now = monitor.state
        if now is None or monitor.aims.valves_open or not settings.excess_Pa(now.pressure_Pa, _BRINK):
            entry = None
            continue
        entry = entry or now
        worse_Pa = settings.excess_Pa(now.pressure_Pa, _BRINK) - settings.excess_Pa(entry.pressure_Pa, _BRINK)
        if worse_Pa < _WORSENING_PA:
            continue
        # If air has come in or gone out instead, the controller may be the cause, and must stay shut.
        by_heat_Pa = sealed_Pa(*entry, now.temperature_C) - entry.pressure_Pa
        if by_heat_Pa / (now.pressure_Pa - entry.pressure_Pa) > 0.5:
            await relieve(
                f"The temperature has driven the sealed container to {now.pressure_Pa / 100:.0f} hPa. Check "
                "the thermostat and the room."
            )
        entry = None


def guards(
    bench: Bench, monitor: Monitor, settings: ChamberSettings, alarms: Alarms, relieve: Relief
) -> list[Coroutine[Any, Any, None]]:
    found = []
    container = Container(bench.pressure_controller, bench.thermostat, monitor, settings)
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
    if bench.barometer and bench.thermometer:
        found.append(_guard_heat(container, alarms))
        found.append(_guard_expansion(container, settings, relieve))
    return found
