"""The daemon under systemd. Its own tools judge the units here, and `make appliance` runs them."""

import asyncio
import errno
import grp
import json
import os
import pwd
import select
import shutil
import signal
import socket
import subprocess
from unittest import mock

import pytest

from aerostat.instruments import ports
from support.command import AEROSTAT, aerostat
from support.paths import STARTING_STATION
from support.servers import program, secret_file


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
    assert_valid_and_hardened(unit)
    assert "Storage=persistent" in (root / "etc/systemd/journald.conf.d/90-aerostat.conf").read_text()

    assert "makes no backup" in aerostat(*install, "--overwrite").err
    with_backup = (*install, "--overwrite", "--backup", "/media/my disk")
    assert aerostat(*with_backup).is_refusal("Mount the disk")
    (root / "media/my disk").mkdir(parents=True)
    assert "own disk" in aerostat(*with_backup).err
    assert next((root / "media/my disk").iterdir()).stat().st_uid
    assert (unit.parent / "timers.target.wants/aerostat-backup.timer").is_symlink()
    assert_valid_and_hardened(unit.with_name("aerostat-backup.service"))
    assert "makes no backup" not in aerostat(*install, "--overwrite").err


def assert_valid_and_hardened(unit):
    analyze = program("systemd-analyze")
    verified = subprocess.run([analyze, "verify", unit], capture_output=True, text=True, check=True)
    assert "aerostat" not in verified.stderr
    judged = subprocess.check_output(
        [analyze, "security", "--offline=true", "--threshold=30", "--json=short", unit]
    )
    assert json.loads(judged)


def test_the_hub_and_its_pages_get_units_with_the_options_that_they_were_given(tmp_path, monkeypatch):
    (root := tmp_path / "card").joinpath("etc").mkdir(parents=True)
    monkeypatch.chdir(tmp_path)
    secret_file(tmp_path / "notify.txt", "json://lab:s3cret@127.0.0.1:9")
    install, units = ("--install", "--root", root), root / "etc/systemd/system"
    assert aerostat("hub", *install).is_refusal("needs its broker")
    assert aerostat("hub", "web", "--host", "0.0.0.0", *install).is_refusal("a login and TLS")
    assert aerostat("hub", "web", "--database", "postgresql://a:s3cret@127.0.0.1/m", *install).is_refusal(
        ".pgpass"
    )
    if os.geteuid():
        pytest.skip("only root may make a user")
    hub = aerostat("hub", "--broker", "mqtt://127.0.0.1:9", "--notify", "notify.txt", *install)
    assert (
        "systemctl restart aerostat-hub" in hub.out
        and f"not be able to read {tmp_path}/notify.txt" in hub.err
    )
    assert (
        aerostat(
            "hub", "web", "--port", 81, "--allow-host", "a.lab", "--allow-host", "b.lab", *install
        ).status
        == 0
    )
    for name, words in (
        ("hub", f"hub --broker mqtt://127.0.0.1:9 --notify {tmp_path}/notify.txt"),
        ("web", "hub web --port 81 --allow-host a.lab --allow-host b.lab"),
    ):
        text = (unit := units / f"aerostat-{name}.service").read_text().replace('"', "")
        assert (
            f"aerostat {words} --data /var/lib/aerostat-hub\nUser=aerostat-hub\n" in text
            and "s3cret" not in text
        )
        assert ("StateDirectory" in text) == (name == "hub")
        assert ("AmbientCapabilities=CAP_NET_BIND_SERVICE" in text) == (name == "web")
        assert (units / "multi-user.target.wants" / unit.name).is_symlink()
        assert_valid_and_hardened(unit)


@pytest.fixture
def adapter(rig, write):
    """A station file with one port, which udev has given to a group other than dialout."""
    if os.geteuid():
        pytest.skip("only root may give a port away")
    port, group = rig.folder / "ports/pace", grp.getgrnam("plugdev")
    os.chown(port, 0, group.gr_gid)
    port.chmod(0o660)
    table = f'[pressure_controller]\ndriver = "druck-pace"\nport = "{port}"'
    return write("s.toml", f'name = "a"\n[chamber]\nambient_pressure_hPa = 1013\n{table}'), port, group


@pytest.mark.parametrize("is_plugged_in", [True, False])
@pytest.mark.parametrize("granted", [["dialout", "plugdev"], ["dialout"]])
def test_the_service_gets_the_groups_of_its_ports_if_they_exist(
    rig, adapter, tmp_path, granted, is_plugged_in
):
    program("systemd-sysusers")
    (etc := tmp_path / "card/etc").mkdir(parents=True)
    (etc / "group").write_text("video:x:44:\n" + "plugdev:x:46:\n" * ("plugdev" in granted))
    if not is_plugged_in:
        rig.unplug("pace")
    assert aerostat("service", "install", adapter[0], "--root", etc.parent).status == 0
    assert (
        f"SupplementaryGroups={' '.join(granted)}\n" in (etc / "systemd/system/aerostat.service").read_text()
    )
    lines = (etc / "group").read_text().splitlines()
    assert sorted(line.partition(":")[0] for line in lines if line.endswith(":aerostat")) == granted


def test_doctor_checks_the_ports_for_the_services_user_too(adapter, tmp_path, monkeypatch):
    station, port, group = adapter
    monkeypatch.setattr("aerostat.doctor.instruments.examine", mock.AsyncMock(return_value=[]))

    def found():
        outcome = aerostat("doctor", station, "--data", tmp_path / "data", "--json")
        findings = json.loads(outcome.out)["findings"]
        return " ".join(
            f"{each['state']} {each['text']}" for each in findings if each["subject"] == "service"
        )

    monkeypatch.setattr(pwd, "getpwnam", lambda _: mock.Mock(pw_uid=990, pw_gid=990))
    monkeypatch.setattr(os, "getgrouplist", lambda *_: [990, grp.getgrnam("dialout").gr_gid])
    assert found().startswith("fault") and "sudo usermod -aG plugdev aerostat" in found()
    monkeypatch.setattr(os, "getgrouplist", lambda *_: [990, group.gr_gid])
    assert not found()

    # Before the service is installed, only a port that no group may open is a worry.
    monkeypatch.setattr(pwd, "getpwnam", mock.Mock(side_effect=KeyError))
    assert not found()
    port.chmod(0o600)
    assert found().startswith("warning The service will not be able to open")


def test_a_refused_port_is_told_with_its_own_group(adapter):
    settings = ports.PortSettings(driver="any", port=str(adapter[1]))
    assert "usermod -aG plugdev" in ports.why_unopened(OSError(errno.EACCES, "denied"), settings)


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
