"""What could be dropped or guessed in silence is read correctly, named, or refused."""

import datetime
import shutil

import pytest
from openpyxl import Workbook
from openpyxl.cell.rich_text import CellRichText, TextBlock
from openpyxl.cell.text import InlineFont
from openpyxl.styles import Font

import aerostat as api
from aerostat.errors import InputError, suggestion
from aerostat.tables.measurements import comparisons_table, readings_table, typed_columns
from support.command import aerostat
from support.paths import EXAMPLES, ROOT

WEIGHTS = (
    "id,nominal_g,role,conventional_correction_mg,u_conventional_correction_mg,volume_cm3\n"
    "R,1000,reference,0.5,0.01,125\nX,1000,test,,,125\n"
)
ROWS = "test,reference,difference_mg\nX,R,-0.15\nX,R,-0.14\nX,R,-0.13\n"
READINGS = "load,reading_mg\nR,0.0\nT,1.1\nT,1.2\nR,0.4\nR,0.5\nT,1.6\n"


def with_column(text, heading, cells):
    header, *rows = text.splitlines()
    return "".join(f"{row},{cell}\n" for row, cell in zip([header, *rows], [heading, *cells], strict=True))


@pytest.fixture
def design(write):
    def design(rows, *options, weights=WEIGHTS):
        files = write("c.csv", rows), "--weights", write("w.csv", weights)
        return aerostat("fit", "design", *files, "--json", *options)

    return design


@pytest.fixture
def imported(write, tmp_path):
    def imported(text, *options, encoding="utf-8"):
        table = write("i.csv", text, encoding)
        return aerostat("inventory", "import", table, "--data", tmp_path / "data", "--json", *options)

    return imported


def items(tmp_path):
    return {each["id"]: each for each in api.Laboratory(tmp_path / "data").inventory()["items"]}


@pytest.mark.parametrize("heading", ["operator", "group", "time_s"])
def test_a_column_that_is_not_used_is_named_once_and_in_the_json(design, heading):
    outcome = design(with_column(ROWS, heading, ["0.0"] * 3))
    assert outcome.json["weights"] == design(ROWS).json["weights"]
    assert sum(f"not used: {heading!r}" in each for each in outcome.json["warnings"]) == 1
    assert outcome.err.count(repr(heading)) == 1


def test_a_climate_beside_an_air_density_is_named(design):
    rows = with_column(with_column(ROWS, "air_density_kg_m3", [1.2] * 3), "pressure_hPa", [900.1] * 3)
    assert any("'pressure_hPa'" in each for each in design(rows).json["warnings"])


def test_a_surveillance_names_the_uncertainties_that_it_does_not_use(write):
    folder = EXAMPLES / "surveillance"
    text = (folder / "comparisons.csv").read_text()
    rows = write("c.csv", with_column(text, "u_difference_mg", [0.5] * (text.count("\n") - 1)))
    outcome = aerostat("check", "surveillance", rows, "--weights", folder / "weights.csv", "--sd", "26ug")
    assert outcome.status == 0 and "not used by this calculation: 'u_difference_mg'" in outcome.err


@pytest.mark.parametrize(
    ("heading", "cells"),
    [
        ("stay", "112"),
        ("Comparator", "AAB"),
        ("height_difference_mm", "005"),
        ("Height difference (cm)", "001"),
    ],
)
def test_a_column_that_would_change_the_result_of_raw_readings_is_refused(write, heading, cells):
    rows = with_column("load,reading_mg\nR,0.1\nT,0.3\nR,0.1\n", heading, cells)
    outcome = aerostat("fit", "cycles", write("r.csv", rows))
    assert outcome.is_refusal(f"line 4, column {heading!r}", "would change the result")


def test_raw_readings_cannot_take_a_resolution(write):
    table = write("r.csv", with_column(READINGS, "resolution_mg", [0.1] * 6))
    assert aerostat("fit", "cycles", table).is_refusal("'resolution_mg'", "would change the result")


def times_of(write, *columns):
    text = "load,reading_mg\nR,0.0\nT,1.1\nR,0.2\n"
    for heading, *cells in columns:
        text = with_column(text, heading, cells)
    times = readings_table(write("r.csv", text)).times_s(any_unit=True)
    return [each - times[0] for each in times]


