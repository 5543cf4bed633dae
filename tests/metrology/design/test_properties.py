"""What must hold for any design, on random ones with a known truth."""

import json
from dataclasses import dataclass, replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.linalg import inv, pinv
from pytest import approx

from aerostat import Comparison, Weighings, Weight, fit_cycles
from support.as_stated import fit_design
from support.command import aerostat
from support.designs import DECADE, NOMINAL_G, reference, signs_of, true_masses, weights_of, whole_set

seeds = st.integers(0, 10**6)
methods = st.sampled_from(["gauss-markov", "restrained", "bayes"])
SIGNS = signs_of(DECADE, NOMINAL_G)
NOMINAL_MG = 1e3 * np.array(list(NOMINAL_G.values()))


@dataclass
class Case:
    """A decade weighed in air, with two references."""

    scheme: list
    columns: dict
    weights: list

    @classmethod
    def draw(cls, seed, references=("R", "100d"), extras=True):
        rng = np.random.default_rng(seed)
        masses, volumes = rng.normal(0, 0.1, 6), NOMINAL_MG / rng.uniform(7800, 8100, 6)
        density, celsius, u = (
            rng.uniform(1.15, 1.22, 10),
            rng.uniform(19, 22, 10),
            rng.uniform(5e-4, 2e-3, 10),
        )
        heights, expansion = rng.uniform(10, 40, 6) * extras, rng.uniform(4e-5, 5e-5, 6)
        buoyancy = density * (SIGNS @ volumes + (celsius - 20) * (SIGNS @ (expansion * volumes)))
        differences = SIGNS @ (masses - 2 / 6.371e9 * NOMINAL_MG * heights) - buoyancy + 2 * rng.normal(0, u)
        weights = []
        for j, (name, grams) in enumerate(NOMINAL_G.items()):
            stated = (
                reference(rng.normal(masses[j], 1e-5 * grams), 1e-5 * grams) if name in references else {}
            )
            more = {"height_mm": heights[j], "u_height_mm": 2.0, "u_expansion_per_K": 2e-6} if extras else {}
            volume = {"volume_cm3": rng.normal(volumes[j], 0.002), "u_volume_cm3": 0.002}
            weights.append(
                Weight(id=name, nominal_g=grams, expansion_per_K=expansion[j], **volume, **stated, **more)
            )
        air = {"air_density_kg_m3": density, "temperature_C": celsius}
        return cls(DECADE, {"difference_mg": differences, "u_difference_mg": u, **air}, weights)

    def fit(self, doubt=1.0, **options):
        air = {
            "u_air_density_kg_m3": 2e-4 * doubt,
            "u_temperature_K": 0.05 * doubt,
            "u_density_scale": 1e-4 * doubt,
        }
        weighings = Weighings.of(**self.columns, **air)
        return fit_design(self.scheme, weighings, self.weights, **options)

    def rows(self, order):
        return replace(
            self,
            scheme=[self.scheme[i] for i in order],
            columns={k: v[order] for k, v in self.columns.items()},
        )

    def changed(self, name, **changes):
        return replace(self, weights=[replace(w, **changes) if w.id == name else w for w in self.weights])


def numbers(fit, keys=("true_correction_mg", "conventional_correction_mg", "volume_cm3")):
    return np.array(
        [[getattr(fit.weight(name), u + key) for key in keys for u in ("", "u_")] for name in NOMINAL_G]
    )


def same(first, second, within=1e-8):
    return numbers(first) == approx(numbers(second), abs=within, rel=0)


@given(seeds, methods)
@pytest.mark.long
def test_the_order_of_rows_and_weights_and_sides_changes_nothing(seed, method):
    case, rng = Case.draw(seed), np.random.default_rng(seed)
    shuffled, swap = case.rows(rng.permutation(10)), rng.choice([1, -1], 10)
    shuffled.scheme = [
        row if s > 0 else Comparison(row.reference, row.test)
        for row, s in zip(shuffled.scheme, swap, strict=True)
    ]
    shuffled.columns["difference_mg"] = shuffled.columns["difference_mg"] * swap
    shuffled.weights = [case.weights[j] for j in rng.permutation(6)]
    first, second = case.fit(method=method), shuffled.fit(method=method)
    assert same(first, second)
    assert (first.chi_squared, first.between_sd_mg) == approx((second.chi_squared, second.between_sd_mg))
    assert first.weight("500").coverage_factor == approx(second.weight("500").coverage_factor)


