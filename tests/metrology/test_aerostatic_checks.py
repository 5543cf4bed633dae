"""What an aerostatic fit says of itself, and whether its uncertainty is true."""

from dataclasses import astuple, replace

import numpy as np
import odrpack
import pytest
from pytest import approx
from scipy import stats

from aerostat import InputError, Weighings, Weight
from aerostat.metrology.design.scheme import Comparison
from support.as_stated import fit_aerostatic, fit_design

REFERENCE = Weight(
    id="R",
    nominal_g=1000,
    role="reference",
    true_correction_mg=0.1,
    u_true_correction_mg=0.01,
    volume_cm3=126.0,
    u_volume_cm3=0.001,
)
TEST = Weight(id="T", nominal_g=1000)
PASS = np.repeat([1.07, 1.19, 1.31] * 2, [2, 2, 8, 8, 2, 2])
# The first method, which takes the groups as independent. Stored results still need it.
INDEPENDENT = {"method_version": 1}


def fit(differences, densities=PASS, test=TEST, options=None, **columns):
    groups = Weighings.of(
        differences, **{"u_difference_mg": 0.001, "air_density_kg_m3": densities, **columns}
    )
    return fit_aerostatic(groups, reference=REFERENCE, test=test, **(options or {}))


def noisy(seed, densities=PASS, sd=0.0015):
    return 0.2 + 1.1 * densities + np.random.default_rng(seed).normal(0, sd, len(densities))


def simulate(rng, passes, volume_difference):
    """Groups with a scatter between them, and errors of scale, offset and row in their air."""
    true = np.tile(PASS, passes)
    differences = 0.2 - volume_difference * true + rng.normal(0, np.hypot(0.001, 0.0015), len(true))
    return differences, true * rng.normal(1, 5e-5) + rng.normal(0, 3e-5) + rng.normal(0, 2e-5, len(true))


AIR = {"u_air_density_kg_m3": 2e-5, "u_density_scale": 5e-5, "u_density_offset_kg_m3": 3e-5}


def cramer_rao(passes, volume_difference):
    """From the Fisher information of the differences and densities as measured, each true density unknown."""
    true = np.tile(PASS, passes)
    n = len(true)
    of_density = 2e-5**2 * np.eye(n) + 5e-5**2 * np.outer(true, true) + 3e-5**2
    by_difference = np.column_stack([np.ones(n), -true, -volume_difference * np.eye(n)])
    by_density = np.column_stack([np.zeros((n, 2)), np.eye(n)])
    information = by_difference.T @ by_difference / (0.001**2 + 0.0015**2)
    information += by_density.T @ np.linalg.solve(of_density, by_density)
    return np.sqrt(np.diag(np.linalg.inv(information))[:2])


def trials(count, volume_difference, target_cm3=np.inf):
    rng, found = np.random.default_rng(5), []
    for _ in range(count):
        differences, densities = simulate(rng, 4, volume_difference)
        for passes in range(1, 5):
            rows = passes * len(PASS)
            result = fit(differences[:rows], densities[:rows], options=INDEPENDENT, **AIR)
            if result.u_volume_difference_cm3 <= target_cm3:
                break
        errors = result.mass_difference_mg - 0.2, result.volume_difference_cm3 - volume_difference
        u = result.u_mass_difference_mg, result.u_volume_difference_cm3
        found.append((*errors, *u, result.coverage_factor, passes))
    table = np.array(found)
    errors, u = table[:, :2], table[:, 2:4]
    return errors, u, np.mean(np.abs(errors) <= table[:, 4:5] * u, axis=0), table[:, 5].mean()


COUNTS = [1000, pytest.param(20_000, marks=[pytest.mark.slow, pytest.mark.timeout(3600)])]


@pytest.mark.parametrize("count", COUNTS)
@pytest.mark.parametrize("volume_difference", [-1.1, -79.0])
@pytest.mark.long
def test_the_uncertainty_is_true_and_as_small_as_can_be(count, volume_difference):
    errors, u, held, _ = trials(count, volume_difference)
    bound = cramer_rao(1, volume_difference)
    stated, actual = np.sqrt(np.mean(u**2, axis=0)) / bound, np.sqrt(np.mean(errors**2, axis=0)) / bound
    print(
        f"\n{volume_difference} cm³: held {held}; over the Cramér-Rao bound, u {stated} and the errors "
        f"{actual}"
    )
    assert all(held >= 0.93) and all(held <= 0.97)
    assert [*stated, *actual] == approx([1] * 4, abs=0.1)


