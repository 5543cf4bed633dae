"""`aerostat init` and `aerostat doctor`"""

import os
import re
import shutil
from contextlib import nullcontext
from datetime import UTC, datetime
from unittest import mock

import pytest

from aerostat.daemon import starting_file
from aerostat.daemon.station_file import read_station_file
from aerostat.doctor import computer, examination, instruments, ports
from aerostat.instruments.ports import PortSettings
from aerostat_hil.rig.rig import Rig
from aerostat_hil.rig.truth import NODE_ROLES
from support.command import aerostat
from support.lab import Lab
from support.servers import GuardedMosquitto
from support.wire import eavesdrop, fit


def doctor(lab, *options):
    with mock.patch.object(examination, "clock_of", lambda _: nullcontext(lab.clock)):
        outcome = aerostat("doctor", lab.station_file, "--data", lab.data, *options)
    return outcome.status, " ".join(outcome.out.split())


def test_a_starting_file_is_valid_names_the_ports_and_marks_its_results(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(starting_file, "PORTS_BY_ID", ports_by_id := tmp_path / "by-id")
    ports_by_id.mkdir()
    (ports_by_id / "usb-FTDI_1").touch()
    assert aerostat("init", "--name", "a/b").is_refusal("MQTT topics")
    assert "aerostat doctor station.toml" in aerostat("init").out
    assert aerostat("init").is_refusal("--overwrite")
    assert aerostat("init", "--rig", "node", "--name", "lab-2", "--overwrite").status == 0
    file = read_station_file(tmp_path / "station.toml")
    assert [role for role, each in file.roles.items() if each.driver == "node"] == list(NODE_ROLES)
    assert file.settings.name == "lab-2" and file.settings.calibration.placeholders
    assert f"#   {ports_by_id}/usb-FTDI_1" in (tmp_path / "station.toml").read_text()


async def test_placeholders_stand_on_a_run(lab):
    lab.edit("[calibration.comparator]", "[calibration]\nplaceholders = true\n[calibration.comparator]")
    async with lab.daemon():
        assert (await lab.start())["flags"][0].startswith("PLACEHOLDERS")
        lab.rig.unplug("hygrometer")
        await lab.until(lambda: "hygrometer" in lab.station.alarms.active)
        outcome = await lab.command("doctor", lab.station_file)
    told = " ".join(outcome.out.split())
    assert outcome.status == 1 and "WARNING calibration" in told and "FAULT hygrometer" in told


def test_a_sound_station_is_found_sound_and_nothing_is_moved(lab):
    rig = lab.rig
    for order in (
        ":UNIT:PRES MBAR",
        ":SOUR:PRES 1000",
        ":SOUR:PRES:SLEW:MODE LIN",
        ":SOUR:PRES:SLEW 0.1",
        ":OUTP:STAT 1",
    ):
        list(rig.pace.answer(order))
    heard = {name: eavesdrop(getattr(rig, name)) for name in ("comparator", "pace", "bath")}
    status, told = doctor(lab)
    assert status == 0 and "No fault was found" in told
    for phrase in (
        "SIM0001006: S -",
        "place 1, in top position",
        "SIM00330P: pressure 100",
        "WARNING pressure controller",
    ):
        assert phrase in told
    assert set(heard["comparator"]) == {"I2", "I4", "SI", "IDENTIFY", "STATUS"}
    assert all(request.endswith("?") for request in heard["pace"]) and rig.plant.valves
    assert not any(request.startswith("OUT") for request in heard["bath"]) and not lab.data.exists()


def test_a_node_is_examined_in_each_of_its_roles(tmp_path):
    with Rig(tmp_path, 1, node=True) as rig:
        status, told = doctor(Lab(rig, node_roles=NODE_ROLES))
        assert status == 0 and told.count("Aerostat node") == 5 and "temperature, top 2" in told
        assert rig.plant.valves is None


def test_a_wrong_baud_rate_is_searched_for_on_request(lab):
    lab.rig.multimeter.baud, lab.rig.multimeter.minds_baud = 19200, True
    assert "To try others, add --search" in doctor(lab)[1]
    status, told = doctor(lab, "--search")
    assert status == 1 and 'It answers with baud = 19200 and framing = "8N1"' in told


@pytest.mark.parametrize(("end", "shown"), [("\r", r'"\r"'), ("\r\n", r'"\r\n"')])
def test_a_wrong_line_end_is_searched_for_and_the_advice_works(lab, end, shown):
    lab.rig.pace.command_end, lab.rig.pace.is_literal = re.compile(end), True
    assert "end in LF" in doctor(lab)[1]
    assert f"It answers with request_end = {shown}." in doctor(lab, "--search")[1]
    lab.edit('"ports/pace"', f'"ports/pace"\nrequest_end = {shown}')
    assert doctor(lab)[0] == 0


def test_no_other_line_end_is_tried_where_an_empty_line_repeats_a_command(lab):
    settings = fit(lab.rig, "mettler-at").settings
    lab.rig.comparator.command_end, lab.rig.comparator.damage = re.compile("never"), lambda _: ""
    found = lab.clock.run(
        instruments.examine(
            "comparator", {"comparator": settings}, None, print, instruments.Seen(), search=True
        )
    )
    assert "No usual line setting helps" in found[0].text
    assert set(lab.rig.comparator._unfinished.split("\r\n")) == {"X", ""}


def test_settings_that_someone_left_are_reported_and_left_alone(lab):
    lab.rig.pace.leave(':SOUR:PRES:RANG "3.50barg";:SYST:SET CONT, 1')
    lab.rig.bath.unit, lab.rig.bath.modes["04"] = "F", 1
    heard = eavesdrop(lab.rig.pace)
    status, told = doctor(lab)
    for phrase in ("controls on the gauge range", "at power-on", "display to °C", "external sensor"):
        assert phrase in told
    assert status == 1 and all(request.endswith("?") for request in heard)


@pytest.mark.parametrize(
    ("damage", "phrase"),
    [
        (lambda byte: byte | byte.bit_count() % 2 << 7, 'set framing = "7E1"'),
        (lambda byte: byte | (1 - byte.bit_count() % 2) << 7, 'set framing = "7O1"'),
        (lambda byte: byte * 7 % 256, "the baud rate or the parity is wrong"),
    ],
)
def test_parity_is_told_from_the_bytes(lab, damage, phrase):
    lab.rig.barometer.damage = lambda text: bytes(map(damage, text.encode())).decode("latin-1")
    assert phrase in doctor(lab)[1]


def test_each_fault_has_its_remedy_and_hides_no_other(lab):
    lab.rig.unplug("hygrometer")
    lab.rig.bath.remote = False
    lab.rig.pace.leave(":SYST:SET CONT, 1.0")
    lab.edit("top = { a = 1.", "top = { a = 2.")
    lab.data.mkdir()
    (lab.data / "journal.db").write_text("not a database, but long enough to be taken for one" * 20)
    status, told = doctor(lab)
    for phrase in (
        "no such port",
        "remote control",
        "at power-on",
        "[calibration.thermometer]",
        "restore a backup",
    ):
        assert phrase in told
    assert (status, told.count("FAULT ")) == (1, 5)


def test_a_unit_or_a_thermistor_that_cannot_be_right_is_named(lab):
    lab.rig.comparator.unit, lab.rig.multimeter.fault_offset = "ct", 5
    lab.rig.comparator.put(["T1"], 0)
    told = doctor(lab)[1]
    assert "weighs in 'ct'" in told and "WARNING thermometer" in told


def test_permissions_the_mini_uart_and_names_that_change(lab, monkeypatch, write):
    settings = read_station_file(lab.station_file).roles["barometer"]

    def text_for(**changes):
        return ports.device_finding("barometer", settings.model_copy(update=changes)).text

    monkeypatch.setattr(ports, "_COMPUTER_MODEL", write("model", "Raspberry Pi 4 Model B\0"))
    assert "mini UART" in text_for(port=str(write("ttyS0", "")), framing="7E1")
    monkeypatch.setattr(os, "access", lambda *_: False)
    monkeypatch.setattr(ports.Path, "group", lambda _: "dialout")
    (device := write("ttyUSB0", "")).chmod(0o660)
    assert "sudo usermod -aG dialout" in text_for(port=str(device))
    device.chmod(0o600)
    assert "serial console" in text_for(port=str(device))
    monkeypatch.setattr(os, "access", lambda *_: True)
    monkeypatch.setattr(os.path, "realpath", lambda _, **__: str(device))
    assert "/dev/serial/by-id" in text_for(port="/dev/ttyUSB0")


def test_the_date_and_the_disk(tmp_path, monkeypatch):
    assert computer.date(datetime(1970, 1, 1, tzinfo=UTC), tmp_path).state == "fault"
    monkeypatch.setattr(computer, "_time_service", lambda: {"NTPSynchronized": "no"})
    monkeypatch.setattr(computer, "_CLOCK", clock := tmp_path / "rtc0")
    assert "nothing sets it" in computer.date(datetime.now(UTC), tmp_path).text
    clock.mkdir()
    for battery_uV, state in ((4000, "fault"), (3_000_000, "warning")):
        (clock / "battery_voltage").write_text(f"{battery_uV}\n")
        assert computer.date(datetime.now(UTC), tmp_path).state == state
    for free, state in ((10**10, "ok"), (2 * 10**8, "warning"), (10**7, "fault")):
        monkeypatch.setattr(shutil, "disk_usage", lambda _, free=free: mock.Mock(free=free))
        assert computer.disk(tmp_path / "not/yet", 10).state == state


def test_the_broker_is_tried_with_the_stations_own_login(tmp_path, write):
    with GuardedMosquitto(tmp_path) as broker:
        for password, phrase in (
            ("lab-1", "accepts the connection"),
            ("lab-2", "Check the user name and the password"),
        ):
            sync = (
                f'[sync]\nbroker = "{broker.url}"\nca_file = "ca.crt"\npassword_file = "{password}.password"'
            )
            file = write("s.toml", f'name = "lab-1"\n[chamber]\nambient_pressure_hPa = 1013\n{sync}')
            outcome = aerostat("doctor", file, "--data", tmp_path / "data")
            assert phrase in " ".join(outcome.out.split()) and "s3cret" not in outcome.out + outcome.err


def test_sensors_that_measure_the_same_thing_are_compared(lab):
    assert re.search(
        r"ok agreement The barometer reads \d+ Pa \w+ than the pressure controller", doctor(lab)[1]
    )
    lab.rig.barometer.fault_offset = 4.0
    status, text = doctor(lab)
    assert status == 0 and re.search(
        r"WARNING agreement The barometer reads [34]\d\d Pa more than the pressure", text
    )


@pytest.mark.parametrize(
    ("serials", "is_fault"), [((None, None), True), (("A1", "A2"), False), ((None,), False)]
)
def test_adapters_that_would_share_one_link_are_found(tmp_path, monkeypatch, serials, is_fault):
    for name in ("tty", "by-id", "by-path", "dev"):
        (tmp_path / name).mkdir()
    for number, serial in enumerate(serials):
        (port := tmp_path / f"usb/1-{number}/1-{number}:1.0/ttyUSB{number}").mkdir(parents=True)
        for name, text in {"idVendor": "1a86", "idProduct": "7523", "serial": serial}.items():
            if text:
                (port.parents[1] / name).write_text(text)
        (tmp_path / "tty" / port.name).mkdir()
        (tmp_path / "tty" / port.name / "device").symlink_to(port)
    (device := tmp_path / "dev/ttyUSB0").touch()
    for link in ("by-id/usb-1a86", "by-path/socket-0"):
        (tmp_path / link).symlink_to(device)
    monkeypatch.setattr(ports, "_TERMINALS", tmp_path / "tty")
    monkeypatch.setattr(ports, "_BY_PATH", tmp_path / "by-path")
    found = ports.device_finding(
        "barometer", PortSettings(driver="vaisala", port=str(tmp_path / "by-id/usb-1a86"))
    )
    assert bool(found and found.text.endswith("by-path/socket-0")) == is_fault
    assert not ports.device_finding(
        "barometer", PortSettings(driver="vaisala", port=str(tmp_path / "by-path/socket-0"))
    )
