"""The container: a sealed volume of air that leaks, warms when compressed, and lags behind its bath."""

from __future__ import annotations

import math
from dataclasses import dataclass

from aerostat_hil.rig import air

STEP_S = 1.0
KELVIN = 273.15

# Heat capacities in J/K and conductances in W/K.
_AIR_J_MOL_K = 20.8
_WALL_J_K = 15_000.0
_INSIDES_J_K = 2_000.0
_WEIGHT_J_K = 500.0
_AIR_WALL_W_K = 1.2
_AIR_INSIDES_W_K = 0.6
_AIR_WEIGHT_W_K = 0.2
_WALL_BATH_W_K = 15.0
_WALL_ROOM_W_K = 0.5
_THERMISTOR_LAG_S = 30.0

# The node's valves lead to a supply and a pump, through needles set for 25 Pa/s in 60 L at 1000 hPa.
_SUPPLY_PA = 200_000.0
_PUMP_PA = 30_000.0
_OPEN_MOL_S = 4.4e-4
_OPENING_S = 0.005
# Its heater and cooler act on the jacket, which otherwise loses heat to the room.
_HEATER_W = 60.0
_COOLER_W = 40.0
_JACKET_J_K = 7_000.0


class Actuator:
    """Adds up how long it has been on, between the plant's steps."""

    def __init__(self, dead_s: float = 0.0) -> None:
        self.strength = 1.0
        """Nil if it has failed."""
        self.stuck_on = False
        self._dead_s = dead_s
        self._level = self._since_s = self._on_s = 0.0

    def set(self, level: float, now_s: float) -> None:
        self._on_s += self._level * max(now_s - self._since_s, 0.0)
        self._since_s = now_s + (self._dead_s if level and not self._level else 0.0)
        self._level = level

    def take_s(self, until_s: float) -> float:
        if self._level and until_s > self._since_s:
            self.set(self._level, until_s)
        on_s = self._on_s
        self._on_s = 0.0
        return self.strength * (STEP_S if self.stuck_on else on_s)


@dataclass
class Valves:
    """What the pressure controller is trying to do."""

    target_Pa: float
    rate_Pa_per_s: float
    response_s: float


