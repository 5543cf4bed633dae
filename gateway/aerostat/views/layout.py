"""Plain-text tables and times, which read the same on a terminal, in a log and in an e-mail."""

import textwrap
from collections.abc import Iterable, Sequence
from datetime import datetime

from rich.cells import cell_len

from aerostat.model import CONTROL_CODE

SIMULATED = "SIMULATED: no real instrument or weight took part."


class Marked(str):
    """A cell that must not be missed."""


def printable(text: str) -> str:
    """Names and instrument replies stay text: a terminal must not obey their control codes."""
    return CONTROL_CODE.sub(lambda code: repr(code[0])[1:-1], text)


def minute(utc: str) -> str:
    return utc[:16].replace("T", " ")


def local_day(moment: str | datetime) -> str:
    return str(datetime.fromisoformat(str(moment)).astimezone().date())


def table(headings: Sequence[str], rows: Iterable[Sequence[str]], *, text_columns: int = 1) -> str:
    """Columns of text on the left, then columns of numbers. A cell is never cut or wrapped."""
    lines = [[printable(cell).replace("\n", " ") for cell in row] for row in (headings, *rows) if row]
    widths = [max(map(cell_len, column)) for column in zip(*lines, strict=True)]
    if headings:
        lines.insert(1, ["-" * width for width in widths])

    def padded(index: int, cell: str) -> str:
        gap = " " * (widths[index] - cell_len(cell))
        return cell + gap if index < text_columns else gap + cell

    return "\n".join("  ".join(map(padded, range(len(line)), line)).rstrip() for line in lines)


def facts(pairs: Iterable[tuple[str, str | None]]) -> str:
    """A fact without a value is left out."""
    return table((), [(title, text) for title, text in pairs if text], text_columns=2)


def lines(texts: Iterable[str]) -> str:
    return "\n".join(map(wrapped, texts))


def paragraphs(*blocks: str) -> str:
    return "\n\n".join(block for block in blocks if block)


def wrapped(text: str) -> str:
    return textwrap.fill(text, 79, subsequent_indent="  ", break_long_words=False, break_on_hyphens=False)


def bullets(items: Iterable[str]) -> str:
    return "\n".join(
        wrapped(line) for each in items for line in f"- {each}".replace("\n", "\n  ").split("\n")
    )


def record_note(flags: Iterable[object], number: int | None = None) -> str:
    """What is overdue, and where a result is kept."""
    return "\n".join(
        map(wrapped, [*map(str, flags), *([f"Kept on record as result {number}."] if number else [])])
    )
