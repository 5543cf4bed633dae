"""Keeping results, accepting them, and the control of the process."""

import json
import lzma
from datetime import date, timedelta

import pytest
from pytest import approx

from aerostat.daemon.laboratory import Laboratory
from support.command import aerostat
from support.paths import ROOT

CHAIN = ("fit", "chain", "laboratory/job.toml")


def by_id(result):
    return {weight["id"]: weight for weight in result["weights"]}


def test_only_accepting_changes_a_weights_value(office):
    assert office.json(*CHAIN, "--dry-run")["number"] is None
    assert office.json("result", "list")["results"] == []
    result = office.json(*CHAIN)
    assert office.item("200g")["calibration"] is None
    office.accept(result["number"], "--only", "200g", "--due", "2028-01-01")
    calibration = office.item("200g")["calibration"]
    assert calibration["conventional_correction_mg"] == by_id(result)["200g"]["conventional_correction_mg"]
    assert (calibration["date"], calibration["due"]) == ("2026-11-03", "2028-01-01")
    assert office.item("500g")["calibration"] is None
    assert office("result", "accept", "last").is_refusal("already accepted for 200g")
    assert office("result", "accept", "last", "--only", "5g").is_refusal("no value for '5g'")
    assert office("result", "accept", "999").is_refusal("no result 999")
    assert office.json("verify")["results"] == 1


def test_accepted_weights_keep_their_covariance_as_references(office, write):
    chain = office.json(*CHAIN, "--estimates", "none")
    office.json("result", "accept", "last", "--reason", "Only the covariance is of interest")
    table = "id,role,nominal_g,density_kg_m3,expansion_ppm_per_K\nY,test,1000,7950,48\n"
    table += "".join(f"{name},reference,,,\n" for name in ("500g", "300g", "200g"))
    office.json("inventory", "import", write("roles.csv", table))
    rows = write(
        "rows.csv",
        "test,reference,difference_mg,u_difference_mg,air_density_kg_m3\nY,500g+300g+200g,0,1e-6,1.2\n",
    )
    found = by_id(office.json("fit", "design", rows, "--estimates", "none"))["Y"]
    pieces = [by_id(chain)[name] for name in ("500g", "300g", "200g")]
    assert found["conventional_correction_mg"] == approx(
        sum(w["conventional_correction_mg"] for w in pieces), abs=1e-5
    )
    # The sum was weighed like the kilogram, and is known as well. Independent pieces would give 0.017 mg.
    assert found["u_conventional_correction_mg"] == approx(
        by_id(chain)["1kg"]["u_conventional_correction_mg"], rel=0.01
    )


def test_a_result_out_of_control_is_kept_and_needs_a_reason(office):
    office.edit("laboratory/job.toml", "within_sd_mg = 0.008", "within_sd_mg = 0.001")
    outcome = office(*CHAIN)
    assert outcome.status == 0
    assert "OUT OF CONTROL" in outcome.out and "OUT OF CONTROL" in office("result", "list").out
    for reason in ([], ["--reason", " "]):
        assert office("result", "accept", "last", *reason).is_refusal("OUT OF CONTROL", "--reason")
    office.json("result", "accept", "last", "--reason", "Good enough for F1")
    assert "Reason: Good enough for F1" in office("result", "show").out


def test_an_older_result_cannot_replace_a_newer_value(office):
    june = office.json("fit", "chain", "laboratory/june.toml")["number"]
    office.json(*CHAIN)
    office.accept("last")
    current = office.json("inventory", "show", "1kg")["items"]
    assert (
        "later calibration stays the current value of 1kg"
        in office("result", "accept", june, "--reason", "x").err
    )
    assert office.json("inventory", "show", "1kg")["items"][0]["calibration"] == current[0]["calibration"]


