"""The Mass Code, MARS and MSL. The validation page compares the values with those programs' own."""

import datetime
import json
import subprocess

import openpyxl
import pytest
from openpyxl.cell.rich_text import CellRichText, TextBlock
from openpyxl.cell.text import InlineFont
from pytest import approx

from aerostat import Laboratory
from support.command import AEROSTAT, aerostat
from support.paths import EXAMPLES, outside

OURS = (EXAMPLES / "moving/mass-code.txt").read_text()


def sample(name):
    return outside(f"cases/masscode-input/{name}.txt")


def masses(outcome):
    return {each["id"]: each["true_correction_mg"] for each in outcome.json["weights"]}


@pytest.mark.parametrize("name", ["pounds", "kilograms", "mars"])
def test_the_written_job_gives_the_same_result_and_it_can_go_on_record(tmp_path, name):
    first = aerostat("fit", "chain", sample(name), "--write-job", tmp_path / "job", "--json").json
    second = aerostat("fit", "chain", tmp_path / "job/job.toml", "--json").json
    assert (second["series"], second["weights"]) == (first["series"], first["weights"])
    (table := tmp_path / "i.csv").write_text("id,kind\nP,sensor\n")
    Laboratory(data := tmp_path / "lab").import_inventory(table)
    assert (
        aerostat("fit", "chain", sample(name), "--data", data).status
        == aerostat("verify", "--data", data).status
        == 0
    )


def test_a_name_that_repeats_is_another_weight_in_each_series():
    result = aerostat("fit", "chain", sample("pounds"), "--json")
    found = masses(result)
    assert [name for name in found if "PSum" in name] == ["PSum", *(f"PSum (series {n})" for n in (2, 3, 4))]
    assert found["P0.05lb"] + found["P0.03lb"] + found["P0.02lb"] == approx(
        found["PSum (series 2)"], abs=1e-9
    )


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("3 1 0 0\n", "2 1 0 0\n", "line 9: the weighing method 2"),
        ("3 1 0 0\n", "3 0 0 0\n", "the second flag is 0"),
        ("3 3 31 0", "3 3 31 1", "linear combinations"),
        ("3 3 31 0", "3 4 31 0", "line 17"),
        ("0 0.025 20", "0.01 0.025 20", "type A"),
        ("0 0.025 20", "0 0.025 23", "reference temperature is 23"),
        (" -0.262", "", "C1kg is in the check standard"),
        ("0.08 0.00 20.01 20.09\n", "", "should have the readings"),
        ("STOP\n", f"STOP\n{OURS}", "more series after STOP"),
        ("STOP\n", "", "ends before STOP"),
        ("03 04 26", "14 04 26", "month first"),
        ("752.0 753.2", "7520 7532", "line 9: Series 1"),
        ("752.0 753.2", "1002.6 1004.2", "looks like hPa"),
    ],
)
def test_what_the_samples_do_not_explain_is_refused_by_name(write, old, new, words):
    assert aerostat("fit", "chain", write("in.txt", OURS.replace(old, new, 1))).is_refusal(words)


def test_numbers_as_fortran_writes_them(write):
    fortran = OURS.replace("0.000048", "4.8D-5").replace("-200000", "-200000.")
    found = [
        aerostat("fit", "chain", write("in.txt", text), "--json").json["weights"] for text in (OURS, fortran)
    ]
    assert found[0] == found[1]


def test_both_programs_give_one_result_for_one_double_substitution(write):
    """With the corrections of the air in the other order, and of the other sign."""
    lines = OURS.split("\n")
    tagged = {
        "Position": lines[13:16],
        "Design": lines[20:23],
        "Balance-Reading": lines[23:26],
        "Environmentals": ["20.2 752.6 46.5"] * 3,
    }
    once = (
        "Date 03 04 2026,Grams 1,Direct-Readings 0,Restraint 1 0 0,Check-Standard 0 1 0,Pass-Down 0 0 "
        "0,Sigma-w 0.012,Sigma-b 0.008,sw-Mass 20.004,sw-Density 2.70324,sw-CCE 0.000069,Env-Corrections "
        "0.02 -0.1 -0.5"
    )
    text = "<Unc-Restraint> 0.025\n@SERIES\n" + "".join(
        "<{}> {}\n".format(*each.split(" ", 1)) for each in once.split(",")
    )
    text += "".join(f"<{tag}> {row}\n" for tag, rows in tagged.items() for row in rows)
    level = masses(aerostat("fit", "chain", write("mars.txt", text), "--json"))
    assert level == approx(
        masses(aerostat("fit", "chain", write("in.txt", OURS, "utf-16"), "--json")), abs=1e-6
    )

    heights = "<Gravity-Grad> 3e-6\n<Gravity-Local> 9.8\n<Height> 0.02\n<Height> 0.02\n<Height> 0.03\n"
    raised = masses(aerostat("fit", "chain", write("mars.txt", text + heights), "--json"))
    assert raised["X1kg"] - level["X1kg"] == approx(1e6 * 0.01 * 3e-6 / 9.8, rel=0.001)
    assert aerostat("fit", "chain", write("mars.txt", text + "<Sigma-t> 1")).is_refusal(
        "Did you mean 'Sigma-"
    )


