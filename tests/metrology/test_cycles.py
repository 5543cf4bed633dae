import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

from aerostat import Weight, fit_cycles
from aerostat.errors import InputError

# Chander 2006, Figure 28.
READINGS_MG = np.array([0, 0.123, 0.002, 0.126, 0.003, 0.130, 0.005, 0.131, 0.006])


def test_equals_the_correlated_mean_of_overlapping_differences():
    overlapping = np.array([(-1) ** i * np.roll([-0.5, 1, -0.5, 0, 0, 0, 0, 0, 0], i) for i in range(7)])
    weights = np.linalg.solve(overlapping @ overlapping.T, np.ones(7))
    fit = fit_cycles("RTRTRTRTR", READINGS_MG)
    (difference,) = fit.differences
    assert difference.difference_mg == approx(weights @ overlapping @ READINGS_MG / weights.sum())
    assert difference.u_difference_mg == approx(fit.residual_sd_mg / weights.sum() ** 0.5)
    assert (difference.test, difference.reference) == ("T", "R")


@given(st.integers(0, 10**6), st.integers(0, 3))
def test_drift_of_the_fitted_order_cancels_at_uneven_times(seed, order):
    rng = np.random.default_rng(seed)
    elapsed_s = np.cumsum(rng.uniform(30, 90, 12))
    readings = 1e6 + np.tile([0, 0.25, -0.1], 4) + np.polyval(rng.normal(size=order + 1), elapsed_s / 600)
    fit = fit_cycles("ABC" * 4, readings, times_s=1.8e9 + elapsed_s, drift=order)
    assert [each.difference_mg for each in fit.differences] == approx([0.25, -0.1], abs=1e-8)


@pytest.mark.parametrize(
    ("loads", "name"),
    [
        ("RTRTRTR", "RTR"),
        ("ABAABAABA", "ABA"),
        ("ABBABAABABBA", "ABBA"),
        ("ABCDABCDA", "circular"),
        ("ABCDDCBA", "mirror"),
        ("ABCBABCBA", "mirror"),
        ("RARBRARBR", "bracketed"),
    ],
)
def test_every_pattern_is_named_and_solved(loads, name):
    names = list(dict.fromkeys(loads))
    fit = fit_cycles(loads, [0.1 * names.index(load) + 0.03 * step for step, load in enumerate(loads)])
    assert fit.runs[0].pattern == name
    assert [each.difference_mg for each in fit.differences] == approx(0.1 * np.arange(1, len(names)))


@pytest.mark.parametrize(
    ("loads", "phrase", "row"),
    [
        ("RTRtRTRTR", "Cycle 2 of this RTR .* 't' appears where 'T' is expected", 3),
        ("ABBAABBAAB", "Cycle 3 of this ABBA .* the readings end", 9),
        ("ABCABCACABC", "Cycle 3 of this circular .* 'C' appears where 'B' is expected", 7),
    ],
)
def test_an_incomplete_cycle_is_named(loads, phrase, row):
    with pytest.raises(InputError, match=phrase) as refusal:
        fit_cycles(loads, np.arange(len(loads)))
    assert refusal.value.row == row
    assert fit_cycles(loads, np.arange(len(loads)), any_order=True).differences[0].difference_mg == approx(0)


def steady(seed, count=61):
    noise = np.random.default_rng(seed).normal(0, 0.002, count)
    return ("RT" * count)[:count], np.round(0.1 * (np.arange(count) % 2) + 2e-4 * np.arange(count) + noise, 3)


def test_warm_up_and_an_outlier_are_reported_and_each_can_be_undone():
    loads, readings = steady(1)
    readings += 0.08 * np.exp(-np.arange(61) / 2)
    readings[39] += 0.04
    reported, screened = fit_cycles(loads, readings), fit_cycles(loads, readings, screen=True)
    early, stray = screened.exclusions
    assert (early.reason, stray.reason, stray.readings) == ("warm-up", "outlier", [40])
    assert early.readings == list(range(1, len(early.readings) + 1)) and 4 <= len(early.readings) <= 10
    assert not any(each.applied for each in reported.exclusions)
    assert screened.residual_sd_mg < 0.0025 < 0.01 < reported.residual_sd_mg
    assert screened.differences == fit_cycles(loads, readings, exclude=[*early.readings, 40]).differences
    assert reported.differences == fit_cycles(loads, readings, screen=True, keep=range(1, 62)).differences


