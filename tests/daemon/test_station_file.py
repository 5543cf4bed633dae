import pytest

from aerostat.daemon.station_file import read_station_file
from aerostat.instruments.drivers import DRIVERS
from aerostat_hil.rig.truth import STATION_FILE
from support.command import aerostat
from support.paths import STARTING_STATION


def test_the_example_fills_every_role_with_the_makers_line_settings():
    roles = read_station_file(STARTING_STATION).roles
    assert roles.keys() == DRIVERS.keys() - {"co2_probe", "air_supply"}
    assert (roles["barometer"].baud, roles["barometer"].framing) == (4800, "7E1")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_file_saved_on_windows(write, encoding):
    clean = read_station_file(write("clean.toml", STATION_FILE))
    assert read_station_file(write("windows.toml", STATION_FILE.replace("\n", "\r\n"), encoding)) == clean


@pytest.mark.parametrize(
    ("old", "new", "phrase"),
    [
        ("max_pressure_hPa", "max_presure_hPa", "Did you mean 'max_pressure_hPa'"),
        ("top_channel", "topchannel", "Did you mean 'top_channel'"),
        ("u_each_K", "u_each_mk", "must be in K: convert it"),
        ("[barometer]", "[barometre]", "Did you mean 'barometer'"),
        ('"julabo"', '"julabbo"', "Did you mean 'julabo'"),
        ("rate_hPa_per_min = 6", "rate_hPa_per_min = -6", "greater than 0"),
        ("rate_hPa_per_min = 6", "rate_hPa_per_min = nan", "finite"),
        ("rate_hPa_per_min = 6", "rate_hPa_per_min = true", "number"),
        ("rate_hPa_per_min = 6", 'rate_hPa_per_min = "fast"', "number"),
        ("rate_hPa_per_min = 6", "rate_hPa_per_min = 6,5", "not valid TOML"),
        ('"simulator"', '"lab/1"', "MQTT topics"),
        ('"ports/bath"', '"ports/pace"', "port too"),
        ('"ports/bath"', '"loop://"', "neither a device"),
        ("top_channel", "request_end = '\\r'\ntop_channel", "double quotes"),
    ],
)
def test_a_fault_is_named_by_file_and_line(write, tmp_path, old, new, phrase):
    line = STATION_FILE[: STATION_FILE.index(old)].count("\n") + 1
    outcome = aerostat("serve", write("s.toml", STATION_FILE.replace(old, new)), "--data", tmp_path / "data")
    assert outcome.is_refusal("s.toml", f"line {line}", phrase)
    assert outcome.err.count("\n") == 1
    assert not (tmp_path / "data").exists()


@pytest.mark.parametrize(
    ("old", "new", "phrase"),
    [
        ("ambient_pressure_hPa = 1005", "", "chamber.ambient_pressure_hPa: is missing"),
        ("ambient_pressure_hPa = 1005", "ambient_pressure_hPa = 800", "must lie between"),
        ("simulated = true", "", "only a simulated rig"),
        ('driver = "julabo"', "", "needs a table with a driver"),
        (
            "[calibration.comparator]\nreadability_mg = 0.001\nu_sensitivity = 5e-5",
            "",
            "[calibration.comparator]",
        ),
        ('# [sync]\n# broker = "mqtt://', '[sync]\nbroker = "mqtt://me:hunter2@', "in a separate file"),
    ],
)
def test_faults_that_span_lines(write, tmp_path, old, new, phrase):
    outcome = aerostat("serve", write("s.toml", STATION_FILE.replace(old, new)), "--data", tmp_path / "data")
    assert outcome.is_refusal("s.toml", phrase)
    assert "hunter2" not in outcome.err
