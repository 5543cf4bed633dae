"""The comparators that people load by hand, and the air around them, as the station file states them."""

from __future__ import annotations

import math
from typing import Literal

from pydantic import Field

from aerostat.metrology.sensors import ComparatorCalibration, NotNegative, SensorCalibration
from aerostat.settings import Settings

# Near room temperature, the relative humidity changes by this share for each kelvin of dew point.
_HUMIDITY_PER_K = 0.065


class ComparatorSettings(ComparatorCalibration):
    max_load_g: float = Field(gt=0)
    sd_mg: float = Field(gt=0)
    """Of the difference from one ABBA cycle. The comparator's own history soon outweighs it."""
    u_sensitivity: float = Field(default=5e-4, ge=0, le=0.2)
    u_eccentricity_mg: NotNegative | None = None
    """Of what the placing of the loads adds to a comparison. By default, one step of readability."""
    unit: Literal["kg", "g", "mg"] = "g"
    """Of its display, for readings that are typed."""
    wait_s: float = Field(default=0.0, ge=0, le=60)
    """From the key to the request for a stable reading."""
    climate: str = "room"


class ClimateSettings(Settings):
    u_temperature_K: NotNegative | None = None
    """This and the next two are of the instruments that a person reads."""
    u_pressure_Pa: NotNegative | None = None
    u_humidity_percent: NotNegative | None = None
    calibration: SensorCalibration = SensorCalibration()
    """Of the sensors that are wired."""
    sensors: list[str] = []
    """Their ids in the inventory."""

    @property
    def is_estimated(self) -> bool:
        return None in (self.u_temperature_K, self.u_pressure_Pa, self.u_humidity_percent)

    def typed_u(self) -> tuple[float, float, float]:
        """Of temperature, pressure and humidity. What is not stated is that of simple instruments."""
        return (
            0.3 if self.u_temperature_K is None else self.u_temperature_K,
            100.0 if self.u_pressure_Pa is None else self.u_pressure_Pa,
            5.0 if self.u_humidity_percent is None else self.u_humidity_percent,
        )

    def wired_u(self, pressure_Pa: float, humidity_percent: float) -> tuple[float, float, float]:
        stated = self.calibration
        thermometer, barometer, hygrometer = stated.thermometer, stated.barometer, stated.hygrometer
        assert thermometer and barometer and hygrometer
        return (
            thermometer.u_K(1),
            math.hypot(
                barometer.u_offset_Pa, barometer.u_gain * (pressure_Pa - 1e5), stated.u_nonlinearity_Pa
            ),
            math.hypot(
                hygrometer.u_offset_percent or 0.0,
                (hygrometer.u_gain or 0.0) * (humidity_percent - 50),
                (hygrometer.u_dew_point_K or 0.0) * _HUMIDITY_PER_K * humidity_percent,
            ),
        )
