"""The primer's examples on the density of air."""

import numpy as np

from aerostat import air_density
from published.primer_example import Example, weigh
from published.rows import compare

MMHG_PA = 133.322387415


def jones(**changes):
    usual = {"temperature_C": 20, "pressure_Pa": 101325, "humidity_percent": 50}
    return air_density(**usual | changes, formula="jones-1978")


def densities():
    ours = [jones(**each).air_density_kg_m3 for each in ({}, {"temperature_C": 30}, {"humidity_percent": 60})]
    return compare("2.3: Air density, examples 1 to 3", "kg/m³", ["1.1992", "1.1555", "1.1982"], ours, 5e-5)


def sensors():
    per_unit = [
        max(line.u_kg_m3 for line in jones(**u).budget)
        for u in ({"u_humidity_percent": 10}, {"u_temperature_K": 10}, {"u_pressure_Pa": 10 * MMHG_PA})
    ]
    humidity, temperature, pressure = 10 * 0.0017 / np.array(per_unit)
    example = Example("07_sensor_requirements")
    yield from example.rows("2.3: Accuracy needed in humidity", "%", humidity_percent=humidity)
    yield from example.rows("2.3: Accuracy needed in temperature", "K", temperature_C=temperature)
    yield from example.rows("2.3: Accuracy needed in pressure", "mmHg", pressure_mmHg=pressure)


def effect_on_a_kilogram():
    found = weigh(
        1000, {"density_kg_m3": 8400}, {"density_kg_m3": 7500}, air_density_kg_m3=1.2, u_density_scale=0.0025
    )
    return Example("09_air_error_on_1kg").rows(
        "2.3.5: The air's uncertainty on 1 kg", "mg", uncertainty_mg=found.u_conventional_correction_mg
    )


def uncertainty():
    air = jones(humidity_percent=0, u_temperature_K=0.4, u_pressure_Pa=1.1 * MMHG_PA, u_humidity_percent=16)
    return Example("08_air_density_uncertainty").rows(
        "C: Relative uncertainty of the air",
        "",
        relative_uncertainty=air.u_air_density_kg_m3 / air.air_density_kg_m3,
    )


CHECKS = [densities, sensors, effect_on_a_kilogram, uncertainty]
