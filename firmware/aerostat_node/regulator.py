"""Sensors, limits, loops and outputs together. An output is on only under a lease, and without a fault."""

from time import ticks_add, ticks_diff  # type: ignore[attr-defined]

from machine import Pin

from aerostat_node.fault import Fault, Latch
from aerostat_node.limits import Limits
from aerostat_node.outputs import HeatPump, Valves
from aerostat_node.pressure import PressureLoop
from aerostat_node.sensors import Sensors
from aerostat_node.temperature import PERIOD_S, TemperatureLoop

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

TICK_MS = 500
LEASE_MS = 3000


class Regulator:
    def __init__(self, settings: "dict[str, Any]", latch: Latch) -> None:
        self.valves: Valves | None = None
        self.heat_pump: HeatPump | None = None
        if table := settings.get("valves"):
            self.valves = Valves(table["fill"], table["vent"])
            self._pressure = PressureLoop(table["open_Pa_per_s"])
        if table := settings.get("thermostat"):
            self.heat_pump = HeatPump(table["heater"], table["cooler"])
            self._temperature = TemperatureLoop(
                *[table[key] for key in ("band_K", "integral_s", "derivative_s", "no_effect_s")]
            )
        self._humid = Pin(settings["supply"]["humid"], Pin.OUT, value=0) if "supply" in settings else None
        self.sensors = Sensors(settings)
        self.limits = Limits(settings["limits"])
        self._latch = latch
        self._ticks = 0
        self.lease_until_ms: int | None = None
        self.switch_off()

    def lease(
        self,
        now_ms: int,
        pressure_Pa: int | None,
        rate_mPa_per_s: int,
        temperature_mC: int | None,
        is_humid: bool,
    ) -> None:
        """Without a pressure the valves hold, and without a temperature the thermostat is off."""
        if self._latch.fault:
            return
        self.lease_until_ms = ticks_add(now_ms, LEASE_MS)
        self._aim(pressure_Pa, rate_mPa_per_s, temperature_mC)
        if self._humid:
            self._humid.value(int(is_humid))

    def switch_off(self) -> None:
        self.lease_until_ms = None
        self._aim(None, 0, None)
        if self._humid:
            self._humid.value(0)

    def _aim(self, pressure_Pa: int | None, rate_mPa_per_s: int, temperature_mC: int | None) -> None:
        self.target_Pa = pressure_Pa
        self._rate_mPa_per_s = rate_mPa_per_s
        self.target_mC = temperature_mC
        if self.valves and pressure_Pa is None:
            self.valves.shut()
            self._pressure.rest()
        if self.heat_pump and self.heat_pump.power and temperature_mC is None:
            self.heat_pump.drive(0.0)

    def keep_time(self, now_ms: int) -> None:
        """End the pulse or the lease that is due."""
        if self.valves:
            self.valves.shut_if_due(now_ms)
        if self.lease_until_ms is not None and ticks_diff(now_ms, self.lease_until_ms) >= 0:
            self.switch_off()

    def tick(self) -> None:
        self._ticks = (self._ticks + 1) % (PERIOD_S * 1000 // TICK_MS)
        whole_second = self._ticks % (1000 // TICK_MS) == 0
        self.sensors.poll(not whole_second)
        try:
            self.limits.check(self.sensors)
            if self.valves and self.target_Pa is not None:
                pressure_Pa = self.sensors.pressure_Pa()
                if pressure_Pa is None:
                    self.valves.shut()
                    self._pressure.rest()
                elif whole_second:
                    rate_Pa_per_s = self._rate_mPa_per_s / 1000
                    self.valves.pulse(self._pressure.pulse_ms(pressure_Pa, self.target_Pa, rate_Pa_per_s))
            if self.heat_pump and self.target_mC is not None and self._ticks == 1:
                found = self.sensors.temperature()
                self.heat_pump.drive(
                    self._temperature.power(found[0], found[1], self.target_mC / 1000) if found else 0.0
                )
        except Fault as fault:
            # The outputs first: writing to the flash takes a while.
            self.switch_off()
            self._latch.set(*fault.args)
            if self.valves:
                self._pressure.forget()
            if self.heat_pump:
                self._temperature.forget()
