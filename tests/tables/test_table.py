from datetime import date

import pytest
from hypothesis import given
from hypothesis import strategies as st

from aerostat.errors import InputError
from aerostat.tables import units
from aerostat.tables.matrix import read_matrix
from aerostat.tables.measurements import comparisons_table, cycles_of, readings_table, scheme_of, weighings_of
from aerostat.tables.reading import file_encoding
from aerostat.tables.text import decoded
from aerostat.tables.times import dates_of
from aerostat.tables.weights import WeightsTable

CLEAN = "test,reference,difference_mg,u_difference_mg\n007,200•+2*,-0.0125,0.001\n200•,007,1.5,0.002\n"


def contents(path):
    table = comparisons_table(path)
    weighings = weighings_of(table, u_density_scale=0, formula="cipm-2007")
    loads = [(row.test, row.reference) for row in scheme_of(table)]
    return loads, weighings.difference_mg.values.tolist(), weighings.difference_mg.u.tolist()


EXPECTED = ([(("007",), ("200•", "2*")), (("200•",), ("007",))], [-0.0125, 1.5], [0.001, 0.002])


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
def test_encodings_and_line_ends(write, encoding, line_end):
    assert contents(write("c.csv", CLEAN.replace("\n", line_end), encoding)) == EXPECTED


@pytest.mark.parametrize(("name", "encoding"), [("Гиря", "cp1251"), ("砝码", "gbk"), ("007", "utf-16-le")])
def test_another_encoding_is_read_when_it_is_named(write, name, encoding):
    with file_encoding(encoding):
        found = contents(write("c.csv", CLEAN.replace("•", "").replace("007", name), encoding))
    assert found[0][0][0] == (name,)


@given(st.text(alphabet="µ°³é•čЖ砝,;.-\n0123456789gk()", min_size=1, max_size=40), st.integers(1, 40))
def test_utf_8_is_never_taken_for_another_encoding(text, repeats):
    assert decoded(text.encode() * repeats, "c.csv") == text * repeats


@pytest.mark.parametrize(
    "text",
    [
        CLEAN.replace(",", ";").replace(".", ","),
        CLEAN.replace(",", "\t"),
        CLEAN.replace(",", " , ").replace("+", " + "),
        CLEAN.replace("-", "−"),
        CLEAN.upper(),
        CLEAN.replace("1.5", "1.5 mg"),
        CLEAN.replace(",difference_mg", ",difference_ug")
        .replace("1.5", '"1,500.0"')
        .replace("-0.0125", "-12.5"),
        "Test report, run 4\n\n" + CLEAN + ",,,\n\n",
        "sep=;\n" + CLEAN.replace(",", ";"),
        CLEAN + "# checked\n",
        CLEAN.replace("\n", ",remark\n"),
        CLEAN.replace("difference_mg,u_difference_mg", "Difference (mg),u(difference) / mg"),
        CLEAN.replace("-0.0125", '"-0,0125"'),
        "Reference,Test,Difference [µg],u_difference_g\n200•+2*,007,-12.5,1e-6\n007,200•,1 500,2E-06\n",
    ],
)
def test_an_ordinary_file_reads_like_a_clean_one(write, text):
    assert contents(write("c.csv", text)) == EXPECTED


@pytest.mark.parametrize(
    ("old", "new", "phrases"),
    [
        ("e_mg,u", "e,u", ["line 1", "'difference' has no unit", "difference_mg"]),
        ("u_difference_mg", "u_difference_ct", ["line 1", "unit that is not known"]),
        ("u_difference_mg", "u_diference_mg", ["'u_diference_mg' is not known", "u_difference"]),
        ("u_difference_mg", "U_difference_mg", ["expanded uncertainty"]),
        ("u_difference_mg", "u(diff) (mg)", ["'u(diff) (mg)' is not known"]),
        ("u_difference_mg", "Unc. (µg)", ["may affect the result"]),
        ("u_difference_mg", "Air (kg/m³)", ["may affect the result"]),
        ("u_difference_mg", "U (MG)", ["expanded uncertainty"]),
        ("u_difference_mg", "ρa (kg/m³)", ["line 2", "0.001 looks like g/cm³"]),
        ("u_difference_mg", "Carbon dioxide (ppm)", ["line 2", "about 400 ppm"]),
        ("u_difference_mg", "difference_ug", ["both give the difference"]),
        ("test,", "item,", ["no column test"]),
        ("1.5", "abc", ["line 3, column 'difference_mg'", "'abc' is not a number"]),
        ("1.5", "1.5 g", ["line 3", "in the heading's unit"]),
        ("1.5", "NaN", ["line 3", "not a number"]),
        ("1.5", "1e999", ["line 3", "too large"]),
        ("1.5", "", ["line 3", "is empty"]),
        ("1.5", "1,5", ["line 3", "1,5 looks like one number"]),
        ("0.002", "0.002,again", ["line 3", "more cells than headings"]),
        ("1.5", '"1,234"', ["line 3", "could mean 1234 or 1.234"]),
        ("0.002", "-0.002", ["line 3", "negative"]),
        ("0.002", "0", ["line 3", "infinite weight"]),
        ("0.002", "", ["line 3", "is empty"]),
        ("+2*", "+", ["line 2", "no weight beside it"]),
        (CLEAN, "", ["is empty"]),
        (CLEAN, "a,b\n1,2\n", ["no header"]),
        (CLEAN, "PK\x03\x04\0\0", ["not an xlsx workbook", "Save it again"]),
        (CLEAN, CLEAN.split("\n")[0], ["no rows"]),
    ],
)
def test_a_fault_is_named_with_its_place(write, old, new, phrases):
    with pytest.raises(InputError) as refusal:
        contents(write("c.csv", CLEAN.replace(old, new)))
    assert all(phrase in str(refusal.value) for phrase in ["c.csv", *phrases]), refusal.value


