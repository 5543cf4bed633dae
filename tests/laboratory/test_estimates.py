"""Errors that nobody stated, as a laboratory with an inventory meets them."""

import pytest
from pytest import approx

from support.command import aerostat
from support.paths import EXAMPLES

ITEMS = "id,nominal_g,role,density_kg_m3,u_density_kg_m3,date,conventional_correction_mg,u_mg"


@pytest.fixture
def run(tmp_path):
    return lambda *words: aerostat(*words, "--data", tmp_path / "data", "--json")


@pytest.fixture
def enter(run, write):
    return lambda *rows, header=ITEMS: run("inventory", "import", write("i.csv", "\n".join([header, *rows])))


@pytest.fixture
def weigh(run, write):
    def weigh(pairs, *options, difference_mg=0.1, air=1.2):
        errors = (0, 0.001, -0.001, 0.0005)
        rows = [f"{pair},{difference_mg + error:.4f},0.001,{air}" for pair in pairs for error in errors]
        table = "\n".join(["test,reference,difference_mg,u_difference_mg,air_density_kg_m3", *rows])
        return run("fit", "design", write("c.csv", table), *options).json

    return weigh


def u_of(result, name="T"):
    return next(each["u_conventional_correction_mg"] for each in result["weights"] if each["id"] == name)


def test_references_on_opposite_pans_do_not_cancel(enter, weigh):
    enter(
        "A,1000,reference,8000,1,2026-01-01,0,0.05",
        "B,500,reference,8000,1,2026-01-01,0,0.05",
        "T,500,test,8000,1,,,",
    )
    assert u_of(weigh(["T+B,A"], "--date", "2026-01-02")) > 0.0707


def test_a_table_that_repeats_the_inventory_keeps_its_drift(enter, weigh, write, run):
    enter(
        "R,1000,reference,8000,1,2010-01-01,0,0.01",
        "R,1000,reference,8000,1,2017-01-01,0.07,0.01",
        "T,1000,test,8002,1,,,",
    )
    table = write("w.csv", f"{ITEMS}\nR,1000,reference,8000,1,,0.07,0.01\nT,1000,test,8002,1,,,")
    day = "--date", "2026-01-01"
    assert u_of(weigh(["T,R"], *day, "--weights", table)) == approx(u_of(weigh(["T,R"], *day)), rel=0.01)
    assert enter("R,2017-01-01,200", header="id,date,u_drift_ug").status == 0
    assert u_of(weigh(["T,R"], *day)) == approx(0.2, rel=0.01)


def test_own_references_share_the_corrected_drift_of_their_parent(enter, weigh, run):
    history = [f"R,1000,reference,8000,1,{2010 + 5 * step}-01-01,{step / 10},0.05,yes" for step in range(4)]
    enter(*history, *(f"{name},1000,test,8001,1,,,," for name in "ABCT"), header=f"{ITEMS},correct_drift")
    for name in "ABC":
        straight = weigh([f"{name},R"], "--date", "2026-01-10")
        run("result", "accept", "last")
    enter(*(f"{name},reference" for name in "ABC"), header="id,role")
    assert u_of(weigh(["T,A", "T,B", "T,C"], "--date", "2026-01-11")) > 0.99 * u_of(straight, "C")


@pytest.mark.parametrize("u_density", ["124", ""])
def test_an_uncertain_density_does_not_hide_a_change_in_the_same_air(enter, weigh, run, u_density):
    enter("R,1000,reference,8000,1,2026-01-01,0,0.05", f"T,1000,test,7950,{u_density},,,")
    weigh(["T,R"], "--date", "2026-01-10", air=0.94)
    run("result", "accept", "last")
    again = weigh(["T,R"], "--date", "2026-01-11", difference_mg=0.6, air=0.94)
    assert any("En" in each for each in again["warnings"])


def test_an_older_certificate_is_compared_with_the_next_one(enter):
    enter("R,1000,reference,8000,1,2023-01-01,0.5,0.01")
    assert any("En" in each for each in enter("R,1000,reference,8000,1,2018-01-01,0,0.01").json["warnings"])


def test_rows_that_agree_to_the_last_digit_have_an_uncertainty(write):
    weights = write("w.csv", f"{ITEMS}\nR,1,reference,8000,1,,0,0\nT,1,test,8000,1,,,")
    rows = write("c.csv", "test,reference,difference_mg\n" + "T,R,0.01\n" * 3)
    assert u_of(aerostat("fit", "design", rows, "--weights", weights, "--json").json) > 0.002


def test_an_aerostatic_fit_from_files_is_kept_accepted_and_verified(run, enter):
    enter("Other,1,test,8000,1,,,")
    folder = EXAMPLES / "aerostatic"
    command = "fit", "aerostatic", folder / "groups.csv", "--weights", folder / "weights.csv"
    kept = run(*command).json
    assert kept["weights"] == aerostat(*command, "--json").json["weights"]
    assert run("result", "accept", kept["number"], "--reason", "A test").json["accepted"] == ["T1"]
    assert run("inventory", "list").json["items"][-1]["volume_cm3"] == approx(
        kept["weights"][1]["volume_cm3"]
    )
    assert run("verify").json["faults"] == []


def test_an_aerostatic_fit_finds_a_change_that_the_references_uncertainty_would_hide(
    enter, weigh, run, write
):
    enter("R,1000,reference,8000,0.01,2026-01-01,0,0.05", "T,1000,test,8000,0.01,,,")
    weigh(["T,R"], "--date", "2026-01-10")
    run("result", "accept", "last")
    rows = [f"T,R,{0.16 + 0.0005 * (-1) ** (row // 2)},0.001,{1.1 + row % 2 / 5}" for row in range(12)]
    table = write(
        "g.csv", "\n".join(["test,reference,difference_mg,u_difference_mg,air_density_kg_m3", *rows])
    )
    found = run("fit", "aerostatic", table, "--date", "2026-01-11").json
    assert found["certified"]["u_correction_mg"] > 0.05 and found["certified"]["en"] > 2
