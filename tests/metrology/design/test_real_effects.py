"""Designs with errors that their rows share. The generators use nothing of the fit."""

from dataclasses import replace
from itertools import combinations

import numpy as np
import pytest
from pytest import approx

from aerostat import Comparison, Weighings, Weight
from support.as_stated import fit_design
from support.command import aerostat

TRIALS = [pytest.param(400, marks=pytest.mark.long), pytest.param(2000, marks=pytest.mark.slow)]
PAIRS = list(combinations("RABC", 2))
DECADE = [
    ("5+2+2d+1", "10"), ("5+2+2d+1d", "10"), ("5", "2+2d+1"), ("5", "2+2d+1d"), ("2+1", "2d+1d"),
    ("2+1d", "2d+1"), ("2", "2d"), ("2", "1+1d"), ("2d", "1+1d"), ("1", "1d"),
]  # fmt: skip
GRAMS = {"5": 500, "2": 200, "2d": 200, "1": 100, "1d": 100}


def exact(name, nominal_g=1000):
    return Weight(
        id=name, nominal_g=nominal_g, role="reference", true_correction_mg=0, u_true_correction_mg=0
    )


KILOGRAMS = [exact("R"), *(Weight(id=name, nominal_g=1000) for name in "ABC")]


def held(fits):
    """For each test weight, the share of intervals that hold its true correction of zero."""
    found = [[w for w in fit.weights if w.role == "test"] for fit in fits]
    return np.mean(
        [
            [abs(w.true_correction_mg) <= w.coverage_factor * w.u_true_correction_mg for w in each]
            for each in found
        ],
        axis=0,
    )


def repeated(rng, groups, **options):
    scheme = [Comparison(*pair) for pair in PAIRS for _ in range(groups)]
    errors_mg = np.repeat(rng.normal(0, 0.002, len(PAIRS)), groups) + rng.normal(0, 0.001, len(scheme))
    return fit_design(scheme, Weighings.of(errors_mg, u_difference_mg=0.001), KILOGRAMS, **options)


@pytest.mark.parametrize("trials", TRIALS)
@pytest.mark.parametrize("groups", [2, 3, 6])
def test_groups_of_one_comparison_share_an_error(groups, trials):
    rng = np.random.default_rng(groups)
    shares = held(repeated(rng, groups) for _ in range(trials))
    print(f"\n{groups} groups: {shares}")
    assert shares.min() >= 0.93
    assert held(repeated(rng, groups, method_version=1) for _ in range(200)).mean() < 0.88


def test_repeats_need_not_be_consecutive_if_their_stay_is_named():
    rng, scheme = np.random.default_rng(1), [Comparison(*pair) for pair in PAIRS]
    errors_mg = rng.normal(0, 0.002, 6) + rng.normal(0, 0.001, (3, 6))
    in_rounds = fit_design(
        scheme * 3, Weighings.of(errors_mg.ravel(), u_difference_mg=0.001, stay=[1] * 18), KILOGRAMS
    )
    turned = [each if turn else Comparison(each.reference, each.test) for each in scheme for turn in range(3)]
    in_a_row = fit_design(
        turned, Weighings.of((errors_mg.T * [-1, 1, 1]).ravel(), u_difference_mg=0.001), KILOGRAMS
    )
    assert vars(in_rounds.weight("B")) == approx(vars(in_a_row.weight("B")))
    assert any("which their repeats share" in finding for finding in in_rounds.findings)


def two_decades(rng, noise, estimates="none", **columns):
    def lower(load):
        return "+".join("1" if name == "10" else f"s{name}" for name in load.split("+"))

    scheme = [Comparison(*row) for row in DECADE] + [Comparison(*map(lower, row)) for row in DECADE]
    weights = [
        exact("10"),
        *(
            Weight(id=prefix + name, nominal_g=grams * share)
            for prefix, share in (("", 1), ("s", 0.1))
            for name, grams in GRAMS.items()
        ),
    ]
    u_mg = np.repeat([0.002, 0.001], 10)
    errors_mg = rng.normal(0, u_mg * np.repeat(noise, 10))
    return fit_design(
        scheme, Weighings.of(errors_mg, u_difference_mg=u_mg, **columns), weights, estimates=estimates
    )


@pytest.mark.parametrize("trials", TRIALS)
@pytest.mark.parametrize("noise", [(4, 1), (1, 4)])
def test_each_comparator_has_its_own_scatter(noise, trials):
    rng = np.random.default_rng(noise)
    shares = held(two_decades(rng, noise, comparator=["big"] * 10 + ["small"] * 10) for _ in range(trials))
    print(f"\nNoise {noise}: {shares}")
    assert shares.min() >= 0.93


