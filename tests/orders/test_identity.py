"""A weight is never taken for another, and a setting is applied or refused."""

import pytest
from pytest import approx

from aerostat.daemon.station_file import read_station_file
from aerostat.errors import InputError
from aerostat.views.layout import printable
from support.desk import STATION


def markings(outcome):
    return [each["marking"] for each in outcome.json["weights"]]


def test_a_star_is_kept(desk):
    desk.accepted("2x100g")
    plain = desk.json("inventory", "history", "S/100g")
    desk.accepted("100g*")
    assert desk.json("inventory", "history", "S/100g") == plain
    assert len(desk.json("inventory", "history", "S/100g*")["calibrations"]) == 2
    assert markings(desk.book("100g**, 100g, 100g", "T")) == ["100g", "100g*", "100g**"]
    assert desk.book("100g*, 100g*", "U").is_refusal("100g* is there twice")
    assert desk.book("1g..100g*", "U").is_refusal("a range has no mark")


def test_a_near_serial_number_or_another_material_is_a_question(desk):
    desk.accepted("100g", "1-23", "--density", "7960+-30")
    assert desk.book("100g", "12-3", material="brass").is_refusal(
        "Is this the set of Acme with the serial number 1-23?"
    )
    assert desk.book("100g", "1-23", material="brass").is_refusal("was booked as stainless steel before")
    (weight,) = desk.book("100g", "12-3", "--set", "12-3", material="brass").json["weights"]
    assert (weight["id"], weight["density_kg_m3"], weight["density_source"]) == (
        "12-3/100g",
        approx(8400),
        "assumed",
    )
    assert desk.enter({"id": "12-3/100g", "serial_number": "12 -3"}).is_refusal("id of another item")


def test_a_booking_and_a_recalibration_erase_nothing(desk):
    own = {
        "id": "WS-100g",
        "set": "WS",
        "role": "reference",
        "serial_number": "V-7",
        "class": "E2",
        "nominal_g": 100,
    }
    value = {
        "conventional_correction_mg": 0,
        "u_conventional_correction_mg": 0.05,
        "date": "2026-04-01",
        "due": "2027-04-01",
    }
    desk.enter(own | value)
    desk.accepted("100g", "Box 2", "--set", "WS")
    (item,) = desk.json("inventory", "show", "WS-100g")["items"]
    assert (item["serial_number"], item["accuracy_class"]) == ("V-7", "E2")
    assert (item["calibration"]["date"], item["calibration"]["due"]) == ("2027-03-01", "2028-02-29")


def test_typed_air_gets_its_sensors_corrections(desk):
    sensors = (
        "[climates.room.calibration.barometer]\ncorrection_Pa = -500\nu_offset_Pa = 5\nu_gain = 1e-5\n"
        "[climates.room.calibration.thermometer]\ncorrection_K = 1.0\nu_shared_K = 0.02\n"
    )
    desk.restart(STATION + sensors)
    desk.pressure_hPa = 1000.0
    desk.book()
    assert "as shown. Their corrections are added." in desk.ask("order.weigh")["text"]
    desk.weigh(1)
    desk.json("order", "accept", 1)
    (series,) = desk.json("result", "show")["result"]["series"]
    assert series["comparisons"][0]["air_density_kg_m3"] == approx(1.17326, abs=1e-5)


@pytest.mark.parametrize(
    "table",
    [
        "air]\nco2_ppm = 900",
        "hygrometer]\nu_dew_point_K = 0.1",
        "thermometer]\nu_shared_K = 0.1\nu_each_K = 0.1",
    ],
)
def test_a_calibration_that_would_not_be_applied_is_refused(write, table):
    with pytest.raises(InputError, match=r"climates\.room\.calibration"):
        read_station_file(write("station.toml", f"{STATION}[climates.room.calibration.{table}\n"))


def test_a_density_that_is_entered_after_the_booking_is_not_called_assumed(desk):
    desk.book()
    desk.enter({"id": "S/100g", "density_kg_m3": 7960, "u_density_kg_m3": 5})
    desk.weigh(1)
    desk.json("order", "accept", 1)
    for options, source in (((), "supplied"), (("--density", "measured"), "measured")):
        (weight,) = desk.json("certificate", "draft", "--order", 1, *options)["statement"]["weights"]
        assert (weight["density"]["value"], weight["density_source"]) == ("7960", source)


def test_what_cannot_be_printed_is_refused_at_the_booking(desk):
    assert desk.book("100g", "砝-1").is_refusal("No font can print")
    assert desk.book("100g", "12\u202e34").is_refusal("U+202E")
    assert desk.book("100g", "Ж-1").status == 0
    assert printable("12\u202e34") == "12\\u202e34"