@given(seeds)
@pytest.mark.long
def test_units_change_nothing(tmp_path_factory, seed):
    case, folder, results = Case.draw(seed), tmp_path_factory.mktemp("units"), []
    for mass, per_mg, volume, per_cm3, density, per_kg_m3 in [
        ("mg", 1, "cm3", 1, "kg_m3", 1),
        ("ug", 1e3, "m3", 1e-6, "g_cm3", 1e-3),
    ]:
        lines = [f"test,reference,difference_{mass},u_difference_{mass},air_density_{density}"]
        for row, d, u, rho in zip(case.scheme, *list(case.columns.values())[:3], strict=True):
            lines.append(
                f"{'+'.join(row.test)},{'+'.join(row.reference)},{d * per_mg},{u * per_mg},{rho * per_kg_m3}"
            )
        (folder / "c.csv").write_text("\n".join(lines))
        lines = [
            f"id,role,nominal_{mass},true_correction_{mass},u_true_correction_{mass},volume_{volume},u_volume_{volume}"
        ]
        for w in case.weights:
            stated = f"{w.true_correction_mg * per_mg},{w.u_true_correction_mg * per_mg}" if w.basis else ","
            lines.append(
                f"{w.id},{w.role},{w.nominal_mg * per_mg},{stated},{w.volume_cm3 * per_cm3},{0.002 * per_cm3}"
            )
        (folder / "w.csv").write_text("\n".join(lines))
        weights = aerostat("fit", "design", folder / "c.csv", "--weights", folder / "w.csv", "--json").json[
            "weights"
        ]
        results.append([each[u + "conventional_correction_mg"] for each in weights for u in ("", "u_")])
    assert results[0] == approx(results[1], abs=1e-8)


@given(seeds)
@pytest.mark.long
def test_the_estimators_agree_where_theory_says_so(seed):
    one, two = Case.draw(seed, references=["R"]), Case.draw(seed)
    assert same(one.fit(method="restrained"), one.fit())
    assert same(two.fit(method="bayes"), two.fit())
    as_test = two.changed("100d", role="test")
    assert same(as_test.fit(method="bayes"), two.fit())
    assert same(as_test.fit(), two.changed("100d", role="check").fit())
    exact = two.changed("R", u_true_correction_mg=0.0).changed("100d", u_true_correction_mg=0.0)
    assert same(exact.fit(method="restrained"), exact.fit())
    assert true_masses(two.fit(method="restrained", between="none")) == approx(
        true_masses(exact.fit(between="none"))
    )


@given(seeds, st.sampled_from([0.0, 0.6, 1.0, -1.0]), st.booleans())
def test_matches_the_bordered_equations_of_leahy(seed, correlation, exact):
    """4.5.15 for the covariance and 7.2.2 for the solution, which admits a singular one."""
    case = Case.draw(seed)
    case = case.changed("100d", u_true_correction_mg=0.0) if exact else case
    d, u, rho, celsius = case.columns.values()
    volume, gamma, height = (
        np.array([getattr(w, key) for w in case.weights])
        for key in ("volume_cm3", "expansion_per_K", "height_mm")
    )
    swollen, lifted = SIGNS * (1 + np.outer(celsius - 20, gamma)), 2 / 6.371e9 * SIGNS * NOMINAL_MG
    displaced = swollen @ volume
    shared = [
        0.002 * rho[:, None] * swollen,
        2.0 * lifted,
        (1e-4 * rho * displaced)[:, None],
        2e-6 * (rho * (celsius - 20))[:, None] * SIGNS * volume,
    ]
    own = u**2 + (2e-4 * displaced) ** 2 + (0.05 * rho * (SIGNS @ (gamma * volume))) ** 2
    u_known = np.array([case.weights[j].u_true_correction_mg for j in (0, 5)])
    covariance = np.zeros((12, 12))
    covariance[:10, :10] = np.diag(own) + np.hstack(shared) @ np.hstack(shared).T
    covariance[10:, 10:] = np.outer(u_known, u_known) * [[1, correlation], [correlation, 1]]
    design = np.vstack([SIGNS, np.eye(6)[[0, 5]]])
    observed = np.concatenate(
        [d + rho * displaced + lifted @ height, [case.weights[j].true_correction_mg for j in (0, 5)]]
    )
    bordered = pinv(np.block([[1e6 * covariance, design], [design.T, np.zeros((6, 6))]]))
    fit = case.fit(between="none", correlations={("R", "100d"): correlation})
    assert true_masses(fit) == approx(bordered[:12, 12:].T @ observed, abs=1e-8)
    assert 1e6 * fit.covariance_mg2 == approx(-bordered[12:, 12:], abs=1e-6)


@given(seeds, st.booleans())
def test_two_fits_in_turn_equal_one_fit_of_everything(seed, exact):
    """Only if the volumes' errors, which both share, are not counted twice."""
    case = Case.draw(seed, extras=False)
    case = case.changed("R", u_true_correction_mg=0.0).changed("200", u_volume_cm3=0.0) if exact else case
    first, second = case.rows([0, 1, 2, 4, 6, 7, 9]), case.rows([3, 5, 8])
    options = {"doubt": 0.0, "between": "none"}
    saved = json.loads(json.dumps(first.fit(**options).to_dict()))
    assert same(second.fit(prior=saved, **options), case.fit(**options))


