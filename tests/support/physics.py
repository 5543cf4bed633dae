"""Made-up weighings with one real effect or all of them. Nothing here comes from a fit, or from its table."""

from dataclasses import dataclass

import numpy as np

from aerostat_hil.rig import air

STEP_MG, SCATTER_MG, AGE_YEARS = 0.001, 0.002, 5
# The standard deviation of each effect, at 1 kg. They were fixed before the first run.
SIZES = {
    "thermometer": 0.3,
    "barometer": 100.0,
    "barometer's gain": 5e-4,
    "hygrometer": 5.0,
    "carbon dioxide": 200.0,
    "sensitivity": 5e-4,
    "eccentricity": STEP_MG,
    "convection": 0.0013,
    "sorption": 0.4,
    "heights": 0.25,
    "expansion": 1.5e-5,
    "density": 0.009,
    "instability": 0.005 * AGE_YEARS,
    "scatter": SCATTER_MG,
    "air at the pan": 0.005,
    "drift": 0.002,
    "stays": STEP_MG,
}
IN_A_CONTAINER = ("air at the pan", "drift", "stays")
MATERIALS = {"steel": (7950, 4.8e-5), "Pt-Ir": (21500, 2.6e-5), "cast iron": (7100, 3.3e-5)}
ALTITUDES_PA = {"sea level": 101_325.0, "2000 m": 79_500.0}
U_CERTIFICATE_MG = 0.002
DRAWS = 256


@dataclass(frozen=True)
class Case:
    effects: tuple[str, ...]
    is_stated: bool
    factor: float
    altitude: str
    material: str

    def u(self, effect):
        """What its user states. An effect that is absent is stated as such, so that no estimate pads u."""
        if effect not in self.effects:
            return 1e-6 * SIZES[effect]
        return self.factor * SIZES[effect] if self.is_stated else None


class Trial:
    """The first weight is a reference of steel. `normals` are the draws of its errors."""

    def __init__(self, case, nominal_g, normals):
        self.case, self.nominal_g, self._normals = case, np.array(nominal_g, float), iter(normals)
        count, kilograms = len(nominal_g), self.nominal_g / 1000
        is_test = np.arange(count) > 0
        self.density = np.where(is_test, MATERIALS[case.material][0], 8000.0)
        self.expansion = np.where(is_test, MATERIALS[case.material][1], 4.8e-5)
        self.height_mm = 7 * np.cbrt(1e6 * kilograms / self.density)
        self.errors = {
            name: self._drawn(name, count if name in OF_WEIGHTS else 1)
            for name in SIZES
            if name not in ("scatter", "stays")
        }
        density = self.density * (1 + is_test * self.errors["density"])
        # All read about alike in air of 1.2 kg/m³, as weights are made to, but for 2 mg in each kilogram.
        self.true_mg = 1.2 * 1e6 * kilograms * (1 / self.density - 1 / 8000) + 2 * kilograms * is_test
        self.true_mg[0] = self.errors["instability"][0] + U_CERTIFICATE_MG * next(self._normals)
        self.volume_cm3 = (1e6 * kilograms + self.true_mg) / density
        excess_cm3 = self.volume_cm3 - 1e6 * kilograms / 8000
        self.conventional_mg = (self.true_mg - 1.2 * excess_cm3) / (1 - 1.2 / 8000)

    def _drawn(self, name, count):
        if name not in self.case.effects:
            return np.zeros(count)
        return self.case.factor * SIZES[name] * np.array([next(self._normals) for _ in range(count)])

    def stated(self, index):
        """What the weights table says of a weight."""
        u, kilograms = self.case.u, self.nominal_g[index] / 1000
        given = {"nominal_g": self.nominal_g[index], "density_kg_m3": self.density[index]}
        given["u_density_kg_m3"] = (u("density") and u("density") * self.density[index]) if index else 1e-6
        if u("convection"):
            given["u_convection_mg"] = u("convection") * kilograms**0.75
        if u("sorption"):
            given |= {"sorption_ng_per_cm2_percent": 0.0, "u_sorption_ng_per_cm2_percent": u("sorption")}
        if u("heights"):
            given |= {"height_mm": self.height_mm[index], "u_height_mm": u("heights") * self.height_mm[index]}
        if u("expansion"):
            given |= {"expansion_per_K": self.expansion[index], "u_expansion_per_K": u("expansion")}
        if not index:
            given |= {
                "role": "reference",
                "true_correction_mg": 0.0,
                "u_true_correction_mg": U_CERTIFICATE_MG,
            }
            given |= {"u_drift_mg": u("instability"), "age_years": AGE_YEARS}
        return given

    def shown_air(self, change_Pa=0.0, percent=40.0):
        """What the sensors show, with what is stated of them."""
        u = self.case.u
        shown = {
            "temperature_C": 21.5,
            "pressure_Pa": ALTITUDES_PA[self.case.altitude] + change_Pa,
            "humidity_percent": percent,
            "co2_ppm": 700.0,
            "u_thermometer_K": u("thermometer"),
            "u_barometer_offset_Pa": u("barometer"),
            "u_barometer_gain": u("barometer's gain"),
            "u_hygrometer_offset_percent": u("hygrometer"),
            "u_co2_ppm": u("carbon dioxide"),
        }
        return {key: value for key, value in shown.items() if value is not None}

    def loads_mg(self, change_Pa=0.0, percent=40.0, hours=0.0):
        """What each weight reads beyond its nominal mass, with all that stays the same while the air does."""
        errors, kilograms = self.errors, self.nominal_g / 1000
        shown_Pa = ALTITUDES_PA[self.case.altitude] + change_Pa
        # A barometer's offset is stated at 1000 hPa.
        pressure_Pa = shown_Pa + errors["barometer"][0] + errors["barometer's gain"][0] * (shown_Pa - 1e5)
        kelvin = 294.65 + errors["thermometer"][0] + errors["air at the pan"][0] * change_Pa / 1e4
        water = (percent + errors["hygrometer"][0]) / 100 * air.saturation_fraction(kelvin, pressure_Pa)
        density = air.density_kg_m3(kelvin, pressure_Pa, water, 1e-6 * (700 + errors["carbon dioxide"][0]))
        swollen_cm3 = self.volume_cm3 * (1 + (self.expansion + errors["expansion"]) * (kelvin - 293.15))
        mg = self.true_mg - density * swollen_cm3
        mg -= 3.14e-4 * kilograms * self.height_mm * (1 + errors["heights"])
        sorption = errors["sorption"] + (0.4 if self.case.u("sorption") is None else 0.0)
        mg += 6e-6 * self.volume_cm3 ** (2 / 3) * sorption * (percent - 50)
        mg += errors["eccentricity"] / np.sqrt(2) + errors["convection"] * kilograms**0.75
        mg += errors["drift"] / np.sqrt(2) * (hours / 96 - 0.5) + self._drawn("stays", len(mg)) / np.sqrt(2)
        return mg * (1 + errors["sensitivity"][0])

    def noisy(self, mg):
        scatter_mg = SCATTER_MG * (self.case.factor if "scatter" in self.case.effects else 1.0)
        return STEP_MG * np.round((mg + scatter_mg * next(self._normals)) / STEP_MG)


OF_WEIGHTS = ("eccentricity", "convection", "sorption", "heights", "expansion", "drift")