def test_pooled_parameters_are_versioned_and_feed_the_next_fit(office):
    runs = [
        office.json("fit", "chain", f"laboratory/{month}.toml")
        for month in ("june", "july", "august", "june")
    ]
    assert office.json(*CHAIN, "--dry-run")["series"][0]["process"]["within_sd_mg"] == 0.012
    assert office("control", "update", "R1-R2").is_refusal("--reason")
    first = office.json("control", "update", "R1-R2", "--reason", "summer")
    variances = [run["series"][0]["observed_sd_mg"] ** 2 for run in runs[:3]]
    assert first["parameters"]["within_sd_mg"] == approx((sum(variances) / 3) ** 0.5)
    series = office.json(*CHAIN)["series"][0]
    assert (series["process"], series["parameters_version"]) == (first["parameters"], 1)

    second = office.json("control", "update", "R1-R2", "--reason", "autumn", "--since", "2026-08-01")
    chart = office.json("control", "chart", "R1-R2")
    assert (second["version"], len(second["results"])) == (2, 2)
    assert [point["parameters_version"] for point in chart["points"]] == [None, None, None, 1]
    assert [each["reason"] for each in chart["versions"]] == ["summer", "autumn"]
    assert office("control", "chart", "MC1").is_refusal("Several processes")
    assert office.json("verify")["ok"]


def test_a_failed_run_is_charted_but_not_pooled(office):
    office.edit("laboratory/august.toml", "check_mg = 0.677", "check_mg = 0.5")
    for month in ("june", "july", "august"):
        office.json("fit", "chain", f"laboratory/{month}.toml")
    assert "X" in next(
        line for line in office("control", "chart", "4-1").out.splitlines() if "2026-08" in line
    )
    update = ("control", "update", "4-1", "--reason", "r")
    assert [len(office.json(*update, *more)["results"]) for more in ([], ["--include-failed"])] == [2, 3]


def test_verify_recomputes_a_chain(office, monkeypatch):
    office.json(*CHAIN)
    monkeypatch.setattr("aerostat.evaluation.sheets.FORMULA_RELATIVE_U", {"cipm-2007": 0.01})
    outcome = office("verify", "--json")
    assert outcome.status == 1
    assert json.loads(outcome.out)["faults"]


def test_surveillance_uses_the_accepted_values_and_is_kept(office):
    office.json(*CHAIN)
    office.accept("last")
    found = office.json("check", "surveillance", "surveillance/comparisons.csv", "--sd", "8ug")
    assert [each["id"] for each in found["changed"]] == ["200g"]
    assert "200g has lost" in office("result", "show", found["number"]).out
    assert office("result", "accept", "last").is_refusal("gives no weight a value")
    assert [office.item(name)["suspect"] for name in ("200g", "300g")] == [True, False]
    assert "SUSPECT: 200g" in office("inventory", "list").err


@pytest.mark.parametrize(
    ("file", "old", "new", "phrases"),
    [
        (
            "chain/job.toml",
            'restraint = "500g+300g+200g"',
            'restraint = "500g"',
            ["line 21", "chain is broken"],
        ),
        ("chain/job.toml", '"4-1"', '"4-2"', ["line 7", "no design '4-2'"]),
        ("chain/job.toml", "within_sd_mg = 0.008", "within_sd = 0.008", ["line 32", "within_sd_mg"]),
        ("chain/job.toml", "[46, 47]", "[0.46, 0.47]", ["Write 46"]),
        ("chain/job.toml", "[1004.3, 1003.9]", "[100430, 100390]", ["kilograms", "pressure"]),
        ("chain/job.toml", '"s20"', '"s2"', ["'s2' is not among the weights"]),
        ("chain/job.toml", "decade.csv", "decad.csv", ["decad.csv", "cannot be read"]),
        ("chain/job.toml", "decade.csv", "kilograms.csv", ["incomplete", "11 comparisons"]),
        ("chain/kilograms.csv", "R1,R2", "R2,R1", ["Comparison 1 of the sheet", "R1 against R2"]),
        ("chain/kilograms.csv", ",reading_4", ",remark", ["row 1", "incomplete"]),
    ],
)
def test_a_bad_job_is_refused_by_name(office, file, old, new, phrases):
    office.edit(file, old, new)
    assert aerostat("fit", "chain", "chain/job.toml").is_refusal(*phrases)


