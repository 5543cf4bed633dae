"""What the container can stand, and when its air counts as settled."""

from __future__ import annotations

from datetime import date
from typing import Self

from pydantic import Field, model_validator

from aerostat.errors import InputError
from aerostat.metrology.air import ZERO_CELSIUS_K
from aerostat.settings import Settings

# The weather moves the room's pressure about this far from its usual value.
WEATHER_PA = 3000.0
# Air of this humidity condenses on what is 3.5 K colder.
NEAR_DEW_PERCENT = 80.0


def sealed_Pa(pressure_Pa: float, temperature_C: float, final_C: float) -> float:
    """The pressure of sealed air, once it has another temperature."""
    return pressure_Pa * (final_C + ZERO_CELSIUS_K) / (temperature_C + ZERO_CELSIUS_K)


class SettlingSettings(Settings):
    """Weighing starts once the air has kept within these limits for the whole window."""

    window_min: float = Field(default=20.0, ge=1, le=600)
    pressure_tolerance_hPa: float = Field(default=1.0, gt=0)
    """From the set-point. At five times this, a leak is made up before the next group."""
    temperature_tolerance_K: float = Field(default=0.5, gt=0)
    """From the thermostat's set-point."""
    temperature_drift_K_per_h: float = Field(default=0.01, gt=0)
    gradient_K: float = Field(default=0.05, gt=0)
    """Between top and bottom. With one probe it has no effect."""
    timeout_h: float = Field(default=12.0, gt=0)
    """The run pauses if the air has not settled by then."""
    steady_pressure_Pa: float = Field(default=30.0, gt=0)
    """A group is spoiled if the pressure leaves its trend by this, or the next two move by so much."""
    steady_temperature_K: float = Field(default=0.02, gt=0)
    steady_humidity_percent: float = Field(default=1.0, gt=0)


class CreepSettings(Settings):
    """How far the difference between two sensors may move, from the first 12 hours of still air to the
    last."""

    pressure_Pa: float = Field(default=30.0, gt=0)
    """The barometer against the pressure controller."""
    gradient_K: float = Field(default=0.03, gt=0)
    """The top thermometer against the bottom one."""
    temperature_K: float = Field(default=0.2, gt=0)
    """The thermometer against a hygrometer's own."""
    since: date | None = None
    """A new date begins every comparison anew. So does another instrument or calibration."""


