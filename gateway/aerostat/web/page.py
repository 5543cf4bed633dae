"""What a page holds. It is all plain text, which only the templates turn into HTML."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Self
from urllib.parse import urlencode

from aerostat.documents.sections import Section, Table

FIGURE_WIDTH_IN = 4.2
"""Its words can still be read on a phone."""


class Link(str):
    """A text that leads somewhere."""

    href: str
    """From the first page, so that a proxy may put the pages under any path."""

    def __new__(cls, text: object, *path: object, **query: object) -> Self:
        link = super().__new__(cls, text)
        link.href = "/".join(map(str, path)) + f"?{urlencode(query, errors='replace')}" * bool(query)
        return link


def to(station: str, text: object, *path: object, **query: object) -> Link:
    return Link(text, "stations", station, *path, **query)


@dataclass
class Page:
    title: str
    notices: Sequence[str] = ()
    facts: Sequence[tuple[str, str | None]] = ()
    files: Sequence[Link] = ()
    first: list[Section] = field(default_factory=list)
    figures: Sequence[tuple[str, bytes]] = ()
    last: list[Section] = field(default_factory=list)
    more: Link | None = None


def listing(
    title: str, headings: Sequence[str], rows: Iterable[Sequence[str]], if_none: str = ""
) -> list[Section]:
    """On a phone, each of its rows becomes a block."""
    if table := list(rows):
        return [Section("listing", title, [Table(headings, table, len(headings))])]
    return [Section("listing", title, remarks=[if_none])] if if_none else []


def numbers(title: str, table: Table, remarks: Sequence[str] = ()) -> list[Section]:
    return [Section("numbers", title, [table], list(remarks))] if table.rows else []
