"""The planner against brute force, written here with none of its code."""

from collections import Counter
from itertools import combinations, combinations_with_replacement, product

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

from aerostat import Comparison, InputError, Weighings, Weight, plan_scheme
from aerostat.metrology.planning.scheme import list_balanced
from support.as_stated import fit_design
from support.designs import signs_of, thirty_weights

DECADE = (1000, 500, 200, 200, 100, 100)


def weights_of(nominal):
    exact = {"role": "reference", "true_correction_mg": 0.0, "u_true_correction_mg": 0.0}
    return [Weight(id=f"w{i}", nominal_g=g, **(exact if i == 0 else {})) for i, g in enumerate(nominal)]


def balanced(nominal, pieces=9):
    return [
        row
        for row in product((-1, 0, 1), repeat=len(nominal))
        if row > tuple(-sign for sign in row)
        and np.dot(row, nominal) == 0
        and max(map(row.count, (1, -1))) <= pieces
    ]


def least_loss(nominal, count, rows, relative=True, sd=lambda load: 1, allowed=lambda scheme: True):
    importance = (nominal[0] / np.array(nominal[1:])) ** (2 * relative)
    schemes = list(combinations_with_replacement(rows, count))
    if not schemes:
        return np.inf
    designs = np.array(schemes, float)
    designs = designs[..., 1:] / np.vectorize(sd)(np.abs(designs) @ nominal / 2)[..., None]
    information = designs.transpose(0, 2, 1) @ designs
    solvable = np.flatnonzero(np.linalg.matrix_rank(information) == len(importance))
    losses = np.diagonal(np.linalg.inv(information[solvable]), axis1=1, axis2=2) @ importance
    return next((losses[i] for i in np.argsort(losses) if allowed(schemes[solvable[i]])), np.inf)


def is_checkable(scheme, sd=1):
    design = np.array(scheme)[:, 1:] / np.reshape(sd, (-1, 1))
    return bool(np.all(1 - np.diag(design @ np.linalg.pinv(design)) >= 0.01))


def fewest_loadings(scheme, nominal, positions):
    pairs = {tuple(frozenset(np.flatnonzero(np.array(row) == side)) for side in (1, -1)) for row in scheme}

    def together(some):
        loads = {load for pair in some for load in pair}
        apart = not any(a & b for a, b in combinations(loads, 2))
        return (
            len(loads) <= positions and apart and len({sum(nominal[i] for i in load) for load in loads}) == 1
        )

    def fewest(left):
        if not left:
            return 0
        first, *others = left
        choices = (some for size in range(len(others) + 1) for some in combinations(others, size))
        return 1 + min(
            fewest([p for p in others if p not in some]) for some in choices if together([first, *some])
        )

    return fewest(list(pairs))


def test_the_decade_has_the_ten_comparisons_and_the_losses_of_chander():
    plan = plan_scheme(weights_of(DECADE), 10)
    assert (plan.loss, plan.proved, plan.gap, plan.candidates) == (approx(33.1031746032), True, 0, 10)
    customary = {each.name: each for each in plan.customary}
    assert [customary[name].loss for name in ("vsl-decade", "vsl-decade-repeats")] == approx(
        [38.07, 49.08], abs=0.005
    )
    assert customary["vsl-decade"].gain == approx(38.07 / 33.103, abs=1e-3)


@settings(max_examples=40)
@given(
    nominal=st.lists(st.sampled_from([1, 1, 1, 2, 2, 3, 5]), min_size=3, max_size=5),
    spare=st.integers(0, 3),
    relative=st.booleans(),
    pieces=st.integers(1, 4),
    stepped=st.booleans(),
    checkable=st.booleans(),
)
def test_the_proved_scheme_is_the_best_of_all(nominal, spare, relative, pieces, stepped, checkable):
    rows = balanced(nominal, pieces)
    count = len(nominal) - 1 + (spare if len(rows) < 16 else min(spare, 1))
    sd = (lambda load: 1.0 if load <= 2 else 2.5) if stepped else (lambda load: 1.0)

    def allowed(scheme):
        return not checkable or is_checkable(scheme, [sd(load) for load in np.abs(scheme) @ nominal / 2])

    best = least_loss(nominal, count, rows, relative, sd, allowed)
    options = {"pieces": pieces, "checkable": checkable, "scatter_mg": {2: 1.0, 99: 2.5} if stepped else None}
    options["loss"] = "relative" if relative else "absolute"
    if best == np.inf:
        with pytest.raises(InputError):
            plan_scheme(weights_of(nominal), count, **options)
    else:
        plan = plan_scheme(weights_of(nominal), count, **options)
        assert (plan.loss, plan.proved) == (approx(best), True)


