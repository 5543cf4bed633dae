import math

import pytest
from pytest import approx

from aerostat import Laboratory
from support.command import aerostat

HEADING = "id,kind,nominal_g,role,date,due,adjusted,true_correction_mg,u_true_correction_mg\n"


def test_a_table_can_be_imported_again_as_it_grows(office, write):
    assert office.json("inventory", "import", "laboratory/inventory.csv")["calibrations"] == 0
    office.json("inventory", "import", write("more.csv", HEADING + "R2,,,,2026-09-01,,,-0.25,0.02\n"))
    assert [each["date"] for each in office.json("inventory", "history", "R2")["calibrations"]] == [
        "2026-02-02",
        "2026-09-01",
    ]
    item = office.item("R2")
    assert (item["density_kg_m3"], item["calibration"]["true_correction_mg"]) == (7990, -0.25)
    assert len(office.json("inventory", "show", "17")["items"]) == 6


@pytest.mark.parametrize(
    ("row", "phrase"),
    [
        ("R1,,500,,,,,,", "nominal mass 1000 g in the inventory and 500 g here"),
        ("N,,,,,,,,", "needs a nominal mass"),
        ("N,scale,,,,,,,", "kind"),
        ("N,sensor,,barometre,,,,,", "barometer"),
        ("R1,,,,,,,0.4,0.02", "date"),
        ("R1,,,,2026-05-01,2025-05-01,,0.4,0.02", "before it was calibrated"),
        ("R1,,,,2026-05-01,,,0.4,", "no u_true_correction_mg"),
        ("R1,,,,2026-13-01,,,0.4,0.02", "2026-13-01"),
        ("R1,,,,2206-05-01,,,0.4,0.02", "in the future"),
        ("BARO,,,,2026-05-01,,,0.4,0.02", "no mass correction"),
        ("R1,,,,2026-05-01,,perhaps,0.4,0.02", "Write yes"),
    ],
)
def test_a_bad_row_is_named_and_nothing_is_imported(office, write, row, phrase):
    before = office.json("inventory", "list")
    table = write("bad.csv", f"{HEADING}good,,5,,,,,,\n{row}\n")
    assert office("inventory", "import", table).is_refusal("bad.csv, line 3", phrase)
    assert office.json("inventory", "list") == before


@pytest.mark.parametrize(
    ("figures", "phrase"),
    [
        ("0.052,0.025", ""),
        ("0.52,0.025", "beyond the 0.16 mg"),
        ("0.000052,0.000025", "no laboratory reaches"),
    ],
)
def test_a_slipped_decimal_in_a_reference_is_questioned(office, write, figures, phrase):
    heading = "id,role,nominal_g,class,date,conventional_correction_mg,u_conventional_correction_mg\n"
    table = write("new.csv", f"{heading}N,reference,100,E2,2026-06-01,{figures}\n")
    told = " ".join(office.json("inventory", "import", table)["warnings"])
    assert phrase in told and bool(told) == bool(phrase)


def test_drift_enters_the_uncertainty_until_the_weight_is_adjusted(office, write):
    drift = office.item("R1")["drift"]
    assert drift["rate_mg_per_year"] == approx(0.0044, abs=1e-4)
    (weight,) = Laboratory(office.data).weights(["R1"])
    assert weight.u_true_correction_mg == approx(math.hypot(0.025, drift["u_drift_mg"]))
    office.json("inventory", "import", write("new.csv", HEADING + "R1,,,,2026-09-01,,yes,0.1,0.02\n"))
    assert office.item("R1")["drift"] is None


def test_a_job_sees_the_inventory_as_it_was_on_its_date(office, write):
    before = office.json("fit", "chain", "laboratory/june.toml")
    office.json("inventory", "import", write("new.csv", HEADING + "R1,,,,2026-09-01,2026-10-01,,0.1,0.02\n"))
    assert office.json("fit", "chain", "laboratory/june.toml")["weights"] == before["weights"]
    assert "the reference R1 was due" in office.json("fit", "chain", "laboratory/job.toml")["flags"][0]


def test_a_mistyped_folder_gets_no_journal(office):
    assert aerostat("result", "accept", "last", "--data", "dta").status != 0
    assert not (office.folder / "dta").exists()
    assert office("inventory", "show", "r1").is_refusal("R1")


def test_a_correction_keeps_the_rest_names_what_rests_on_it_and_can_be_withdrawn(office, write):
    number = office.json("fit", "chain", "laboratory/june.toml")["number"]
    office.json("result", "accept", number)
    warnings = office.json(
        "inventory", "import", write("new.csv", HEADING + "R2,,,,2026-02-02,,,-262,0.025\n")
    )["warnings"]
    assert "Check the unit" in warnings[1]
    assert f"Result {number} no longer stands. CHANGED: R2 was taken as" in warnings[2]
    assert office.item("R2")["calibration"]["due"] == "2031-02-02"
    assert [each["state"] for each in office.json("inventory", "history", "R2")["calibrations"]] == [
        "replaced",
        "valid",
    ]
    office.json("inventory", "withdraw", "R2", "2026-02-02", "--reason", "µg for mg")
    assert office.item("R2")["calibration"]["true_correction_mg"] == -0.262
