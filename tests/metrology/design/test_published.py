"""What other people's examples show beyond their printed values, which are in tests/published."""

import numpy as np
import pytest
from pytest import approx

from aerostat import Comparison, Weighings
from aerostat.metrology.oiml import maximum_permissible_error_mg
from published import oiml, taipe
from published.examples import fit_example
from published.leahy_fits import fits_of, in_leahys_terms, leahy_fit
from support.as_stated import fit_design
from support.designs import reference, true_masses, weights_of
from support.paths import outside_json


@pytest.mark.parametrize(("example", "at_least"), [("example1", 26), ("example3", 3)])
def test_every_fit_of_leahy(example, at_least):
    """Against the values recomputed from the thesis's inputs."""
    data = outside_json(f"data/leahy/{example}.json")
    cases = [case for case in data["cases"] if case["options"]["estimator"] != "none"]
    assert len(cases) >= at_least
    for case in cases:
        estimator, recomputed = case["options"]["estimator"], case["recomputed"]
        for fit in fits_of(data, case):
            for key, ours in in_leahys_terms(fit).items():
                if key in recomputed:
                    assert np.array(ours) == approx(np.array(recomputed[key]), abs=2e-5, rel=1e-7), (
                        case["id"],
                        key,
                    )
            if case["id"] == "map_identity_covariance":
                from_formulas = np.array(case["published"]["covariance_ug2"]["values"], dtype=float)
                assert np.nanmax(np.abs(1e6 * fit.covariance_mg2 - from_formulas)) <= 2e-5
            assert fit.dof == recomputed["dof"]
            if estimator != "map_exact_data_limit":
                assert fit.chi_squared == approx(recomputed["chi2"], rel=1e-6), case["id"]
            if "covariance_data_part_ug2" in recomputed:
                data_part = [1e6 * each.u_data_mg**2 for each in fit.variance_parts]
                assert data_part == approx(np.diag(recomputed["covariance_data_part_ug2"]), abs=1e-6)


def test_the_weighing_equation_and_its_covariance_in_leahy():
    for example in ("example1", "example3"):
        data = outside_json(f"data/leahy/{example}.json")
        cases = {case["id"]: case["recomputed"] for case in data["cases"]}
        fit = leahy_fit(data["inputs"], {"raw": True}, "bayes")
        fitted = np.array(data["inputs"]["design_matrix"]) @ true_masses(fit)
        corrected = fitted + [row.residual_mg for row in fit.comparisons]
        assert 1e3 * corrected == approx(cases["weighing_equation"]["mass_difference_ug"], abs=1e-5)
    assert [1e6 * row.u_mg**2 for row in fit.comparisons] == approx(
        np.diag(cases["input_covariance"]["input_covariance_ug2"])
    )


def test_the_kilograms_of_taipe_need_the_missing_variance():
    without = fit_example("inacal-kilograms", between="none")
    assert abs(without.weight("W2").true_correction_mg - float(taipe.CORRECTIONS_MG[-1])) > 0.002
    assert abs(fit_example("inacal-kilograms").checks[0].en) < 0.1


def test_the_multiples_of_valcu_and_boiciuc():
    fit = fit_example("inm-multiples")
    assert (fit.basis, fit.dof, fit.chi_squared) == ("conventional", 7, None)


def test_a_kilogram_reads_7_mg_less_against_brass():
    """Jaeger and Davis 1984, equations 14 and 15."""
    weights = weights_of({"R": 1000, "T": 1000}, R=reference(basis="conventional"))
    fit = fit_design([Comparison("T", "R")], Weighings.of([0.0], u_difference_mg=0.01), weights)
    assert fit.weight("T").brass_correction_mg == approx(1e6 * (0.99985 / 0.9998569886 - 1), abs=1e-4)


def test_oiml_r111_has_no_tolerance_where_its_table_is_empty():
    empty = [(name, nominal_mg) for name, nominal_mg, cell in oiml.cells() if not cell]
    assert {maximum_permissible_error_mg(*each) for each in empty} == {None}