@pytest.mark.parametrize("trials", TRIALS)
@pytest.mark.parametrize("noise", [(4, 1), (1, 8)])
def test_comparators_that_are_not_named_are_covered_too(noise, trials):
    rng = np.random.default_rng(noise)
    shares = held(two_decades(rng, noise, "default") for _ in range(trials))
    print(f"\nNoise {noise}, unnamed: {shares}")
    assert shares.min() >= 0.93


@pytest.mark.long
def test_repeats_without_an_uncertainty_weigh_equally_unless_they_show_a_shared_error():
    scheme, rng = [Comparison(*pair) for pair in PAIRS for _ in range(6)], np.random.default_rng(1)

    def fit(shared_mg, **options):
        errors_mg = np.repeat(rng.normal(0, shared_mg, 6), 6) + rng.normal(0, 0.001, 36)
        return fit_design(scheme, Weighings.of(errors_mg), KILOGRAMS, **options)

    assert np.median([fit(0).weight("A").effective_dof for _ in range(9)]) == approx(33)
    assert held(fit(0.002) for _ in range(300)).mean() >= 0.93


def test_the_height_belongs_to_the_comparison(write):
    # Discs of 54 mm, each 27 mm high at its centre when it lies on the pan. Two make a stack.
    gradient = 2 / 6.371e9
    weights = write(
        "w.csv",
        "id,nominal_g,role,true_correction_mg,u_true_correction_mg,height_mm\n"
        "R,1000,reference,0,0,27\nA,500,test,,,27\nB,500,test,,,27\n",
    )
    stacked_mg = -1e6 * gradient * 27
    rows = "test,reference,difference_mg,u_difference_mg,height_difference_mm\n"
    rows += f"A+B,R,{stacked_mg},0.0005,27\nA,B,0,0.0005,\n"
    fit = aerostat("fit", "design", write("c.csv", rows), "--weights", weights, "--json").json
    assert [each["true_correction_mg"] for each in fit["weights"]] == approx([0, 0, 0], abs=1e-9)
    assert not any("side by side" in warning for warning in fit["warnings"])
    unaware = aerostat(
        "fit", "design", write("c.csv", rows.replace(",27", ",")), "--weights", weights, "--json"
    ).json
    assert unaware["weights"][1]["true_correction_mg"] == approx(stacked_mg / 2)
    assert any("side by side" in warning for warning in unaware["warnings"])


def stacked(heights_mm, **options):
    weighings = Weighings.of(
        np.zeros(6), u_difference_mg=0.001, height_difference_mm=heights_mm, u_height_difference_mm=1
    )
    return fit_design([Comparison(*pair) for pair in PAIRS], weighings, KILOGRAMS, between="none", **options)


def test_a_result_with_one_height_is_a_prior_for_comparisons_with_several():
    first = stacked([27] * 6)
    second = stacked([27, 20] * 3, prior=first)
    assert second.weight("A").u_true_correction_mg < first.weight("A").u_true_correction_mg


def test_heights_that_are_all_blank_have_no_line_in_the_budget():
    weights = [replace(KILOGRAMS[0], u_true_correction_mg=0.01), KILOGRAMS[1]]
    weighings = Weighings.of(
        [0], u_difference_mg=0.001, height_difference_mm=[None], u_height_difference_mm=1
    )
    budget = fit_design([Comparison("A", "R")], weighings, weights).budget("A")
    assert [line.source for line in budget] == ["mass of R", "repeatability"]


@pytest.mark.parametrize("between", ["auto", "none"])
def test_few_readings_give_a_large_coverage_factor(between):
    weighings = Weighings.of([0.4], u_difference_mg=0.3, dof=2)
    fit = fit_design([Comparison("A", "R")], weighings, KILOGRAMS[:2], between=between)
    assert fit.weight("A").coverage_factor == approx(4.303, abs=1e-3)
    assert any("only 2 degrees of freedom" in warning for warning in fit.warnings)


@pytest.mark.parametrize("relative", [{"u_sensitivity": 0.01}, {"u_difference_scale": 0.01}])
def test_a_relative_uncertainty_moves_no_estimate(relative):
    scheme = [Comparison(*pair) for pair in PAIRS] * 50
    masses_mg = dict(zip("RABC", (0, 1, -2, 3), strict=True))
    differences_mg = [masses_mg[a] - masses_mg[b] for a, b in PAIRS] * 50 + np.random.default_rng(1).normal(
        0, 0.01, 300
    )

    def found(**options):
        version = options.pop("method_version", 2)
        return fit_design(
            scheme,
            Weighings.of(differences_mg, u_difference_mg=0.01, **options),
            KILOGRAMS,
            method_version=version,
        ).weight("C")

    assert found(**relative).true_correction_mg == approx(found().true_correction_mg, abs=1e-12)
    assert found(**relative).u_true_correction_mg == approx(0.03, rel=0.01)
    assert abs(found(**relative, method_version=1).true_correction_mg - 3) > 0.06