class ChamberSettings(Settings):
    ambient_pressure_hPa: float
    """The usual pressure at the site. A run ends here, so that the container can be opened."""
    min_pressure_hPa: float = Field(default=900.0, ge=100)
    """Widen this and the next only if the container is rated for it."""
    max_pressure_hPa: float = Field(default=1100.0, le=2000)
    pressure_margin_hPa: float = Field(default=10.0, gt=0, le=100)
    """How far beyond its range the pressure may be measured before the valves are shut."""
    rate_hPa_per_min: float = Field(default=6.0, gt=0, le=120)
    min_temperature_C: float = Field(default=15.0, ge=0)
    max_temperature_C: float = Field(default=27.0, le=40)
    room_temperature_C: float = Field(default=20.0, ge=0, le=40)
    """The container comes to this when its thermostat is off."""
    thermal_lag_min: float = Field(default=20.0, ge=0, le=240)
    """How long the wall takes to follow the bath. With 0, the bath does not anticipate a step of pressure."""
    supply_humidity_percent: float | None = Field(default=None, ge=0, le=100)
    """Of the air that fills the container, at ambient pressure and the room's temperature."""
    humid_supply_percent: float | None = Field(default=None, ge=0, le=100)
    """The same of a second supply. [air_supply] switches to it, or else a person does."""
    humid_supply_hPa: float | None = Field(default=None, gt=0)
    """The highest pressure that the humid air has in its lines. By default, the container's."""
    sample_interval_s: float = Field(default=10.0, ge=1, le=60)
    settling: SettlingSettings = SettlingSettings()
    creep: CreepSettings = CreepSettings()

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if not self.min_pressure_hPa <= self.ambient_pressure_hPa <= self.max_pressure_hPa:
            raise ValueError("ambient_pressure_hPa must lie between min_pressure_hPa and max_pressure_hPa.")
        if humid_percent := self.humid_supply_percent:
            if self.supply_humidity_percent is None or self.supply_humidity_percent >= humid_percent:
                raise ValueError("humid_supply_percent needs a supply_humidity_percent below it. Give both.")
            highest_hPa = max(self.humid_supply_hPa or 0.0, self.max_pressure_hPa)
            most_percent = NEAR_DEW_PERCENT * self.ambient_pressure_hPa / highest_hPa
            if humid_percent > most_percent:
                raise ValueError(
                    f"at {highest_hPa:g} hPa the humid air could condense in its lines. Keep it below "
                    f"{most_percent:.0f} %."
                )
        if self.min_temperature_C >= self.max_temperature_C:
            raise ValueError("min_temperature_C must be below max_temperature_C.")
        if 60 * self.settling.window_min < 5 * self.sample_interval_s:
            raise ValueError(
                "settling.window_min must be long enough for five samples. Increase it, or reduce "
                "sample_interval_s."
            )
        return self

    @property
    def rate_Pa_per_s(self) -> float:
        return self.rate_hPa_per_min * 100 / 60

    def excess_K(self, temperature_C: float) -> float:
        """How far a measured temperature is beyond the limits, and the tolerance of a set-point on them."""
        beyond_K = max(self.min_temperature_C - temperature_C, temperature_C - self.max_temperature_C)
        return max(beyond_K - self.settling.temperature_tolerance_K, 0.0)

    def excess_Pa(self, pressure_Pa: float, share: float = 1.0) -> float:
        """How far a pressure is beyond the range, and that share of the margin."""
        beyond_hPa = max(self.min_pressure_hPa - pressure_Pa / 100, pressure_Pa / 100 - self.max_pressure_hPa)
        return 100 * max(beyond_hPa - share * self.pressure_margin_hPa, 0.0)

    def hazard(self, pressure_Pa: float, temperature_C: float, aim_C: float | None) -> str | None:
        """Why the container may not be sealed in this state, with its thermostat set to `aim_C`.

        A pause or a power cut can seal it at any moment, and can stop its thermostat too.
        """
        if aim_C is not None and (reason := self.overheating(pressure_Pa, temperature_C, aim_C)):
            return reason
        final_Pa = sealed_Pa(pressure_Pa, temperature_C, self.room_temperature_C)
        if not self.excess_Pa(final_Pa):
            return None
        return (
            f"At {pressure_Pa / 100:.0f} hPa and {temperature_C:.1f} °C, the sealed container would reach "
            f"{final_Pa / 100:.0f} hPa if its thermostat stopped. Choose a pressure further from the limits, "
            f"or a temperature nearer to the room's (room_temperature_C = {self.room_temperature_C:g} under "
            "[chamber])."
        )

    def overheating(self, pressure_Pa: float, temperature_C: float, aim_C: float) -> str | None:
        """The part of a hazard that the set-point causes. Half of the margin is left to the guard."""
        final_Pa = sealed_Pa(pressure_Pa, temperature_C, aim_C)
        if self.excess_Pa(final_Pa, 0.5) <= self.excess_Pa(pressure_Pa, 0.5):
            return None
        return (
            f"At {aim_C:g} °C the sealed container would reach {final_Pa / 100:.0f} hPa. Change the "
            "temperature at a pressure further from the limits."
        )

    def is_near_ambient(self, pressure_Pa: float) -> bool:
        return abs(pressure_Pa - 100 * self.ambient_pressure_hPa) < WEATHER_PA

    def is_too_fast(self, change_Pa: float, duration_s: float) -> bool:
        """A controller may overshoot its rate a little, and a sensor has noise."""
        return abs(change_Pa) > 2 * self.rate_Pa_per_s * duration_s + 100

    def breach(self, pressure_Pa: float | None, temperature_C: float | None) -> str | None:
        """What is wrong, if either of the two is known and beyond its limits."""
        if pressure_Pa is not None and self.excess_Pa(pressure_Pa):
            return (
                f"The pressure is outside its limits, at {pressure_Pa / 100:.1f} hPa. Check its controller "
                "and the thermostat."
            )
        if temperature_C is not None and self.excess_K(temperature_C):
            return f"The temperature is outside its limits, at {temperature_C:.1f} °C. Check the thermostat."
        return None

    @property
    def speeding(self) -> str:
        return (
            f"The pressure changed much faster than {self.rate_hPa_per_min:g} hPa a minute, so the valves "
            "were shut. Check the lid, and that nobody operates the controller by hand."
        )

    def check_pressure(self, pressure_Pa: float) -> None:
        _check("pressure", pressure_Pa / 100, self.min_pressure_hPa, self.max_pressure_hPa, "hPa")

    def check_temperature(self, temperature_C: float) -> None:
        _check("temperature", temperature_C, self.min_temperature_C, self.max_temperature_C, "°C")


def _check(name: str, value: float, low: float, high: float, unit: str) -> None:
    if not low <= value <= high:
        raise InputError(
            f"A {name} of {value:g} {unit} is outside the container's limits, {low:g} to {high:g} {unit}. "
            "Choose one within them; they are set under [chamber] in the station file."
        )