def test_a_series_of_cycles_equals_its_differences(office, write):
    wanted = aerostat("fit", "chain", "chain/job.toml", "--json").json
    sheet = [
        line.split(",")[:2] for line in (office.folder / "chain/kilograms.csv").read_text().splitlines()[1:]
    ]
    rows = ["run,load,reading_mg"]
    for run, (loads, difference) in enumerate(zip(sheet, wanted["series"][0]["differences_mg"], strict=True)):
        for step, side in enumerate([1, 0, 0, 1] if run % 2 else [0, 1, 0, 1, 0]):
            rows.append(f"{run},{loads[side]},{0.01 * step + (1 - side) * difference / 0.99985:.9f}")
    write("chain/kilograms.csv", "\n".join(rows))
    office.edit("chain/job.toml", 'sensitivity_weight = "s20"', 'method = "cycles"')
    found = aerostat("fit", "chain", "chain/job.toml", "--json").json
    assert [w["true_correction_mg"] for w in found["weights"]] == approx(
        [w["true_correction_mg"] for w in wanted["weights"]]
    )


def test_a_withdrawn_result_leaves_the_inventory_and_the_chart(office):
    for month in ("june", "july"):
        office.json("fit", "chain", f"laboratory/{month}.toml")
        office.accept("last")
    assert office.json("result", "withdraw", "last", "--reason", "a typing slip")["ids"] == ["1kg"]
    assert office.item("1kg")["calibration"]["date"] == "2026-06-09"
    assert [each["state"] for each in office.json("inventory", "history", "1kg")["calibrations"]] == [
        "valid",
        "withdrawn",
    ]
    assert len(office.json("control", "chart", "R1-R2")["points"]) == 1
    assert "WITHDRAWN" in office("result", "list").out
    assert office("result", "accept", "last").is_refusal("is withdrawn")
    assert office("result", "withdraw", "last", "--reason", "again").is_refusal("already")


def test_a_reference_does_not_calibrate_itself_and_a_date_is_not_in_the_future(office):
    office.json(*CHAIN)
    assert office("result", "accept", "last", "--only", "R1").is_refusal("is a reference", "--reason")
    office.json("result", "accept", "last", "--only", "R1", "--only", "R2", "--reason", "pooled")
    office.edit("laboratory/job.toml", "check_mg = 0.677", "")
    assert office.json(*CHAIN)["series"][0]["check"]["t"] == approx(0, abs=0.01)
    office.edit("laboratory/job.toml", "2026-11-03", "2206-11-03")
    assert office(*CHAIN).is_refusal("in the future")
    office.edit("laboratory/job.toml", "2206-11-03", "2006-11-03")
    assert office(*CHAIN).is_refusal("R1 has no calibration on or before 2006-11-03")


def test_without_a_check_standard_the_jobs_deviation_between_runs_holds(office):
    for month in ("june", "july"):
        office.edit(f"laboratory/{month}.toml", 'check = "R1-R2"', "")
        office.edit(f"laboratory/{month}.toml", "check_mg = 0.677", "between_sd_mg = 0.2")
        office.json("fit", "chain", f"laboratory/{month}.toml")
    pooled = office.json("control", "update", "kilograms 1000g", "--reason", "r")["parameters"]
    process = office.json("fit", "chain", "laboratory/july.toml")["series"][0]["process"]
    assert (process["within_sd_mg"], process["between_sd_mg"]) == (pooled["within_sd_mg"], 0.2)
    assert office("control", "chart", "kilograms").status == 0


