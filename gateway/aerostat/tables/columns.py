"""What a heading means: a column is a quantity and its unit."""

from __future__ import annotations

import difflib
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import tzinfo
from functools import cached_property
from itertools import accumulate

from aerostat.errors import InputError
from aerostat.tables.expanded import spelling_of
from aerostat.tables.grid import MOST_COLUMNS
from aerostat.tables.times import ZONE, stated_zone
from aerostat.tables.units import PURE_NUMBER, RELATIVE, Dimension, plain, words

_STAND_INS = {"air_density": "pressure", "density": "volume"}
_OF_TIMES = re.compile(
    rf"[ ,(\[_]+(?:(?P<zone>{ZONE}|utc)|(?P<layout>(?i:[ymdhs]+[-:/. ][-ymdhs:/. ]+)))[)\]]?$"
)


class OtherTableError(InputError):
    """The file lacks the columns of the table that it was read as."""


@dataclass(frozen=True)
class Column:
    name: str
    dimension: Dimension | None = None
    """None for text."""
    required: bool = False
    aliases: tuple[str, ...] = ()
    unit_optional: bool = False
    """For columns whose cells can speak for themselves, such as dates."""
    suspect: tuple[float, float, str] | None = None
    """A range that nearly always means another unit was used, and what to do then."""

    @cached_property
    def spellings(self) -> set[str]:
        return {name.replace("_", "") for name in (self.name, *self.aliases)}

    @property
    def example(self) -> str:
        return self.heading_in(self.dimension.usual_unit if self.dimension else "")

    def heading_in(self, unit: str) -> str:
        return f"{self.name}_{unit}".rstrip("_")

    def is_named_by(self, text: str) -> bool:
        """Whether a heading is of this column, in whichever unit."""
        return any(
            " " not in rest if self.dimension else rest in ("", "id", "name", "no", "nr", "number")
            for _, rest in _candidates(text, [self])
        )

    def with_u(self, dimension: Dimension | None = None) -> tuple[Column, Column]:
        """This column and that of its standard uncertainty."""
        aliases = tuple(f"u_{alias}" for alias in self.aliases)
        return self, Column(f"u_{self.name}", dimension or self.dimension, aliases=aliases)


@dataclass(frozen=True)
class Heading:
    column: Column
    index: int
    text: str
    unit: str | None
    factor: float | str | None = None
    """Of an expanded uncertainty: its coverage factor, or the name of the column that holds it."""


def _candidates(text: str, columns: Sequence[Column]) -> list[tuple[Column, str]]:
    """The columns whose name begins the heading, each with the rest of it; longest name first."""
    parts = words(text)
    found = []
    for taken in range(len(parts), 0, -1):
        start = "".join(parts[:taken])
        rest = parts[taken:]
        for column in columns:
            if start in column.spellings:
                found.append((column, " ".join(rest[1:] if rest[:1] == ["in"] else rest)))
    return found


def recognised(cells: Sequence[str], columns: Sequence[Column]) -> int:
    """How many different columns these cells name, to tell the header from a title above it."""
    spellings = {spelling for column in columns for spelling in column.spellings}
    # Most cells are data, and are passed over quickly.
    likely = (cell for cell in cells if not spellings.isdisjoint(accumulate(words(cell))))
    return len({_candidates(cell, columns)[0][0].name for cell in likely})


def _needs_known_unit(dimension: Dimension) -> bool:
    return bool(dimension.usual_unit) or dimension is RELATIVE


def _understand(index: int, text: str, columns: Sequence[Column]) -> Heading | None:
    for column, rest in _candidates(text, columns):
        unit = column.dimension.unit_named(rest) if column.dimension else None
        if unit is not None or (not rest and (column.dimension is None or column.unit_optional)):
            return Heading(column, index, text, unit)
        # A plain number may be labelled with any unit, which is then the user's own affair.
        if column.dimension and not _needs_known_unit(column.dimension) and re.search(r"[(\[/]", text):
            return Heading(column, index, text, "")
    return None


def of_times(cells: Sequence[str], place: str) -> tuple[list[str], tzinfo | None, str | None]:
    """The headings of times may state a zone, or the order of a date. Returns them without, and those two."""
    texts = list(cells)
    zone = order = None
    is_bare = any(words(cell) == ["time"] for cell in cells)
    for index, text in enumerate(map(plain, cells[:MOST_COLUMNS])):
        found = re.match("(?i)time|date", text) and _OF_TIMES.search(text)
        # A second column of times is left as it is.
        if not found or words(found[0])[0] in ("time", "min") or (is_bare and words(text)[0] == "time"):
            continue
        texts[index] = text[: found.start()]
        letters = "".join(dict.fromkeys(re.findall("[DMY]", (found["layout"] or "").upper().split(" ")[0])))
        order = letters if letters in ("DMY", "MDY", "YMD") else order
        try:
            zone = stated_zone(found["zone"]) if found["zone"] else zone
        except InputError as error:
            raise InputError(f"{place}: {error}") from None
    return texts, zone, order


