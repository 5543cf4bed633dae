"""The commissioning suite with a station file, as it would meet a real bench."""

import subprocess
import sys

from support.command import AEROSTAT, eventually, process
from support.paths import ROOT


def test_it_asks_before_moving_skips_what_is_absent_and_names_the_bench(tmp_path):
    with process([*AEROSTAT, "simulate", tmp_path, "--speed", "100000"], tmp_path / "log"):
        eventually((tmp_path / "clock.sock").exists)
        station = tmp_path / "station.toml"
        text = station.read_text()
        station.write_text(text.replace(text[text.index("[thermostat]") :].partition("\n\n")[0], ""))
        command = [
            sys.executable,
            "-m",
            "pytest",
            "hil/tests",
            "--station",
            station,
            "-p",
            "no:cacheprovider",
        ]
        outcome = subprocess.run(command, cwd=ROOT, input="yes\nno\n", capture_output=True, text=True)
    assert outcome.returncode == 0, outcome.stdout
    assert outcome.stdout.count("Type yes to go on") == 4 and "10 passed, 6 skipped" in outcome.stdout
    for phrase in (
        "ran on the SIMULATED rig 'simulator'",
        "has no [thermostat]",
        "nobody said yes",
        "SIM00330P",
    ):
        assert phrase in outcome.stdout
