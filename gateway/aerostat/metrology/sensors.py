"""From the instruments' digits to physical values, and the errors that a whole run shares."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from aerostat.metrology.air import FORMULA_RELATIVE_U, USUAL_CO2_PPM, ZERO_CELSIUS_K, Formula, check_plausible
from aerostat.metrology.effects import CLASS_NONLINEARITY_PA
from aerostat.nominal import nominal_text
from aerostat.settings import Dated, Settings

NotNegative = Annotated[float, Field(ge=0)]
Relative = Annotated[float, Field(ge=0, le=0.2)]

Channels = tuple[str, ...]
THERMISTORS = ("top_ohm", "bottom_ohm")
TWO_PROBES = ("top_C", "bottom_C")
ONE_PROBE = ("air_C",)
_THERMOMETER_KEYS: dict[Channels, tuple[str, ...]] = {
    THERMISTORS: ("top", "bottom", "u_each_K"),
    TWO_PROBES: ("u_each_K", "top_correction_K", "bottom_correction_K"),
    ONE_PROBE: ("correction_K", "u_gradient_K"),
}
_U_GRADIENT_K = 0.05


def thermometer_keys(channels: Channels) -> str:
    kind, keys = {
        THERMISTORS: ("two thermistors in ohms", "top, bottom, u_shared_K and u_each_K"),
        TWO_PROBES: (
            "two probes in °C",
            "u_shared_K and u_each_K, with any top_correction_K and bottom_correction_K",
        ),
        ONE_PROBE: ("one probe in °C", "u_shared_K, with any correction_K and u_gradient_K"),
    }[channels]
    return f"For {kind}, give {keys}."


class Thermistor(Settings):
    """1/T = a + b ln R + c (ln R)³, in K and ohms (Steinhart and Hart, Deep-Sea Research 15, 1968)."""

    a: float
    b: float = Field(gt=0)
    c: float

    def temperature_C(self, resistance_ohm: float) -> float:
        logarithm = math.log(resistance_ohm)
        return 1 / (self.a + self.b * logarithm + self.c * logarithm**3) - ZERO_CELSIUS_K


class ThermometerCalibration(Settings):
    """Two thermistors in ohms need top, bottom, u_shared_K and u_each_K. Two probes in °C need the last two,
    and one probe only u_shared_K."""

    top: Thermistor | None = None
    bottom: Thermistor | None = None
    top_correction_K: float = 0.0
    bottom_correction_K: float = 0.0
    correction_K: float = 0.0
    """Of the only probe."""
    u_shared_K: NotNegative
    """Common to both probes: their standard, and the meter."""
    u_each_K: NotNegative | None = None
    """The part that each of two probes has alone."""
    u_gradient_K: NotNegative | None = None
    """Of the difference between the air at the only probe and at the weights. By default, 0.05 K."""

    @model_validator(mode="after")
    def _of_one_kind(self) -> Self:
        stated = {key for key, value in self if value is not None and (value or key.startswith("u_"))}
        if not stated <= {"u_shared_K", *_THERMOMETER_KEYS[self.channels]} or bool(self.top) != bool(
            self.bottom
        ):
            raise ValueError(
                f"is of no one kind of thermometer. {' '.join(map(thermometer_keys, _THERMOMETER_KEYS))}"
            )
        if self.top and self.u_each_K is None:
            raise ValueError("has no u_each_K. Add it.")
        return self

    @property
    def channels(self) -> Channels:
        return THERMISTORS if self.top or self.bottom else ONE_PROBE if self.u_each_K is None else TWO_PROBES

    def u_K(self, probes_averaged: int) -> float:
        if self.u_each_K is not None:
            return math.hypot(self.u_shared_K, self.u_each_K / math.sqrt(probes_averaged))
        return math.hypot(self.u_shared_K, _U_GRADIENT_K if self.u_gradient_K is None else self.u_gradient_K)

    def convert(self, raw: Mapping[str, str]) -> dict[str, float]:
        if self.channels[0] not in raw:
            return {}
        top, bottom = (float(raw[self.channels[end]]) for end in (0, -1))
        if self.top and self.bottom:
            return {"top_C": self.top.temperature_C(top), "bottom_C": self.bottom.temperature_C(bottom)}
        return {
            "top_C": top + self.top_correction_K + self.correction_K,
            "bottom_C": bottom + self.bottom_correction_K + self.correction_K,
        }


class BarometerCalibration(Settings):
    correction_Pa: float = 0.0
    u_offset_Pa: NotNegative
    """At 1000 hPa."""
    u_gain: Relative
    """Relative, of a change in pressure. It scales the volume difference."""
    u_nonlinearity_Pa: NotNegative | None = None
    """The standard deviation of its certificate's errors about a straight line."""
    accuracy_class: Literal["A", "B"] = "B"
    """For a non-linearity that is not stated, A gives 2.5 Pa and B 5 Pa: half of Vaisala's limits for a
    PTB330."""
    range_hPa: tuple[float, float] | None = None
    """That of its certificate. By default 900 to 1100 hPa, and 110 hPa about the ambient pressure."""

    def range_Pa(self, ambient_hPa: float) -> tuple[float, float]:
        low, high = sorted(self.range_hPa or (min(900, ambient_hPa - 110), max(1100, ambient_hPa + 110)))
        return 100 * low, 100 * high


