import json
import os
import subprocess
import sys
import zipfile

import pytest

from aerostat.journal.kinds.runs import Step
from aerostat.journal.kinds.station import InstrumentSeen
from aerostat.journal.store import JournalReader
from aerostat_hil.broker import free_port
from aerostat_hil.demo_text import demo_text
from support.certificates import Pdf
from support.command import AEROSTAT, aerostat
from support.lab import errors_over_u
from support.paths import EXAMPLES, ROOT


@pytest.mark.timeout(900)
def test_the_demo_finds_the_truth_from_a_wheel_and_the_very_same_from_the_source(tmp_path):
    subprocess.run(
        [sys.executable, "-m", "build", "--wheel", "--no-isolation", "-o", tmp_path, ROOT], check=True
    )
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        wheel.extractall(tmp_path / "site")
    from_wheel = {**os.environ, "PYTHONPATH": str(tmp_path / "site")}
    where = [sys.executable, "-c", "import aerostat_hil as package; print(package.__file__)"]
    assert str(tmp_path) in subprocess.check_output(where, env=from_wheel, cwd=tmp_path, text=True)

    # At once, so that each is the others' load on the machine.
    folders = [tmp_path / ("deep" * 30), tmp_path / "second", tmp_path / "third"]
    choices = [("aerostatic", from_wheel), ("design", from_wheel), ("design", os.environ)]
    demos = [
        subprocess.Popen(
            [
                *AEROSTAT,
                "demo",
                "--procedure",
                procedure,
                *["--seed", "3"] * (procedure == "aerostatic"),
                "--json",
                "--data",
                folder,
            ],
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            text=True,
            env=environment,
            cwd=tmp_path,
        )
        for folder, (procedure, environment) in zip(folders, choices, strict=True)
    ]
    outputs = [demo.communicate() for demo in demos]
    assert [demo.returncode for demo in demos] == [0, 0, 0], outputs
    first, second, third = (json.loads(out) for out, _ in outputs)
    assert "100%" in outputs[0][1]
    assert all(second[key] == third[key] for key in ("result", "rig_time_h"))
    assert first["rig_time_h"] < 43
    assert max(map(abs, errors_over_u(first["result"], first["truth"]).values())) < 3
    assert first["result"]["u_volume_difference_cm3"] < 2e-5 * first["truth"]["weights"][1]["volume_cm3"]
    assert (
        first["hub_records"]
        == first["records"]
        == aerostat("verify", "--data", folders[0], "--json").json["records"]
    )
    assert aerostat("run", "show", "--data", folders[0], "--json").json["result"] == first["result"]
    assert "finished (simulated)" in aerostat("run", "list", "--data", folders[0]).out
    text = demo_text(first)
    assert all(
        words in text for words in ("SIMULATED", "Conventional mass", "Density", "Truth", "the hub holds")
    )
    assert len(text.splitlines()) < 24 and not first["warnings"]
    assert max(len(line) for line in text.splitlines() if str(tmp_path) not in line) < 80
    assert aerostat("demo", "--data", folders[0]).is_refusal("already holds")


@pytest.mark.parametrize("url", ["localhost:1883", "http://127.0.0.1", "mqtt://127.0.0.1:port"])
def test_a_broker_needs_a_url(url):
    assert aerostat("demo", "--broker", url).is_refusal("mqtt://")


def test_an_absent_broker_is_reported(tmp_path):
    outcome = aerostat("demo", "--broker", f"mqtt://127.0.0.1:{free_port()}", "--data", tmp_path)
    assert outcome.status == 1
    assert "No MQTT broker" in outcome.err


def test_the_demo_of_a_design_finds_the_truth_through_a_script_of_faults(tmp_path):
    script = EXAMPLES / "faults.toml"
    demo = aerostat("demo", "--procedure", "design", "--faults", script, "--data", tmp_path, "--json").json
    for found, actual in zip(demo["result"]["weights"], demo["truth"]["weights"], strict=True):
        assert (
            abs(found["true_correction_mg"] - actual["true_correction_mg"])
            < 3 * found["u_true_correction_mg"]
        )
    assert len(demo["spoiled"]) >= 2 and "Error/u" in demo_text(demo)
    with JournalReader(tmp_path) as journal:
        steps = [record.content for record in journal.of_kind(Step)]
    abandoned = [step for step in steps if step.step == "group abandoned"]
    assert abandoned
    for step in abandoned:
        assert f"Group {step.group + 1} was weighed again. {step.reason}" in demo["warnings"]
    assert aerostat("verify", "--data", tmp_path).status == 0
    assert aerostat("result", "accept", "last", "--data", tmp_path, "--json").json["accepted"] == ["T1", "T2"]


