"""The comparators that people load by hand, and the air around them, as the station file states them."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from typing import Literal, cast

import numpy as np
from pydantic import Field

from aerostat.errors import InputError
from aerostat.metrology.air import humidity_percent_of
from aerostat.metrology.estimates import BAROMETER, HYGROMETER, SENSITIVITY, THERMOMETER
from aerostat.metrology.sensors import ComparatorCalibration, NotNegative, SensorCalibration
from aerostat.settings import Dated

# Near room temperature, the relative humidity changes by this share for each kelvin of dew point.
_HUMIDITY_PER_K = 0.065


class ComparatorSettings(ComparatorCalibration, Dated):
    max_load_g: float = Field(gt=0)
    """Heavier loads are refused."""
    sd_mg: float = Field(gt=0)
    """Of the difference from one ABBA cycle. The comparator's own history soon outweighs it."""
    u_sensitivity: float = Field(default=SENSITIVITY.size, ge=0, le=0.2)
    u_eccentricity_mg: NotNegative | None = None
    """Of what the placing of the loads adds to a comparison. By default, one step of readability."""
    unit: Literal["kg", "g", "mg"] = "g"
    """Of its display, for readings that are typed."""
    wait_s: float = Field(default=0.0, ge=0, le=60)
    """From the key to the request for a stable reading."""
    climate: str = "room"
    """The name of its table under [climates]."""
    max_difference_g: float | None = Field(default=None, gt=0)
    """Between two loads. By default, a thousandth of the load."""


Air = tuple[float, float, float]
"""Temperature in °C, pressure in Pa and relative humidity in %, or their standard uncertainties."""
_OF_SIMPLE_INSTRUMENTS: Air = (THERMOMETER.size, BAROMETER.size, HYGROMETER.size)


class ClimateSettings(Dated):
    u_temperature_K: NotNegative | None = None
    """This and the next two are of the instruments that a person reads."""
    u_pressure_Pa: NotNegative | None = None
    u_humidity_percent: NotNegative | None = None
    calibration: SensorCalibration = SensorCalibration()
    """Of the sensors that are wired. If none is, of those that a person reads."""
    sensors: list[str] = []
    """Their ids in the inventory."""

    def _calibrated_u(self, pressure_Pa: float, humidity_percent: float) -> list[float | None]:
        stated = self.calibration
        found: list[float | None] = [None, None, None]
        if stated.thermometer:
            found[0] = stated.thermometer.u_K(1)
        if barometer := stated.barometer:
            by_gain_Pa = barometer.u_gain * (pressure_Pa - 1e5)
            found[1] = math.hypot(barometer.u_offset_Pa, by_gain_Pa, stated.u_nonlinearity_Pa)
        if hygrometer := stated.hygrometer:
            found[2] = math.hypot(
                hygrometer.u_offset_percent or 0.0,
                (hygrometer.u_gain or 0.0) * (humidity_percent - 50),
                (hygrometer.u_dew_point_K or 0.0) * _HUMIDITY_PER_K * humidity_percent,
            )
        return found

    def _typed_u(self, air: Air) -> Iterator[float | None]:
        stated = self.u_temperature_K, self.u_pressure_Pa, self.u_humidity_percent
        for figures in zip(stated, self._calibrated_u(*air[1:]), strict=True):
            yield max((u for u in figures if u is not None), default=None)

    @property
    def is_estimated(self) -> bool:
        return None in self._typed_u((20.0, 1e5, 50.0))

    @property
    def by_other_instruments(self) -> ClimateSettings:
        """For air that is typed because the wired sensors have failed."""
        return self.model_copy(update={"calibration": SensorCalibration()})

    def typed_air(self, shown: Air) -> tuple[Air, Air]:
        """The values with their corrections, and their u. A u that is not stated is that of simple ones."""
        celsius, pressure_Pa, percent = shown
        stated = self.calibration
        celsius += stated.thermometer.correction_K if stated.thermometer else 0.0
        pressure_Pa += stated.barometer.correction_Pa if stated.barometer else 0.0
        percent += stated.hygrometer.correction_percent if stated.hygrometer else 0.0
        air = round(celsius, 6), round(pressure_Pa, 6), round(percent, 6)
        pairs = zip(self._typed_u(air), _OF_SIMPLE_INSTRUMENTS, strict=True)
        return air, cast(Air, tuple(usual if u is None else u for u, usual in pairs))

    def wired_air(self, raw: Mapping[str, str]) -> tuple[Air, Air]:
        """The same from the sensors' digits."""
        values = self.calibration.plausible_values(raw)
        celsius = (values["top_C"] + values["bottom_C"]) / 2
        pressure_Pa = values["pressure_Pa"]
        percent = values.get("humidity_percent")
        if percent is None:
            dew_point_C = values["dew_point_C"]
            percent = float(humidity_percent_of(*map(np.array, (dew_point_C, celsius, pressure_Pa))))
            if percent > 100:
                raise InputError("The dew point is above the air's temperature. Clean the mirror.")
        air = round(celsius, 4), round(pressure_Pa, 2), round(percent, 2)
        return air, cast(Air, tuple(self._calibrated_u(pressure_Pa, percent)))