def test_a_date_completes_the_time_beside_it(write):
    days, clock = ("Date", "2026-03-16", "2026-03-17", "2026-03-18"), ("Time", "09:00", "09:00", "08:00")
    assert times_of(write, days, clock) == [0, 24 * 3600, 47 * 3600]


def test_a_stamp_without_separators_is_a_date_and_a_time(write):
    assert times_of(write, ("time", 20260304235930, 20260305000000, 20260305000030)) == [0, 30, 60]


@pytest.mark.parametrize("cells", [(0, 30, 60), (0.5, 1.0, 1.5), (65, 123, 181)])
def test_elapsed_times_need_no_unit(write, cells):
    assert times_of(write, ("time", *cells)) == [each - cells[0] for each in cells]


@pytest.mark.parametrize("cells", [(132105, 132135, 132205), (13.21, 13.51, 14.21), ("0930", "0950", "1010")])
def test_a_time_of_day_without_its_colons_is_refused(write, cells):
    with pytest.raises(InputError, match=r"line 2, column 'time'.* is not clear"):
        times_of(write, ("time", *cells))


@pytest.mark.parametrize(
    ("heading", "cells"),
    [("note", ["0,5841", "0,6033"]), ("note", ["0.58,", "0,6033"]), ("x", ["2,62", "-0,07"])],
)
def test_a_decimal_comma_that_spills_into_the_next_cell_is_refused(design, heading, cells):
    rows = f"test,reference,difference_mg,{heading}\n" + "".join(f"X,R,{cell}\n" for cell in cells)
    assert design(rows).is_refusal("c.csv, line", "decimal comma")


@pytest.mark.parametrize("heading", ["u_difference_ug", "stay"])
def test_whole_numbers_side_by_side_are_two_values(write, heading):
    path = write("c.csv", f"test,reference,difference_ug,{heading}\nX,R,-150,2\nX,R,-141,3\n")
    assert comparisons_table(path).numbers("difference") == [-0.150, -0.141]


def workbook(tmp_path, heading, font=None):
    book = Workbook()
    book.active.append(["test", "reference", heading])
    book.active.append(["X", "R", 150])
    if font:
        book.active["C1"].font = Font(name=font)
    book.save(tmp_path / "c.xlsx")
    return tmp_path / "c.xlsx"


@pytest.mark.parametrize(("font", "mg"), [("Symbol", 0.15), ("Arial", 150), ("Segoe UI Symbol", 150)])
def test_an_m_in_the_symbol_font_is_the_micro_that_it_shows(tmp_path, font, mg):
    heading = CellRichText("Difference (", TextBlock(InlineFont(rFont=font), "m"), "g)")
    assert comparisons_table(workbook(tmp_path, heading)).numbers("difference") == [mg]


def test_a_unit_that_is_not_clear_is_refused(tmp_path, design):
    with pytest.raises(InputError, match=r"cell C1: .* Symbol font"):
        comparisons_table(workbook(tmp_path, "Difference (mg)", "Symbol"))
    assert design(ROWS.replace("difference_mg", "Difference (?g)")).is_refusal("line 1", "lost a character")


@pytest.mark.parametrize("label", ["Total", "TOTAL:", "Mean", "Grand total"])
def test_a_row_of_totals_is_no_weight(imported, label):
    assert imported(f"id,nominal_g\nA,100\n{label},100\nB,200\n").is_refusal("line 3", "totals")
    done = imported(f"id,nominal_g\nA,100\nB,200\n{label},300\n").json
    assert done["items"] == 2 and f"not used: 4 ({label}, 300)" in done["warnings"][0]


def test_a_row_of_means_is_no_reading(write):
    table = write("r.csv", READINGS + "Mean,0.8\n")
    found = aerostat("fit", "cycles", table, "--any-order", "--json").json
    assert [each["test"] for each in found["differences"]] == ["T"] and "8 (Mean, 0.8)" in found["warnings"][
        -1
    ]


@pytest.mark.parametrize(
    "cells",
    [
        {"Test": ["Total"], "Reference": ["R"], "Difference (?g)": ["0,00015"], "U (µg), k=2": ["4"]},
        {
            "test": ["Total"],
            "reference": ["R"],
            "difference": ["150 µg"],
            "Uncertainty (mg)": ["0.004"],
            "k": ["2"],
        },
    ],
)
def test_the_cells_that_earlier_formats_kept_read_as_they_did(cells):
    expected = {"test": ["Total"], "reference": ["R"], "difference_mg": [0.15], "u_difference_mg": [0.002]}
    assert typed_columns(cells) == expected


