from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

from aerostat import Comparison, Weighings
from support.as_stated import fit_design
from support.designs import DECADE, NOMINAL_G, reference, true_masses, weights_of

KILOGRAMS = dict.fromkeys("ABCDT", 1000)
ALL_PAIRS = [Comparison(b, a) for a in KILOGRAMS for b in KILOGRAMS if a < b]


def noise(seed, rows=10, sd=1e-3):
    return np.random.default_rng(seed).normal(0, sd, rows)


def kilograms(differences, references, u_mg=1e-3, **options):
    return fit_design(
        ALL_PAIRS,
        Weighings.of(differences, u_difference_mg=u_mg),
        weights_of(KILOGRAMS, **references),
        **options,
    )


@pytest.mark.parametrize("options", [{}, {"between": "none"}, {"u_mg": None}, {"method": "restrained"}])
@pytest.mark.parametrize("row", [0, 6])
def test_a_blunder_is_named_and_kept(row, options):
    differences = noise(1) + 0.05 * np.eye(10)[row]
    fit = kilograms(differences, {"A": reference()}, **options)
    (suspect,) = fit.suspects
    assert (suspect.comparison, suspect.excess_mg) == (row + 1, approx(0.05, abs=0.004))
    assert f"comparison {row + 1}, {ALL_PAIRS[row]}, reads" in " ".join(fit.findings)
    assert np.argmax([each.studentized_residual for each in fit.comparisons]) == row
    assert fit.dof == 6 and np.abs(true_masses(fit)).max() > 0.005


def test_the_excess_is_what_a_fit_without_the_row_leaves():
    differences, weights = noise(2), weights_of(KILOGRAMS, A=reference(0, 0.01))
    without = fit_design(
        ALL_PAIRS[1:], Weighings.of(differences[1:], u_difference_mg=1e-3), weights, between="none"
    )
    predicted = without.combination({"B": 1, "A": -1})
    expected = (differences[0] - predicted.true_correction_mg) / np.hypot(
        1e-3, predicted.u_true_correction_mg
    )
    assert kilograms(differences, {"A": reference(0, 0.01)}, between="none").comparisons[
        0
    ].studentized_residual == approx(expected)


def test_rows_that_only_check_each_other_cannot_be_told_apart():
    fit = fit_design(
        DECADE,
        Weighings.of(noise(3) + 0.05 * np.eye(10)[0], u_difference_mg=1e-3),
        weights_of(NOMINAL_G, R=reference()),
    )
    assert sorted(suspect.comparison for suspect in fit.suspects) == [1, 2]
    assert "cannot distinguish between these suspects" in " ".join(fit.findings)


def test_a_three_one_design_cannot_locate_a_blunder():
    scheme, weights = (
        [Comparison(*pair) for pair in ("BA", "CA", "CB")],
        weights_of(dict.fromkeys("ABC", 1), A=reference()),
    )
    assert len(fit_design(scheme, Weighings.of([0.02, 0, 0], u_difference_mg=1e-3), weights).suspects) == 3


def test_a_row_that_nothing_checks_is_pointed_out():
    scheme, weights = (
        [Comparison(*pair) for pair in ("BA", "BA", "CA")],
        weights_of(dict.fromkeys("ABC", 1), A=reference()),
    )
    fit = fit_design(scheme, Weighings.of([0, 1e-3, 0], u_difference_mg=1e-3), weights)
    assert fit.comparisons[2].studentized_residual is None
    assert "Nothing checks comparison 3" in " ".join(fit.findings)


@pytest.mark.parametrize("scatter", [1, 3])
@pytest.mark.parametrize("u_reference", [0.005, 0.0])
def test_a_drifted_reference_is_named(scatter, u_reference):
    references = {name: reference(-0.06 * (name == "C"), u_reference) for name in "ABCD"}
    fit = kilograms(scatter * noise(4), references)
    assert [(suspect.weight, suspect.excess_mg) for suspect in fit.suspects] == [
        ("C", approx(-0.06, abs=0.005))
    ]
    assert "heavier than stated" in " ".join(fit.findings)
    steps = fit.sweep("C")
    assert steps[0].correction_mg == approx(fit.weight("C").true_correction_mg)
    assert steps[-1].correction_mg == approx(0, abs=0.005)
    assert steps[-1].chi_squared < steps[0].chi_squared - 50


def test_of_two_references_either_could_have_drifted():
    fit = kilograms(noise(5), {"A": reference(0, 0.005), "B": reference(0.06, 0.005)})
    assert sorted(suspect.weight for suspect in fit.suspects) == ["A", "B"]


def test_the_drift_test_uses_the_difference_of_the_variances():
    fit = kilograms(
        noise(6), {name: reference(0.01 * (name == "A"), 0.005) for name in "ABC"}, between="none"
    )
    tested, found = fit.references[0], fit.weight("A")
    shift = (0.01 - found.true_correction_mg) / np.sqrt(0.005**2 - found.u_true_correction_mg**2)
    assert tested.excess_mg / tested.u_excess_mg == approx(shift)


def test_a_sweep_step_is_the_fit_with_that_uncertainty():
    references = {name: reference(0.03 * (name == "A"), 0.005) for name in "ABC"}
    step = kilograms(noise(7), references).sweep("A")[3]
    direct = kilograms(noise(7), {**references, "A": reference(0.03, step.u_stated_mg)})
    assert list(step.corrections_mg.values()) == approx(true_masses(direct))
    assert (step.u_correction_mg, step.chi_squared) == approx(
        (direct.weight("A").u_true_correction_mg, direct.chi_squared)
    )


def test_sound_data_are_seldom_accused():
    accused = 0
    for seed in range(400):
        stated = noise(seed + 1000, 3, 0.005)
        accused += bool(
            kilograms(
                noise(seed), {name: reference(stated[j], 0.005) for j, name in enumerate("ABC")}
            ).suspects
        )
    assert accused / 400 < 0.1


def test_a_check_weight_is_compared_and_not_used():
    weights, weighings = (
        weights_of(KILOGRAMS, A=reference(0, 0.005)),
        Weighings.of(noise(8), u_difference_mg=1e-3),
    )
    checked = [*weights[:-1], replace(weights[-1], **reference(0.05, 0.005, role="check"))]
    fit = fit_design(ALL_PAIRS, weighings, checked)
    assert true_masses(fit) == approx(true_masses(fit_design(ALL_PAIRS, weighings, weights)))
    assert fit.checks[0].en == approx(-0.05 / (2 * np.hypot(0.005, 0.005)), rel=0.03)
    assert "T does not agree with its stated mass" in fit.warnings[-1]


def test_many_repeats_approach_the_floor_but_never_pass_it():
    references = {"A": reference(0, 0.003), "B": reference(0, 0.004)}
    for u_mg, closeness in ((0.01, 3.0), (1e-5, 1.0001)):
        fit = kilograms(np.zeros(10), references, u_mg)
        assert fit.variance_parts[-1].u_floor_mg == approx(0.0024)
        assert 0.0024 < fit.weight("T").u_true_correction_mg < 0.0024 * closeness
