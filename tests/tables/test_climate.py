"""The air from a logger's file."""

from datetime import datetime

import openpyxl
import pytest
from pytest import approx

from aerostat import InputError, Laboratory
from aerostat.tables.climate import ClimateLog
from aerostat.tables.measurements import air_of, groups_table
from support.as_stated import AS_STATED
from support.command import aerostat
from support.paths import EXAMPLES


@pytest.fixture
def pressures_hPa(write):
    """The log's pressure rises by 1 hPa with each row."""

    def at(times, logged, logger="", heading="time"):
        rows = "".join(f"{time},{1000 + count},20,50\n" for count, time in enumerate(logged))
        log = write("log.csv", f"{heading},pressure_hPa,temperature_C,RH (%)\n{rows}")
        rows = write("g.csv", "time,difference_mg\n" + "".join(f"{each},0\n" for each in times))
        table = groups_table(rows, ClimateLog(log, write("logger.toml", logger)))
        return [each / 100 for each in air_of(table)["pressure_Pa"]]

    return at


def on(day, *times):
    return [f"{day} {each}" for each in times]


HOURS = on("2026-07-01", "10:00", "11:00", "12:00", "13:00")
AUTUMN = on("2026-10-25", "01:30", "02:00", "02:30", "02:00", "02:30", "03:00")


@pytest.mark.parametrize(
    ("times", "logged", "logger", "heading", "expected"),
    [
        (on("2026-07-01", "10:15", "13:00"), HOURS, "", "time", [1000.25, 1003]),
        (on("2026-07-01", "10:15"), HOURS[::-1], "", "time", [1002.75]),
        (["2026-07-01T10:15:00Z"], HOURS, "", '"Date Time, GMT+01:00"', [1001.25]),
        (on("2026-07-01", "12:15"), HOURS, 'readings_zone = "Europe/Amsterdam"', "time_utc", [1000.25]),
        (["2026-07-01T10:15Z"], HOURS, "", "Time (UTC + 1)", [1001.25]),
        (on("2026-07-01", "12:15 CEST"), HOURS, "", "Time [CET]", [1001.25]),
        (on("2026-07-01", "6:15 a.m. EDT"), [f"{each} CEST" for each in HOURS], "", "time", [1002.25]),
        (on("2026-07-01", "12:15 p. m. +02:00"), HOURS, "", "Time (UTC+1h)", [1001.25]),
        (on("2026-07-01", "06:15-05:00"), [f"{each}+01:00" for each in HOURS], "", "time", [1002.25]),
        (on("2026-10-25", "00:15Z", "01:15Z"), AUTUMN, 'zone = "Europe/Amsterdam"', "time", [1001.5, 1003.5]),
        (on("2026-07-01", "10:30"), on("01/07/26", "10:00", "11:00"), 'date_order = "DMY"', "time", [1000.5]),
        (on("2026-07-01", "10:30"), ["2026-07-01,10:00", "2026-07-01,11:00"], "", "date,time", [1000.5]),
        (["2026-07-01T08:15Z"], HOURS, "", "Date-Time (CET/CEST)", [1000.25]),
        (on("2026-07-01", "10:30"), on("01/07/2026", "10:00", "11:00"), "", "Time(dd/mm/yyyy)", [1000.5]),
        (HOURS[:1], HOURS, 'pressure_correction_hPa = "0.5"', "time", [1000.5]),
        (on("2026-07-01", "11:00"), HOURS[::3], "max_gap_min = 200", "time", [1000 + 1 / 3]),
        (
            HOURS[1:2],
            HOURS,
            "pressure_at_hPa = [1000, 1004]\npressure_correction_Pa = [20, 60]",
            "time",
            [1001.3],
        ),
    ],
)
def test_it_is_interpolated_at_the_right_moment(pressures_hPa, times, logged, logger, heading, expected):
    assert pressures_hPa(times, logged, logger, heading) == approx(expected, abs=1e-5)


