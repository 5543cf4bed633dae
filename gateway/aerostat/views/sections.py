"""What a view is made of. It is all plain text."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Self

from aerostat.views.layout import table, wrapped


class Ref(str):
    """A cell that names something which has a page of its own, and which a console can choose."""

    kind: str
    key: int | str
    label: str
    """How it reads where no heading says what it is."""

    def __new__(cls, text: object, kind: str, key: int | str, label: str = "") -> Self:
        link = super().__new__(cls, text)
        link.kind = kind
        link.key = key
        link.label = label or str(text)
        return link


def numbered(noun: str, number: int) -> Ref:
    """The link to a run, a result or an order."""
    return Ref(number, f"{noun}s", number, f"{noun.capitalize()} {number}")


@dataclass
class Table:
    headings: Sequence[str]
    rows: Sequence[Sequence[str]]
    text_columns: int = 99
    """Those after them hold numbers."""
    if_empty: str = ""

    def _with_columns(self, kept: Sequence[int]) -> Table:
        return Table(
            [self.headings[index] for index in kept if self.headings],
            [[row[index] for index in kept] for row in self.rows],
            sum(index < self.text_columns for index in kept),
            self.if_empty,
        )

    def trimmed(self) -> Table:
        """Without the columns that have nothing in them."""
        return self._with_columns(
            [index for index, cells in enumerate(zip(*self.rows, strict=True)) if any(cells)]
        )

    def only(self, *headings: str) -> Table:
        return self._with_columns(list(map(self.headings.index, headings)))

    def newest_first(self) -> Table:
        return replace(self, rows=self.rows[::-1])

    def __str__(self) -> str:
        return table(self.headings, self.rows, text_columns=self.text_columns) if self.rows else self.if_empty


@dataclass
class Section:
    name: str
    title: str
    tables: list[Table] = field(default_factory=list)
    remarks: list[str] = field(default_factory=list)
    preformatted: str = ""

    def __post_init__(self) -> None:
        self.remarks = [
            *(each.if_empty for each in self.tables if each.if_empty and not each.rows),
            *self.remarks,
        ]
        self.tables = [each.trimmed() for each in self.tables if each.rows]

    def __bool__(self) -> bool:
        return bool(self.tables or self.remarks or self.preformatted)

    def __str__(self) -> str:
        return (
            "\n".join(
                [
                    f"{self.title}:",
                    *filter(None, ["\n\n".join(map(str, self.tables)), self.preformatted]),
                    *(wrapped(f"- {each}") for each in self.remarks),
                ]
            )
            if self
            else ""
        )
