"""Tare pieces, sums, tolerances, and what is refused."""

from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

from aerostat import Comparison, InputError, Weighings, Weight
from support.as_stated import fit_design
from support.designs import DECADE, NOMINAL_G, reference, signs_of, true_masses, weights_of

TRUTH = np.array([0.1, 0.05, -0.02, 0.03, 0.01, -0.04])
PERFECT = Weighings.of(signs_of(DECADE, NOMINAL_G) @ TRUTH, u_difference_mg=1e-3)
PAIR = {"R": 1000, "T": 1000}


def test_a_tare_piece_makes_up_for_buoyancy():
    weights = weights_of(
        {**PAIR, "wire": 0.1},
        R=reference(0.15, 0.004, volume_cm3=46.4),
        T={"volume_cm3": 125.0},
        wire=reference(0.002, 0.003, volume_cm3=0.0125, role="tare"),
    )
    difference = (0.5 + 100.002 - 0.15) - 1.19 * (125.0125 - 46.4)
    fit = fit_design(
        [Comparison("T+wire", "R")],
        Weighings.of([difference], u_difference_mg=0.012, air_density_kg_m3=1.19),
        weights,
    )
    assert (fit.weight("T").true_correction_mg, fit.weight("T").u_true_correction_mg) == approx((0.5, 0.013))


def test_pads_cancel_or_are_found_by_swapping_them():
    weights = weights_of(
        {"R": 0.01, "T": 0.01, "p": 0.5, "q": 0.5},
        R=reference(0.001),
        p=reference(role="pad"),
        q={"role": "pad"},
    )
    scheme = [Comparison("T+p", "R+q"), Comparison("T+q", "R+p"), Comparison("T+p", "R+p")]
    fit = fit_design(scheme, Weighings.of([0.003 - 0.7, 0.003 + 0.7, 0.003], u_difference_mg=1e-4), weights)
    assert true_masses(fit) == approx([0.001, 0.004, 0, 0.7])


def test_convection_is_shared_by_every_comparison_of_a_weight():
    weights = weights_of(PAIR, R=reference(), T={"convection_mg": -0.02})
    fit = fit_design(
        [Comparison("T", "R")] * 9, Weighings.of([0.1] * 9, u_difference_mg=0.03), weights, u_convection=5e-8
    )
    assert fit.weight("T").true_correction_mg == approx(0.12)
    assert fit.weight("T").u_true_correction_mg == approx(np.sqrt(0.01**2 + 2 * 0.05**2))


@pytest.mark.parametrize("method", ["restrained", "gauss-markov"])
def test_a_restraint_on_a_sum(method):
    total = Weight(id="500+200+200d+100", nominal_g=1000, **reference(TRUTH[1:5].sum(), 0.01))
    fit = fit_design(DECADE, PERFECT, [*weights_of(), total], method=method)
    assert true_masses(fit) == approx(TRUTH)
    assert fit.to_dict()["combinations"][0]["u_true_correction_mg"] == approx(0.01)
    assert [each.u_reference_mg for each in fit.variance_parts] == approx(
        [0.01, 0.005, 0.002, 0.002, 0.001, 0.001]
    )


def test_a_sum_can_be_a_check():
    total = Weight(id="100+100d", nominal_g=200, **reference(0.07, 0.01, role="check"))
    (check,) = fit_design(DECADE, PERFECT, [*weights_of(R=reference(0.1)), total], between="none").checks
    assert (check.correction_mg, check.en) == approx(
        (-0.03, -0.1 / 2 / np.hypot(0.01, check.u_correction_mg))
    )


def test_a_tolerance_or_a_class_is_a_rectangular_prior():
    weights = weights_of(PAIR, R={"tolerance_mg": 1.6}, T={"accuracy_class": "e2"})
    fit = fit_design(
        [Comparison("T", "R")], Weighings.of([0.4], u_difference_mg=1e-4), weights, method="bayes"
    )
    assert [(w.conventional_correction_mg, w.u_conventional_correction_mg) for w in fit.weights] == [
        approx((sign * 0.2, 1.6 / np.sqrt(6))) for sign in (-1, 1)
    ]
    assert [each.origin for each in fit.references] == ["tolerance"] * 2


