"""What a page holds. It is all plain text, which only the templates turn into HTML."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Self
from urllib.parse import urlencode

from aerostat.views.sections import Ref, Section, Table

FIGURE_WIDTH_IN = 4.2
"""Its words can still be read on a phone."""
# A name may hold any character, so it goes into the query.
_QUERY_KEYS = {"items": "id", "control": "process"}


class Anchor(str):
    """A text that leads somewhere."""

    href: str
    """From the first page, so that a proxy may put the pages under any path."""

    def __new__(cls, text: object, *path: object, **query: object) -> Self:
        anchor = super().__new__(cls, text)
        anchor.href = "/".join(map(str, path))
        if query:
            anchor.href += f"?{urlencode(query, errors='replace')}"
        return anchor


def to(station: str, text: object, *path: object, **query: object) -> Anchor:
    return Anchor(text, "stations", station, *path, **query)


def anchored(cell: str, station: str) -> str:
    """A view's link leads to that station's page of the thing."""
    if not isinstance(cell, Ref) or not cell.kind:
        return cell
    if cell.kind in _QUERY_KEYS:
        return to(station, cell.label, cell.kind, **{_QUERY_KEYS[cell.kind]: cell.key})
    return to(station, cell.label, cell.kind, cell.key)


@dataclass
class Page:
    title: str
    notices: Sequence[str] = ()
    facts: Sequence[tuple[str, str | None]] = ()
    files: Sequence[Anchor] = ()
    first: list[Section] = field(default_factory=list)
    figures: Sequence[tuple[str, bytes]] = ()
    last: list[Section] = field(default_factory=list)
    more: Anchor | None = None
    station: str = ""


def listing(title: str, table: Table) -> Section:
    """On a phone, each of its rows becomes a block."""
    return Section("listing", title, [table])
