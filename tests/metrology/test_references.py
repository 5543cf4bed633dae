"""What a certificate leaves unsaid: correlations with other references, and with the weight's own volume."""

from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

from aerostat import Comparison, InputError, Process, Series, Weighings, Weight, check_oiml, read_weights
from support.as_stated import fit_aerostatic, fit_chain, fit_design
from support.designs import reference

THIN_AIR = 0.95
U_VOLUME, U_REST = 0.2, 0.02
FACTOR = 1 - 1.2 / 8000


def covered(errors, expanded):
    share = np.mean(np.abs(errors) <= expanded)
    print(f"{share:.1%} of {len(errors)}")
    return share


def against_two(first_mg=0.0, second_mg=0.0, differences=(0.0, 0.0), u_second=0.025, **options):
    weights = [
        Weight(id="R1", nominal_g=1000, **reference(first_mg, 0.025)),
        Weight(id="R2", nominal_g=1000, **reference(second_mg, u_second)),
        Weight(id="X", nominal_g=1000),
    ]
    weighings = Weighings.of(differences, u_difference_mg=0.002)
    return fit_design([Comparison("X", "R1"), Comparison("X", "R2")], weighings, weights, **options)


def test_references_that_are_only_assumed_independent_are_pointed_out_where_it_matters():
    (warning,) = [each for each in against_two().warnings if "independent" in each]
    assert "R1 and R2" in warning and "X" in warning and "41 %" in warning and "--correlations" in warning
    for fit in (against_two(correlations={("R2", "R1"): 0.0}), against_two(u_second=0.5)):
        assert not any("independent" in each for each in fit.warnings)


def test_correlated_references_cover_the_truth():
    rng, errors, expanded = np.random.default_rng(2), [], []
    for _ in range(1000):
        stated = 0.025 * (0.95**0.5 * rng.normal() + 0.05**0.5 * rng.normal(size=2))
        fit = against_two(*stated, rng.normal(0, 0.002, 2), correlations={("R1", "R2"): 0.95})
        errors.append((found := fit.weight("X")).true_correction_mg)
        expanded.append(found.coverage_factor * found.u_true_correction_mg)
    assert covered(errors, expanded) >= 0.93


def certified(basis, volume_error=0.0, other_error=0.0):
    """Exactly 1 kg and 125 cm³, as a laboratory in thin air found it with a volume that is in error."""
    slope = THIN_AIR if basis == "true" else (THIN_AIR - 1.2) / FACTOR
    stated = reference(slope * volume_error + other_error, np.hypot(slope * U_VOLUME, U_REST), basis)
    volume = {"volume_cm3": 125 + volume_error, "u_volume_cm3": U_VOLUME}
    return Weight(id="R", nominal_g=1000, calibration_air_density_kg_m3=THIN_AIR, **stated, **volume)


def twin_by(method, standard, air, noise=(0.0,) * 4):
    """The result for a weight that is just like the standard."""
    twin = Weight(id="X", nominal_g=1000, volume_cm3=125, u_volume_cm3=0)
    airs = air + np.array([-0.1, 0.1, 0.1, -0.1]) * (method == "aerostatic")
    weighings = Weighings.of(noise, u_difference_mg=0.002, air_density_kg_m3=airs)
    if method == "aerostatic":
        return fit_aerostatic(weighings, reference=standard, test=twin, between="none").weights[1]
    if method == "design":
        return fit_design([Comparison("X", "R")] * 4, weighings, [standard, twin], between="none").weights[1]
    layout = {"design": [[-1, 1]] * 4, "loads": ["R", "X"], "restraint": "R"}
    series = Series(name="s", weighings=weighings, process=Process(within_sd_mg=0.002), **layout)
    return fit_chain([series], [standard, twin]).weights[1]


@pytest.mark.parametrize("basis", ["true", "conventional"])
@pytest.mark.parametrize("method", ["design", "chain"])
@pytest.mark.parametrize("air", [THIN_AIR, 1.1, 1.2])
def test_a_volume_counts_only_by_how_far_the_air_is_from_that_of_the_calibration(method, basis, air):
    """OIML R 111-1, C.6.3, with its last term."""
    wanted = np.sqrt(U_REST**2 + ((air - THIN_AIR) * U_VOLUME) ** 2 + 0.001**2)
    assert twin_by(method, certified(basis), air).u_true_correction_mg == approx(wanted, rel=1e-3)


@pytest.mark.parametrize(
    ("method", "basis"), [("design", "true"), ("chain", "conventional"), ("aerostatic", "conventional")]
)
@pytest.mark.long
def test_a_reference_from_thin_air_covers_the_truth_and_no_more(method, basis):
    rng, errors, expanded = np.random.default_rng(3), [], []
    for _ in range(1000):
        standard = certified(basis, rng.normal(0, U_VOLUME), rng.normal(0, U_REST))
        found = twin_by(method, standard, 1.1, rng.normal(0, 0.002, 4))
        errors.append(found.true_correction_mg)
        expanded.append(found.coverage_factor * found.u_true_correction_mg)
    assert 0.93 <= covered(errors, expanded) <= 0.97


def test_monte_carlo_draws_mass_and_volume_together():
    twin = Weight(id="X", nominal_g=1000, volume_cm3=125, u_volume_cm3=0)
    weighings = Weighings.of([0.0], u_difference_mg=0.002, air_density_kg_m3=THIN_AIR)
    fit = fit_design([Comparison("X", "R")], weighings, [certified("true"), twin])
    lines = [line for line in fit.monte_carlo(20_000).results if line.id == "X"]
    assert [line.u_mg for line in lines] == approx([0.0201] * 2, rel=0.02)


def test_the_air_of_a_calibration_is_a_column_and_must_fit_the_uncertainties(write):
    header = "id,nominal_g,role,true_correction_mg,u_true_correction_mg,volume_cm3,u_volume_cm3"
    table = header + ",calibration_air_density_kg_m3\nR,1000,reference,0,{},125,0.2,0.95\n"
    assert read_weights(write("a.csv", table.format(0.2)))[0].calibration_air_density_kg_m3 == 0.95
    with pytest.raises(InputError, match=r"line 2.*0\.19 mg"):
        read_weights(write("b.csv", table.format(0.02)))


@pytest.mark.parametrize(
    ("density", "u", "verdict"),
    [
        (8000, 500, "not judged"),
        (8000, 33, "conforms"),
        (8000, 33.2, "not judged"),
        (8060, 5, "not judged"),
        (8070, 5, "does not conform"),
    ],
)
def test_a_density_must_be_within_its_limits_by_its_expanded_uncertainty(density, u, verdict):
    stated = reference(0.0, 0.02, "conventional", density_kg_m3=density, u_density_kg_m3=u)
    weight = Weight(id="R", nominal_g=1000, accuracy_class="E1", **stated)
    weighings = Weighings.of([0.0], u_difference_mg=0.002)
    fit = fit_design([Comparison("X", "R")], weighings, [weight, Weight(id="X", nominal_g=1000)])
    assert check_oiml(weight).verdict == fit.oiml[0].verdict == verdict
    assert check_oiml(replace(weight, conventional_correction_mg=1.0)).verdict == "does not conform"