def test_a_prior_that_cannot_be_used_is_mentioned():
    weights = weights_of(
        {**PAIR, "U": 1000}, R=reference(), T={"accuracy_class": "E2"}, U={"accuracy_class": "ASTM 1"}
    )
    fit = fit_design(
        [Comparison("T", "R"), Comparison("U", "R")],
        Weighings.of([0, 0], u_difference_mg=1),
        weights,
        method="bayes",
    )
    assert "T has no volume" in fit.warnings[0] and "no tolerance for U" in fit.warnings[1]


def test_nine_decades_from_one_milligram_are_reached():
    scheme, nominal_g = [], {}
    for power in range(31):
        nominal_g |= {f"a{power}": 2**power / 1000, f"b{power}": 2**power / 1000}
        scheme += [Comparison(f"b{power}", f"a{power}")] + [
            Comparison(f"a{power}", f"a{power - 1}+b{power - 1}")
        ] * (power > 0)
    weighings = Weighings.of(np.zeros(61), u_difference_mg=[1e-4 * 1.3**row for row in range(61)])
    assert fit_design(scheme, weighings, weights_of(nominal_g, a0=reference(1e-4))).weights[
        -1
    ].true_correction_mg == approx(2**30 * 1e-4)
    assert fit_design(scheme, weighings, weights_of(nominal_g, a30=reference(2**30 * 1e-4))).weights[
        0
    ].true_correction_mg == approx(1e-4)
    with pytest.raises(InputError, match="do not link a0, b0"):
        fit_design(scheme, weighings, weights_of(nominal_g))


def test_uncertain_references_alone_do_not_pass_for_a_test_of_scatter():
    weights = weights_of({**PAIR, "S": 1000}, R=reference(0, 0.025), S=reference(0, 0.025))
    fit = fit_design(
        [Comparison("S", "R"), Comparison("T", "R")], Weighings.of([0.05, 0], u_difference_mg=0.001), weights
    )
    assert (fit.between_sd_mg, fit.weight("T").effective_dof) == (0, None)


def test_perfect_data_without_uncertainties_say_so():
    fit = fit_design(DECADE, Weighings.of(PERFECT.difference_mg.values), weights_of(R=reference(0.1, 0.01)))
    assert true_masses(fit) == approx(TRUTH)
    assert "fit perfectly" in fit.warnings[0]
    assert fit.to_dict()["suspects"] == []


LOOSE = weights_of(
    **{name: {"density_kg_m3": 7950, "u_density_kg_m3": 70} for name in NOMINAL_G}
    | {"R": reference(0, 0.02, "conventional", density_kg_m3=8000)}
)


def in_air(seed, blunder_mg=0.0, **options):
    rng = np.random.default_rng(seed)
    density, volumes = (
        rng.normal(1.18, 0.003, 10),
        np.array([weight.approximate_volume_cm3 for weight in LOOSE]),
    )
    differences = (
        (1.2 - density) * (signs_of(DECADE, NOMINAL_G) @ volumes)
        + rng.normal(0, 1e-3, 10)
        + blunder_mg * np.eye(10)[6]
    )
    return fit_design(
        DECADE, Weighings.of(differences, air_density_kg_m3=density, **options), LOOSE, between="none"
    )


def test_loosely_known_volumes_do_not_swallow_the_scatter():
    assert min(in_air(seed).residual_sd_mg for seed in range(100)) > 1e-4


def test_nor_do_they_swamp_the_residuals():
    rows = in_air(1, u_difference_mg=1e-3).comparisons
    assert max(abs(row.adjusted_residual_mg) for row in rows) < 0.003
    assert all(row.adjusted_residual_mg * row.studentized_residual > 0 for row in rows)


def test_a_volume_that_is_bent_to_fit_a_blunder_is_reported():
    assert "had to move" in " ".join(in_air(1, blunder_mg=1.0, u_difference_mg=1e-3).warnings)


def test_a_pad_that_only_carries_both_loads_needs_no_mass():
    weights = weights_of({**PAIR, "p": 1}, R=reference(), p={"role": "pad"})
    assert true_masses(
        fit_design([Comparison("T+p", "R+p")], Weighings.of([0.1], u_difference_mg=1), weights)
    ) == approx([0, 0.1])


