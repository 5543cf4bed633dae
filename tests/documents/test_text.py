import re

import pytest

from aerostat.errors import InputError
from aerostat.evaluation.stored import result_text
from aerostat.rounding import rounded, two_digits
from aerostat.tables.writing import as_csv
from aerostat.views.layout import table
from support.command import aerostat


@pytest.mark.parametrize(
    ("value", "u", "shown"),
    [
        (125.14494, 0.00697, ("125.1449", "0.0070")),
        (0.123456, 0.000996, ("0.1235", "0.0010")),
        (7986.8, 153.0, ("7990", "150")),
        (-0.00001, 0.02, ("0.000", "0.020")),
        (-0.029, 0.0, ("-0.029", "0")),
        (2.8e-15, 0.0, ("0", "0")),
        (0.3, 2.8e-15, ("0.3", "0")),
        (5.6e-17, 1e-12, ("0", "0")),
        (1.25e-4, 3.1e-9, ("0.0001250000", "0.0000000031")),
        (None, None, ("-", "-")),
    ],
)
def test_two_significant_digits_of_uncertainty(value, u, shown):
    assert (rounded(value, u), two_digits(u)) == shown


def test_names_stay_text():
    assert table(["id"], [["\x1b[2J[bold]"]]).splitlines()[-1] == "\\x1b[2J[bold]"


def test_a_csv_export_cannot_send_commands_to_a_terminal():
    assert b"\x1b" not in (data := as_csv([["id"], ["a\x1b[2J"]])) and b"a\\x1b[2J" in data


@pytest.fixture
def perfect_design(write):
    weights = write(
        "weights.csv",
        "id,nominal_g,role,class,conventional_correction_mg,u_conventional_correction_mg,density_kg_m3\n"
        "R,1000,reference,E1,0.1,0.025,8000\nA,1000,test,E2,,,8000\nC,1000,check,E2,0.4,0.05,8000\n",
    )
    rows = write("rows.csv", "test,reference,difference_mg\nA,R,0.1\nC,R,0.3\nC,A,0.2\n")
    return "fit", "design", rows, "--weights", weights


def test_the_text_judges_only_the_test_weights_and_the_json_is_as_it_was(perfect_design):
    assert re.findall(r"(\w+) +E\d +not judged", aerostat(*perfect_design).out) == ["A"]
    assert [each["id"] for each in aerostat(*perfect_design, "--json").json["oiml"]] == ["R", "A", "C"]


def test_a_result_needs_only_the_keys_that_its_text_shows(perfect_design):
    whole = aerostat(*perfect_design, "--json").json

    def text(*without, **more):
        kept = {key: value for key, value in whole.items() if key not in without}
        return result_text("design", kept | more)

    assert text("posterior", "budget", of_a_later_release=1) + "\n" == aerostat(*perfect_design).out
    with pytest.raises(InputError, match="not complete"):
        text("weights")
    with pytest.raises(InputError, match="not complete"):
        text(in_control="perhaps")


def test_a_perfect_fit_prints_zeros_and_not_the_arithmetics_rounding(perfect_design):
    text = aerostat(*perfect_design, "--budget").out
    assert "Scatter of the comparisons  0 mg" in text and not re.search(r"0{8}|e-\d", text)


@pytest.mark.parametrize(("unit", "slope"), [("", "0.1"), ("e-15", "1e-16")])
def test_a_line_has_its_zeros_in_any_unit(write, unit, slope):
    points = write("points.csv", "x,y\n" + "".join(f"{x},0.{x}{unit}\n" for x in range(1, 5)))
    rows = [line.split() for line in aerostat("fit", "line", points).out.splitlines()[2:4]]
    assert rows == [["constant", "0", "0"], ["x", slope, "0"]]
