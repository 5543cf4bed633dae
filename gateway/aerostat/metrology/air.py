"""The density of moist air, and its uncertainty."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import asdict, dataclass
from typing import Any, Literal

import numpy as np

from aerostat.errors import InputError, suggestion
from aerostat.metrology.uncertain import Array, Uncertain

Formula = Literal["cipm-2007", "cipm-1981", "jones-1978"]

FORMULA_SOURCE = "air density formula"
USUAL_CO2_PPM = 400.0
ZERO_CELSIUS_K = 273.15

# Jones's figure is ours: the formula's usual distance from CIPM-2007 (see docs/methods.md).
FORMULA_RELATIVE_U: dict[str, float] = {"cipm-2007": 22e-6, "cipm-1981": 1e-4, "jones-1978": 1e-4}

# The gas constant in J/(mol K), and the molar masses of dry air and of water in g/mol.
# 2007: Picard et al., Metrologia 45 (2008) 149. 1981/91: Davis, Metrologia 29 (1992) 67.
_CIPM_CONSTANTS = {"cipm-2007": (8.314472, 28.96546, 18.01528), "cipm-1981": (8.314510, 28.9635, 18.015)}

# For each input: how it is named, its unit, the values beyond which it is surely a slip, and the
# step for its derivative.
_INPUTS = {
    "temperature_C": ("temperature", "°C", -20.0, 60.0, 1e-3),
    "pressure_Pa": ("pressure", "Pa", 10e3, 200e3, 1.0),
    "humidity_percent": ("humidity", "%", 0.0, 100.0, 1e-2),
    "dew_point_C": ("dew point", "°C", -80.0, 60.0, 1e-3),
    "co2_ppm": ("CO2", "ppm", 0.0, 50e3, 1.0),
}
_AIR_DENSITY = ("density", "kg/m³", 0.0, 2.5)


def _saturation_Pa(temperature_C: Array, pressure_Pa: Array) -> Array:
    """The saturation vapour pressure of water in air: that of pure water times the enhancement factor."""
    T = temperature_C + ZERO_CELSIUS_K
    pure = np.exp(1.2378847e-5 * T**2 - 1.9121316e-2 * T + 33.93711047 - 6.3431645e3 / T)
    return pure * (1.00062 + 3.14e-8 * pressure_Pa + 5.6e-7 * temperature_C**2)


def humidity_percent_of(dew_point_C: Array, temperature_C: Array, pressure_Pa: Array) -> Array:
    return 100 * _saturation_Pa(dew_point_C, pressure_Pa) / _saturation_Pa(temperature_C, pressure_Pa)


def density_kg_m3(formula: str, inputs: Mapping[str, Array]) -> Array:
    """The bare formula. The inputs are named as in `Climate`, and are not checked."""
    t = inputs["temperature_C"]
    p = inputs["pressure_Pa"]
    T = t + ZERO_CELSIUS_K
    # Air at its dew point is saturated, so one expression serves both kinds of hygrometer.
    percent = inputs.get("humidity_percent", 100.0)
    saturated_at_C = inputs.get("dew_point_C", t)

    if formula == "jones-1978":  # As Jaeger and Davis give it: NBS SP 700-1 (1984), eq. 20a.
        saturation = 1.7526e11 * np.exp(-5315.56 / (saturated_at_C + ZERO_CELSIUS_K))
        return 0.0034848 / T * (p - 0.0037960 * percent * saturation)

    gas_constant, dry_g_mol, water_g_mol = _CIPM_CONSTANTS[formula]
    air_g_mol = dry_g_mol + 12.011e-6 * (inputs.get("co2_ppm", USUAL_CO2_PPM) - USUAL_CO2_PPM)
    x = percent / 100 * _saturation_Pa(saturated_at_C, p) / p
    first_order = (
        (1.58123e-6 - 2.9331e-8 * t + 1.1043e-10 * t**2)
        + (5.707e-6 - 2.051e-8 * t) * x
        + (1.9898e-4 - 2.376e-6 * t) * x**2
    )
    compressibility = 1 - p / T * first_order + (p / T) ** 2 * (1.83e-11 - 0.765e-8 * x**2)
    molar_mass_kg_mol = 1e-3 * (air_g_mol * (1 - x) + water_g_mol * x)
    return p * molar_mass_kg_mol / (compressibility * gas_constant * T)


def check_plausible(key: str, value: Array | float) -> None:
    name, unit, low, high = _AIR_DENSITY if key == "air_density_kg_m3" else _INPUTS[key][:4]
    values = np.atleast_1d(value)
    if (wrong := ~((low <= values) & (values <= high))).any():
        raise InputError(
            f"A {name} of {values[wrong][0]:g} {unit} is not plausible for air in a laboratory "
            f"({low:g} to {high:g} {unit}). Check the value and its unit.",
            row=int(wrong.argmax()),
        )


@dataclass(frozen=True)
class Climate:
    """The state of the air at one or more moments. Give the humidity or the dew point."""

    temperature_C: Uncertain
    pressure_Pa: Uncertain
    humidity_percent: Uncertain | None = None
    dew_point_C: Uncertain | None = None
    co2_ppm: Uncertain | None = None
    formula: Formula = "cipm-2007"

    def __post_init__(self) -> None:
        if self.formula not in FORMULA_RELATIVE_U:
            raise InputError(
                f"There is no formula {self.formula!r}. {suggestion(self.formula, FORMULA_RELATIVE_U)}"
            )
        if self.humidity_percent is None and self.dew_point_C is None:
            raise InputError("The humidity is missing. Give it, or the dew point.")
        if self.humidity_percent is not None and self.dew_point_C is not None:
            raise InputError("Give the humidity or the dew point: one of them, not both.")
        if self.formula == "jones-1978" and self.co2_ppm is not None:
            raise InputError("jones-1978 fixes CO2 at 420 ppm. Leave the CO2 out, or use a CIPM formula.")
        for key, values in self._values.items():
            check_plausible(key, values)
        if self.dew_point_C and (wet := self.dew_point_C.values > self.temperature_C.values).any():
            raise InputError(
                "The dew point is above the temperature. Check that they are not swapped.",
                row=int(wet.argmax()),
            )

    @property
    def inputs(self) -> dict[str, Uncertain]:
        return {key: given for key in _INPUTS if (given := getattr(self, key)) is not None}

    @property
    def _values(self) -> dict[str, Array]:
        return {key: given.values for key, given in self.inputs.items()}

    @property
    def relative_humidity_percent(self) -> Array:
        if self.humidity_percent:
            return self.humidity_percent.values
        assert self.dew_point_C is not None
        return humidity_percent_of(
            self.dew_point_C.values, self.temperature_C.values, self.pressure_Pa.values
        )

    def sensitivity(self, key: str) -> Array:
        """The density's derivative with respect to one input, in kg/m³ per unit of that input."""
        values = self._values
        step = _INPUTS[key][-1]
        above = density_kg_m3(self.formula, {**values, key: values[key] + step})
        below = density_kg_m3(self.formula, {**values, key: values[key] - step})
        return (above - below) / (2 * step)

    @property
    def density_kg_m3(self) -> Uncertain:
        """With the errors of every input, and the formula's own as an error that all rows share."""
        values = density_kg_m3(self.formula, self._values)
        density = Uncertain.of(values, shared={FORMULA_SOURCE: values * FORMULA_RELATIVE_U[self.formula]})
        for key, given in self.inputs.items():
            if given.own or given.sources:
                density += given.at(0.0) * self.sensitivity(key)
        return density

    @property
    def warnings(self) -> tuple[str, ...]:
        warmest_C = 28 if self.formula == "jones-1978" else 27
        # Rounded, so that a set-point on the edge of the range does not count as beyond it.
        ranges = [
            (np.round(self.temperature_C.values, 1), 15, warmest_C, "°C"),
            (np.round(self.pressure_Pa.values / 100), 600, 1100, "hPa"),
        ]
        return tuple(
            f"{values[beyond][0]:g} {unit} is outside the range of {self.formula} ({low} to {high} {unit}), "
            "so the formula's stated uncertainty may not be valid."
            for values, low, high, unit in ranges
            if (beyond := (values < low) | (values > high)).any()
        )


