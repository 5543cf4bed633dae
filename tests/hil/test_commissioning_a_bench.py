"""The commissioning suite with a station file, as it would meet a real bench."""

import signal
import subprocess
import sys
import time

import pytest

from support.command import AEROSTAT, aerostat, eventually, process
from support.paths import ROOT
from support.requests import request

PYTEST = [sys.executable, "-m", "pytest", "hil/tests", "-p", "no:cacheprovider"]


def test_it_asks_before_moving_skips_what_is_absent_and_names_the_bench(tmp_path):
    with process([*AEROSTAT, "simulate", tmp_path, "--speed", "100000"], tmp_path / "log"):
        eventually((tmp_path / "clock.sock").exists)
        station = tmp_path / "station.toml"
        text = station.read_text()
        station.write_text(text.replace(text[text.index("[thermostat]") :].partition("\n\n")[0], ""))
        command = [*PYTEST, "--station", station]
        outcome = subprocess.run(command, cwd=ROOT, input="yes\nno\n", capture_output=True, text=True)
    assert outcome.returncode == 0, outcome.stdout
    assert outcome.stdout.count("Type yes to continue") == 4 and "11 passed, 6 skipped" in outcome.stdout
    for phrase in (
        "ran on the SIMULATED rig 'simulator'",
        "has no [thermostat]",
        "3 of its steps were declined",
        "SIM00330P",
    ):
        assert phrase in outcome.stdout


def test_a_dropped_terminal_stops_the_ramp(tmp_path):
    as_a_background_job = ["sh", "-c", 'trap "" INT; exec "$@"', "sh"]
    with process([*AEROSTAT, "simulate", tmp_path, "--speed", "30"], tmp_path / "log"):
        eventually((tmp_path / "clock.sock").exists)
        options = ["--station", tmp_path / "station.toml", "--basetemp", tmp_path / "scratch", "-k", "ramp"]
        with subprocess.Popen(
            [*as_a_background_job, *PYTEST, *options],
            cwd=ROOT,
            stdin=subprocess.PIPE,
            stdout=subprocess.DEVNULL,
        ) as suite:
            suite.stdin.write(b"yes\n")
            suite.stdin.flush()
            data = eventually(lambda: next(tmp_path.glob("scratch/*/data/control.sock"), None)).parent
            eventually(lambda: request(data, "status")["air"]["valves_open"])
            time.sleep(0.5)
            suite.send_signal(signal.SIGHUP)
        assert suite.returncode == pytest.ExitCode.INTERRUPTED
        told = aerostat("doctor", tmp_path / "station.toml", "--data", tmp_path / "none").out
    assert "measuring" in told
