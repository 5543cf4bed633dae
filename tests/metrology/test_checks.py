"""Surveillance, the barometer check, drift and OIML classes."""

from dataclasses import replace
from datetime import date

import numpy as np
import pytest
from pytest import approx

from aerostat import (
    ClassLimits,
    Comparison,
    Conditions,
    InputError,
    Weighings,
    Weight,
    air_density,
    check_barometer,
    check_oiml,
    check_surveillance,
)
from aerostat.metrology.drift import estimate_drift
from aerostat.metrology.oiml import density_limits_kg_m3, maximum_permissible_error_mg
from support.designs import reference

EQUALS = [Weight(id=name, nominal_g=100, **reference(0, 0.005)) for name in "ABC"]
TRIPLE = [Comparison("A", "B"), Comparison("A", "C"), Comparison("B", "C")]


def test_type_two_names_the_weight_and_sees_a_triple_that_does_not_close():
    def check(*differences):
        return check_surveillance(TRIPLE, Weighings.of(differences), EQUALS, sd_mg=0.005, type=2)

    assert check(0.004, -0.003, 0.001).passed
    assert "B has gained about 0.1 mg" in check(-0.1, 0, 0.1).finding
    assert "no single weight" in check(-0.1, 0.1, 0.2).finding
    open_triple = check(0.02, -0.02, 0.02)
    assert not open_triple.passed
    assert "do not close" in open_triple.warnings[0]
    with pytest.raises(InputError, match="complete 3-1 design"):
        check_surveillance(TRIPLE[:2], Weighings.of([0, 0]), EQUALS, sd_mg=0.005, type=2)


def test_one_comparison_cannot_tell_which_of_two_changed():
    found = check_surveillance(TRIPLE[:1], Weighings.of([0.1]), EQUALS, sd_mg=0.005)
    assert [(each.id, each.change_mg) for each in found.changed] == [("A", approx(0.1)), ("B", approx(-0.1))]


@pytest.mark.parametrize(("error_Pa", "passed"), [(0, True), (-150, False)])
def test_the_barometers_error_is_found(error_Pa, passed):
    weights = [
        Weight(id="hollow", nominal_g=1000, volume_cm3=325, **reference(240, 0.03)),
        Weight(id="solid", nominal_g=1000, volume_cm3=125, **reference(0, 0.04)),
    ]
    climate = {"temperature_C": 21, "humidity_percent": 40}
    density = air_density(**climate, pressure_Pa=99_000).air_density_kg_m3
    weighings = Weighings.of(
        [240 - 200 * density], u_difference_mg=1e-6, **climate, pressure_Pa=99_000 + error_Pa
    )
    found = check_barometer([Comparison("hollow", "solid")], weighings, weights)
    assert found.passed == passed
    assert found.comparisons[0].correction_Pa == approx(-error_Pa, abs=0.01)
    assert found.comparisons[0].u_correction_Pa == approx(0.05 / 200 / density * 99_000, rel=0.02)
    with pytest.raises(InputError, match="nearly the same volume"):
        check_barometer(
            [Comparison("hollow", "solid")], weighings, [replace(w, volume_cm3=125) for w in weights]
        )


def test_drift_is_the_weighted_line_and_grows_with_time():
    dates, values, u = (
        [date(year, 1, 1) for year in (2012, 2016, 2020, 2024)],
        [0, 0.021, 0.039, 0.06],
        [0.004] * 4,
    )
    drift = estimate_drift(dates, values, u, date(2026, 1, 1))
    (slope, _), covariance = np.polyfit([0, 4, 8, 12], values, 1, w=1 / np.array(u), cov="unscaled")
    assert (drift.rate_mg_per_year, drift.u_rate_mg_per_year) == approx((slope, covariance[0, 0] ** 0.5))
    assert drift.u_drift_mg == approx(2 * np.hypot(slope, covariance[0, 0] ** 0.5), rel=0.002)
    assert estimate_drift(dates, [0, 0.05, -0.05, 0], u, dates[-1]).u_drift_mg > 0.04
    assert estimate_drift([date(2024, 1, 1), date(2024, 2, 1)], [0, 1], u[:2], dates[-1]) is None


def kilogram(correction, u, density=8000, accuracy_class="E1", nominal_g=1000):
    stated = {"conventional_correction_mg": correction, "u_conventional_correction_mg": u}
    return Weight(id="X", nominal_g=nominal_g, density_kg_m3=density, accuracy_class=accuracy_class, **stated)


@pytest.mark.parametrize(
    ("weight", "verdict", "failed"),
    [
        (kilogram(-0.4, 0.05), "conforms", []),
        (kilogram(-0.406, 0.05), "does not conform", ["size of the correction"]),
        # It is printed as -0.40 mg, and a reader must come to the same verdict.
        (kilogram(-0.404, 0.05), "conforms", []),
        (kilogram(0.7, 0.084), "does not conform", ["expanded uncertainty", "size of the correction"]),
        (kilogram(0, 0.084), "not judged", ["expanded uncertainty"]),
        (kilogram(0, 0.05, 7900), "does not conform", ["density"]),
        (kilogram(0, 0.05, 7900, "e2"), "conforms", []),
        (kilogram(0, 0.05, nominal_g=300), "not judged", []),
        (kilogram(None, None), "not judged", []),
    ],
)
def test_verdicts(weight, verdict, failed):
    found = check_oiml(weight)
    assert (found.verdict, [each.name for each in found.criteria if each.passed is False]) == (
        verdict,
        failed,
    )


def test_a_laboratorys_own_limits():
    limits = {"E1": ClassLimits(min_cycles=5, min_stabilisation_h=24, max_temperature_change_K=0.3)}
    found = check_oiml(
        kilogram(0, 0.05), limits=limits, conditions=Conditions(cycles=5, temperatures_C=[20, 20.4])
    )
    assert [each.passed for each in found.criteria[3:]] == [True, None, False]


@pytest.mark.parametrize("name", ["E1", "E2", "F1", "F2", "M1"])
def test_the_density_limits_follow_from_the_permissible_errors(name):
    # Clause 10.1: air 10 % off 1.2 kg/m³ moves a weight at its limit by a quarter of its error.
    for nominal_mg in (20, 50, 100, 200, 500, 1000, 2000, 5000, 10_000, 20_000, 50_000, 100_000):
        low, high = density_limits_kg_m3(name, nominal_mg)
        reach = maximum_permissible_error_mg(name, nominal_mg) / nominal_mg / 4 / 0.12
        assert low is None or low == approx(1 / (1 / 8000 + reach), rel=0.09)
        assert high is None or high == approx(1 / (1 / 8000 - reach), rel=0.09)
    assert density_limits_kg_m3(name, 10**6) == density_limits_kg_m3(name, 10**5) != (None, None)