@dataclass(frozen=True)
class AirBudgetLine:
    source: str
    value: float
    unit: str
    u_value: float
    sensitivity: float
    """In kg/m³ per `unit`."""
    u_kg_m3: float


@dataclass(frozen=True)
class AirDensity:
    air_density_kg_m3: float
    u_air_density_kg_m3: float
    formula: str
    budget: list[AirBudgetLine]
    warnings: list[str]

    def to_dict(self) -> dict[str, Any]:
        return asdict(self)


def air_density(
    *,
    temperature_C: float,
    pressure_Pa: float,
    humidity_percent: float | None = None,
    dew_point_C: float | None = None,
    co2_ppm: float | None = None,
    u_temperature_K: float = 0.0,
    u_pressure_Pa: float = 0.0,
    u_humidity_percent: float = 0.0,
    u_dew_point_K: float = 0.0,
    u_co2_ppm: float = 0.0,
    formula: Formula = "cipm-2007",
) -> AirDensity:
    """The density of moist air with its uncertainty budget. The inputs count as independent."""
    if co2_ppm is None and u_co2_ppm:
        co2_ppm = USUAL_CO2_PPM
    inputs = {}
    for key, value, u in (
        ("temperature_C", temperature_C, u_temperature_K),
        ("pressure_Pa", pressure_Pa, u_pressure_Pa),
        ("humidity_percent", humidity_percent, u_humidity_percent),
        ("dew_point_C", dew_point_C, u_dew_point_K),
        ("co2_ppm", co2_ppm, u_co2_ppm),
    ):
        name = _INPUTS[key][0]
        if not 0 <= u < np.inf:
            raise InputError(f"The uncertainty of the {name} is {u:g}. Give one that is zero or more.")
        if value is not None:
            inputs[key] = Uncertain.of(value, {name: u})
        elif u:
            raise InputError(f"The {name} has an uncertainty but no value. Give both, or neither.")

    climate = Climate(**inputs, formula=formula)
    density = climate.density_kg_m3
    budget = []
    for key, given in inputs.items():
        u = float(given.u[0])
        slope = float(climate.sensitivity(key)[0])
        name, unit = _INPUTS[key][:2]
        budget.append(AirBudgetLine(name, float(given.values[0]), unit, u, slope, abs(slope) * u))
    value = float(density.values[0])
    relative = FORMULA_RELATIVE_U[formula]
    budget.append(AirBudgetLine(FORMULA_SOURCE, 1.0, "", relative, value, value * relative))
    return AirDensity(value, float(density.u[0]), formula, budget, list(climate.warnings))