def test_screening_seldom_takes_sound_readings():
    assert sum(bool(fit_cycles(*steady(seed)).exclusions) for seed in range(300)) <= 12


def test_scatter_between_runs_sets_the_uncertainty_when_it_is_the_larger():
    offsets = [0.01, -0.02, 0.0, 0.015]
    readings = np.concatenate(
        [steady(run, 21)[1] + each * (np.arange(21) % 2) for run, each in enumerate(offsets)]
    )
    (found,) = fit_cycles(steady(0, 21)[0] * 4, readings, runs=np.repeat(list("abcd"), 21)).differences
    assert found.u_difference_mg == found.u_between_mg == approx(np.std(offsets, ddof=1) / 2, rel=0.1)
    assert found.u_within_mg == approx(0.002 * (4 / 84) ** 0.5, rel=0.25)


def test_each_reading_is_corrected_for_its_own_air():
    air = np.random.default_rng(2).uniform(1.15, 1.22, 9)
    volumes = np.resize([125.0, 127.0], 9)
    readings = (np.resize([0.0, 0.3], 9) - air * (volumes - 124)) / 0.99985
    weights = [
        Weight(id="R", nominal_g=1000, volume_cm3=125),
        Weight(id="T", nominal_g=1000, volume_cm3=127, u_volume_cm3=0.01),
    ]
    fit = fit_cycles(
        "RTRTRTRTR", readings, weights=weights, air={"air_density_kg_m3": air}, counterweight_cm3=124
    )
    assert fit.differences[0].difference_mg == approx(0.3)
    assert fit.differences[0].u_buoyancy_mg == approx(0.01 * air[1::2].mean())
    assert fit.residual_sd_mg == approx(0, abs=1e-9)


def test_readings_too_coarse_to_scatter_keep_the_uncertainty_of_their_rounding():
    rng = np.random.default_rng(1)
    truths = rng.uniform(0.2, 0.4, 400)
    found = [
        fit_cycles("RTRTR", np.round(zero + true * np.array([0, 1, 0, 1, 0]), 1)).differences[0]
        for zero, true in zip(rng.uniform(0, 1, 400), truths, strict=True)
    ]
    errors = [
        (each.difference_mg - true) / each.u_difference_mg for each, true in zip(found, truths, strict=True)
    ]
    assert np.std(errors) == approx(1, abs=0.1)


@pytest.mark.parametrize("zero_mg", [0, 1e6])
@pytest.mark.parametrize("readings_mg", [[0.0012, 0.0034] * 3, [0.0012] * 6, [0.0012, 0.0112] * 3])
def test_small_or_equal_readings_are_not_taken_for_coarse_ones(zero_mg, readings_mg):
    (found,) = fit_cycles("RTRTRT", np.add(zero_mg, readings_mg)).differences
    assert found.u_difference_mg == approx(0.0001 / 6**0.5, rel=0.01)


def test_one_cycle_gives_a_difference_but_no_uncertainty():
    fit = fit_cycles("RTR", [0, 1.1, 0.2])
    assert fit.differences[0].difference_mg == approx(1)
    assert fit.differences[0].u_difference_mg is None


@pytest.mark.parametrize(
    ("loads", "options", "phrase"),
    [
        ("RRRR", {}, "second load"),
        ("RTTR", {"drift": 2}, "cannot separate a drift"),
        ("RTRT", {"times_s": [0, 2, 1, 3]}, "not later"),
        ("RTRT", {"drift": 4}, "0, 1, 2 or 3"),
    ],
)
def test_refusals(loads, options, phrase):
    with pytest.raises(InputError, match=phrase):
        fit_cycles(loads, [0, 1, 0, 1], **options)