def test_a_table_that_overrides_the_inventory_is_pointed_out_and_its_volume_is_accepted(office):
    office.edit("chain/weights.csv", "1kg,1000,test,E2,,,7950,10", "1kg,1000,test,E2,,,7900,")
    result = office.json("fit", "chain", "chain/job.toml")
    assert "1kg is taken from the table, and its volume differs" in " ".join(result["warnings"])
    assert "the uncertainty of the volume or density of 1kg" in " ".join(result["assumptions"])
    office.accept("last")
    assert office.item("1kg")["density_kg_m3"] == 7900
    office.json("result", "withdraw", "last", "--reason", "wrong density")
    assert office.item("1kg")["density_kg_m3"] == 7950


def test_a_space_beside_a_loads_id_changes_nothing(office):
    wanted = aerostat("fit", "chain", "chain/job.toml", "--json").json
    office.edit("chain/job.toml", '"1kg"', '" 1kg"')
    assert aerostat("fit", "chain", "chain/job.toml", "--json").json["oiml"] == wanted["oiml"]


def test_a_chain_stored_with_averaged_sensitivities_stands_and_a_new_one_divides_by_deflections(office):
    """Commit 3fa9db4 wrote the fixture from this job. The two averages differ, as one deflection is large."""
    office.edit("chain/kilograms.csv", "18.765,19.789", "19.765,20.789")
    office.data = office.folder / "older"
    office.data.mkdir()
    packed = ROOT / "tests/fixtures/journal-1-sensitivities.db.xz"
    (office.data / "journal.db").write_bytes(lzma.decompress(packed.read_bytes()))
    stored = office.json("result", "show", 23)["result"]
    assert by_id(stored)["1kg"]["true_correction_mg"] == approx(1.3488264476, abs=1e-9)
    new = office.json(*CHAIN)
    # The mean of five deflections of 20 and one of 21, times the mean of their reciprocals, is 1.00033.
    before, after = (
        by_id(each)["R1"]["true_correction_mg"] - by_id(each)["R2"]["true_correction_mg"]
        for each in (stored, new)
    )
    assert before - after == approx(0.00033 * 1.03, rel=0.1)
    assert office("report", "--result", 23, "--output", "older.html").status == 0
    assert "1kg" in office.accept(23)["accepted"]
    verified = office.json("verify")
    assert verified["ok"] and verified["results"] == 2


def test_a_withdrawal_takes_its_volume_out_of_a_later_import_too(office, write):
    office.edit("chain/weights.csv", "1kg,1000,test,E2,,,7950,10", "1kg,1000,test,E2,,,7900,10")
    office.json("fit", "chain", "chain/job.toml")
    office.accept("last")
    office.json("inventory", "import", write("text.csv", "id,description\n1kg,Polished\n"))
    assert office.item("1kg")["density_kg_m3"] == 7900
    office.json("result", "withdraw", "last", "--reason", "wrong density")
    assert (office.item("1kg")["density_kg_m3"], office.item("1kg")["description"]) == (7950, "Polished")
    office.json("fit", "chain", "chain/job.toml")
    office.accept("last")
    assert office.item("1kg")["density_kg_m3"] == 7900
    assert office.json("verify")["ok"]


def test_a_value_without_a_date_is_taken_to_be_a_year_old(tmp_path, write):
    head = "id,role,nominal_g,density_kg_m3,true_correction_mg,u_true_correction_mg"
    laboratory = Laboratory(tmp_path / "lab")
    undated = write("undated.csv", f"{head}\nA,reference,1000,8000,0,0.01\n")
    laboratory.import_inventory(undated)
    year_ago = date.today() - timedelta(days=365)
    laboratory.import_inventory(write("dated.csv", f"{head},date\nB,reference,1000,8000,0,0.01,{year_ago}\n"))
    first, second = (each.u_true_correction_mg for each in laboratory.weights("AB"))
    assert first == approx(second, rel=0.01) and first > 0.012
    assert laboratory.import_inventory(undated)["calibrations"] == 0