CZECH = "id,nominal_g,description\nA,100,č1\n"


def test_a_guessed_encoding_is_stated(imported):
    (warning,) = imported(CZECH, encoding="cp1250").json["warnings"]
    assert all(words in warning for words in ("Windows-1252", "--encoding"))


def test_an_encoding_can_be_set(imported, tmp_path):
    assert imported(CZECH, "--encoding", "klingon").is_refusal("no encoding 'klingon'")
    assert imported(CZECH, "--encoding", "utf-8", encoding="cp1250").is_refusal("is not a text file")
    assert imported(CZECH, "--encoding", "windows-1250", encoding="cp1250").json["warnings"] == []
    assert items(tmp_path)["A"]["description"] == "č1"


def test_a_program_can_set_the_encoding_and_gets_the_notes(write):
    path = write("w.csv", with_column(WEIGHTS.replace("X", "č"), "owner", "ab"), "cp1250")
    with api.file_encoding("windows-1250") as notes:
        assert api.read_weights(path)[1].id == "č"
    assert notes == [f"{path}: these columns are not used: 'owner'."]


@pytest.mark.parametrize(
    ("wrong", "choice"),
    [
        ("pressure_mmHg", "pressure_hPa"),
        ("temperature_F", "temperature_C"),
        ("min_pressure_hPa", "max_pressure_hPa"),
        ("u_mag_mg", "u_mass_mg"),
        ("500mg", "500g"),
        ("100g", "200g"),
    ],
)
def test_no_other_unit_or_quantity_is_offered(wrong, choice):
    assert "Did you mean" not in suggestion(wrong, [choice])


def test_a_column_is_not_told_to_become_another_quantity(design):
    outcome = design(ROWS, weights=with_column(WEIGHTS, "u_mag_mg", [0.1, 0.1]))
    assert outcome.is_refusal("'u_mag_mg'") and "correction" not in outcome.err


def test_a_job_in_another_unit_is_told_to_convert(tmp_path):
    job = shutil.copytree(EXAMPLES / "chain", tmp_path / "chain") / "job.toml"
    job.write_text(job.read_text() + "pressure_mmHg = 760\n")
    outcome = aerostat("fit", "chain", job)
    assert outcome.is_refusal("pressure_mmHg", "must be in hPa: convert") and "Did you" not in outcome.err


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("a = " + "[" * 2000 + "]" * 2000, "nested"),
        ("a = " + "{a = " * 2000 + "1" + "}" * 2000, "nested"),
        ("date" + ".a" * 2000 + " = 1", "nested"),
        ("t_limit = " + "9" * 5000, "digits"),
        ("t_limit = 0x" + "f" * 5000, "digits"),
    ],
    ids=["arrays", "tables", "keys", "decimal", "hexadecimal"],
)
@pytest.mark.parametrize("command", [("fit", "chain"), ("doctor",)])
def test_toml_beyond_all_measure_is_refused(write, command, line, cause):
    path = write("a.toml", f'title = "a"\n{line}\n')
    assert aerostat(*command, path).is_refusal("a.toml", cause)


@pytest.mark.parametrize("weights", ["pair", "kilograms", "decade"])
def test_the_simulators_weights_can_be_imported(imported, weights):
    text = (ROOT / f"hil/aerostat_hil/rig/{weights}.csv").read_text()
    first = imported(text).json
    assert first["items"] == text.count("\n") - 1 and first["calibrations"] >= 1
    assert any(
        f"no date, so it is entered as of {datetime.date.today()}" in each for each in first["warnings"]
    )
    assert imported(text).json["calibrations"] == 0


def test_a_value_without_a_date_never_outranks_one_with(imported):
    dated = with_column(WEIGHTS, "date", ["2020-03-04", ""])
    assert imported(dated).json["calibrations"] == 1
    assert imported(WEIGHTS).json["calibrations"] == 0
    assert imported(WEIGHTS.replace("0.5", "0.6")).is_refusal("line 2", "no date")