def test_what_is_not_used_is_named(write, caplog):
    assert (
        contents(write("c.csv", CLEAN.replace("\n", ",Std dev (mg)\n") + "# 2,007,1,1\n# checked\n"))
        == EXPECTED
    )
    assert [text.rpartition("not used: ")[2] for text in caplog.messages] == [
        "4 (# 2, 007, 1, 1).",
        "'Std dev (mg)'.",
    ]


def test_climate_stands_in_for_air_density(write):
    text = "test,reference,difference_mg,Temperature (°C),Pressure (mmHg),Humidity (%)\na,b,1,20,760,50\n"
    weighings = weighings_of(comparisons_table(write("c.csv", text)), u_density_scale=0, formula="cipm-2007")
    assert weighings.air_density_kg_m3.values[0] == pytest.approx(1.199314, abs=1e-6)
    assert [line.source for line in weighings.air_density_kg_m3.budget()] == ["air density formula"]
    with pytest.raises(InputError, match="looks like a fraction"):
        contents(write("c.csv", text.replace(",50", ",0.5")))
    with pytest.raises(InputError, match="line 2: A pressure of 1013 Pa"):
        contents(write("c.csv", text.replace("mmHg", "Pa").replace("760", "1013")))


@pytest.mark.parametrize(
    ("heading", "cells"),
    [
        ("time_min", ["0", "1.5"]),
        ("time", ["23:58:00", "23:59:30"]),
        ("time", ["31.03.2026 23:59", "1.4.2026 00:00:30"]),
        ("time", ["31/03/2026 23:59", "01/04/2026 00:00:30"]),
        ("time", ["3/31/2026 11:59 PM", "4/1/2026 12:00:30 AM"]),
        ("time", ["31 March 2026 23:59", "1-Apr-2026 00:00:30"]),
        ("Time", ["2026-03-04 23:59:00", "2026-03-05T00:00:30"]),
        ("time", ["2026-03-29T00:59:00+00:00", "2026-03-29T02:00:30+01:00"]),
    ],
)
def test_times(write, heading, cells):
    table = readings_table(write("r.csv", f"load,reading_g,{heading}\nR,1,{cells[0]}\nT,1,{cells[1]}\n"))
    first, second = table.times_s()
    assert second - first == 90


@pytest.mark.parametrize(
    "cell",
    ["2026-03-04", "20260304", "4. 3. 2026", "04-Mar-26", "04MAR2026", "4th March, 2026", "Mar. 4, 2026",
     "Wednesday, March 4, 2026", "2026-Mar-04"],
)  # fmt: skip
def test_dates(cell):
    assert dates_of([cell], str) == [date(2026, 3, 4)]


def test_times_of_day_do_not_wrap_in_silence(write):
    with pytest.raises(InputError, match=r"line 3.*on the next day"):
        readings_table(write("r.csv", "load,reading_g,time\nR,1,23:59\nT,1,00:01\n")).times_s()


def test_a_relative_uncertainty_has_its_unit(write):
    text = "test,reference,difference_mg,u_sensitivity (%)\na,b,1,0.01\n"
    assert comparisons_table(write("c.csv", text)).numbers("u_sensitivity") == [1e-4]
    with pytest.raises(InputError, match="unit that is not known"):
        comparisons_table(write("c.csv", text.replace("%", "ppb")))


def test_a_date_that_could_be_either_way_round_is_refused(write):
    with pytest.raises(InputError, match=r"line 2.*2026-03-04"):
        readings_table(write("r.csv", "load,reading_g,time\nR,1,03/04/2026 10:00\n")).times_s()


@pytest.mark.parametrize(
    ("row", "phrase"),
    [
        ("a,1,test,", "line 3: Weight 'a' is listed twice"),
        ("b,1,referenc,", "line 3: .*Did you mean 'reference'"),
        ("b,0,test,", "line 3: .*above zero"),
        ("b,1,test,7.95", "line 3: .*no solid"),
    ],
)
def test_weights_are_blamed_by_line(write, row, phrase):
    with pytest.raises(InputError, match=phrase):
        WeightsTable(write("w.csv", f"id,nominal_kg,role,density_kg_m3\na,1,test,8000\n{row}\n"))


@pytest.mark.parametrize(
    "text",
    ["1,0.5\n0.5,2\n", "1;0,5;\r\n0,5;2;\r\n\r\n", " 1  0.5\n0.5  2", "Covariance, run 2\n\n1\t.5\n.5\t2"],
)
def test_matrices(write, text):
    assert read_matrix(write("m.csv", text)) == [[1, 0.5], [0.5, 2]]


@given(st.text(alphabet='testrfncdi_mg,;"\n\t 01.-+#', max_size=60), st.booleans())
def test_no_text_gets_past_without_a_result_or_a_message(tmp_path_factory, text, headed):
    path = tmp_path_factory.mktemp("fuzz") / "c.csv"
    path.write_text(CLEAN * headed + text)
    try:
        assert len(contents(path)[1]) >= 1
    except InputError as refusal:
        assert "c.csv" in str(refusal)


@pytest.mark.parametrize("text", ["1013.25hPa", "101325 Pa", "101.325kPa", "1013.25 MBAR", "1.01325e0bar"])
def test_quantities_with_units(text):
    assert units.PRESSURE_PA.parse(text, "--pressure") == 101325


def test_a_load_is_the_same_in_any_order_but_not_with_a_weight_twice(write):
    table = readings_table(write("r.csv", "load,reading_mg\na,1\na+a,2\na+b,3\nb+a,4\n"))
    assert cycles_of(table)["loads"] == ["a", "a+a", "a+b", "a+b"]
