"""The aerostatic fit on a bench whose groups share errors."""

from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

from aerostat import InputError, Weighings, Weight, air_density, plan_aerostatic
from aerostat.metrology.aerostatic.stays import Cells, SharedErrors
from aerostat.metrology.stays import find_stays
from support.as_stated import fit_aerostatic
from support.benches import ERRORS, MASS_MG, REFERENCE, SCHEDULES, TEST, VOLUME_CM3, Bench, Errors

PLANNED = [
    ((stay.pressure_Pa - 1e5) / 1e4, stay.groups)
    for stay in plan_aerostatic(
        scatter_mg=0.002, between_mg=0.001, target_cm3=0.002, u_sorption_mg_per_percent=0
    ).visits
]


def test_taking_the_groups_as_independent_fails():
    bench = Bench(SCHEDULES["6 stays"], ERRORS["1 µg for each stay"])
    assert bench.coverage(200, method_version=1)[0] < 0.7


def check_coverage(schedule, errors, trials):
    volume, mass, price = Bench(SCHEDULES[schedule], ERRORS[errors], seed=1).coverage(trials)
    print(f"\n{schedule}, {errors}: volume {volume:.1%}, mass {mass:.1%}, U is {price:.2f} times the best")
    assert min(volume, mass) >= 0.93
    assert price <= 1.3 or len(SCHEDULES[schedule]) < 20


@pytest.mark.long
@pytest.mark.parametrize("errors", ["none", "1 µg for each stay", "all together"])
@pytest.mark.parametrize("schedule", ["6 stays", "24 stays"])
def test_intervals_hold_the_truth_at_a_small_price(schedule, errors):
    check_coverage(schedule, errors, 400)


@pytest.mark.slow
@pytest.mark.parametrize("errors", ERRORS)
@pytest.mark.parametrize("schedule", SCHEDULES)
def test_intervals_hold_the_truth_under_every_error(schedule, errors):
    check_coverage(schedule, errors, 1000)
    old = Bench(SCHEDULES[schedule], ERRORS[errors], seed=1).coverage(1000, method_version=1)[0]
    print(f"By version 1 of the method: volume {old:.1%}")


@pytest.mark.slow
def test_stopping_after_any_stay_keeps_the_coverage():
    """The target is what the first 22 stays usually just miss, so luck decides where the run ends."""
    bench, held, ends = Bench([(-1, 5), (1, 5)] * 25, Errors(stay_mg=0.0005), seed=1), [], []
    for _ in range(1000):
        measured_mg = bench.groups().difference_mg.values
        for stays in range(22, 51):
            rows = slice(5 * stays)
            groups = Weighings.of(
                measured_mg[rows], u_difference_mg=0.001, air_density_kg_m3=bench.density[rows]
            )
            fit = fit_aerostatic(groups, reference=REFERENCE, test=TEST)
            if fit.u_volume_difference_cm3 <= 0.0015:
                break
        ends.append(stays)
        held.append(
            abs(fit.volume_difference_cm3 - VOLUME_CM3) <= fit.coverage_factor * fit.u_volume_difference_cm3
        )
    print(f"\nStopping after {np.mean(ends):.1f} stays on average: {np.mean(held):.1%}")
    assert np.mean(held) >= 0.93 and 23 < np.mean(ends) < 35


@pytest.mark.long
def test_weights_that_are_compared_in_all_pairs_each_have_their_own_error_in_a_stay():
    rng, tests = np.random.default_rng(2), [replace(TEST, id=name) for name in "AB"]
    stays, pairs = np.repeat(np.arange(8), 9), np.tile([[1, 2, 2], [0, 0, 1]], 24)
    density, names, held = 1.19 + 0.119 * (-1.0) ** stays, np.array(["R", "A", "B"]), []
    for _ in range(300):
        apparent_mg = rng.normal(0, 0.001, (8, 3))[stays] + density[:, None] * [0, 1.1, 0.7]
        rows = np.arange(len(stays))
        difference_mg = (
            apparent_mg[rows, pairs[0]] - apparent_mg[rows, pairs[1]] + rng.normal(0, 0.001, len(rows))
        )
        groups = Weighings.of(difference_mg, u_difference_mg=0.001, air_density_kg_m3=density)
        fit = fit_aerostatic(
            groups,
            reference=REFERENCE,
            test=tests,
            test_ids=list(names[pairs[0]]),
            reference_ids=list(names[pairs[1]]),
        )
        held += [
            abs(each.volume_difference_cm3 + true) <= each.coverage_factor * each.u_volume_difference_cm3
            for each, true in zip(fit.differences, (1.1, 0.7), strict=True)
        ]
    assert np.mean(held) >= 0.93