@pytest.mark.parametrize(
    ("times", "logged", "logger", "words"),
    [
        (on("2026-07-01", "13:01"), HOURS, "", "13:01:00 is outside .* 10:00:00 to 2026-07-01 13:00:00"),
        (
            HOURS[1:2],
            on("2026-07-01", "10:00", "10:05", "10:10", "11:05"),
            "",
            "gap .* 10:10:00 and .* 11:05:00",
        ),
        (HOURS[1:2], on("07/01/2026", "10:00", "12:00"), "", "does not show which is the day.*date_order"),
        (on("2026-07-01", "11:00Z"), HOURS, "", "log.csv: has no time zone"),
        (AUTUMN[:1], AUTUMN, "", "line 5: the time goes backwards"),
        (AUTUMN[2:3], AUTUMN, 'zone = "Europe/Amsterdam"', "g.csv, line 2: this time comes twice"),
        (HOURS, on("2026-03-29", "01:30", "02:30"), 'zone = "Europe/Amsterdam"', "skips this time"),
        (["11:00"], HOURS, "", "needs the date and the time"),
        (HOURS, HOURS, 'zone = "../CEST"', "is not a time zone"),
        (HOURS, HOURS, 'zone = "CET"', "is not a time zone"),
        (on("2026-07-01", "11:00 CST"), HOURS, "", "line 2.* 'CST' is not a time zone"),
        (HOURS, [f"{each}Z" for each in HOURS], "", "the log is in UTC. Give readings_zone"),
    ],
)
def test_nothing_is_guessed(pressures_hPa, times, logged, logger, words):
    with pytest.raises(InputError, match=words):
        pressures_hPa(times, logged, logger)


@pytest.mark.parametrize(
    ("log", "words"),
    [
        ("time,T (°C),UTC offset\n2026-07-01 10:00,20,+2\n2026-07-01 10:10,20,+2", "may state a time zone"),
        ("time,T (°C)\n2026-07-01 10:00,20\n2026-07-01 10:03,NaN\n2026-07-01 10:10,0", "jumps from 20 to 0"),
        ("time,T (°C)\n2026-07-01 10:00,20\n2026-07-01 10:10,20", "has no pressure"),
        ("time,p (hPa)\n2026-07-01 10:00,997\n2026-07-01 10:10,899.9", "jumps from 99700 to 89990"),
        ("time,p (hPa)\n2026-07-01 10:00,997\n2026-07-01 10:05,977\n2026-07-01 10:10,997", "jumps from"),
        ("Time (IST),T (°C)\n2026-07-01 10:00,20", "'IST' is not a time zone"),
        (
            "time,Barometric Pressure (mb),Altitude (m)\n2026-07-01 10:00,1014.8,150",
            "Export the station pressure",
        ),
        ("time,Pressure (hPa),Station pressure (hPa)\n2026-07-01 10:00,1014.8,997", "both give the pressure"),
        (
            ",Time,1,2\nType,,Room,Room\n1,2026-07-01 10:00,20.4,46.0",
            r"first_row = 3\n(.*\n)*# 3: 20.4 +\(Room\)",
        ),
        ("time,T\nUTC,°C\n2026-07-01 10:00,20", "the log is in UTC"),
    ],
)
def test_a_log_that_would_mislead_is_refused(write, log, words):
    with pytest.raises(InputError, match=words):
        groups_table(
            write("g.csv", "time,difference_mg\n2026-07-01 10:05,0"), ClimateLog(write("log.csv", log), None)
        )


def test_a_workbooks_log_may_pass_midnight(write, tmp_path):
    (book := openpyxl.Workbook()).active.append(["time", "pressure_hPa", "temperature_C", "RH (%)"])
    for count, moment in enumerate([datetime(2026, 7, 1, 23, 50), datetime(2026, 7, 2)]):
        book.active.append([moment, 1000 + count, 20, 50])
    book.save(log := tmp_path / "log.xlsx")
    table = groups_table(write("g.csv", "time,difference_mg\n2026-07-01 23:55,0"), ClimateLog(log, None))
    assert table.numbers("pressure") == approx([100_050])