def test_a_prior_says_when_it_is_fed_its_own_data_or_overrules_a_volume():
    first = in_air(1, u_difference_mg=1e-3)
    better = [replace(w, u_density_kg_m3=0.01) if w.id == "100" else w for w in LOOSE]
    weighings = Weighings.of(
        [row.difference_mg for row in first.comparisons], u_difference_mg=1e-3, air_density_kg_m3=1.18
    )
    warnings = " ".join(fit_design(DECADE, weighings, better, prior=first).warnings)
    assert "count twice" in warnings and "volume of 100 is used" in warnings


def test_references_alone_cannot_give_rows_an_uncertainty():
    weights = weights_of(PAIR, R=reference(0, 0.025), T=reference(0, 0.025))
    with pytest.raises(InputError, match="too few of them"):
        fit_design([Comparison("T", "R")], Weighings.of([0.01]), weights)


KNOWN = weights_of(R=reference(0.1, 0.01), **{"500": reference(0.05, 0.01), "100": reference(0.01, 0.01)})


@pytest.mark.parametrize(
    ("changes", "phrase"),
    [
        (
            {"scheme": [Comparison("500", "R"), *DECADE[1:]]},
            "500 against R do not balance: 500 g against 1000 g",
        ),
        ({"scheme": [Comparison("100+100d", "100+100d"), *DECADE[1:]]}, "'100' is on both sides"),
        ({"scheme": [Comparison("100+100", "200"), *DECADE[1:]]}, "twice in one load"),
        ({"scheme": [Comparison("200D", "200"), *DECADE[1:]]}, "Did you mean '200d'"),
        ({"scheme": DECADE[1:]}, "9 comparisons but 10"),
        ({"weights": KNOWN + KNOWN[:1]}, "'R' is listed twice"),
        ({"weights": weights_of()}, "do not link R, 500, 200, 200d, 100, 100d to"),
        ({"weights": [*KNOWN, Weight(id="spare", nominal_g=5)]}, "do not link spare to"),
        ({"weights": weights_of(R={"role": "reference"})}, "'R' is a reference but has no mass"),
        (
            {"weights": weights_of(R=reference(), **{"500": reference(basis="conventional")})},
            "State all references in the same kind of mass",
        ),
        ({"weights": [*KNOWN, Weight(id="200+100", nominal_g=200, **reference())]}, "add up to 300 g"),
        (
            {"weights": [*KNOWN, Weight(id="500+100", nominal_g=600, **reference())], "method": "restrained"},
            "'500\\+100' already follows",
        ),
        ({"weighings": Weighings.of(np.zeros(10), air_density_kg_m3=1.2)}, "'R' has no volume"),
        (
            {"correlations": {("R", "500"): 0.9, ("R", "100"): 0.9, ("500", "100"): -0.9}},
            "R, 500, 100 is not positive semi",
        ),
        ({"correlations": {("R", "500"): 1.1}}, "from -1 to 1"),
        ({"correlations": {("R", "200"): 0.5}}, "'200' has a correlation, but no stated mass"),
        ({"prior": {"weights": []}}, "not a complete result"),
        ({"method": "baies"}, "Did you mean 'bayes'"),
    ],
)
def test_refusals(changes, phrase):
    with pytest.raises(InputError, match=phrase):
        fit_design(**{"scheme": DECADE, "weighings": PERFECT, "weights": KNOWN, **changes})


def test_a_prior_that_was_tampered_with_or_is_of_other_weights():
    saved = fit_design(DECADE, PERFECT, KNOWN).to_dict()
    with pytest.raises(InputError, match="'R' is 500 g, but 1000 g in the prior"):
        fit_design([Comparison("T", "R")], Weighings.of([0]), weights_of({"R": 500, "T": 500}), prior=saved)
    with pytest.raises(InputError, match="None of the weights is in the prior"):
        fit_design([Comparison("T", "S")], Weighings.of([0]), weights_of({"S": 500, "T": 500}), prior=saved)
    saved["posterior"]["covariance"][0][0] /= 10
    with pytest.raises(InputError, match="prior's covariance is not positive semi-definite"):
        fit_design(DECADE, PERFECT, KNOWN, prior=saved)
