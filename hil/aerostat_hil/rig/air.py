"""Moist air as a real gas, by another road than the CIPM formula.

The virial coefficients are from Hyland and Wexler, ASHRAE Transactions 89 (1983), and the vapour
pressure of water from Wagner and Pruss, J. Phys. Chem. Ref. Data 22 (1993).
"""

import math

GAS_CONSTANT_J_MOL_K = 8.314462618
_WATER_KG_MOL = 18.015268e-3

# Mole fraction and molar mass in g/mol. Carbon dioxide is added in place of oxygen, as by breathing.
_NITROGEN = (0.780848, 28.0134)
_ARGON = (0.009332, 39.948)
_NEON = (18.2e-6, 20.18)
_TRACES_G_MOL = 0.000160


def dry_air_kg_mol(co2_fraction: float) -> float:
    gases = (_NITROGEN, _ARGON, _NEON, (0.209790 - co2_fraction, 31.9988), (co2_fraction, 44.0095))
    return 1e-3 * (sum(fraction * molar_mass for fraction, molar_mass in gases) + _TRACES_G_MOL)


def saturation_fraction(temperature_K: float, pressure_Pa: float) -> float:
    """The mole fraction of water in saturated air."""
    critical_K = 647.096
    critical_Pa = 22.064e6
    below = 1 - temperature_K / critical_K
    terms = (
        (-7.85951783, 1),
        (1.84408259, 1.5),
        (-11.7866497, 3),
        (22.6807411, 3.5),
        (-15.9618719, 4),
        (1.80122502, 7.5),
    )
    pure_Pa = critical_Pa * math.exp(critical_K / temperature_K * sum(a * below**power for a, power in terms))
    # Air holds a little more vapour than a vacuum would (Buck, J. Appl. Meteorol. 20, 1981).
    celsius = temperature_K - 273.15
    enhancement = 1 + 1e-4 * (7.2 + pressure_Pa / 100 * (0.0320 + 5.9e-6 * celsius**2))
    return enhancement * pure_Pa / pressure_Pa


def density_kg_m3(
    temperature_K: float, pressure_Pa: float, water_fraction: float, co2_fraction: float
) -> float:
    T = temperature_K
    wet = water_fraction
    dry = 1 - water_fraction
    air_air = 1e-6 * (34.9568 - 6687.72 / T - 2.10141e6 / T**2 + 9.24746e7 / T**3)
    air_water = 1e-6 * (32.366097 - 14113.8 / T - 1.244535e6 / T**2 - 2.348789e9 / T**4)
    water_water = GAS_CONSTANT_J_MOL_K * T * (0.70e-8 - 0.147184e-8 * math.exp(1734.29 / T))
    second = dry**2 * air_air + 2 * dry * wet * air_water + wet**2 * water_water
    third = 1e-12 * (1259.75 - 190905 / T + 6.32467e7 / T**2)
    ideal_mol_m3 = mol_m3 = pressure_Pa / (GAS_CONSTANT_J_MOL_K * T)
    for _ in range(3):
        mol_m3 = ideal_mol_m3 / (1 + second * mol_m3 + third * mol_m3**2)
    return mol_m3 * (dry * dry_air_kg_mol(co2_fraction) + wet * _WATER_KG_MOL)
