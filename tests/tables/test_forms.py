"""The forms in which people save and type a table. Each reads like the clean one."""

import json
import re
import shutil
import zipfile

import pytest
from pytest import approx

from aerostat import InputError, read_weights
from aerostat.tables.matrix import read_matrix
from aerostat.tables.measurements import (
    air_of,
    comparisons_table,
    cycles_of,
    groups_table,
    read_comparisons,
    readings_table,
)
from aerostat.tables.weights import WeightsTable
from aerostat_hil.fault_script import read_effects
from support.command import aerostat
from support.paths import EXAMPLES, ROOT

HEADER = "test,reference,difference_mg,u_difference_mg\n"
_MASS = ("true_correction_mg", "u_true_correction_mg")
ROWS = "A,B,0.5,0.01\nA,C,0.25,0.01\nB,C,-0.24,0.01\n"


@pytest.mark.parametrize(
    "text",
    [
        *(
            f"test,reference,difference,u_difference\n{units}\n{ROWS}"
            for units in (",,mg,mg", "-,-,(mg),[mg]")
        ),
        f"{HEADER},,mg,mg\n{ROWS}",
        f"{HEADER},,-,-\n{ROWS}",
        *(
            HEADER + ROWS + footer
            for footer in (
                "Total,,0.51,0.03\n,Mean,0.17,\n",
                "\nMeasured in room 2, by the night shift\n",
                "Date,2026-03-04\nBalance,XPR2004\n",
                "Operator:,AB\nPage 1 of 1\n",
                "Sum,,0.51,\n\n------\nEnd\n",
            )
        ),
    ],
)
def test_units_totals_and_footers(write, text):
    table = comparisons_table(write("c.csv", text))
    assert (table.numbers("difference"), table.numbers("u_difference")) == ([0.5, 0.25, -0.24], [0.01] * 3)


@pytest.mark.parametrize(
    "text",
    [
        f"{HEADER},,ug,ug\n{ROWS}",
        f"{HEADER}{ROWS},,0.3,0.01\n",
        f"{HEADER}{ROWS}\nB,C\n",
        f"{HEADER}{ROWS}B\n",
        "note,test,reference,difference_mg\n,A,B,0.5\nagain after cleaning,A,B,\n",
        "note,test,reference,difference_mg\n,A,B,0.5\nagain after cleaning,C,D,0.5(1)\n",
        "test,reference,difference_mg\nA,B,0.5\nA,C,0.25\n,,0.3\n",
        "test,reference,difference_mg\nA,B,0.5\nA,B,0.3\n,,0.4\n",
        f"{HEADER}{ROWS},,0.51,\n",
        f"{HEADER}{ROWS}Summe,,0.51,\n",
    ],
)
def test_a_row_that_may_be_data_is_never_left_out(write, text):
    with pytest.raises(InputError, match="line"):
        read_comparisons(write("c.csv", text))


def test_an_item_with_a_long_name_is_no_footer(write):
    table = write("i.csv", "id,kind\nP,sensor\n\nThe spare room barometer,sensor\n")
    assert aerostat("inventory", "import", table, "--data", table.parent / "lab", "--json").json["items"] == 2


@pytest.mark.parametrize(
    "text",
    [
        "id,role,nominal_g,true_mass_g,u_ug,density_kg_m3\nA,reference,453.59237,453.592911,15,8000",
        "id,role,nominal_lb,true_correction_mg,u_mg,density_g_cm3\nA,reference,1,0.541,0.015,8",
        "Id;Role;Nominal;True mass (kg);U (mg), k=2;Density (g/mL)\nA;reference;16 oz;0,453592911;0,03;8,0",
        "id,role,nominal,true_correction,Std "
        "Unc,density\n,,lb,ulb,mg,g/cm³\nA,reference,1,1.19270083842,0.015,8",
    ],
)
def test_whole_masses_and_customary_units(write, text):
    (weight,) = read_weights(write("w.csv", text))
    found = weight.nominal_g, weight.true_correction_mg, weight.u_true_correction_mg, weight.density_kg_m3
    assert found == approx((453.59237, 0.541, 0.015, 8000), rel=1e-10)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("id,role,nominal_g,true_mass_mg,u_mg\nA,reference,100,0.5,0.01", "near the nominal mass"),
        ("id,role,nominal_g,true_correction_g,u_mg\nA,reference,100,100.0005,0.01", "as large as the weight"),
        ("id,role,nominal\nA,test,1 kg\nB,test,500", "needs its unit"),
    ],
)
def test_a_mass_that_is_not_clear_is_refused(write, text, words):
    with pytest.raises(InputError, match=words):
        read_weights(write("w.csv", text))