@pytest.mark.parametrize("count", COUNTS)
@pytest.mark.long
def test_stopping_at_a_target_keeps_the_coverage(count):
    """With the target just below what one pass gives, luck decides most often whether the run stops."""
    _, _, held, passes = trials(count, -1.1, target_cm3=0.95 * cramer_rao(1, -1.1)[1])
    print(f"\nStopping at a target, after {passes:.2f} passes on average: held {held}")
    assert 1.3 < passes < 1.8 and all(held >= 0.93) and all(held <= 0.97)


def test_the_line_and_its_residuals_in_x_and_y_are_those_of_odrpack():
    rng = np.random.default_rng(2)
    x, y = PASS + rng.normal(0, 0.002, 24), noisy(3)
    u_x, u_y = rng.uniform(0.001, 0.003, 24), rng.uniform(0.001, 0.002, 24)
    peer = odrpack.odr_fit(
        lambda x, b: b[0] - b[1] * x,
        x,
        y,
        [0.2, -1.1],
        weight_x=u_x**-2,
        weight_y=u_y**-2,
        sstol=1e-14,
        partol=1e-14,
    )
    ours = fit(y, x, u_difference_mg=u_y, u_air_density_kg_m3=u_x, options={"between": "none"})
    assert [ours.mass_difference_mg, ours.volume_difference_cm3] == approx(peer.beta, abs=1e-6)
    assert [group.residual_air_density_kg_m3 for group in ours.groups] == approx(-peer.delta, abs=1e-7)
    assert [group.residual_difference_mg for group in ours.groups] == approx(-peer.eps, abs=1e-7)


def test_lack_of_fit_at_three_levels_is_the_classical_test_against_pure_error():
    y = noisy(4) + 0.004 * (PASS == 1.19)
    pure = sum(np.sum((y[level == PASS] - y[level == PASS].mean()) ** 2) for level in set(PASS))
    f = (np.polyfit(PASS, y, 1, full=True)[1][0] - pure) / (pure / 21)
    result = fit(y, options=INDEPENDENT)
    assert (result.lack_of_fit.f, result.lack_of_fit.p_value) == approx((f, stats.f.sf(f, 1, 21)))
    assert result.lack_of_fit.size_mg == approx(0.004, abs=2.5 * result.lack_of_fit.u_size_mg)
    assert any("shows non-linearity" in warning for warning in result.warnings)
    assert fit(y[PASS != 1.19], PASS[PASS != 1.19]).lack_of_fit is None


@pytest.mark.long
def test_a_sound_run_is_seldom_warned_of():
    fits = [fit(noisy(seed), u_air_density_kg_m3=1e-5, time_s=np.arange(24.0)) for seed in range(300)]
    assert np.mean([each.lack_of_fit.p_value < 0.05 for each in fits]) <= 0.05
    assert sum(bool(each.warnings) for each in fits) < 15


def test_a_drift_that_is_not_fitted_is_noticed():
    hours = np.arange(24.0)
    drifting = {"differences": noisy(1) + 0.0005 * hours, "time_s": 3600 * hours}
    assert any("drifts by +1" in warning for warning in fit(**drifting).warnings)
    fitted = fit(**drifting, options={"drift": 1})
    assert fitted.drift_test is None and not any("drifts" in warning for warning in fitted.warnings)


@pytest.mark.parametrize(
    ("columns", "phrase"),
    [({"time_s": np.arange(24.0)}, "is correlated with time"), ({}, "the order of the rows")],
)
def test_a_run_driven_by_a_leak_is_warned_of(columns, phrase):
    leaking = 1.19 - 0.12 * np.exp(-np.arange(24) / 10)
    assert any(phrase in warning for warning in fit(noisy(1, leaking), leaking, **columns).warnings)


