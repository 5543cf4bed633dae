import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

from aerostat.errors import InputError
from aerostat.metrology.air import air_density
from aerostat_hil.rig import air as real_gas

USUAL = {"temperature_C": 20, "pressure_Pa": 101325, "humidity_percent": 50}


def density(**changes):
    return air_density(**{**USUAL, **changes}).air_density_kg_m3


@pytest.mark.parametrize(
    ("changes", "expected", "last_place"),
    [
        ({}, 1.199314, 1e-6),
        ({"temperature_C": 15, "humidity_percent": 0}, 1.225521, 1e-6),
        ({"formula": "cipm-1981"}, 1.19923, 1e-5),
    ],
)
def test_values_from_other_programs(changes, expected, last_place):
    assert density(**changes) == approx(expected, abs=last_place / 2)


def test_the_budget_of_leahy():
    """Leahy 1998, 3.2.5 (with its misprinted pressure coefficient put right)."""
    air = air_density(
        **USUAL, formula="cipm-1981", u_temperature_K=0.06, u_pressure_Pa=15, u_humidity_percent=2
    )
    assert sum(line.u_kg_m3**2 for line in air.budget[:3]) == approx(1.49e-7 - 2.76e-9, rel=5e-3)
    assert air.u_air_density_kg_m3 == approx(np.linalg.norm([line.u_kg_m3 for line in air.budget]))
    assert air.budget[-1].u_kg_m3 == approx(1.2e-4, rel=1e-3)


def test_carbon_dioxide_makes_air_heavier():
    assert density(co2_ppm=1400) / density() - 1 == approx(0.412e-3, rel=2e-3)
    assert air_density(**USUAL, u_co2_ppm=100).budget[3].u_kg_m3 == approx(0.412e-4 * 1.2, rel=2e-3)


@pytest.mark.parametrize("formula", ["cipm-2007", "cipm-1981", "jones-1978"])
def test_dew_point(formula):
    # Air at 20 °C and 50 % has its dew point at 9.27 °C.
    by_dew_point = density(humidity_percent=None, dew_point_C=9.27, formula=formula)
    assert by_dew_point == approx(density(formula=formula), abs=3e-5 if "jones" in formula else 3e-6)
    assert density(humidity_percent=None, dew_point_C=0, formula=formula) < density(humidity_percent=0)


@given(st.floats(15, 27), st.floats(80e3, 110e3), st.floats(0, 70), st.floats(300, 1000))
def test_the_simulators_virial_gas_agrees_within_the_formulas_uncertainty(t, p, h, co2):
    water = h / 100 * real_gas.saturation_fraction(t + 273.15, p)
    ours = density(temperature_C=t, pressure_Pa=p, humidity_percent=h, co2_ppm=co2)
    assert real_gas.density_kg_m3(t + 273.15, p, water, co2 * 1e-6) == approx(ours, rel=1e-5)


def test_the_uncertainty_we_give_jones_is_its_distance_from_cipm_2007():
    gaps = []
    for t, p, h in itertools.product(range(15, 29), range(90_000, 110_001, 2500), range(20, 81, 10)):
        conditions = {"temperature_C": t, "pressure_Pa": p, "humidity_percent": h}
        gaps.append(density(**conditions, formula="jones-1978") / density(**conditions) - 1)
    assert 0.5e-4 < np.sqrt(np.mean(np.square(gaps))) < 1e-4


def test_warns_beyond_the_range_but_not_on_its_edge():
    assert not air_density(**{**USUAL, "pressure_Pa": 110_010}).warnings
    assert "1200 hPa is outside" in air_density(**{**USUAL, "pressure_Pa": 120_000}).warnings[0]
    assert "30 °C is outside" in air_density(**{**USUAL, "temperature_C": 30}).warnings[0]


@pytest.mark.parametrize(
    ("changes", "phrase"),
    [
        ({"pressure_Pa": 1013}, "1013 Pa is not plausible"),
        ({"temperature_C": 293.15}, "not plausible"),
        ({"temperature_C": float("nan")}, "not plausible"),
        ({"humidity_percent": 101}, "not plausible"),
        ({"dew_point_C": 9}, "not both"),
        ({"humidity_percent": None}, "humidity is missing"),
        ({"humidity_percent": None, "dew_point_C": 25}, "above the temperature"),
        ({"u_pressure_Pa": -1}, "zero or more"),
        ({"u_dew_point_K": 0.1}, "no value"),
        ({"formula": "jones-1978", "co2_ppm": 500}, "fixes CO2"),
        ({"formula": "cipm2007"}, "Did you mean 'cipm-2007'"),
    ],
)
def test_refusals(changes, phrase):
    with pytest.raises(InputError, match=phrase):
        density(**changes)