class Plant:
    def __init__(
        self,
        ambient_Pa: float,
        co2_fraction: float,
        formula_error: float,
        volume: float = 1.0,
        lag: float = 1.0,
    ) -> None:
        """`volume` and `lag` are multiples of the usual ones."""
        self.time_s = 0.0
        self.volume_m3 = 0.06 * volume
        self._lag = lag
        self.actuators = {name: Actuator(_OPENING_S) for name in ("fill", "vent")}
        self.actuators |= {name: Actuator() for name in ("heater", "cooler")}
        self._jacket_driven = False
        self.leak_time_s = 200 * 3600.0
        """The time constant of the excess pressure."""
        self.leak_growth = 0.0
        """By what share the leak is wider for each 100 hPa across it, after the first."""
        self.supplies_percent = (35, 35)
        self.is_supply_humid = False
        self.ambient_Pa = ambient_Pa
        self.valves: Valves | None = None
        self.bath_target_K: float | None = None
        self.co2_fraction = co2_fraction
        self._formula_error = formula_error

        self._room_K = start_K = KELVIN + 20.4
        self.air_K = self.wall_K = self.insides_K = self.weights_K = self.bath_K = start_K
        self.top_K = self.bottom_K = start_K
        self.pressure_Pa = ambient_Pa
        self._saturated = air.saturation_fraction(start_K, ambient_Pa)
        self._room_water = 0.46 * self._saturated
        self.water_fraction = self._room_water
        self._moles = ambient_Pa * self.volume_m3 / (air.GAS_CONSTANT_J_MOL_K * start_K)

        # The worst that the container has been through.
        self.lowest_Pa = self.highest_Pa = ambient_Pa
        self.fastest_Pa_per_s = 0.0

    @property
    def humidity_percent(self) -> float:
        return 100 * self.water_fraction / air.saturation_fraction(self.air_K, self.pressure_Pa)

    @property
    def density_kg_m3(self) -> float:
        density = air.density_kg_m3(self.air_K, self.pressure_Pa, self.water_fraction, self.co2_fraction)
        return density * (1 + self._formula_error)

    def leak_Pa_per_s(self, pressure_Pa: float) -> float:
        across_Pa = self.ambient_Pa - pressure_Pa
        return (1 + self.leak_growth * max(abs(across_Pa) / 1e4 - 1, 0.0)) * across_Pa / self.leak_time_s

    def open_lid(self) -> None:
        self.water_fraction = self._room_water

    def bath_target_for(self, set_point_C: float, *, by_room_sensor: bool) -> float:
        """An external sensor that lies on the bench never answers the bath, which then goes to a limit."""
        if not by_room_sensor:
            return KELVIN + set_point_C
        return KELVIN + (90.0 if KELVIN + set_point_C > self._room_K else 5.0)

    def run_until(self, time_s: float) -> None:
        """On a fixed grid, so that how often the plant is looked at does not change it."""
        while self.time_s + STEP_S <= time_s:
            self._exchange_heat(self._exchange_air())
            # How far the gas is from ideal matters to its density, but not to how it moves.
            pressure_Pa = self._moles * air.GAS_CONSTANT_J_MOL_K * self.air_K / self.volume_m3
            self.fastest_Pa_per_s = max(self.fastest_Pa_per_s, abs(pressure_Pa - self.pressure_Pa) / STEP_S)
            self.lowest_Pa, self.highest_Pa = (
                min(self.lowest_Pa, pressure_Pa),
                max(self.highest_Pa, pressure_Pa),
            )
            self.pressure_Pa = pressure_Pa
            self.time_s += STEP_S

    def _exchange_air(self) -> float:
        """Let air in or out. Returns the work done on the air inside, in J."""
        moles_per_Pa = self._moles / self.pressure_Pa
        leaked = moles_per_Pa * self.leak_Pa_per_s(self.pressure_Pa) * STEP_S
        pumped = 0.0
        if valves := self.valves:
            wanted_Pa_per_s = (valves.target_Pa - self.pressure_Pa) / valves.response_s
            limit = valves.rate_Pa_per_s
            # The controller governs pressure, and the heat of compression supplies part of the change.
            pumped = moles_per_Pa * max(-limit, min(limit, wanted_Pa_per_s)) * STEP_S / 1.4
        fill_s, vent_s = (self.actuators[name].take_s(self.time_s + STEP_S) for name in ("fill", "vent"))
        if fill_s or vent_s:
            pumped += (
                _OPEN_MOL_S * fill_s * math.sqrt(max(_SUPPLY_PA - self.pressure_Pa, 0.0) / (_SUPPLY_PA - 1e5))
            )
            pumped -= (
                _OPEN_MOL_S * vent_s * math.sqrt(max(self.pressure_Pa - _PUMP_PA, 0.0) / (1e5 - _PUMP_PA))
            )
        self._moles += leaked + pumped
        # Air that leaves takes the mixture as it is, so the vapour pressure follows the pressure.
        supply_water = self.supplies_percent[self.is_supply_humid] / 100 * self._saturated
        for arriving, water in ((leaked, self._room_water), (pumped, supply_water)):
            if arriving > 0:
                self.water_fraction += (water - self.water_fraction) * arriving / self._moles
        return air.GAS_CONSTANT_J_MOL_K * self.air_K * (leaked + pumped)

    def _exchange_heat(self, work_J: float) -> None:
        room_K = self._room_K + 0.3 * math.sin(2 * math.pi * self.time_s / 86_400)
        bath_goal_K, bath_lag_s = (
            (room_K, 7200.0) if self.bath_target_K is None else (self.bath_target_K, 300.0)
        )
        to_wall_J = _AIR_WALL_W_K * (self.air_K - self.wall_K) * STEP_S
        to_insides_J = _AIR_INSIDES_W_K * (self.air_K - self.insides_K) * STEP_S
        to_weight_J = _AIR_WEIGHT_W_K * (self.air_K - self.weights_K) * STEP_S
        from_outside_J = (
            _WALL_BATH_W_K * (self.bath_K - self.wall_K) + _WALL_ROOM_W_K * (room_K - self.wall_K)
        ) * STEP_S

        self.air_K += (work_J - to_wall_J - to_insides_J - 2 * to_weight_J) / (_AIR_J_MOL_K * self._moles)
        heating_s, cooling_s = (
            self.actuators[name].take_s(self.time_s + STEP_S) for name in ("heater", "cooler")
        )
        # A circulator governs its own temperature. A jacket only takes what it is given.
        self._jacket_driven |= bool(heating_s or cooling_s)
        if self._jacket_driven:
            given_J = (
                _HEATER_W * heating_s
                - _COOLER_W * cooling_s
                - _WALL_BATH_W_K * (self.bath_K - self.wall_K) * STEP_S
            )
            self.bath_K += given_J / (_JACKET_J_K * self._lag)
        self.wall_K += (to_wall_J + from_outside_J) / (_WALL_J_K * self._lag)
        self.insides_K += to_insides_J / (_INSIDES_J_K * self._lag)
        self.weights_K += to_weight_J / (_WEIGHT_J_K * self._lag)
        self.bath_K += (bath_goal_K - self.bath_K) * STEP_S / (bath_lag_s * self._lag)
        # Warm air gathers at the top.
        half_gradient_K = 0.004 + 0.15 * abs(self.air_K - self.wall_K)
        self.top_K += (self.air_K + half_gradient_K - self.top_K) * STEP_S / (_THERMISTOR_LAG_S * self._lag)
        self.bottom_K += (
            (self.air_K - half_gradient_K - self.bottom_K) * STEP_S / (_THERMISTOR_LAG_S * self._lag)
        )