class HygrometerCalibration(Settings):
    """Give u_offset_percent and u_gain; or, for a dew-point mirror, u_dew_point_K."""

    correction_percent: float = 0.0
    u_offset_percent: NotNegative | None = None
    u_gain: Relative | None = None
    correction_K: float = 0.0
    u_dew_point_K: NotNegative | None = None

    @model_validator(mode="after")
    def _of_one_kind(self) -> Self:
        relative = [self.u_offset_percent is not None, self.u_gain is not None]
        if self.u_dew_point_K is None:
            is_whole = all(relative) and not self.correction_K
        else:
            is_whole = not any(relative) and not self.correction_percent
        if not is_whole:
            raise ValueError(
                "give u_offset_percent and u_gain, with any correction_percent; or for a dew point "
                "u_dew_point_K, with any correction_K."
            )
        return self


class Co2Calibration(Settings):
    correction_ppm: float = 0.0
    u_offset_ppm: NotNegative


class ComparatorCalibration(Settings):
    readability_mg: float = Field(gt=0)
    u_sensitivity: Relative
    """It is relative."""
    min_load_g: NotNegative = 0.0
    max_load_g: float | None = Field(default=None, gt=0)
    u_place_mg: NotNegative | None = None
    """Of what one place of the load changer adds to a reading. By default, two steps of readability."""
    adjustment_air_density_kg_m3: float = Field(default=1.2, ge=0, le=2.5)
    """At the comparator's last adjustment."""
    adjustment_weight_density_kg_m3: float = Field(default=8000.0, ge=2000, le=25000)

    @model_validator(mode="after")
    def _has_a_range(self) -> Self:
        if self.min_load_g > (self.max_load_g or math.inf):
            raise ValueError("min_load_g is above max_load_g. Exchange them.")
        return self

    def refusal(self, load_g: float) -> str | None:
        """Why it cannot weigh this nominal mass, as the end of a sentence."""
        if load_g > (self.max_load_g or math.inf) * (1 + 1e-9):
            return f"weighs at most {nominal_text(self.max_load_g or 0.0)}, and not {nominal_text(load_g)}."
        if load_g < self.min_load_g * (1 - 1e-9):
            return f"weighs at least {nominal_text(self.min_load_g)}, and not {nominal_text(load_g)}."
        return None

    @property
    def place_mg(self) -> float:
        return 2 * self.readability_mg if self.u_place_mg is None else self.u_place_mg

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
            raise ValueError('jones-1978 is valid only near one atmosphere. Use formula = "cipm-2007".')
        return self


