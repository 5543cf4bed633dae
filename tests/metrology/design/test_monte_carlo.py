import numpy as np
import pytest
from pytest import approx

from aerostat import Comparison, InputError, Weighings, air_density, read_comparisons, read_weights
from support.as_stated import fit_design
from support.designs import DECADE, reference, weights_of
from support.paths import EXAMPLES

PAIR = {"R": 1000, "T": 1000}


def leahy_decade(**options):
    folder = EXAMPLES / "leahy-decade"
    return fit_design(
        *read_comparisons(folder / "comparisons.csv"), read_weights(folder / "weights.csv"), **options
    )


def line_of(trial, name, quantity="true_correction_mg"):
    return next(line for line in trial.results if (line.id, line.quantity) == (name, quantity))


@pytest.mark.parametrize("method", ["gauss-markov", "restrained"])
def test_agrees_with_a_nearly_linear_design(method):
    fit = leahy_decade(method=method, between="none")
    trial = fit.monte_carlo(200_001)
    assert trial.agrees is True and len(trial.results) == 16
    for line in trial.results:
        weight = fit.weight(line.id)
        assert line.u_mg == approx(getattr(weight, f"u_{line.quantity}"), rel=0.01)
        assert line.mean_mg == approx(getattr(weight, line.quantity), abs=0.01 * line.u_mg)


def test_the_seed_decides_the_trials():
    fit = leahy_decade()
    assert fit.monte_carlo(2000, seed=5) == fit.monte_carlo(2000, seed=5)
    assert fit.monte_carlo(2000, seed=5).results != fit.monte_carlo(2000, seed=6).results


def test_too_few_trials_give_no_verdict():
    assert leahy_decade().monte_carlo(200).agrees is None
    with pytest.raises(InputError, match="100 trials or more"):
        leahy_decade().monte_carlo(10)


def test_an_estimated_scatter_gives_students_t():
    fit = fit_design(
        DECADE, Weighings.of(np.random.default_rng(1).normal(0, 0.01, 10)), weights_of(R=reference())
    )
    line, weight = line_of(fit.monte_carlo(400_000), "500"), fit.weight("500")
    assert (line.high_mg - line.low_mg) / 2 == approx(2.5706 * weight.u_true_correction_mg, rel=0.01)


def test_a_tolerance_is_rectangular_and_the_verdict_says_so():
    weights = weights_of(PAIR, R={"role": "reference", "tolerance_mg": 1.0})
    trial = fit_design(
        [Comparison("T", "R")], Weighings.of([0.0], u_difference_mg=1e-4), weights
    ).monte_carlo(100_000)
    line = line_of(trial, "T", "conventional_correction_mg")
    assert (line.low_mg, line.high_mg) == approx((-0.95, 0.95), abs=0.005)
    assert trial.agrees is False and "does not agree" in trial.verdict


def test_a_product_of_errors_that_the_linear_result_misses():
    """The mass calibration of JCGM 101:2008, 9.3: u is 0.0539 mg by first order, and 0.075 mg in truth."""
    weights = weights_of(
        {"R": 100, "W": 100},
        R=reference(0.0, 0.050, "conventional", density_kg_m3=8000, u_density_kg_m3=50 / 3**0.5),
        W={"density_kg_m3": 8000, "u_density_kg_m3": 1000 / 3**0.5},
    )
    weighings = Weighings.of(
        [1.234 * 0.99985], u_difference_mg=0.020, air_density_kg_m3=1.2, u_air_density_kg_m3=0.1 / 3**0.5
    )
    fit = fit_design([Comparison("W", "R")], weighings, weights)
    line = line_of(fit.monte_carlo(1_000_000), "W", "conventional_correction_mg")
    assert fit.weight("W").u_conventional_correction_mg == approx(0.0539, abs=1e-4)
    assert (line.mean_mg, line.u_mg) == approx((1.234, 0.0754), abs=6e-4)


def test_matches_trials_of_the_plain_formulas_when_every_error_is_huge():
    rng, size = np.random.default_rng(9), 400_000
    steel = {"volume_cm3": 125.0, "u_volume_cm3": 8.0, "expansion_per_K": 5e-4, "u_expansion_per_K": 4e-4}
    weights = weights_of(PAIR, R=reference(volume_cm3=120.0, expansion_per_K=2e-4), T=steel)
    climate = {"temperature_C": 25, "pressure_Pa": 100_000, "humidity_percent": 50}
    weighings = Weighings.of([0.0], u_difference_mg=0.01, **climate, u_temperature_K=8, u_pressure_Pa=9000)
    line = line_of(
        fit_design([Comparison("T", "R")], weighings, weights).monte_carlo(size),
        "T",
        "conventional_correction_mg",
    )

    celsius, grid = rng.normal(25, 8, size), np.linspace(-19, 60, 200)
    # Density is so nearly linear in pressure that two pressures and a grid of temperatures give it anywhere.
    low, high = (
        np.interp(
            celsius,
            grid,
            [
                air_density(**{**climate, "temperature_C": t, "pressure_Pa": p}).air_density_kg_m3
                for t in grid
            ],
        )
        for p in (90_000, 110_000)
    )
    density = low + (high - low) * (rng.normal(100_000, 9000, size) - 90_000) / 20_000
    volume = rng.normal(125, 8, size)
    true = density * (
        volume * (1 + rng.normal(5e-4, 4e-4, size) * (celsius - 20)) - 120 * (1 + 2e-4 * (celsius - 20))
    )
    conventional = (true - 1.2 * (volume - 125)) / 0.99985
    assert (line.mean_mg, line.u_mg) == approx((conventional.mean(), conventional.std()), abs=0.008)
    assert [line.low_mg, line.high_mg] == approx(np.quantile(conventional, [0.025, 0.975]), abs=0.04)
    assert line.agrees is False


@pytest.mark.parametrize("dof", [2, 1000])
def test_a_scatter_that_is_stated_with_few_degrees_of_freedom_gives_students_t(dof):
    weighings = Weighings.of([0.1], u_difference_mg=0.1, dof=dof)
    weights = weights_of(PAIR, R=reference(0, 0.001))
    assert fit_design([Comparison(["T"], ["R"])], weighings, weights).monte_carlo(1_000_000).agrees
