"""Bare matrices: numbers with no header."""

import re
from hashlib import sha256
from itertools import dropwhile
from pathlib import Path

from aerostat.errors import InputError
from aerostat.tables.grid import GridLine, NumberStyle, split_lines
from aerostat.tables.sources import open_book, split_sheet
from aerostat.tables.text import decoded, name_of, read_bytes

# Leading lines that start with a word, and not with a number or what stands for a missing one.
_TITLE = r'(?:[\s,;"]*(?!(?i:nan|inf)\b|#[A-Z/0]+[!?,;])(?:#|[^\W\d]{2}).*\n)+'


def _lines(data: bytes, name: str, sheet: str | None) -> list[GridLine]:
    if book := open_book(data, name):
        if sheet not in book.titles and (sheet or len(book.visible) != 1):
            raise InputError(f"{name}: name the matrix's sheet, like {name}#{book.titles[0]}")
        book.check(sheet := sheet or book.visible[0])
        return list(dropwhile(lambda line: re.match(_TITLE, " ".join(line.cells) + "\n"), book.lines(sheet)))
    text = decoded(data, name)
    if title := re.match(_TITLE, text):
        text = "\n" * title[0].count("\n") + text[title.end() :]
    return list(split_lines(text, next((mark for mark in ";\t|," if mark in text), " "), name))


def read_matrix(path: Path, fingerprints: dict[str, str] | None = None) -> list[list[float]]:
    """The file's SHA-256 is added to `fingerprints`."""
    path, sheet = split_sheet(path)
    name = name_of(path)
    lines = _lines(data := read_bytes(path), name, sheet)
    if fingerprints is not None:
        fingerprints[name] = sha256(data).hexdigest()
    if not lines:
        raise InputError(f"{name}: is empty. It needs a square matrix of numbers, with no header.")
    # Spreadsheets leave empty columns on either side.
    filled = sorted({index for line in lines for index, cell in enumerate(line.cells) if cell})
    style = NumberStyle(cell for line in lines for cell in line.cells)
    matrix = []
    for line in lines:
        cells = {
            index: line.cells[index] for index in filled if index < len(line.cells) and line.cells[index]
        }
        if len(cells) != len(lines) or len(filled) != len(lines):
            raise InputError(
                f"{name}, line {line.number}: has {len(cells)} cell(s), in a matrix of {len(lines)} lines "
                f"and {len(filled)} columns. Give the whole square matrix, with no labels."
            )
        place = f"{name}, line {line.number}, column"
        matrix.append([float(style.read(cell, f"{place} {index + 1}")) for index, cell in cells.items()])
    return matrix