@pytest.mark.parametrize(("count", "relative"), list(product((5, 7, 9), (True, False))))
def test_the_proof_finds_the_best_by_itself(monkeypatch, count, relative):
    monkeypatch.setattr("aerostat.metrology.planning.exchange.Exchange.search", lambda _: None)
    plan = plan_scheme(weights_of(DECADE), count, loss="relative" if relative else "absolute")
    assert (plan.loss, plan.proved) == (approx(least_loss(DECADE, count, balanced(DECADE), relative)), True)


@pytest.mark.parametrize(
    ("nominal", "count", "positions", "loadings"),
    [
        (DECADE, 7, 4, 4),
        (DECADE, 7, 2, 5),
        (DECADE, 7, 4, 3),
        ((1, 1, 1, 1), 6, 4, 1),
        ((1, 1, 1, 1), 6, 3, 2),
    ],
)
def test_a_changer_gets_the_best_scheme_that_it_can_take(nominal, count, positions, loadings):
    def fits(scheme):
        return fewest_loadings(scheme, nominal, positions) <= loadings

    best = least_loss(nominal, count, balanced(nominal), allowed=fits)
    if best == np.inf:
        with pytest.raises(InputError, match="No scheme of 7 comparisons meets"):
            plan_scheme(weights_of(nominal), count, positions=positions, loadings=loadings)
        return
    plan = plan_scheme(weights_of(nominal), count, positions=positions, loadings=loadings)
    assert (plan.loss, plan.proved) == (approx(best), True) and len(plan.loadings) <= loadings
    for row in plan.comparisons:
        assert row.test in plan.loadings[row.loading - 1] and row.reference in plan.loadings[row.loading - 1]


def test_required_and_barred_rows_count_either_way_round():
    required, barred = (0, 0, 1, -1, 0, 0), (0, 0, 0, 0, 1, -1)
    rows = [row for row in balanced(DECADE) if row != barred]
    plan = plan_scheme(
        weights_of(DECADE), 8, required=[Comparison("w2", "w3")] * 2, barred=[Comparison("w4", "w5")]
    )
    assert plan.loss == approx(
        least_loss(DECADE, 8, rows, allowed=lambda scheme: scheme.count(required) >= 2)
    )
    assert Counter(plan.scheme)[Comparison("w3", "w2")] >= 2 and Comparison("w5", "w4") not in plan.scheme


def test_the_fit_gives_the_uncertainties_that_the_plan_promised():
    weights = weights_of(DECADE)
    plan = plan_scheme(weights, 12, scatter_mg={1000: 0.002, 200: 0.0005})
    u = [0.002 if row.load_g > 200 else 0.0005 for row in plan.comparisons]
    fit = fit_design(plan.scheme, Weighings.of(np.zeros(12), u_difference_mg=u), weights, between="none")
    assert {each.id: each.u_true_correction_mg for each in fit.weights[1:]} == approx(plan.u)


@pytest.mark.parametrize("nominal", [(1, 1, 1, 1, 1, 1), (0.5, 0.3, 0.2, 0.1, 0.1, 0.1, 0.2)])
def test_every_balanced_comparison_is_listed_once(nominal):
    weights = weights_of(nominal)
    listed = signs_of(list_balanced(weights, pieces=3), [weight.id for weight in weights])
    found = [max(row, tuple(-sign for sign in row)) for row in map(tuple, listed.tolist())]
    assert sorted(found) == sorted(balanced([round(10 * each) for each in nominal], 3))


def test_a_row_that_states_a_sum_is_no_piece_to_weigh():
    weights = weights_of((2, 1, 1))
    total = Weight(id="w1+w2", nominal_g=2, role="check")
    assert plan_scheme([*weights, total], 4) == plan_scheme(weights, 4)


