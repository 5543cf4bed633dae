"""Reports, certificates and exports of runs on the simulated rig."""

import json
import shlex

import pytest
from pytest import approx

from aerostat import Laboratory
from support.certificates import Office
from support.command import aerostat
from support.documents import Certificate, Report, csv_rows, sheets
from support.lab import design, technician
from support.paths import EXAMPLES

NEAR = {"pressures_Pa": (97_000, 100_000, 104_000)}
DETAILS = ("--details", EXAMPLES / "details.toml")


def written(lab, command, name, *more):
    outcome = aerostat(
        command, "last", "--output", path := lab.rig.folder / name, *more, "--data", lab.data, "--json"
    )
    assert outcome.json["warnings"][0].startswith("SIMULATED")
    return path, outcome.json


def assert_refitted_alike(lab, result):
    for name in ("export", "export.xlsx"):
        again = aerostat(*shlex.split(written(lab, "export", name)[1]["refit"])[1:], "--json").json
        assert again["warnings"][0].startswith("SIMULATED")
        assert again["chi_squared"] == approx(result["chi_squared"], rel=1e-9)
        for found, expected in zip(again["weights"], result["weights"], strict=True):
            assert found == {
                key: approx(value, rel=1e-8) if isinstance(value, float) else value
                for key, value in expected.items()
            }


def assert_certified_with_its_volume(lab, run):
    """And the customer can take the certificate in as that of a reference."""
    (office := Office(lab.rig.folder)).data = lab.data
    number, found = run["result_record"]["seq"], run["result"]["weights"][-1]
    (table := office.folder / "t.csv").write_text(f"id,role,nominal_g\n{found['id']},test,1000\n")
    office.set_up(), office.run("inventory", "import", table)
    assert office.run("result", "accept", number, "--reason", "For a trial").status == 0
    name, pdf = office.issue("--result", number, "--customer", "Acme", "--address", "Here")
    assert not pdf.lacks("One weight of 1 kg", "measured", "Volume, density and true mass")
    pdf.dcc.validate()
    (customer := Laboratory(office.folder / "customer")).import_inventory(pdf.path.with_suffix(".xml"))
    (weight,) = customer.weights([found["id"]])
    assert (weight.role, weight.volume_cm3) == (
        "reference",
        approx(found["volume_cm3"], abs=0.2 * found["u_volume_cm3"]),
    )
    assert weight.stated_true_correction_mg == approx(found["true_correction_mg"], abs=0.01)
    assert customer.history(found["id"])["calibrations"][0]["certificate"] == f"SIMULATED {name}"


@pytest.mark.parametrize(("rig", "drift"), [("pair", False), ("kilograms", True)], indirect=["rig"])
async def test_an_aerostatic_run_with_an_exclusion(lab, drift):
    async with lab.daemon():
        await lab.start(**NEAR, sweeps=1 + drift, mass_drift=drift)
        await lab.until_idle()
        await lab.ask("run.exclude", group=2, reason="=<door>")
        run = await lab.ask("run.show")
    report = Report(written(lab, "report", "a.html", *DETAILS)[0])
    expected = [
        "SIMULATED: no real",
        "tester =<door>",
        run["result_record"]["hash"],
        "SIM00330P",
        "Air pressure (hPa)",
    ]
    assert report.lacks(*expected) == [] and "Humidity (%)" in report.figure_texts
    assert_refitted_alike(lab, run["result"])
    readings = csv_rows(lab.rig.folder / "export/readings.csv")
    assert readings[0][0].startswith("# SIMULATED")
    assert [row[-2].removeprefix("'") for row in readings[2:]] == [
        each.content.digits for each in lab.records("reading")
    ]
    assert (
        "2" not in {row[3] for row in readings[2:]}
        and len(sheets(lab.rig.folder / "export.xlsx")["climate"]) > 100
    )
    document = json.loads(written(lab, "export", "a.json")[0].read_text())
    assert document["result"] == run["result"] and len(document["readings"]) == run["readings"]
    certificate = Certificate(written(lab, "report", "a.dcc", "--format", "dcc", *DETAILS)[0])
    assert certificate.identifier == "SIMULATED EXAMPLE-0001" and "Group 2: =<door>" in certificate.text
    kelvin = [
        float(each.text)
        for each in certificate.all("dcc:influenceCondition[@refType='basic_temperature']//si:value")
    ]
    assert kelvin == approx([293.15] * 2 * len(certificate.all("dcc:measurementResult")), abs=0.5)
    certificate.validate()
    if not drift:
        assert_certified_with_its_volume(lab, run)