class SensorCalibration(Dated):
    """From the instruments' certificates. A correction is added to the reading. Each run keeps a copy."""

    comparator: ComparatorCalibration | None = None
    thermometer: ThermometerCalibration | None = None
    barometer: BarometerCalibration | None = None
    hygrometer: HygrometerCalibration | None = None
    co2_probe: Co2Calibration | None = None
    air: AirSettings = AirSettings()
    placeholders: bool = False
    """These are still the figures of the starting file. Every result says so."""

    @property
    def u_volume_scale(self) -> float:
        """The relative uncertainty that no number of groups takes out of a volume difference."""
        return math.hypot(
            FORMULA_RELATIVE_U[self.air.formula],
            self.barometer.u_gain if self.barometer else 0.0,
            self.comparator.u_sensitivity if self.comparator else 0.0,
        )

    @property
    def u_nonlinearity_Pa(self) -> float:
        if (barometer := self.barometer) is None:
            return 0.0
        stated = barometer.u_nonlinearity_Pa
        return CLASS_NONLINEARITY_PA[barometer.accuracy_class] if stated is None else stated

    @property
    def u_place_mg(self) -> float:
        assert self.comparator
        return self.comparator.place_mg

    def estimates(self, *, with_places: bool) -> list[str]:
        """What a result holds only as an estimate, since the station file does not state it."""
        found = []
        if self.barometer and self.barometer.u_nonlinearity_Pa is None:
            found.append(
                f"Estimated: the barometer's non-linearity, as that of class {self.barometer.accuracy_class} "
                f"(u = {self.u_nonlinearity_Pa:g} Pa)."
            )
        if (probe := self.thermometer) and probe.u_each_K is None and probe.u_gradient_K is None:
            found.append(
                "Estimated: how the air at the weights differs from that at the one probe (u = "
                f"{_U_GRADIENT_K:g} K)."
            )
        if with_places and self.comparator and self.comparator.u_place_mg is None:
            found.append(
                f"Estimated: the error of each place of the changer (u = {1e3 * self.u_place_mg:g} µg)."
            )
        return found

    def convert(self, raw: Mapping[str, str]) -> dict[str, float]:
        """The values of whichever channels are there."""
        values = self.thermometer.convert(raw) if self.thermometer else {}
        if self.barometer and "pressure_hPa" in raw:
            values["pressure_Pa"] = 100 * float(raw["pressure_hPa"]) + self.barometer.correction_Pa
        if self.hygrometer and "humidity_percent" in raw:
            values["humidity_percent"] = float(raw["humidity_percent"]) + self.hygrometer.correction_percent
        if self.hygrometer and "dew_point_C" in raw:
            values["dew_point_C"] = float(raw["dew_point_C"]) + self.hygrometer.correction_K
        if "hygrometer_C" in raw:
            values["hygrometer_C"] = float(raw["hygrometer_C"])
        if self.co2_probe and "co2_ppm" in raw:
            values["co2_ppm"] = float(raw["co2_ppm"]) + self.co2_probe.correction_ppm
        return values

    def plausible_values(self, raw: Mapping[str, str]) -> dict[str, float]:
        """Raises InputError for what no laboratory's air could be."""
        values = self.convert(raw)
        for name, value in values.items():
            check_plausible("temperature_C" if name in ("top_C", "bottom_C", "hygrometer_C") else name, value)
        return values

    @property
    def shared_errors(self) -> dict[str, float]:
        """Those that no amount of averaging reduces, by the arguments of `Weighings.of`."""
        assert self.comparator and self.thermometer and self.barometer and self.hygrometer
        errors = {
            "u_sensitivity": self.comparator.u_sensitivity,
            "u_thermometer_K": self.thermometer.u_K(2),
            "u_barometer_offset_Pa": self.barometer.u_offset_Pa,
            "u_barometer_gain": self.barometer.u_gain,
            "u_hygrometer_offset_percent": self.hygrometer.u_offset_percent,
            "u_hygrometer_gain": self.hygrometer.u_gain,
            "u_dew_point_offset_K": self.hygrometer.u_dew_point_K,
            "u_co2_ppm": self.co2_probe.u_offset_ppm if self.co2_probe else self.air.u_co2_ppm,
        }
        return {name: u for name, u in errors.items() if u is not None}
