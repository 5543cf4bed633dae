"""Writing files: whole or not at all, over nothing unasked, and with users' text kept as text."""

from __future__ import annotations

import csv
import io
import os
import re
import tempfile
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from decimal import Decimal
from pathlib import Path
from typing import Any

from aerostat.errors import InputError
from aerostat.tables.overwriting import check_replaceable

Rows = Iterable[Sequence[Any]]

FORMULA_MARKS = ("=", "+", "-", "@", "\t", "\r")
_CONTROL_CODES = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff]")
_MOST_SHEET_ROWS = 1_048_576


def check_free(path: Path, overwrite: bool, *, by_a_backup: bool = False) -> None:
    check_replaceable(path, by_a_backup=by_a_backup)
    if os.path.lexists(path) and not overwrite:
        raise InputError(f"{path}: already exists. Give a new file name, or add --overwrite.")
    if not os.access(path.absolute().parent, os.W_OK):
        raise InputError(f"{path}: cannot be written. Check its folder.")


@contextmanager
def scratch_beside(path: Path, prefix: str = ".aerostat-") -> Iterator[Path]:
    try:
        with tempfile.TemporaryDirectory(prefix=prefix, dir=path.absolute().parent) as folder:
            yield Path(folder)
    except OSError as error:
        raise InputError(
            f"{path}: cannot be written ({error.strerror}). Check its folder and its disk."
        ) from None


def flushed(path: Path, data: bytes) -> Path:
    with path.open("wb") as file:
        file.write(data)
        file.flush()
        os.fsync(file.fileno())
    return path


def put_in_place(whole: Path, path: Path) -> None:
    """A new name survives a power cut only once its folder is on the disk."""
    whole.replace(path)
    folder = os.open(path.absolute().parent, os.O_RDONLY)
    # Some network disks cannot.
    with suppress(OSError):
        os.fsync(folder)
    os.close(folder)


def write_file(path: Path, data: bytes, *, overwrite: bool = False) -> None:
    check_free(path, overwrite)
    with scratch_beside(path) as scratch:
        whole = flushed(scratch / "new", data)
        check_free(path, overwrite)
        put_in_place(whole, path)


def write_folder(path: Path, files: Mapping[str, bytes], *, overwrite: bool = False) -> None:
    """To overwrite a folder is to replace the files of these names. Its others stay."""
    check_free(path, overwrite)
    for name in files:
        check_replaceable(path / name)
    # Inside a folder that is there, so that each file is renamed and none is copied through a link.
    with scratch_beside(path / "new" if path.is_dir() else path) as scratch:
        (folder := scratch / "new").mkdir()
        written = [flushed(folder / name, data) for name, data in files.items()]
        if not path.exists():
            folder.rename(path)
        for file in filter(Path.exists, written):
            put_in_place(file, path / file.name)


def xml_safe(text: str) -> str:
    """XML cannot hold most control codes, even escaped, and a terminal that shows a file would obey them."""
    return _CONTROL_CODES.sub(lambda code: ascii(code[0])[1:-1], text)


def _as_cell(text: str) -> str:
    """A spreadsheet takes a leading apostrophe for "this is text", and so does our reader."""
    return ("'" if text.lstrip(" ").startswith(FORMULA_MARKS) else "") + xml_safe(text)


def as_csv(rows: Rows) -> bytes:
    text = io.StringIO()
    csv.writer(text).writerows(
        [_as_cell(cell) if isinstance(cell, str) else cell for cell in row] for row in rows
    )
    return text.getvalue().encode("utf-8-sig")


def as_xlsx(sheets: Mapping[str, Sequence[Sequence[Any]]]) -> bytes:
    from openpyxl import Workbook
    from openpyxl.cell import WriteOnlyCell
    from openpyxl.utils import get_column_letter

    def as_cell(value: Any) -> Any:
        if isinstance(value, str):
            cell = WriteOnlyCell(sheet, xml_safe(value))
            cell.data_type = "s"
            return cell
        if isinstance(value, Decimal):
            cell = WriteOnlyCell(sheet, float(value))
            cell.number_format = f"{value * 0:f}".lstrip("-")
            return cell
        return value

    if long := [title for title, rows in sheets.items() if len(rows) > _MOST_SHEET_ROWS]:
        raise InputError(f"The {long[0]} has more rows than a sheet can hold. Export it as CSV.")
    book = Workbook(write_only=True)
    packed = io.BytesIO()
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for column in range(max(map(len, rows[:20]), default=0)):
            sheet.column_dimensions[get_column_letter(column + 1)].width = 24
        for row in rows:
            sheet.append(list(map(as_cell, row)))
    book.save(packed)
    return packed.getvalue()