def test_an_unfinished_proof_states_a_true_bound():
    weights = weights_of((10, 5, 2, 2, 1, 1, 1))
    hasty, best = plan_scheme(weights, 12, effort=1e-4), plan_scheme(weights, 12)
    assert best.proved and not hasty.proved
    assert 0.8 * best.loss < hasty.lower_bound <= best.loss <= hasty.loss * (1 + 1e-12)
    assert hasty.gap == approx(hasty.loss / hasty.lower_bound - 1)


@pytest.mark.parametrize("options", [{}, {"checkable": True}, {"positions": 4, "loadings": 26}])
def test_thirty_weights_get_a_good_scheme_within_its_constraints(options):
    weights = thirty_weights()
    plan = plan_scheme(weights, 60, loss="absolute", pieces=5, effort=0.2, **options)
    signs = signs_of(plan.scheme, [weight.id for weight in weights])
    assert signs @ [weight.nominal_g for weight in weights] == approx(0, abs=1e-9)
    assert max(max(len(row.test), len(row.reference)) for row in plan.comparisons) <= 5
    assert plan.loss == approx(np.trace(np.linalg.inv(signs[:, 1:].T @ signs[:, 1:])))
    assert not plan.proved and plan.customary[0].gain > 1 and len(plan.loadings) <= 26
    assert is_checkable(signs) or "checkable" not in options
    assert plan.gap < 0.25 or "positions" in options


@pytest.mark.parametrize("checkable", [True, False])
def test_a_row_that_only_a_much_coarser_one_checks_counts_as_unchecked(checkable):
    weights, scatter_mg = thirty_weights(), {1000: 0.02, 100: 0.002, 5: 0.0002}
    plan = plan_scheme(weights, 45, scatter_mg=scatter_mg, checkable=checkable, effort=0.2)
    blind = sum(row.redundancy < 0.01 for row in plan.comparisons)
    if checkable:
        sd = [min(sd for load, sd in scatter_mg.items() if row.load_g <= load) for row in plan.comparisons]
        assert is_checkable(signs_of(plan.scheme, [weight.id for weight in weights]), sd) and not blind
    else:
        assert any(f"would show a gross error in {blind} of these" in each for each in plan.warnings)


def test_where_the_comparisons_are_countless_the_bound_still_holds(monkeypatch):
    weights = weights_of([1] * 8)
    whole = plan_scheme(weights, 14, pieces=4, effort=0.1)
    monkeypatch.setattr("aerostat.metrology.planning.balanced._MOST_COMPARISONS", 100)
    sampled = plan_scheme(weights, 14, pieces=4, effort=0.1)
    assert "a sample of" in sampled.warnings[0] and sampled.candidates < whole.candidates
    # Hadamard's design of eight weights, twice over, has this loss.
    assert 0.75 * 0.875 < sampled.lower_bound <= 0.875 <= sampled.loss + 1e-9


@pytest.mark.parametrize(
    ("nominal", "options", "phrase"),
    [
        (DECADE[:5], {}, "No scheme can determine"),
        ((10, 3), {}, "No comparison of these weights balances"),
        (DECADE, {"pieces": 3}, "No scheme can determine"),
        (DECADE, {"comparisons": 4}, "need 5 comparisons"),
        (DECADE, {"comparisons": 6, "checkable": True}, "No scheme of 6 comparisons meets"),
        (DECADE, {"scatter_mg": {500: 1}}, "No scheme can determine"),
        (DECADE, {"scatter_mg": {1000: 0}}, "above zero"),
        (DECADE, {"required": [Comparison("w1", "w2")]}, "do not balance"),
        (
            DECADE,
            {"required": [Comparison("w2", "w3")], "barred": [Comparison("w3", "w2")]},
            "is excluded by --bar",
        ),
        ((1,) * 60, {"comparisons": 99}, "Allow fewer with --pieces"),
    ],
)
def test_refusals(nominal, options, phrase):
    with pytest.raises(InputError, match=phrase):
        plan_scheme(weights_of(nominal), **{"comparisons": 10, **options})
