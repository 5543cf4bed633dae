import io
import sys
import zipfile
from datetime import datetime
from pathlib import Path

import openpyxl
import pytest

from aerostat.errors import InputError
from aerostat.tables import text
from aerostat.tables.matrix import read_matrix
from aerostat.tables.measurements import air_of, comparisons_table, readings_table, scheme_of

HEADER = ["Test", "Reference", "Difference (mg)"]


@pytest.fixture
def book(tmp_path):
    def save(formats=(), hidden=(), **sheets):
        book = openpyxl.Workbook()
        book.remove(book.active)
        for title, rows in sheets.items():
            sheet = book.create_sheet(title)
            sheet.sheet_state = "hidden" if title in hidden else "visible"
            for row in rows:
                sheet.append(row)
        for cell, layout in dict(formats).items():
            sheet[cell].number_format = layout
        book.save(tmp_path / "b.xlsx")
        return tmp_path / "b.xlsx"

    return save


def with_sheet(path, chunks):
    """The same workbook, with other XML for its sheet."""
    with zipfile.ZipFile(path) as old:
        parts = {name: old.read(name) for name in old.namelist() if "worksheets/" not in name}
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as new:
        for name, data in parts.items():
            new.writestr(name, data)
        with new.open("xl/worksheets/sheet1.xml", "w") as sheet:
            sheet.writelines(chunks)
    return path


def test_a_table_is_found_wherever_it_stands_and_read_as_it_is_shown(book, monkeypatch):
    rows = [["Weighings of March"], [], [None, *HEADER, "Humidity (%)"], [None, 7, "200•", 1.234, 0.45], []]
    rows.append([None, 200, 2.5, "−0,0125", 46, "a remark"])
    formats = {"B4": "000", "E4": "0.0%", "D4": "0.0"}
    path = book(formats, ["Old"], Notes=[["Test of March"]], Old=[HEADER, ["a", "b", 1]], Data=rows)
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(path.read_bytes())))
    for table in map(comparisons_table, (path, Path("-"))):
        assert [(*row.test, *row.reference) for row in scheme_of(table)] == [("007", "200•"), ("200", "2.5")]
        assert table.numbers("difference") == [1.234, -0.0125] and air_of(table) == {
            "humidity_percent": [45, 46]
        }


def test_dates_and_matrices(book):
    rows = [["R", 1, datetime(2026, 3, 4, 23, 59)], ["T", 1, datetime(2026, 3, 5)]]
    path = book(
        Readings=[["load", "reading_g", "time"], *rows], V=[["Covariance"], [None, 1, 0.5], [None, 0.5, 2]]
    )
    first, second = readings_table(path).times_s()
    assert second - first == 60 and read_matrix(Path(f"{path}#V")) == [[1, 0.5], [0.5, 2]]


def test_of_two_sheets_that_fit_one_must_be_named(book):
    path = book(March=[HEADER, ["a", "b", 1]], April=[HEADER, ["a", "b", 2]])
    with pytest.raises(
        InputError, match=r"'March', 'April' could each be the table. Name one: .*b.xlsx#March"
    ):
        comparisons_table(path)
    with pytest.raises(InputError, match="Did you mean 'April'"):
        comparisons_table(Path(f"{path}#Apil"))
    assert comparisons_table(Path(f"{path}#April")).numbers("difference") == [2]


@pytest.mark.parametrize(
    ("cell", "phrase"),
    [
        ("=1+1", "cell C3: its formula has no value yet"),
        ("#DIV/0!", "sheet 'Data', row 3, column 'Difference \\(mg\\)': '#DIV/0!' is not a number"),
        ("1,234", "row 3.*could mean 1234 or 1.234"),
        (datetime(2026, 5, 1), "row 3.*is not a number"),
    ],
)
def test_a_bad_cell_is_named(book, cell, phrase):
    with pytest.raises(InputError, match=phrase):
        comparisons_table(book(Data=[HEADER, ["a", "b", 0.5], ["a", "b", cell]])).numbers("difference")


def test_a_damaged_workbook_and_one_that_defines_entities_are_refused(book):
    path = book(Data=[HEADER, ["a", "b", 1]])
    whole = path.read_bytes()
    with pytest.raises(InputError, match="is damaged"):
        comparisons_table(with_sheet(path, [b'<!DOCTYPE w [<!ENTITY a "a">]><worksheet>&a;</worksheet>']))
    path.write_bytes(whole[: len(whole) // 2])
    with pytest.raises(InputError, match="is damaged"):
        comparisons_table(path)


@pytest.mark.long
def test_what_is_too_large_is_refused_before_it_is_parsed(book, write):
    with pytest.raises(InputError, match="unpacks to 510 MB"):
        comparisons_table(with_sheet(book(Data=[HEADER]), [b" " * 10**7] * 51))
    with pytest.raises(InputError, match="over 1,000,000 rows"):
        comparisons_table(write("c.csv", "test,reference,difference_mg\n" + "a,b,1\n" * 1_100_000))
    start = b'<worksheet xmlns="http://schemas.openxmlformats.org/spreadsheetml/2006/main"><sheetData>'
    with pytest.raises(InputError, match="over 1,000,000 rows"):
        comparisons_table(
            with_sheet(
                book(Data=[HEADER]), [start, b"<row><c><v>1</v></c></row>" * 1_100_000, b"</sheetData>"]
            )
        )
    with (huge := write("c.csv", "")).open("wb") as file:
        file.truncate(200_000_001)
    with pytest.raises(InputError, match="larger than 200 MB"):
        text.read_bytes(huge)
