"""The daemon under systemd. Its own tools judge the unit, but no systemd runs it here."""

import asyncio
import json
import os
import select
import shutil
import signal
import socket
import subprocess

import pytest

from support.command import AEROSTAT, aerostat
from support.paths import STARTING_STATION
from support.servers import program


@pytest.fixture
def systemd(tmp_path, monkeypatch):
    """The socket on which it would listen."""
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as listener:
        listener.bind(f"\0{tmp_path}")
        listener.settimeout(60)
        monkeypatch.setenv("NOTIFY_SOCKET", f"@{tmp_path}")
        yield listener


def test_the_unit_is_installed_enabled_valid_and_hardened(tmp_path):
    analyze, root = program("systemd-analyze"), tmp_path / "card"
    (root / "etc").mkdir(parents=True)
    station = shutil.copy(STARTING_STATION, tmp_path / 'a "b" %n $c.toml')
    install = ("service", "install", station, "--root", root)
    assert aerostat(*install[:2], tmp_path / "none.toml", *install[3:]).is_refusal("cannot be read")
    if os.geteuid():
        pytest.skip("only root may make a user")
    assert "systemctl restart aerostat" in aerostat(*install).out
    assert aerostat(*install).is_refusal("--overwrite") and aerostat(*install, "--overwrite").status == 0
    unit = root / "etc/systemd/system/aerostat.service"
    assert (unit.parent / "multi-user.target.wants/aerostat.service").is_symlink()
    assert (
        "aerostat:x:" in (root / "etc/passwd").read_text() and "dialout" in (root / "etc/group").read_text()
    )
    environment = {**os.environ, "SYSTEMD_LOG_LEVEL": "debug"}
    dump = subprocess.run(
        [analyze, "verify", unit], env=environment, capture_output=True, text=True, check=True
    )
    assert 'a \\"b\\" %n ' in dump.stdout
    verified = subprocess.run([analyze, "verify", unit], capture_output=True, text=True, check=True)
    assert "aerostat" not in verified.stderr
    judged = subprocess.check_output(
        [analyze, "security", "--offline=true", "--threshold=30", "--json=short", unit]
    )
    assert json.loads(judged)


def test_it_reports_ready_feeds_the_watchdog_and_stops_cleanly(tmp_path, systemd, write):
    station, log = write("s.toml", 'name = "a"\n[chamber]\nambient_pressure_hPa = 1013\n'), write("log", "")
    environment = {**os.environ, "JOURNAL_STREAM": f"{log.stat().st_dev}:{log.stat().st_ino}"}
    with (
        log.open("a") as output,
        subprocess.Popen(
            [*AEROSTAT, "serve", station, "--data", tmp_path], stderr=output, env=environment
        ) as daemon,
    ):
        try:
            assert systemd.recv(100) == b"READY=1" and aerostat("status", "--data", tmp_path).status == 0
            assert systemd.recv(100) == b"WATCHDOG=1"
        finally:
            daemon.send_signal(signal.SIGTERM)
        assert systemd.recv(100) == b"STOPPING=1" and daemon.wait(60) == 0
    assert log.read_text().startswith("<6>Station a is up")


async def test_the_watchdog_is_fed_while_a_sensor_fails_but_not_once_sampling_hangs(lab, systemd):
    async def is_fed():
        await asyncio.sleep(600)
        systemd.setblocking(False)
        with pytest.raises(BlockingIOError):
            while True:
                systemd.recv(100)
        await asyncio.sleep(30)
        return bool(select.select([systemd], [], [], 0)[0])

    async with lab.daemon() as station:
        lab.rig.unplug("barometer")
        assert await is_fed()
        station.bench.hygrometer.read = asyncio.Event().wait
        assert not await is_fed()