def test_msls_runs_are_used_as_its_own_analysis_says(write):
    several = outside("data/msl/BuildUp_50kg_20000.json")
    assert aerostat("fit", "cycles", several).is_refusal("has 4 comparisons", "#1")
    assert aerostat("fit", "cycles", f"{several}#2", "--json").json["drift_order"] == 2

    excluded = outside("data/msl/CircWeighData_1000.json").read_text()
    assert "EVERY run is marked" in aerostat("fit", "cycles", write("w.json", excluded)).err
    found = aerostat(
        "fit", "cycles", write("w.json", excluded.replace('ude": true', 'ude": false', 2)), "--json"
    ).json
    assert [run["run"] for run in found["runs"]] == ["1", "2"] and "run 3 is marked" in " ".join(
        found["warnings"]
    )

    text = outside("cases/msl-weighing/weighing.json").read_text()
    even, timed = (
        aerostat(
            "fit",
            "cycles",
            write("w.json", text.replace('times": false', f'times": {json.dumps(each)}')),
            "--json",
        ).json
        for each in (False, True)
    )
    assert (
        1e-5 < abs(even["differences"][0]["difference_mg"] - timed["differences"][0]["difference_mg"]) < 1e-3
    )
    assert aerostat("fit", "cycles", write("w.json", text.replace('"Unit": "g"', '"Unit": "ct"'))).is_refusal(
        "'ct'"
    )


def test_msls_workbook_of_references(tmp_path):
    """No real one was at hand. This has the layout that MSL's program reads."""
    book = openpyxl.Workbook()
    u, drift = (
        CellRichText(f"{name} (", TextBlock(InlineFont(rFont="Symbol"), "m"), "g)")
        for name in ("u_cal", "u_drift")
    )
    for title, suffix in (("SET A", "MA"), ("SET B", "MB")):
        sheet = book.create_sheet(title)
        sheet.append(["Set", title, "Identifier", f"{suffix} ", "Calibrated", datetime.date(2026, 1, 5)])
        sheet.append([])
        sheet.append(["Shape/Mark", "Nominal", "ID", "Mass (g)", u, "n", "Density", "u_dens", drift])
        sheet.append(["Knob", "10k", None, 10000.0012, 300, 12, 8000, 2, 400])
        sheet.append(["Wire", 0.2, "d", 0.1999987, 0.3, 12, 7950, 70, 0.4])
    book.save(path := tmp_path / "massref.xlsx")
    done = aerostat("inventory", "import", path, "--data", tmp_path / "lab", "--json").json
    assert done["items"] == 4 and "taken as conventional masses" in " ".join(done["warnings"])
    assert [
        (
            each.nominal_g,
            each.conventional_correction_mg,
            each.u_conventional_correction_mg,
            each.density_kg_m3,
        )
        for each in Laboratory(tmp_path / "lab").weights(["10KMA", "0.2dMB"])
    ] == [approx((10000, 1.2, 0.5, 8000)), approx((0.2, -0.0013, 0.0005, 7950))]
    book["SET A"]["G4"] = 21_500
    book.save(path)
    assert aerostat("inventory", "import", path, "--data", tmp_path / "lab").is_refusal("True mass (g)")
    book["SET A"]["E3"] = "u_cal (mg)"
    book.save(path)
    assert aerostat("inventory", "import", path, "--data", tmp_path / "lab").is_refusal("write ug")


def test_an_input_from_a_pipe_is_both_written_and_calculated(tmp_path):
    done = subprocess.run(
        [*AEROSTAT, "fit", "chain", "-", "--write-job", tmp_path / "job", "--json"],
        input=(EXAMPLES / "moving/mass-code.txt").read_bytes(),
        capture_output=True,
        check=True,
    )
    again = aerostat("fit", "chain", tmp_path / "job/job.toml", "--json").json
    assert json.loads(done.stdout)["weights"] == again["weights"]
