"""Groups that compare any two of the weights."""

from itertools import combinations

import numpy as np
import pytest
from pytest import approx

from aerostat import InputError, Weighings, Weight, read_groups, read_weights
from support.as_stated import AS_STATED, fit_aerostatic
from support.command import aerostat
from support.paths import outside

REFERENCE = Weight(
    id="R",
    nominal_g=1000,
    role="reference",
    true_correction_mg=0.6,
    u_true_correction_mg=0.0,
    volume_cm3=125.4,
    u_volume_cm3=0.0,
)
TRUTH = {"R": (0.6, 125.4), "A": (-0.2, 124.8), "B": (0.5, 126.1)}
TESTS = [Weight(id=name, nominal_g=1000) for name in "AB"]
ALL = [(test, other, density) for density in (1.05, 1.18, 1.3) for other, test in combinations(TRUTH, 2)]
U_MG = 0.001


def differences(rows):
    apparent = [[TRUTH[name][0] - row[2] * TRUTH[name][1] for name in row[:2]] for row in rows]
    return np.array([test - other for test, other in apparent])


def fit(rows, errors_mg=0.0):
    tests, others, densities = zip(*rows, strict=True)
    groups = Weighings.of(differences(rows) + errors_mg, u_difference_mg=U_MG, air_density_kg_m3=densities)
    return fit_aerostatic(
        groups, reference=REFERENCE, test=TESTS, test_ids=tests, reference_ids=others, between="none"
    )


def test_values_and_covariance_are_those_of_the_normal_equations():
    errors = np.random.default_rng(1).normal(0, U_MG, len(ALL))
    signs = np.array([[(test == name) - (other == name) for name in "AB"] for test, other, _ in ALL])
    design = np.hstack([signs, -signs * np.array([row[2] for row in ALL])[:, None]])
    inverse = np.linalg.inv(design.T @ design)
    expected = inverse @ design.T @ (differences(ALL) + errors) + np.repeat(TRUTH["R"], 2)
    joint = fit(ALL, errors).posterior
    unknown = [1, 2, 4, 5]
    assert np.array(joint["values"])[unknown] == approx(expected, abs=1e-9)
    assert np.array(joint["covariance"])[np.ix_(unknown, unknown)] == approx(U_MG**2 * inverse, rel=1e-6)


def test_a_weight_can_be_tied_to_the_reference_through_another_and_either_way_round():
    rows = [(*pair, density) for density in (1.05, 1.3, 1.18) for pair in (("R", "A"), ("B", "A"))]
    assert [each.volume_cm3 for each in fit(rows).weights] == approx([125.4, 124.8, 126.1], abs=1e-9)


@pytest.mark.parametrize(
    ("rows", "phrase"),
    [
        ([row for row in ALL if row[1] == "A" or row[2] == 1.05], "do not link A, B to the reference"),
        ([row for row in ALL if row[1] == "A"], "'R' is in no group"),
        ([*ALL, ("A", "A", 1.2)], "compared with itself"),
    ],
)
def test_groups_that_leave_a_weight_loose_are_refused(rows, phrase):
    with pytest.raises(InputError, match=phrase):
        fit(rows)


def test_three_kilograms_of_the_czech_metrology_institute():
    """The values are from an independent weighted fit of the same data."""
    groups, weights = (outside(f"cases/aerostatic-all-pairs/{name}.csv") for name in ("groups", "weights"))
    result = aerostat(
        "fit", "aerostatic", groups, "--weights", weights, "--between", "none", *AS_STATED, "--json"
    ).json
    found = [each[key] for each in result["weights"][1:] for key in ("true_correction_mg", "volume_cm3")]
    assert found == approx([-0.2323, 124.7678, 0.54, 125.4325], abs=4e-4)
    assert result["chi_squared"] == approx(5.03, abs=0.01)
    assert [each["reference"] for each in result["groups"][:3]] == ["R", "R", "M1"]
    reference, *tests = read_weights(weights)
    same = fit_aerostatic(read_groups(groups), reference=reference, test=tests, between="none")
    assert same.volume_difference_cm3 == result["volume_difference_cm3"]


def test_a_table_that_compares_the_other_way_round_is_not_misread(write):
    weights = write(
        "w.csv",
        "id,nominal_g,role,true_correction_mg,u_true_correction_mg,volume_cm3,u_volume_cm3\n"
        "R,1000,reference,0.6,0.01,125.4,0.001\nA,1000,test,,,,\nR2,1000,reference,0.1,0.01,125,0.001\n",
    )
    rows = [("R", "A", density) for density in (1.05, 1.18, 1.3)]
    lines = "".join(
        f"R,A,{value},0.001,{row[2]}\n" for row, value in zip(rows, differences(rows), strict=True)
    )
    groups = write("g.csv", f"test,reference,difference_mg,u_difference_mg,air_density_kg_m3\n{lines}")
    command = ("fit", "aerostatic", groups, "--weights", weights)
    assert aerostat(*command, "--json").json["weights"][1]["volume_cm3"] == approx(124.8)
    assert aerostat(*command, "--reference", "R2").is_refusal("'R2' is in no group")


@pytest.fixture
def fit_table(write):
    def fit_table(header, ids="RAB", cells=lambda number, test, other: f"{test},{other}"):
        name = dict(zip("RAB", ids, strict=True))
        weights = write(
            "w.csv",
            "id,nominal_g,role,true_correction_mg,u_true_correction_mg,volume_cm3,u_volume_cm3\n"
            f"{ids[0]},1000,reference,0.6,0.01,125.4,0.001\n{ids[1]},1000,test,,,,\n{ids[2]},1000,test,,,,\n",
        )
        lines = "".join(
            f"{cells(number, name[test], name[other])},{value},0.001,{density}\n"
            for number, ((test, other, density), value) in enumerate(zip(ALL, differences(ALL), strict=True))
        )
        groups = write("g.csv", f"{header},difference_mg,u_difference_mg,air_density_kg_m3\n{lines}")
        return aerostat("fit", "aerostatic", groups, "--weights", weights, "--json")

    return fit_table


@pytest.mark.parametrize("heading", ["Ref", "Ref.", "standard"])
def test_the_reference_column_is_known_by_its_other_names(fit_table, heading):
    found = fit_table(f"test,{heading}").json["weights"]
    assert [each["true_correction_mg"] for each in found] == approx([0.6, -0.2, 0.5])


@pytest.mark.parametrize("ids", ["RAB", "123"])
@pytest.mark.parametrize(("heading", "shown"), [("against", "'against'"), ("", "2 (no heading)")])
def test_an_unused_column_of_several_weights_is_refused(fit_table, heading, shown, ids):
    outcome = fit_table(f"test,{heading}", ids)
    assert outcome.is_refusal(f"line 4, column {shown}", f"({ids[0]}, {ids[1]})", "name it test or reference")


def test_a_count_of_the_groups_is_not_taken_for_weights(fit_table):
    assert fit_table("group,test,reference", "123", lambda *cells: ",".join(map(str, cells))).status == 0