def test_fahrenheit_and_inches_of_mercury(write):
    air = air_of(
        groups_table(write("g.csv", "difference_mg,Temp (°F),u (°F),Pressure (inHg),RH (%)\n0,68,0.9,30,50"))
    )
    # NIST SP 811 has 3386.389 Pa.
    assert air == {
        "temperature_C": [20.0],
        "u_temperature_K": [0.5],
        "pressure_Pa": [approx(30 * 3386.389, rel=2e-7)],
        "humidity_percent": [50.0],
    }


def test_a_job_may_use_any_unit(tmp_path):
    shutil.copytree(EXAMPLES / "chain", tmp_path, dirs_exist_ok=True)
    job, clean = tmp_path / "job.toml", aerostat("fit", "chain", tmp_path / "job.toml", "--json").json
    text = re.sub(
        r"temperature_C = (\[.*?])",
        lambda found: f"temperature_F = {[1.8 * each + 32 for each in json.loads(found[1])]}",
        job.read_text(),
    )
    job.write_text(re.sub(r"within_sd_mg = (\S+)", lambda found: f"within_sd_ug = {found[1]}e3", text))
    assert "temperature_F" in text and "within_sd_ug" in job.read_text()
    for found, expected in zip(
        aerostat("fit", "chain", job, "--json").json["weights"], clean["weights"], strict=True
    ):
        assert [found[key] for key in _MASS] == approx([expected[key] for key in _MASS], rel=1e-9)
    job.write_text(text.replace("within_sd_mg", "within_sd_ug = 1\nwithin_sd_mg", 1))
    assert aerostat("fit", "chain", job).is_refusal("within_sd_ug")


@pytest.mark.parametrize(
    ("header", "times"),
    [
        ("time", ["46085.9993055556", "46086.0000000000", "46086.0013888889"]),
        ("date", ["46085.9993055556", "46086", "46086.0013888889"]),
        ("date,time", ["46085,23:59:00", "46086,0:00:00", "46086,0:02:00"]),
        ("time", ["03/31/26 11:59:00 PM", "04/01/26 12:00:00 AM", "04/01/26 12:02:00 AM"]),
        ("time", ["11:59 a.m.", "12:00 p.m.", "12:02 P. M."]),
        ("time", ["2026-10-25 02:59 CEST", "2026-10-25 02:00 CET", "2026-10-25 02:02 CET"]),
        ("Time (UTC)", ["10:00", "10:01", "10:03"]),
        ("time,Time UTC", ["11:00,-", "11:01,-", "11:03,-"]),
    ],
)
def test_a_spreadsheets_numbers_for_dates(write, header, times):
    rows = "".join(f"{time},1\n" for time in times)
    seconds = groups_table(write("g.csv", f"{header},difference_mg\n{rows}")).times_s()
    assert [each - seconds[0] for each in seconds] == approx([0, 60, 180], abs=0.001)


def test_seconds_of_the_day_are_no_dates_and_a_day_is_never_guessed(write):
    for times, words in (
        (("46085", "46145"), "is not clear"),
        (("03/04/26 10:00", "03/04/26 10:01"), "does not show"),
        (("13:00 a.m.", "13:01 a.m."), "cannot be read"),
        (("2026-03-04 10:00+01:00", "2026-03-04 10:01"), "some rows have a date or a time zone"),
    ):
        with pytest.raises(InputError, match=words):
            groups_table(
                write("g.csv", "time,difference_mg\n" + "".join(f"{each},1\n" for each in times))
            ).times_s()
    table = WeightsTable(write("w.csv", "id,role,nominal_g,date\nA,test,1,46085"))
    assert table.descriptions["A"]["date"] == "2026-03-04"


def test_a_date_is_the_day_in_its_own_zone(write):
    table = WeightsTable(write("w.csv", "id,role,nominal_g,date\nA,test,1,2026-03-04T00:00:00+01:00"))
    assert table.descriptions["A"]["date"] == "2026-03-04"