def _uncertainty(index: int, text: str, columns: Sequence[Column], left: Heading | None) -> Heading | None:
    """A heading such as `U (k=2) in mg`. If it names no quantity, it is of the column on its left."""
    rest = spelling_of(text).rest
    if words(rest)[:1] != ["u"]:
        return None
    heading = _understand(index, rest, columns)
    if heading is None and left and left.index == index - 1:
        heading = _understand(index, " ".join(["u", left.column.name, *words(rest)[1:]]), columns)
    return heading and replace(heading, text=text)


def _with_factors(found: dict[str, Heading], cells: Sequence[str], place: str) -> dict[str, Heading]:
    """Give each expanded uncertainty its k: from its heading, the column on its right, or the only such."""
    factors = {
        index: Heading(Column(f"k {index}", PURE_NUMBER), index, text, "")
        for index, text in enumerate(cells)
        if words(text) in (["k"], ["coverage", "factor"], ["coverage", "factor", "k"])
    }
    spellings = {name: spelling_of(each.text) for name, each in found.items() if name.startswith("u_")}
    for name, spelling in spellings.items():
        heading = found[name]
        beside = factors.get(heading.index + 1) or (
            next(iter(factors.values())) if len(factors) == 1 else None
        )
        if spelling.factor is not None:
            found[name] = replace(heading, factor=spelling.factor)
        elif beside and spelling.is_expanded is not False:
            found[name] = replace(heading, factor=beside.column.name)
            found[beside.column.name] = beside
        elif spelling.is_expanded:
            raise InputError(
                f"{place}: a capital U or a bare 'uncertainty', as in {heading.text!r}, is an expanded "
                "uncertainty. Add a column k or write (k=2) in the heading; for a standard uncertainty, "
                f"name it {heading.column.example}."
            )
    if factors and spellings and not any(each.factor for each in found.values()):
        text = found[next(iter(spellings))].text
        raise InputError(
            f"{place}: there is a column k, but {text!r} is a standard uncertainty. If it is expanded, write "
            "its U as a capital; if not, remove the column k."
        )
    return found


def read_header(cells: Sequence[str], columns: Sequence[Column], place: str) -> dict[str, Heading]:
    """Match headings to columns. Others are ignored, unless they look like a column that is missing."""
    found: dict[str, Heading] = {}
    strangers = []
    left = None
    for index, text in enumerate(cells[:MOST_COLUMNS]):
        heading = _uncertainty(index, text, columns, left) or _understand(index, text, columns)
        if heading is None:
            strangers.append(text)
            continue
        name = heading.column.name
        left = heading
        if name in found:
            raise InputError(
                f"{place}: {found[name].text!r} and {text!r} both give the {name}. Remove one of them."
            )
        found[name] = heading
    found = _with_factors(found, cells, place)

    absent = [column for column in columns if column.name not in found]
    for text in strangers:
        if complaint := _complaint(text, absent):
            raise InputError(f"{place}: the column {text!r} {complaint}")
    if missing := [column.example for column in absent if column.required]:
        raise OtherTableError(
            f"{place}: there is no column {' or '.join(missing)} among "
            f"{', '.join(map(repr, filter(None, cells)))}. Add it, or rename the column that holds it. "
            "A heading must keep the unit that its values are in."
        )
    return found


def _complaint(text: str, absent: Sequence[Column]) -> str | None:
    """To pass over a column that was meant to count would change the result."""
    parts = words(spelling_of(text).rest)
    for column, rest in _candidates(" ".join(parts), absent):
        if column.dimension and _needs_known_unit(column.dimension):
            problem = "has a unit that is not known" if rest else "has no unit"
            return f"{problem}. Name it like {column.example}. The units are {column.dimension.unit_list}."
    lacking = {column.name for column in absent}
    is_uncertainty = bool(parts) and re.fullmatch(r"u(?:nc|ncert|\d+)?", parts[0]) is not None
    for column in absent:
        starts = (start for start in range(1, len(parts)) if column.dimension)
        ends = [at for at in starts if column.dimension and column.dimension.unit_named(" ".join(parts[at:]))]
        stem = "_".join(parts[: min(ends, default=None)])
        if difflib.get_close_matches(column.name, [stem], cutoff=0.8):
            return f"is not known. If it is the {column.name}, name it so, with its unit. If not, remove it."
        counts = column.name.startswith("u_") if is_uncertainty else _STAND_INS.get(column.name) in lacking
        if counts and (ends or parts == ["u"]):
            return (
                "is not known, but may affect the result. Name it by its quantity and its unit, or remove it."
            )
    return None
