"""Uncertainties as certificates state them."""

import pytest

from aerostat.errors import InputError
from aerostat.tables.weights import WeightsTable


def weight(write, headings, cells):
    table = f"Id;Nominal (kg);Role;Conventional correction (mg);{headings}\nR;1;reference;0,41;{cells}\n"
    return WeightsTable(write("w.csv", table)).weights[0]


@pytest.mark.parametrize(
    ("headings", "cells"),
    [
        ("u_conventional_correction_mg", "0,025"),
        ("u (mg)", "0,025"),
        ("Standard uncertainty (µg)", "25"),
        ("U (mg);k", "0,05;2"),
        ("U (mg) k=2", "0,05"),
        ("U (k = 2) / mg", "0,05"),
        ("Expanded uncertainty (k=2,5) [µg]", "62,5"),
        ("Uncertainty (mg);Coverage factor", "0,075;3"),
        ("Note;k;U_conventional_correction_mg", "x;2;0,05"),
    ],
)
def test_each_spelling_gives_the_standard_uncertainty(write, headings, cells):
    assert weight(write, headings, cells).u_conventional_correction_mg == pytest.approx(0.025)


def test_each_uncertainty_takes_the_k_on_its_right_and_a_standard_one_takes_none(write):
    found = weight(write, "U (mg);k;Volume (cm³);U (cm³);k;height_mm;u_height_mm", "0,05;2;125;0,003;3;20;1")
    assert (found.u_conventional_correction_mg, found.u_volume_cm3, found.u_height_mm) == (0.025, 0.001, 1)


@pytest.mark.parametrize(
    ("headings", "cells", "phrase"),
    [
        ("U (mg)", "0,05", r"line 1.*'U \(mg\)'.*Add a column k or write \(k=2\)"),
        ("Uncertainty (mg)", "0,05", "Add a column k"),
        ("U (mg);k", "0,05;", "line 2, column 'k'.*needs its coverage factor"),
        ("U (mg);k", "0,05;95", "line 2, column 'k'.*from 1 to 14"),
        ("u (mg);k", "0,05;2", "there is a column k, but 'u \\(mg\\)' is a standard uncertainty"),
        ("U;k", "0,05;2", "Name it by its quantity and its unit"),
        ("Note;U (mg);k", "x;0,05;2", "Name it by its quantity"),
    ],
)
def test_nothing_is_guessed(write, headings, cells, phrase):
    with pytest.raises(InputError, match=phrase):
        weight(write, headings, cells)