def test_the_whitener_is_that_of_the_whole_covariance():
    rng = np.random.default_rng(1)
    stays, pairs = np.sort(rng.integers(0, 50, 300)), np.array([rng.permutation(3)[:2] for _ in range(300)]).T
    cells = Cells(np.unique(stays, return_inverse=True)[1], pairs, np.arange(300.0))
    shared, own = SharedErrors.of(cells, rng.uniform(0, 2, 5)), rng.uniform(0.5, 2, 300)
    covariance = np.diag(own) + sum(each @ each.T for each in shared.loadings(np.eye(300)).values())
    whitener = shared.whitener(own)
    matrix = whitener.apply(np.eye(300))
    assert cells.shape[0] > 1 and matrix @ covariance @ matrix.T == approx(np.eye(300), abs=1e-9)
    assert whitener.apply_transposed(np.eye(300)) == approx(matrix.T)
    assert whitener.log_determinant == approx(np.linalg.slogdet(covariance)[1])


def test_stays_are_found_from_densities_and_pauses_unless_they_are_named():
    bench = Bench([(-1, 3), (1, 4), (1, 4), (0, 2), (-1, 3)], Errors())
    assert find_stays(bench.groups()).tolist() == bench.stays.tolist()
    assert find_stays(bench.groups(time_s=None)).max() == 3
    assert (
        find_stays(bench.groups(stay=["a"] * 8 + ["b"] * 4 + ["a"] * 4)).tolist()
        == [0] * 8 + [1] * 4 + [2] * 4
    )
    backwards = Weighings.of(np.zeros(16), air_density_kg_m3=bench.density[::-1], time_s=bench.hours[::-1])
    assert find_stays(backwards).tolist() == bench.stays[::-1].tolist()
    assert (
        10 < find_stays(Weighings.of(np.zeros(200), air_density_kg_m3=np.linspace(1.3, 1.2, 200))).max() < 25
    )


def test_two_stays_cannot_show_their_error_so_one_is_assumed_and_said():
    fit = Bench([(-1, 30), (1, 30)], Errors()).fit()
    assert fit.own_stay_scatter is None and "too few stays" in " ".join(fit.warnings)
    assert fit.u_volume_difference_cm3 > 3 * Bench([(-1, 30), (1, 30)], Errors()).best_u_cm3


def test_earlier_runs_shorten_the_interval_only_if_they_agree():
    def fit(stay_mg, **options):
        return Bench(SCHEDULES["6 stays"], Errors(stay_mg=stay_mg), seed=4).fit(**options)

    alone, helped = fit(0.0005), fit(0.0005, stay_sd_mg=0.0005, stay_dof=12)
    assert helped.coverage_factor < 2.3 < alone.coverage_factor and not helped.warnings
    assert helped.own_stay_scatter.sd_mg == approx(alone.own_stay_scatter.sd_mg, rel=0.05)
    alone, refused = fit(0.01), fit(0.01, stay_sd_mg=0.0005, stay_dof=12)
    assert refused.u_volume_difference_cm3 == approx(alone.u_volume_difference_cm3, rel=0.02)
    assert "more than in earlier runs" in " ".join(refused.warnings)
    with pytest.raises(InputError, match="only for --between auto"):
        fit(0.0005, stay_sd_mg=0.0005, between="none")


def test_hysteresis_is_found_where_the_middle_is_reached_from_both_sides():
    bench = Bench(PLANNED, Errors(stay_mg=0.0003))
    steps = np.diff([0, *(level for level, _ in PLANNED)])[bench.stays]
    fit = bench.fit(0.001 * steps)
    assert fit.hysteresis.size_mg == approx(0.002, abs=3 * fit.hysteresis.u_size_mg)
    assert "hysteresis" in " ".join(fit.warnings)
    assert np.mean([bool(bench.fit().warnings) for _ in range(60)]) < 0.1
    alternating = Bench(SCHEDULES["24 stays"], Errors()).fit()
    assert alternating.hysteresis is None


def test_wild_groups_and_a_changed_mass_are_named():
    bench = Bench(SCHEDULES["24 stays"], Errors(stay_mg=0.0005))
    fit = bench.fit(0.03 * np.isin(np.arange(120), [7, 80]))
    assert list(fit.wild_groups) == [8, 81] and "Row 81 is a wild group" in " ".join(fit.warnings)
    for off_mg, is_named in ((0.0, False), (1.0, True)):
        fit = bench.fit(test=replace(TEST, true_correction_mg=MASS_MG + off_mg, u_true_correction_mg=0.02))
        assert (abs(fit.certified.en) > 1, bool(fit.warnings), fit.wild_groups) == (is_named, is_named, [])


