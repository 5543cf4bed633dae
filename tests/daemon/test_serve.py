"""`simulate`, `serve` and the client commands, as separate processes."""

import getpass
import json
import socket
from contextlib import contextmanager

import pytest

from aerostat.errors import InputError
from aerostat_hil.rig.truth import STATION_FILE
from support.command import AEROSTAT, aerostat, eventually, process
from support.lab import HASTY, errors_over_u
from support.requests import request


class Terminal:
    def __init__(self, folder, text=STATION_FILE + HASTY):
        self.folder, self.data = folder, folder / "data"
        (folder / "station.toml").write_text(text)

    def __call__(self, *arguments):
        return aerostat(*arguments, "--data", self.data)

    def status(self):
        return self("status", "--json").json

    @contextmanager
    def rig(self, speed):
        with process([*AEROSTAT, "simulate", self.folder, "--speed", speed], self.folder / "rig.log") as rig:
            eventually((self.folder / "clock.sock").exists)
            yield rig

    @contextmanager
    def daemon(self):
        command = [*AEROSTAT, "serve", self.folder / "station.toml", "--data", self.data]
        with process(command, self.folder / "daemon.log") as daemon:
            eventually(lambda: self("status").status == 0)
            yield daemon


def test_a_run_from_the_command_line_survives_a_killed_daemon(tmp_path):
    terminal = Terminal(tmp_path)
    start = [
        "run",
        "start",
        "--weights",
        tmp_path / "weights.csv",
        "--sweeps",
        2,
        "--groups",
        2,
        "--cycles",
        4,
    ]
    with terminal.rig(speed=2000):
        with terminal.daemon() as daemon:
            assert terminal(*start, "--pressures", "500hPa,900hPa").is_refusal(
                "outside the container's limits"
            )
            assert terminal(*start, "--cycles", "1").is_refusal("--cycles is 1")
            assert "is running" in terminal(*start).out
            assert terminal(*start).is_refusal("Run 1 is running")
            assert "is paused" in terminal("run", "pause", "--reason", "[b]\x1b[2J").out
            assert "[b]\\x1b[2J" in terminal("status").out
            terminal("run", "resume")
            eventually(lambda: terminal.status()["run"]["groups_done"] >= 2)
            seen = terminal("run", "show", "--json").json["readings"]
            daemon.kill()
        assert terminal("status").status == 1
        assert "No daemon is running" in terminal("run", "list").err
        assert terminal("run", "show", "--json").json["readings"] >= seen
        with terminal.daemon() as daemon:
            assert "is paused" in terminal("run", "pause").out
            run = terminal("run", "resume", "--wait", "--json").json
            assert "Air density" in terminal("status").out
            assert terminal("run", "show", "7").is_refusal("no run 7")
            terminal(*start)
            assert terminal("run", "abort", "--wait", "--json").json["state"] == "aborted"
        assert daemon.returncode == 0
    assert (run["state"], run["user"], run["groups_done"]) == ("finished", getpass.getuser(), 12)
    assert (
        max(
            map(abs, errors_over_u(run["result"], json.loads((tmp_path / "truth.json").read_text())).values())
        )
        < 4
    )
    assert terminal("verify", "--json").json["results"] == 1
    assert "Traceback" not in (tmp_path / "daemon.log").read_text() + (tmp_path / "rig.log").read_text()


def test_on_the_computers_own_clock_and_with_unruly_clients(tmp_path):
    text = STATION_FILE.replace('clock = "clock.sock"', "").replace(
        "sample_interval_s = 60", "sample_interval_s = 1"
    )
    terminal = Terminal(tmp_path, text)
    with terminal.rig(speed=1), terminal.daemon(), socket.socket(socket.AF_UNIX) as deaf:
        assert (terminal.data / "control.sock").stat().st_mode & 0o777 == 0o660
        deaf.connect(str(terminal.data / "control.sock"))
        deaf.sendall(
            b'nonsense\n{"op": "stats"}\n{"op": "run.start", "plan": 3}\n' + b'{"op": "status"}\n' * 2000
        )
        with deaf.makefile() as replies:
            errors = [json.loads(replies.readline())["error"] for _ in range(3)]
        assert "one line of JSON" in errors[0] and "'status'" in errors[1] and "plan" in errors[2]
        eventually(lambda: "air_density_kg_m3" in (terminal.status()["climate"] or {}))
        eventually(
            lambda: all(each["identity"] and not each["fault"] for each in terminal.status()["instruments"])
        )
        second = terminal("serve", tmp_path / "station.toml")
        assert second.status == 1 and "in use" in second.err
        assert terminal.status()["station"] == "simulator"


def test_the_daemon_stops_with_the_simulated_rig(tmp_path):
    terminal = Terminal(tmp_path)
    assert "aerostat simulate" in terminal("serve", tmp_path / "station.toml").err
    with terminal.rig(speed=600) as rig, terminal.daemon() as daemon:
        assert "Another daemon" in terminal("serve", tmp_path / "station.toml").err
        rig.terminate()
        assert daemon.wait(30) == 1
    assert (
        (tmp_path / "daemon.log")
        .read_text()
        .endswith("The simulated rig has stopped, and its clock with it.\n")
    )


async def test_a_journal_belongs_to_one_station(lab):
    async with lab.daemon():
        pass
    lab.edit('"simulator"', '"other"')
    with pytest.raises(InputError, match="belongs to the simulated station 'simulator'"):
        async with lab.daemon():
            pass
    assert len(lab.records("station")) == 2


def test_a_stop_that_leaves_the_valves_open_says_so(tmp_path):
    terminal = Terminal(tmp_path)
    with terminal.rig(50), terminal.daemon() as daemon:
        request(terminal.data, "rig.set", pressure="900")
        eventually(lambda: terminal.status()["air"]["valves_open"])
        # Its port can no longer be opened, and a stray line makes the daemon try.
        port = (tmp_path / "ports/pace").resolve()
        (tmp_path / "ports/pace").unlink()
        port.write_text("*IDN?\n")
        eventually(lambda: terminal.status()["alarms"])
        daemon.terminate()
        assert daemon.wait(60) == 1
    assert "Nothing watches the rig now" in (tmp_path / "daemon.log").read_text()