@pytest.mark.parametrize(
    ("air", "is_dry"),
    [({"humidity_percent": 8}, True), ({"dew_point_C": -10}, True), ({"dew_point_C": 5}, False)],
)
def test_very_dry_air_is_warned_of(air, is_dry):
    warnings = fit(noisy(1), None, temperature_C=20, pressure_Pa=PASS / 1.19e-5, **air).warnings
    assert any("very dry" in warning for warning in warnings) == is_dry


@pytest.mark.parametrize("stated_cm3", [124.9, 124.92])
def test_a_hydrostatic_volume_is_compared_but_not_used(stated_cm3):
    alone = fit(noisy(1), options=INDEPENDENT)
    compared = fit(
        noisy(1), test=replace(TEST, volume_cm3=stated_cm3, u_volume_cm3=0.002), options=INDEPENDENT
    )
    found = compared.weights[1]
    assert (alone.hydrostatic, alone.weights) == (None, compared.weights)
    en = (found.volume_cm3 - stated_cm3) / (2 * np.hypot(found.u_volume_cm3, 0.002))
    assert compared.hydrostatic.en == approx(en, rel=0.04)
    assert (
        any("does not agree" in warning for warning in compared.warnings)
        == (abs(en) > 1)
        == (stated_cm3 > 124.9)
    )


def test_several_test_weights_are_each_as_if_alone_and_share_the_references_errors():
    tests = [TEST, Weight(id="U", nominal_g=1000)]
    apart = [noisy(1), noisy(2) + 0.3 - 2 * PASS]
    ids, exact = ["T", "U"] * 24, {"between": "none"}
    both = fit(
        np.ravel(apart, "F"), np.repeat(PASS, 2), tests, {"test_ids": ids, **exact}, u_density_scale=1e-4
    )
    for index, (test, differences) in enumerate(zip(tests, apart, strict=True)):
        alone = fit(differences, test=test, options=exact, u_density_scale=1e-4).weights[1]
        assert astuple(both.weights[index + 1])[2:-1] == approx(astuple(alone)[2:-1], rel=1e-7)
    assert [group.test for group in both.groups] == ids
    assert both.posterior["covariance"][1][2] == approx(0.01**2, rel=1e-3)
    with pytest.raises(InputError, match="Add a column test"):
        fit(noisy(1), test=tests)
    with pytest.raises(InputError, match="'U' is in no group"):
        fit(noisy(1), test=tests, options={"test_ids": ["T"] * 24})


def test_the_result_is_a_prior_for_a_design():
    found = fit(noisy(1))
    copy = Weight(id="S", nominal_g=1000, volume_cm3=found.weights[1].volume_cm3, u_volume_cm3=0)
    weighing = Weighings.of([0.0], u_difference_mg=1e-6, air_density_kg_m3=1.2)
    design = fit_design([Comparison("S", "T")], weighing, [TEST, copy], prior=found.to_dict(), between="none")
    assert design.weight("S").u_conventional_correction_mg == approx(
        found.weights[1].u_conventional_correction_mg, rel=1e-4
    )


@pytest.mark.parametrize("u_mg", [0.001, np.geomspace(0.0005, 0.003, 12_000)])
def test_the_short_cut_for_many_groups_changes_nothing_that_matters(monkeypatch, u_mg):
    differences, densities = simulate(np.random.default_rng(1), 500, -1.1)
    quick = fit(differences, densities, u_difference_mg=u_mg, options=INDEPENDENT, **AIR)
    monkeypatch.setattr("aerostat.metrology.scatter._PLENTY", 10**9)
    exact = fit(differences, densities, u_difference_mg=u_mg, options=INDEPENDENT, **AIR)
    assert (
        quick.between_sd_mg == approx(exact.between_sd_mg, rel=1e-3)
        and quick.between_sd_mg != exact.between_sd_mg
    )
    assert quick.u_volume_difference_cm3 == approx(exact.u_volume_difference_cm3, rel=1e-3)
    assert quick.volume_difference_cm3 == approx(
        exact.volume_difference_cm3, abs=1e-3 * exact.u_volume_difference_cm3
    )
