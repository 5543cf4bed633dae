"""A laboratory's dates are those of its own calendar, and its records hold in any other time zone."""

import time
from datetime import UTC, date, datetime, timedelta

import pytest

from aerostat.doctor import computer
from aerostat.tables.inventory import entries_of, inventory_table
from support.certificates import Office
from support.lab import Lab, design
from support.orders import RESTED, Workshop


@pytest.fixture
def move_to(monkeypatch):
    def move_to(zone):
        monkeypatch.setenv("TZ", zone)
        time.tzset()

    yield move_to
    monkeypatch.undo()
    time.tzset()


@pytest.fixture(params=["EAST-23:59", "WEST+23:59"])
def zone(request, move_to):
    """As on a morning in New Zealand or an evening in California, but at any hour."""
    move_to(request.param)


def day_of(record):
    return str(datetime.fromisoformat(record.utc).astimezone().date())


def certified(lab, *options):
    """The first and the last day that a certificate states, and the date of each accepted value."""
    (office := Office(lab.rig.folder)).set_up()
    dates = office.draft(*options).json["statement"]["dates"]
    entries = [each.content.calibration for each in lab.records("calibration")]
    return dates, {str(each.date) for each in entries if each.acceptance}


def test_an_order_can_use_a_reference_of_today_and_is_dated_by_the_local_calendar(zone, rig):
    async def calibrate():
        async with lab.daemon():
            table = lab.room.inventory_table.replace(str(date.today() - timedelta(100)), str(date.today()))
            (file := rig.folder / "inventory.csv").write_text(table)
            await lab.enter(*entries_of(inventory_table(file)))
            await lab.until(lambda: lab.records("room_air"), every_s=5)
            await lab.me.book(weights="10g", received=RESTED)
            await lab.me.calibrate()

    (lab := Workshop(rig)).clock.run(calibrate())
    days = [day_of(lab.records("order_reading")[end]) for end in (0, -1)]
    assert certified(lab, "--order", 1) == (days, {days[1]})


@pytest.mark.parametrize("rig", ["kilograms"], indirect=True)
def test_a_run_keeps_its_date_when_its_journal_is_read_in_another_zone(zone, rig, move_to):
    async def weigh():
        async with lab.daemon():
            await lab.start(**design(lab))
            number = (await lab.until_idle())["result_record"]["seq"]
            await lab.ask("result.accept", number=number, ids=[], due=None, reason="It is a trial.")
            return number

    number = (lab := Lab(rig)).clock.run(weigh())
    days = [day_of(lab.records("run")[0]), day_of(lab.records("group")[-1])]
    options = ("--result", number, "--customer", "A", "--address", "B", "--density", "supplied")
    assert certified(lab, *options) == (days, {days[1]})
    move_to("UTC")
    assert lab.faults() == []


def test_doctor_shows_the_time_by_which_certificates_are_dated(move_to, tmp_path):
    move_to("NZDT-13")
    assert computer.date(datetime(2031, 1, 31, 20, tzinfo=UTC), tmp_path).text.startswith(
        "2031-02-01 09:00 NZDT"
    )
