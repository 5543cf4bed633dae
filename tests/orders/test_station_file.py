import pytest

from aerostat import InputError
from aerostat.daemon.station_file import read_station_file
from support.command import aerostat


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        (
            "sd_mg = 0.002",
            "sd_ug = 2",
            r"line \d+, comparators.MC100.sd_ug: there is no such setting. The value must be in mg",
        ),
        ("max_load_g = 5\n", "", "MC5.max_load_g: is missing"),
        ("min_load_g = 1\n", "min_load_g = 200\n", "Exchange them"),
        ('driver = "mt-sics"\nport = "ports/MC5"', 'port = "ports/MC5"', "needs a table with a driver"),
        ('"mt-sics"\nport = "ports/MC5"', '"sics"\nport = "ports/MC5"', "there is no driver 'sics'"),
        ("ports/MC5", "ports/MC100", "is the port of MC100 too"),
        ("ports/MC5", "ports/pace", "is the port of the pressure_controller too"),
        ('unit = "mg"', 'unit = "mg"\nclimate = "cellar"', r"there is no \[climates.cellar\]"),
        (
            'hygrometer = { driver = "vaisala"',
            '# { driver = "vaisala"',
            "needs a thermometer, a barometer and a hygrometer",
        ),
        (
            "barometer = { correction",
            "# { correction",
            r"Add a table \[climates.room.calibration.barometer\]",
        ),
    ],
)
@pytest.mark.parametrize("lab", [{"container": True}], indirect=True)
def test_a_mistake_is_named_with_its_place(lab, old, new, words):
    lab.edit(old, new)
    with pytest.raises(InputError, match=words):
        read_station_file(lab.station_file)


@pytest.mark.parametrize("lab", [{"container": True}], indirect=True)
async def test_the_containers_comparator_refuses_a_load_outside_its_range(lab):
    lab.edit("u_sensitivity = 5e-5\n", "u_sensitivity = 5e-5\nmax_load_g = 500\n")
    async with lab.daemon():
        with pytest.raises(InputError, match="weighs at most 500 g, and not 1 kg"):
            await lab.start()


@pytest.mark.parametrize("lab", [{"container": True}], indirect=True)
async def test_an_overdue_comparator_of_the_room_is_not_held_against_the_container(lab):
    async with lab.daemon():
        await lab.enter({"id": "MC5", "kind": "comparator", "date": "2020-01-01", "due": "2021-01-01"})
        assert "MC5 was due" in lab.station.status().to_json()["overdue"][0]
        assert (await lab.start())["flags"] == []


async def test_a_file_of_readings_uses_a_named_comparators_settings_and_range(lab, write):
    async with lab.booked("50g"):
        pass
    table = write("cycle.csv", "test,reference,difference_mg,air_density_kg_m3\n4711/50g,R50g,0.01,1.17\n")
    fit = ["fit", "direct", table, "--data", lab.data, "--json", "--comparator"]
    assert aerostat(*fit, "MC5").is_refusal("line 2: The comparator MC5 weighs at most 5 g, and not 50 g")
    assert aerostat(*fit, "MC100").json["series"][0]["cycle_sd_mg"] == pytest.approx(0.002, rel=1e-3)