@pytest.mark.parametrize(
    ("stored", "read"),
    [("PT1107034H00M59.999999776S", "2026-04-14 10:01:00"), ("PT10H00M59.9999997S", "10:01:00.000")],
)
def test_an_ods_time_keeps_the_date_that_it_does_not_show(tmp_path, stored, read):
    head = "".join(f"<table-cell><p>{each}</p></table-cell>" for each in ("time", "difference_mg"))
    row = f'<table-cell t:value-type="time" t:time-value="{stored}"/><table-cell><p>1</p></table-cell>'
    rows = f"<table-row>{head}</table-row><table-row>{row}</table-row>"
    with zipfile.ZipFile(path := tmp_path / "g.ods", "w") as book:
        book.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        book.writestr(
            "content.xml", f'<a xmlns:t="t"><spreadsheet><table t:name="A">{rows}</table></spreadsheet></a>'
        )
    assert groups_table(path).texts("time") == [read]


@pytest.mark.parametrize("cell", ["NaN", "#DIV/0!"])
def test_a_failed_number_in_a_matrix_is_no_title(write, cell):
    with pytest.raises(InputError, match=r"line 1, column 1: .* is not a number"):
        read_matrix(write("m.csv", f"{cell},0\n0,1\n"))


def test_the_ending_of_a_name_may_be_in_capitals(write):
    assert read_effects(str(write("E.TOML", "[effects]\nsorption = 2"))).sorption == 2


def test_what_a_file_of_classes_leaves_out_is_named(write, tmp_path):
    write("t.csv", "class,nominal_g,tolerance_mg\nA,1,1\nA*,2,1\n")
    own = '[A]\ntolerances = "t.csv"\nguard_band = 0\nmin_tolerance_ratio = 0'
    for text, words in ((own, "rows of 'A*' are not used"), ("", "has no class")):
        assert words in aerostat("classes", "load", write("c.toml", text), "--data", tmp_path / "data").err


@pytest.mark.parametrize("ending", ["xls", "ods"])
def test_workbooks_that_libreoffice_wrote(ending):
    """The m of its µg is in the Symbol font, 007 is a formatted 7, and a hidden sheet would fit too."""
    table = WeightsTable(path := ROOT / f"tests/fixtures/workbooks/book.{ending}")
    assert [
        (each.id, each.nominal_g, each.true_correction_mg, each.u_true_correction_mg)
        for each in table.weights
    ] == [
        ("007", 1000, 0.123456789, 0.015),
        ("T", 1000, None, None),
    ]
    assert table.descriptions["007"] == {"date": "2026-03-04", "description": "Žluť"}
    assert [each.id for each in read_weights(f"{path}#Old")] == ["X"]
    readings = readings_table(path)
    assert cycles_of(readings)["times_s"] == [36030, 36090, 36270, 36570]
    assert readings.numbers("humidity") == [45.5] * 4


def test_inspect_shows_what_was_understood_and_left_out(write):
    text = (
        "Weighings\ntest;reference;difference;U (k=2);room\n;;µg;µg\nA;B;0,5;1;é\nA;C;2;1;é\nTotal;;2,5;;\n"
    )
    found = aerostat("inspect", write("c.csv", text, "cp1252"), "--json").json
    assert (found["kind"], found["format"]) == (
        "comparisons",
        "text in Windows-1252, with semicolons between the cells",
    )
    assert [(each["meaning"], each["unit"]) for each in found["columns"][2:]] == [
        ("difference", "ug"),
        ("u_difference, divided by 2.0", "ug"),
    ]
    assert all(
        words in " ".join(found["notes"])
        for words in ("above the header", "'room'", "6 (Total", "Windows-1252")
    )
    assert aerostat("inspect", write("c.csv", HEADER + "A,B,x1,1\n")).is_refusal("line 2", "--as")


@pytest.mark.parametrize(
    ("name", "kind"),
    [
        ("aerostatic/groups.csv", "groups"),
        ("chain/weights.csv", "weights"),
        ("chain/job.toml", "job"),
        ("classical/sheet.csv", "sheet"),
        ("climate/log.csv", "climate"),
        ("cycles/circular.csv", "readings"),
        ("laboratory/inventory.csv", "inventory"),
        ("line/points.csv", "points"),
        ("moving/mass-code.txt", "job"),
    ],
)
def test_inspect_knows_each_kind_of_file(name, kind):
    assert f"Read as  {kind}\n" in aerostat("inspect", EXAMPLES / name).out
