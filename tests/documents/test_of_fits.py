"""Reports, certificates and exports of calculations from files."""

import hashlib
import json
import os
import shutil

import pytest
import xmlschema
from pytest import approx

from support.command import aerostat
from support.documents import Certificate, Report, csv_rows, sheets
from support.paths import EXAMPLES

DETAILS = ("--details", "examples/details.toml")
AEROSTATIC = "aerostatic examples/aerostatic/groups.csv --weights examples/aerostatic/weights.csv"
LEAHY = "design examples/leahy-decade/comparisons.csv --weights examples/leahy-decade/weights.csv"
CHAIN = "chain examples/chain/job.toml"
CLASSICAL = "classical examples/classical/sheet.csv --weights examples/chain/weights.csv --sd 12ug"
DATED = " --date 2026-03-04"
ENDINGS = ("a.html", "a.xml", "a.xlsx", "a.json", "a")


@pytest.fixture(autouse=True)
def here(tmp_path, monkeypatch):
    shutil.copytree(EXAMPLES, tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("AEROSTAT_LABORATORY", raising=False)
    return tmp_path


def fit(command, *paths, more=DETAILS):
    reports = (word for path in paths for word in ("--report", path))
    return aerostat("fit", *command.split(), *reports, *more, "--json")


def edit(path, old, new):
    assert old in (text := path.read_text())
    path.write_text(text.replace(old, new))


@pytest.mark.parametrize(
    ("command", "phrases", "figures"),
    [
        (AEROSTATIC, ["Density", "Uncertainty budget", "Linearity of the line"], "Air density (kg/m³)"),
        (LEAHY, ["References and traceability", "Uncertainty budget", "Chi-squared"], "Residual (µg)"),
        (CHAIN, ["Conformity with OIML R 111", "Scatter of series decade", "(°C) 20.10 20.30"], "kilograms"),
        (CLASSICAL, ["sensitivity weight", "Conditions"], ""),
        ("cycles examples/cycles/circular.csv", ["polynomial drift", "Difference"], ""),
        ("line examples/line/points.csv --method ordinary", ["Coefficient"], "Residual in y"),
    ],
)
def test_every_fit_has_a_report_and_an_export(here, command, phrases, figures):
    result = fit(command, "a.html", "a.json", "a.xlsx", "a").json
    report, table = Report(here / "a.html"), here / command.split()[1]
    origin = hashlib.sha256(table.read_bytes()).hexdigest()
    assert report.lacks("Example mass laboratory", "EXAMPLE-0001", "by Aerostat 0.", origin, *phrases) == []
    assert figures in report.figure_texts and "SIMULATED" not in report.text
    assert json.loads((here / "a.json").read_text())["result"] == result
    assert {f"{name}.csv" for name in sheets(here / "a.xlsx")} == {
        path.name for path in (here / "a").iterdir()
    }


@pytest.mark.parametrize("command", [AEROSTATIC + DATED, LEAHY + DATED, CHAIN])
def test_a_certificate_is_valid_and_states_the_result_in_si_units(here, command):
    weights = {each["id"]: each for each in fit(command, "a.xml", "a.html").json["weights"]}
    certificate = Certificate(here / "a.xml")
    assert list(certificate.results) == [name for name, each in weights.items() if each["role"] == "test"]
    assert certificate.identifier == "EXAMPLE-0001"
    for name in certificate.results:
        weight = weights[name]
        for kind in ("true", "conventional"):
            mass_kg, unit, expanded_kg, k = certificate.measured(name, f"{kind.capitalize()} mass")
            assert (unit, k) == (r"\kilogram", approx(max(weight["coverage_factor"], 2), abs=0.005))
            assert 0.997 <= 1e6 * expanded_kg / (k * weight[f"u_{kind}_correction_mg"]) <= 1.1
            correction_mg = float(10**6 * mass_kg) - 1000 * weight["nominal_g"]
            assert correction_mg == approx(weight[f"{kind}_correction_mg"], abs=0.05e6 * expanded_kg)
    if "aerostatic" in command:
        volume_m3, unit, expanded_m3, _ = certificate.measured(name, "Volume at 20 °C")
        assert float(volume_m3) == approx(1e-6 * weight["volume_cm3"], abs=0.05 * expanded_m3)
        assert unit == r"\metre\tothe{3}"
    certificate.validate()


def test_the_schema_refuses_what_it_should(here):
    fit(CHAIN, "a.xml")
    certificate = Certificate(here / "a.xml")
    edit(here / "a.xml", 'refId="weight1"', 'refId="nothing"')
    with pytest.raises(xmlschema.XMLSchemaValidationError):
        certificate.validate()


def test_a_certificate_that_names_nobody_is_a_draft_and_needs_a_date(here):
    assert fit(LEAHY, "a.xml").is_refusal("--date")
    assert "marked DRAFT" in fit(CHAIN, "a.xml", more=()).err
    assert (certificate := Certificate(here / "a.xml")).identifier.startswith("DRAFT ")
    certificate.validate()


def test_out_of_control_stands_on_every_output(here):
    edit(here / "examples/chain/weights.csv", "0.052", "0.152")
    assert not fit(CHAIN, *ENDINGS).json["in_control"]
    assert Report(here / "a.html").lacks("OUT OF CONTROL: ", "Check standard C100", "FAILED") == []
    assert (certificate := Certificate(here / "a.xml")).identifier == "OUT OF CONTROL EXAMPLE-0001"
    assert "E2: not judged" in certificate.text and not certificate.all("dcc:conformity")
    assert json.loads((here / "a.json").read_text())["notices"][0].startswith("OUT OF CONTROL")
    tops = [rows[0][0].value for rows in sheets(here / "a.xlsx").values()]
    tops += [csv_rows(path)[0][0] for path in (here / "a").iterdir()]
    assert len(tops) == 8 and all(top.startswith("# OUT OF CONTROL") for top in tops)


def test_a_volume_that_contradicts_the_stated_one_puts_the_result_in_doubt(here, write):
    heading = "id,nominal_g,role,true_correction_mg,u_mg,Volume at 20 °C (cm³),u_cm3,Certificate,Expiry"
    write(
        "w.csv",
        f"{heading}\nR1,1000,reference,0,0.01,126.25,0.001,0026,May 2030\nT1,1000,test,,,125.2,0.001,,\n",
    )
    fit("aerostatic examples/aerostatic/groups.csv --weights w.csv", "a.html")
    assert Report(here / "a.html").lacks("IN DOUBT: Stated volume", "FAILED", "0026 May 2030") == []


@pytest.mark.parametrize(
    "name",
    ["=1*2", "@SUM(A1)", "-2", "<script>x</script>", "]]>&amp;", "{{ 7*7 }}", r"$\x$", "../砝码•", "007"],
)
def test_a_name_stays_text_in_every_output(here, name):
    edit(here / "examples/aerostatic/weights.csv", "T1", name)
    edit(here / "examples/details.toml", '"Example customer"', json.dumps(f"{name}\x1b"))
    result = fit(AEROSTATIC + DATED, *ENDINGS).json
    report = Report(here / "a.html")
    assert report.lacks(f"{name} 1 kg", f"{name}\\x1b") == [] and "script" not in report.tags
    cells = [cell for rows in sheets(here / "a.xlsx").values() for row in rows for cell in row]
    assert {cell.data_type for cell in cells if cell.value == name} == {"s"}
    assert not any(cell.data_type == "f" for cell in cells)
    assert csv_rows(here / "a/weights.csv")[2][0] == "'" * (name[0] in "=@-") + name
    for weights in ("a/weights.csv", "a.xlsx"):
        assert (
            fit(f"aerostatic examples/aerostatic/groups.csv --weights {weights}").json["weights"]
            == result["weights"]
        )
    assert list((certificate := Certificate(here / "a.xml")).results) == [name]
    certificate.validate()


def test_the_laboratory_has_its_own_logo_and_template_but_cannot_drop_a_notice(here, write, monkeypatch):
    logo = '<svg xmlns="http://www.w3.org/2000/svg"><text>logo</text></svg>'
    write("logo.svg", logo)
    write(
        "lab.toml",
        '[laboratory]\r\nname = "Müller"\r\nlogo = "logo.svg"\r\ntemplate = "own.html"\r\n',
        "utf-8-sig",
    )
    monkeypatch.setenv("AEROSTAT_LABORATORY", "lab.toml")
    assert fit(CHAIN, "a.html", more=()).is_refusal("lab.toml, line 4", "there is no file own.html")
    write("own.html", '{% extends "report.html" %}{% block closing %}Von {{ laboratory.name }}{% endblock %}')
    assert fit(CHAIN, "a.html", more=()).status == 0
    assert (report := Report(here / "a.html")).images[0] == logo.encode() and "Von Müller" in report.text
    for template, phrase in (("\n{% if %}", "own.html, line 2"), ("{{ nmuber }}", "'nmuber' is undefined")):
        write("own.html", template)
        assert fit(CHAIN, "b.html", more=()).is_refusal(phrase)
    write("own.html", "<p>All is well.</p>")
    edit(here / "examples/chain/weights.csv", "0.052", "0.152")
    assert fit(CHAIN, "b.html", more=()).is_refusal("leaves out that the result is OUT OF CONTROL")
    write("lab.toml", '[laboratory]\nname = "M"\nsigner = ["A"]\n')
    assert fit(CHAIN, "b.html", more=()).is_refusal("line 3", "'signers'") and not (here / "b.html").exists()


def test_nothing_is_overwritten_unasked_or_left_half_written(here, write, monkeypatch):
    def disk_full(_):
        raise OSError(28, "No space left on device")

    write("a.html", "ours")
    assert fit(CHAIN, "a.html").is_refusal("a.html: already exists", "--overwrite")
    assert fit(CHAIN, "a.pdf").is_refusal(".html, .xml") and fit(CHAIN, "none/a.html").is_refusal(
        "Check its folder"
    )
    with monkeypatch.context() as patch:
        patch.setattr(os, "fsync", disk_full)
        for path in ("a.html", "folder"):
            assert fit(CHAIN, path, more=["--overwrite"]).is_refusal("No space left")
    assert (
        sorted(path.name for path in here.iterdir()) == ["a.html", "examples"]
        and (here / "a.html").read_text() == "ours"
    )
    assert (
        fit(CHAIN, "a.html", more=["--overwrite"]).status == 0 and "Results" in Report(here / "a.html").text
    )


def test_a_result_on_record_has_its_certificates_its_control_charts_and_its_withdrawal(here):
    data = ("--data", "lab")
    aerostat("inventory", "import", "examples/laboratory/inventory.csv", *data)
    for job in ("june", "july", "job"):
        number = fit(f"chain examples/laboratory/{job}.toml", more=data).json["number"]
    shutil.copy("examples/details.toml", "lab/laboratory.toml")
    assert aerostat("report", "--result", number, "--output", "a.html", *data).status == 0
    report = Report(here / "a.html")
    assert (
        report.lacks(
            "Example mass laboratory",
            "26-011",
            "25-087",
            "s20 sensitivity",
            f"Result, record {number}",
            "Control charts",
        )
        == []
    )
    assert "2026-07-09" in report.figure_texts
    one = ("report", "--result", number, "--output", "a.xml", *data, "--only")
    assert aerostat(*one, "500 g").is_refusal("Did you mean '500g'")
    assert (
        aerostat(*one, "500g").status == 0
        and Certificate(here / "a.xml").all("dcc:conformity")[0].text == "pass"
    )
    aerostat("result", "withdraw", number, "--reason", "dust", *data)
    assert "WITHDRAWN" in aerostat(*one, "500g", "--overwrite").err
    certificate = Certificate(here / "a.xml")
    assert list(certificate.results) == ["500g"] and certificate.identifier.startswith("WITHDRAWN")
    assert "Certificate 26-011" in certificate.text and "not judged" in certificate.text
    certificate.validate()