@pytest.mark.parametrize("rig", ["kilograms"], indirect=True)
async def test_a_design(lab):
    async with lab.daemon():
        await lab.start(**design(lab, groups=2))
        run = await lab.until_idle()
    assert_refitted_alike(lab, run["result"])
    book, again = lab.rig.folder / "export.xlsx", lab.rig.folder / "again.html"
    aerostat("inventory", "import", EXAMPLES / "laboratory/inventory.csv", "--data", lab.rig.folder / "other")
    outcome = aerostat(
        "fit", "design", book, "--weights", book, "--report", again, "--data", lab.rig.folder / "other"
    )
    assert outcome.status == 0, outcome.err
    assert Report(again).text.count("SIMULATED: no real") == 1
    assert aerostat("result", "show", "last", "--data", lab.rig.folder / "other", "--json").json["simulated"]
    report = Report(written(lab, "report", "a.html")[0])
    assert report.lacks("Check weight C1", "Uncertainty budget") == [] and "Comparison" in report.figure_texts
    assert list((certificate := Certificate(written(lab, "report", "a.xml")[0])).results) == ["T1", "T2"]
    certificate.validate()


@pytest.mark.parametrize("rig", ["kilograms"], indirect=True)
async def test_designs_keep_correlations_and_lineage_and_their_exports_do_too(lab, write):
    # Otherwise the table's undated references would count as less stable than the inventory's.
    header, *rows = (lab.rig.folder / "weights.csv").read_text().splitlines()
    table = "\n".join([f"{header},u_drift_mg", *(row + ("," if ",test," in row else ",0") for row in rows)])
    weights, links = write("two.csv", table.replace("check", "reference")), "first,second,correlation\n"
    start = ("run", "start", "--procedure", "design", "--groups", 1, "--cycles", 4)
    async with lab.daemon():
        refused = await lab.command(
            *start, "--weights", weights, "--correlations", write("a.csv", links + "R1,Z,1")
        )
        assert refused.is_refusal("'Z' has a correlation")
        correlated = ("--correlations", write("b.csv", links + "R1,C1,0.95"))
        assert (await lab.command(*start, "--weights", weights, *correlated)).status == 0
        first = (await lab.until_idle())["result"]
        assert not any("independent" in each for each in first["warnings"])
        assert "correlated references" in str(first["budget"]["T1"])
        assert_refitted_alike(lab, first)

        await lab.ask("result.accept", number=None, ids=["T1"], due=None, reason="test")
        assert (
            await lab.command("inventory", "import", write("role.csv", "id,role\nT1,reference"))
        ).status == 0
        others = "\n".join(line for line in weights.read_text().splitlines() if not line.startswith("T1"))
        assert (await lab.command("inventory", "import", write("others.csv", others))).status == 0
        scheme = write("scheme.csv", "test,reference\nT2,T1\nT2,R1\nT2,C1\nT1,R1")
        assert (await lab.command(*start, "--scheme", scheme, "--by-hand", *correlated)).status == 0
        await technician(lab)
        second = (await lab.until_idle())["result"]
    before, after = (next(w for w in each["weights"] if w["id"] == "T2") for each in (first, second))
    # T1 adds an error of its own, and tells nothing new of the two certificates behind it.
    assert before["u_reference_mg"] < after["u_reference_mg"] < before["u_true_correction_mg"]
    assert lab.faults() == []
    again = aerostat(*shlex.split(written(lab, "export", "second")[1]["refit"])[1:], "--json").json
    assert again["covariance_mg2"][0] == approx(second["covariance_mg2"][0], rel=1e-8)


async def test_a_run_that_is_not_finished_says_so_at_every_stage(lab):
    async with lab.daemon():
        assert (await lab.command("report", "--output", lab.rig.folder / "a.html")).is_refusal(
            "no run and no result"
        )
        await lab.start(**NEAR)
        report = Report(written(lab, "report", "early.html")[0])
        assert report.lacks("UNFINISHED: the run is running", "too few groups") == []
        assert (await lab.command("report", "--output", lab.rig.folder / "a.xml")).is_refusal(
            "nothing to certify"
        )
        assert csv_rows(written(lab, "export", "early")[0] / "readings.csv")[1][0].startswith("# UNFINISHED")
        await lab.until(lambda: len(lab.records("group")) == 5)
        await lab.ask("run.abort")
        await lab.until_idle()
    assert Report(written(lab, "report", "a.html")[0]).lacks("UNFINISHED: the run is aborted", "Volume") == []
    assert (certificate := Certificate(written(lab, "report", "a.xml")[0])).identifier.startswith(
        "SIMULATED UNFINISHED DRAFT"
    )
    certificate.validate()


async def test_a_leak_test_and_a_repeatability_run_have_reports_but_no_certificate(lab):
    leak_test = {"procedure": "leak-test", "visit": {"pressure_Pa": 97_000}, "limit_Pa_per_h": 0.01}
    repeatability = lab.plan(procedure="repeatability", pressures_Pa=(), groups=3).model_dump(mode="json")
    async with lab.daemon():
        for plan, phrase in (
            (leak_test, "OUT OF CONTROL"),
            (repeatability, "Repeatability of the comparator"),
        ):
            await lab.ask("run.start", plan=plan)
            await lab.until_idle()
            report = Report(written(lab, "report", "a.html", "--overwrite")[0])
            assert report.lacks(phrase) == [] and report.images
            assert written(lab, "export", "a.xlsx", "--overwrite")[1]["refit"] is None
            assert (await lab.command("report", "--output", lab.rig.folder / "a.xml")).is_refusal(
                "nothing to certify"
            )