@pytest.mark.parametrize(
    ("entry", "phrase"),
    [
        ('kind = "jamm"\nat_min = 1', "line 2, fault.kind: there is no such fault. Did you mean 'jam'"),
        ('kind = "unplug"\nat_min = 1', "Use one of: comparator"),
        ('kind = "unplug"\ndevice = "node"\nat_min = 1', "line 3, fault.device"),
        ('kind = "leak"\nat_min = 1\nsize = 0', "too small"),
        ('kind = "jam"\nat_mins = 1', "Did you mean 'at_min'"),
    ],
)
def test_a_wrong_script_of_faults_is_refused(write, entry, phrase):
    assert aerostat("demo", "--faults", write("faults.toml", f"[[fault]]\n{entry}\n")).is_refusal(phrase)


@pytest.mark.timeout(900)
def test_the_demo_on_the_node_finds_the_truth(tmp_path):
    demo = aerostat("demo", "--rig", "node", "--seed", "2", "--data", tmp_path, "--json").json
    assert max(map(abs, errors_over_u(demo["result"], demo["truth"]).values())) < 3
    assert demo["result"]["weights"][1]["u_volume_cm3"] < 0.008
    assert demo["hub_records"] == demo["records"]
    with JournalReader(tmp_path) as journal:
        roles = {each.content.role: each.content.model for each in journal.of_kind(InstrumentSeen)}
    assert "node" in roles["pressure_controller"]
    assert aerostat("verify", "--data", tmp_path).status == 0


@pytest.mark.timeout(900)
def test_a_set_gets_its_masses_and_volumes_from_one_kilogram(tmp_path):
    demo = aerostat("demo", "--procedure", "volumes", "--data", tmp_path, "--json").json
    actual = {each["id"]: each for each in demo["truth"]["weights"]}
    for each in demo["order"]["weights"]:
        true, result = actual[each["id"]], each["result"]
        assert abs(each["volume_cm3"] - true["volume_cm3"]) < 3 * each["u_volume_cm3"]
        assert each["u_volume_cm3"] / each["volume_cm3"] * each["density_kg_m3"] <= 2
        assert (
            abs(result["conventional_correction_mg"] - true["conventional_correction_mg"])
            < 1.5 * result["U_mg"]
        )
    assert len(demo["order"]["weights"]) == 5 and demo["rig_time_h"] < 144
    pdf = Pdf(demo["certificate"]["pdf"])
    assert pdf.text.count(" measured") >= 5 and "assumed" not in pdf.text
    pdf.dcc.validate()
    assert aerostat("verify", "--data", tmp_path).status == 0


@pytest.mark.parametrize("procedure", ["order", "subdivision"])
def test_a_set_goes_from_the_door_to_a_certificate(tmp_path, procedure):
    demo = aerostat("demo", "--procedure", procedure, "--data", tmp_path, "--json").json
    order, key = demo["order"], "conventional_correction_mg"
    assert (
        order["state"] == "accepted" and len({each["comparator"] for each in demo["result"]["series"]}) == 3
    )
    assert [each["result"]["verdict"] for each in order["weights"]] == ["conforms"] * 25
    assert [
        (each["marking"], each["as_found"]["verdict"]) for each in order["weights"] if each["as_found"]
    ] == [("20g*", "does not conform")]
    actual = {each["id"]: each[key] for each in demo["truth"]["weights"]}
    assert all(
        abs(each[key] - actual[each["id"]]) < 3.5 * each[f"u_{key}"] for each in demo["result"]["weights"]
    )
    assert demo["hub_records"] == aerostat("verify", "--data", tmp_path, "--json").json["records"]
    for text in (demo_text(demo), aerostat("order", "show", "--data", tmp_path).out):
        assert max(len(line) for line in text.splitlines() if str(tmp_path) not in line) < 80
    pdf = Pdf(demo["certificate"]["pdf"])
    assert len(pdf.pages) == 2 and pdf.pages[1].count(" conforms") == 25 + 1
    assert pdf.dcc.identifier == f"SIMULATED {demo['certificate']['number']}"
    pdf.dcc.validate()
    for name in ("report.html", "dcc.xml"):
        assert aerostat("report", "last", "--output", tmp_path / name, "--data", tmp_path).status == 0