def test_repeating_a_run_does_not_average_away_what_the_runs_share():
    case = Case.draw(1, references=["R"])
    case.columns["air_density_kg_m3"][:], case.columns["temperature_C"][:] = 1.19, 20
    fit = case.fit(between="none")
    shared = {line.source: line.u for line in fit.budget("500")}
    for _ in range(8):
        fit = case.fit(between="none", prior=fit)
    nine_times = case.rows(list(range(10)) * 9).fit(between="none")
    assert fit.weight("500").u_true_correction_mg == approx(
        nine_times.weight("500").u_true_correction_mg, rel=1e-4
    )
    assert {line.source: line.u for line in fit.budget("500")}["height of 500"] == approx(
        shared["height of 500"], rel=1e-3
    )


def test_a_prior_passes_on_how_little_its_scatter_is_known():
    rng = np.random.default_rng(2)
    above = fit_design(DECADE, Weighings.of(rng.normal(0, 0.01, 10)), weights_of(R=reference()))
    below = weights_of({"100": 100, "x": 100}, **{"100": {"role": "reference"}})
    fit = fit_design(
        [Comparison("x", "100")],
        Weighings.of([0.0], u_difference_mg=1e-6),
        below,
        prior=above,
        method="restrained",
    )
    assert fit.weight("x").effective_dof == approx(5)
    assert fit.weight("x").u_true_correction_mg == approx(above.weight("100").u_true_correction_mg)


@given(seeds)
@pytest.mark.long
def test_a_reference_may_be_stated_on_either_basis_and_by_density(seed):
    case = Case.draw(seed, references=["R"])
    case = case.changed("R", u_volume_cm3=0.0)
    usual = case.fit()
    found = usual.weight("R")
    restated = case.changed(
        "R",
        true_correction_mg=None,
        u_true_correction_mg=None,
        conventional_correction_mg=found.conventional_correction_mg,
        u_conventional_correction_mg=found.u_conventional_correction_mg,
    )
    assert same(restated.fit(), usual)
    by_density = restated.changed(
        "R", volume_cm3=None, u_volume_cm3=None, density_kg_m3=found.density_kg_m3
    ).fit()
    assert same(by_density, usual, within=1e-5)


@pytest.mark.parametrize("density", [1.2, 1.17])
def test_volume_errors_cancel_in_conventional_mass_but_not_in_true_mass(density):
    steel = {"volume_cm3": 125.0, "u_volume_cm3": 0.1}
    weights = weights_of({"R": 1000, "T": 1000}, R=reference(0.1, 0.0, "conventional", **steel), T=steel)
    weighings = Weighings.of([0.2], u_difference_mg=0.001, air_density_kg_m3=density)
    fit = fit_design([Comparison("T", "R")], weighings, weights)
    left = (1.2 - density) * 0.1
    assert fit.weight("T").u_conventional_correction_mg == approx(np.sqrt(0.001**2 + 2 * left**2) / 0.99985)
    assert fit.weight("T").u_true_correction_mg == approx(np.sqrt(0.001**2 + left**2 + (density * 0.1) ** 2))
    assert (fit.weight("R").conventional_correction_mg, fit.weight("R").u_conventional_correction_mg) == (
        approx(0.1),
        0,
    )


@given(seeds)
@pytest.mark.long
def test_all_readings_in_one_step_equal_the_means_of_each_comparison(seed):
    """Chander's methods 1 and 2 (4.4). The one step fits each comparison's level and drift too."""
    rng = np.random.default_rng(seed)
    masses, lengths, sds = (
        rng.normal(0, 0.1, 6) * (np.arange(6) > 0),
        2 * rng.integers(4, 15, 10) + 1,
        rng.uniform(1e-3, 5e-3, 10),
    )
    blocks, whitened, means, u = [], [], [], []
    for row, (length, sd) in enumerate(zip(lengths, sds, strict=True)):
        is_test, drift = np.arange(length) % 2, np.vander(np.linspace(-1, 1, length), 4)
        readings = (
            is_test * (SIGNS[row] @ masses) + drift @ rng.normal(0, 0.02, 4) + rng.normal(0, sd, length)
        )
        cycles = fit_cycles(["T" if each else "R" for each in is_test], readings, drift=3)
        means.append(cycles.differences[0].difference_mg)
        u.append(cycles.differences[0].u_difference_mg)
        blocks.append(
            np.hstack([np.outer(is_test, SIGNS[row, 1:]), np.kron(np.eye(10)[row], drift)])
            / cycles.residual_sd_mg
        )
        whitened.append(readings / cycles.residual_sd_mg)
    design = np.vstack(blocks)
    fit = fit_design(
        DECADE, Weighings.of(means, u_difference_mg=u), weights_of(R=reference()), between="none"
    )
    assert true_masses(fit)[1:] == approx(np.linalg.lstsq(design, np.concatenate(whitened))[0][:5], abs=1e-10)
    assert fit.covariance_mg2[1:, 1:] == approx(inv(design.T @ design)[:5, :5], rel=1e-6, abs=1e-16)