@pytest.mark.parametrize("relative", [{"u_sensitivity": 1e-3}, {"u_density_scale": 1e-3}])
@pytest.mark.parametrize("between", ["auto", "none"])
def test_a_relative_uncertainty_moves_no_estimate(relative, between):
    rng, density = np.random.default_rng(1), np.tile(np.repeat([1.07, 1.31], 50), 50)
    measured = {
        "air_density_kg_m3": rng.normal(density, 2e-5),
        "u_air_density_kg_m3": 2e-5,
        "u_difference_mg": 0.001,
    }
    difference_mg = rng.normal(79 * density, 0.001)
    platinum = {"reference": REFERENCE, "test": TEST, "between": between}
    plain, scaled = (
        fit_aerostatic(Weighings.of(difference_mg, **measured | more), **platinum) for more in ({}, relative)
    )
    assert scaled.volume_difference_cm3 == approx(plain.volume_difference_cm3, abs=1e-9)
    assert scaled.u_volume_difference_cm3 == approx(0.079, rel=0.01)
    old = fit_aerostatic(Weighings.of(difference_mg, **measured | relative), **platinum, method_version=1)
    assert abs(old.volume_difference_cm3 + 79) > 0.079


class Sealed(Bench):
    """Its humidity follows its pressure, so that sorption looks like volume."""

    def __init__(self):
        super().__init__(SCHEDULES["6 stays"], Errors(), seed=1)
        self.pressure_Pa, self.percent = 1e5 + 1e4 * self.levels, 45 + 4.5 * self.levels
        by_level = {
            level: air_density(
                temperature_C=20, pressure_Pa=1e5 + 1e4 * level, humidity_percent=45 + 4.5 * level
            ).air_density_kg_m3
            for level in (-1, 0, 1)
        }
        self.density = np.array([by_level[level] for level in self.levels])

    def held(self, added_mg, volume_cm3=VOLUME_CM3, error_Pa=0.0, columns=None, **options):
        air = {
            "temperature_C": 20,
            "pressure_Pa": self.pressure_Pa + error_Pa,
            "humidity_percent": self.percent,
        }
        fit = self.fit(added_mg - (volume_cm3 - VOLUME_CM3) * self.density, air | (columns or {}), **options)
        return (
            abs(fit.volume_difference_cm3 - volume_cm3) <= fit.coverage_factor * fit.u_volume_difference_cm3
        )


@pytest.mark.long
def test_sorption_is_in_the_model():
    bench = Sealed()
    weights = {
        "reference": replace(REFERENCE, area_cm2=150, cleaned=True),
        "test": replace(TEST, area_cm2=300, cleaned=False),
    }

    def held(**options):
        films = (bench.rng.lognormal(0, 0.3, 2) @ [-0.4e-6 * 150, 0.8e-6 * 300] for _ in range(150))
        return np.mean([bench.held(film * (bench.percent - 50), **weights, **options) for film in films])

    assert held(estimates="default") >= 0.93 and held(method_version=1) < 0.4


@pytest.mark.long
def test_the_barometers_non_linearity_is_in_the_model():
    bench = Sealed()

    def held(**options):
        errors_Pa = (bench.rng.normal(0, 2.5, 3)[bench.levels.astype(int)] for _ in range(250))
        return np.mean([bench.held(0.0, -79, each, **options) for each in errors_Pa])

    assert held(columns={"u_barometer_nonlinearity_Pa": 2.5}) >= 0.93 and held(method_version=1) < 0.7


def test_a_measured_sorption_is_corrected_for_and_is_no_assumption():
    bench, measured = Sealed(), {"area_cm2": 150, "u_sorption_ng_per_cm2_percent": 0.01}
    reference, test = (
        replace(REFERENCE, sorption_ng_per_cm2_percent=0, **measured),
        replace(TEST, sorption_ng_per_cm2_percent=20, **measured),
    )
    assert bench.held(150 * 20e-6 * (bench.percent - 50), reference=reference, test=test)
    air = {"temperature_C": 20, "pressure_Pa": bench.pressure_Pa, "humidity_percent": bench.percent}
    assert "sorption" not in " ".join(bench.fit(0.0, air, reference=reference, test=test).assumptions)
    assert "sorption on R, T" in " ".join(bench.fit(0.0, air, estimates="default").assumptions)
    with pytest.raises(InputError, match="Check its unit"):
        Weight(id="T", nominal_g=1000, area_cm2=0.015)


def test_the_places_are_in_the_mass_until_they_are_exchanged():
    bench = Bench(SCHEDULES["24 stays"], Errors())

    def conventional(test_place):
        places = {"test_place": test_place, "reference_place": 3 - test_place, "u_place_mg": 0.01}
        weight = bench.fit(0.01 * (2 * test_place - 3), places).weights[1]
        true_mg = (MASS_MG - 1.2 * (126.25 + VOLUME_CM3 - 125)) / (1 - 1.2 / 8000)
        return weight.conventional_correction_mg - true_mg, weight.u_conventional_correction_mg

    assert conventional(np.full(120, 2)) == approx((0.01, 0.0141), abs=5e-4)
    assert conventional(np.repeat([2, 1], 60)) == approx((0, 0), abs=5e-4)
