"""From the instruments' digits to physical values, and the errors that a whole run shares."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Annotated, Self

from pydantic import Field, model_validator

from aerostat.metrology.air import FORMULA_RELATIVE_U, USUAL_CO2_PPM, ZERO_CELSIUS_K, Formula
from aerostat.settings import Settings

NotNegative = Annotated[float, Field(ge=0)]
Relative = Annotated[float, Field(ge=0, le=0.2)]


class Thermistor(Settings):
    """1/T = a + b ln R + c (ln R)³, in K and ohms (Steinhart and Hart, Deep-Sea Research 15, 1968)."""

    a: float
    b: float = Field(gt=0)
    c: float

    def temperature_C(self, resistance_ohm: float) -> float:
        logarithm = math.log(resistance_ohm)
        return 1 / (self.a + self.b * logarithm + self.c * logarithm**3) - ZERO_CELSIUS_K


class ThermometerCalibration(Settings):
    top: Thermistor
    bottom: Thermistor
    u_shared_K: NotNegative
    """Common to both thermistors: their standard, and the multimeter."""
    u_each_K: NotNegative


class BarometerCalibration(Settings):
    correction_Pa: float = 0.0
    u_offset_Pa: NotNegative
    u_gain: Relative


class HygrometerCalibration(Settings):
    correction_percent: float = 0.0
    u_offset_percent: NotNegative
    u_gain: Relative


class ComparatorCalibration(Settings):
    readability_mg: float = Field(gt=0)
    u_sensitivity: Relative
    adjustment_air_density_kg_m3: float = Field(default=1.2, ge=0, le=2.5)
    adjustment_weight_density_kg_m3: float = Field(default=8000.0, ge=2000, le=25000)

    @property
    def scale(self) -> float:
        """Apparent mass per indicated mass: the adjustment weight was itself buoyed up."""
        return 1 - self.adjustment_air_density_kg_m3 / self.adjustment_weight_density_kg_m3


class AirSettings(Settings):
    formula: Formula = "cipm-2007"
    co2_ppm: float = Field(default=USUAL_CO2_PPM, ge=0, le=50_000)
    u_co2_ppm: NotNegative = 100.0

    @model_validator(mode="after")
    def _fit_for_a_container(self) -> Self:
        if self.formula == "jones-1978":
            raise ValueError('jones-1978 holds only near one atmosphere. Use formula = "cipm-2007".')
        return self


class Calibration(Settings):
    """A run keeps a copy, so that its result can be recomputed after the station file has changed."""

    comparator: ComparatorCalibration | None = None
    thermometer: ThermometerCalibration | None = None
    barometer: BarometerCalibration | None = None
    hygrometer: HygrometerCalibration | None = None
    air: AirSettings = AirSettings()

    @property
    def u_volume_scale(self) -> float:
        """The relative uncertainty that no number of groups takes out of a volume difference."""
        return math.hypot(
            FORMULA_RELATIVE_U[self.air.formula],
            self.barometer.u_gain if self.barometer else 0.0,
            self.comparator.u_sensitivity if self.comparator else 0.0,
        )

    def convert(self, raw: Mapping[str, str]) -> dict[str, float]:
        """The values of whichever channels are there."""
        values = {}
        if self.thermometer and "top_ohm" in raw:
            values["top_C"] = self.thermometer.top.temperature_C(float(raw["top_ohm"]))
            values["bottom_C"] = self.thermometer.bottom.temperature_C(float(raw["bottom_ohm"]))
        if self.barometer and "pressure_hPa" in raw:
            values["pressure_Pa"] = 100 * float(raw["pressure_hPa"]) + self.barometer.correction_Pa
        if self.hygrometer and "humidity_percent" in raw:
            values["humidity_percent"] = float(raw["humidity_percent"]) + self.hygrometer.correction_percent
        return values

    @property
    def shared_errors(self) -> dict[str, float]:
        """Those that no amount of averaging reduces, by the arguments of `Weighings.of`."""
        assert self.comparator and self.thermometer and self.barometer and self.hygrometer
        return {
            "u_sensitivity": self.comparator.u_sensitivity,
            "u_thermometer_K": math.hypot(
                self.thermometer.u_shared_K, self.thermometer.u_each_K / math.sqrt(2)
            ),
            "u_barometer_offset_Pa": self.barometer.u_offset_Pa,
            "u_barometer_gain": self.barometer.u_gain,
            "u_hygrometer_offset_percent": self.hygrometer.u_offset_percent,
            "u_hygrometer_gain": self.hygrometer.u_gain,
            "u_co2_ppm": self.air.u_co2_ppm,
        }