@given(seeds, methods)
def test_budgets_parts_floors_and_combinations_are_consistent(seed, method):
    fit = Case.draw(seed).fit(method=method)
    for weight, parts in zip(fit.weights, fit.variance_parts, strict=True):
        assert np.linalg.norm([line.u for line in fit.budget(weight.id)]) == approx(
            weight.u_true_correction_mg
        )
        assert np.linalg.norm([line.u for line in fit.budget(weight.id, "conventional")]) == approx(
            weight.u_conventional_correction_mg
        )
        assert np.hypot(parts.u_data_mg, parts.u_reference_mg) == approx(weight.u_true_correction_mg)
        assert parts.u_floor_mg == approx(1e-5 * weight.nominal_g / np.sqrt(2))
        assert parts.u_floor_mg <= weight.u_true_correction_mg
    vector = np.array([0, 1, -1, 0.5, 0, 0])
    combined = fit.combination({"500": 1, "200": -1, "200d": 0.5})
    assert (combined.nominal_g, combined.true_correction_mg) == approx((400, vector @ true_masses(fit)))
    assert combined.u_true_correction_mg**2 == approx(vector @ fit.covariance_mg2 @ vector)
    assert fit.correlation[1, 2] == approx(fit.covariance_mg2[1, 2] / np.prod(numbers(fit)[1:3, 1]))


EQUAL = [Comparison(a, b) for a, b in ("AR", "BR", "CR", "BA", "CA", "CB")]


*WHOLE_SET, WHOLE_SET_U_MG = whole_set()
# Each design, with how the uncertainties of its rows are drawn, in mg.
SHAPES = {
    # The spread of the VSL runs.
    "decade": (DECADE, NOMINAL_G, lambda rng: rng.uniform(0.8e-4, 1.9e-4, 10)),
    "equal": (EQUAL, dict.fromkeys("RABC", 1000), lambda rng: rng.uniform(0.8e-4, 1.9e-4, 6)),
    "graded": (DECADE, NOMINAL_G, lambda _: np.repeat([2e-3, 1.5e-3, 1e-3], [2, 2, 6])),
    "steep": (DECADE, NOMINAL_G, lambda _: np.repeat([5e-3, 2e-3, 1e-3], [2, 2, 6])),
    "whole set": (*WHOLE_SET, lambda _: WHOLE_SET_U_MG),
}
SLOW = [pytest.mark.slow, pytest.mark.timeout(3600)]


def coverage(shape, scatter, trials):
    """The share of 95 % intervals that hold the truth, for each weight."""
    scheme, nominal_g, draw_u = SHAPES[shape]
    rng, weights = np.random.default_rng(17), weights_of(nominal_g, R=reference())
    held = np.zeros(len(weights) - 1)
    for _ in range(trials):
        u = draw_u(rng)
        fit = fit_design(scheme, Weighings.of(rng.normal(0, scatter * u), u_difference_mg=u), weights)
        held += [
            abs(w.true_correction_mg) <= w.coverage_factor * w.u_true_correction_mg for w in fit.weights[1:]
        ]
    return held / trials


@pytest.mark.parametrize(
    ("shape", "scatter", "trials"),
    [
        *(("decade", 3, 2000), ("steep", 1, 2000)),
        *(pytest.param(shape, scatter, 20_000, marks=SLOW) for shape in SHAPES for scatter in (3, 1)),
    ],
)
@pytest.mark.long
def test_intervals_hold_the_truth(shape, scatter, trials):
    held = coverage(shape, scatter, trials)
    print(
        f"\n{shape}, scatter {scatter} times the stated: {100 * held.min():.1f} to {100 * held.max():.1f} %"
    )
    assert 0.93 <= held.min() <= held.max() <= (0.97 if scatter > 1 else 1.0)


def test_one_comparator_that_scatters_among_good_ones_is_pointed_out():
    scheme, nominal_g, u = whole_set()
    differences = np.random.default_rng(1).normal(0, u * np.where(u > 0.01, 6, 1))
    fit = fit_design(
        scheme, Weighings.of(differences, u_difference_mg=u), weights_of(nominal_g, R=reference())
    )
    assert "with u from 50 to 50 µg still scatter more" in " ".join(fit.warnings)