def test_every_fit_takes_it_with_the_loggers_uncertainty_and_keeps_it_on_record(write, tmp_path):
    folder, data = EXAMPLES / "climate", tmp_path / "lab"
    weights = write(
        "w.csv",
        "id,role,nominal_g,true_correction_mg,u_mg,density_kg_m3,u_kg_m3\n"
        "R1,reference,1000,0,0,8000,0\nT1,test,1000,,,7000,0\nS,sensitivity,0.01,0,0,8000,0\n",
    )
    logged = ("--climate", folder / "log.csv", "--logger", folder / "logger.toml", "--json")
    times = on("2026-04-14", "10:01", "10:05", "10:09")
    rows = write(
        "c.csv",
        "time,test,reference,difference_mg,u_mg\n" + "".join(f"{t},T1,R1,1.39,0.001\n" for t in times),
    )
    sheet = write(
        "s.csv",
        "time,test,reference,reading_1,reading_2,reading_3,reading_4\n" + f"{times[1]},T1,R1,1.39,0,10,11.39",
    )
    job = write(
        "job.toml",
        'weights = "w.csv"\n[[series]]\nname = "a"\ndesign = [[1, -1]]\n'
        'loads = ["T1", "R1"]\nrestraint = "R1"\n'
        'readings = "s.csv"\nsensitivity_weight = "S"\nwithin_sd_mg = 0.001\n',
    )
    Laboratory(data).import_inventory(write("i.csv", "id,kind\nP,sensor\n"))
    logged += AS_STATED
    fits = [
        aerostat("fit", "design", rows, "--weights", weights, "--data", data, *logged).json,
        aerostat(
            "fit", "direct", folder / "readings.csv", "--weights", weights, "--data", data, *logged
        ).json,
        aerostat("fit", "classical", sheet, "--weights", weights, "--sd", "1ug", *logged).json["masses"],
        aerostat("fit", "chain", job, "--data", data, *logged).json,
    ]
    air = aerostat(
        "air", "--temperature", "20.031C", "--pressure", "1005.026hPa", "--humidity", "47.5%", "--json"
    ).json
    for fit in fits:
        found = next(each for each in fit["weights"] if each["id"] == "T1")
        assert found["true_correction_mg"] == approx(
            1.39 + air["air_density_kg_m3"] * 1e6 * (1 / 7000 - 1 / 8000), abs=0.006
        )
        # The logger gives the air density a u of 0.00033 kg/m³, for 17.9 cm³.
        assert found["u_true_correction_mg"] == approx(0.006, abs=0.0012)
    assert aerostat("verify", "--data", data).status == 0
    assert aerostat(
        "fit", "aerostatic", EXAMPLES / "aerostatic/groups.csv", "--weights", weights, *logged
    ).is_refusal("Give the air once")
    assert aerostat("fit", "chain", EXAMPLES / "moving/mass-code.txt", *logged).is_refusal("no times")


@pytest.mark.parametrize("u_mg", ["0,002", "0.0020"])
def test_a_table_with_decimal_commas_can_go_on_record_with_the_air_of_a_log(write, tmp_path, u_mg):
    """The air comes as 20.125 °C, which beside a decimal comma could be 20125."""
    weights = write(
        "w.csv",
        "id,nominal_g,role,true_correction_mg,u_true_correction_mg,volume_cm3\n"
        "R,1000,reference,0,0.01,125\nT,1000,test,,,125\n",
    )
    difference = "1,234" + "0" * ("." in u_mg)
    rows = write("c.csv", f"test;reference;difference_mg;u_mg;time\nT;R;{difference};{u_mg};2026-03-04 10:01")
    log = write(
        "log.csv",
        "time,temperature_C,pressure_hPa,humidity_percent\n"
        "2026-03-04 10:00,20.1,1001.2,45.1\n2026-03-04 10:04,20.2,1001.3,45.2\n",
    )
    Laboratory(data := tmp_path / "data").import_inventory(write("i.csv", "id,kind\nP,sensor\n"))
    done = aerostat("fit", "design", rows, "--weights", weights, "--climate", log, "--data", data, "--json")
    assert done.json["weights"][1]["true_correction_mg"] == approx(1.234)
    assert "stored table" not in done.err and aerostat("verify", "--data", data).status == 0
