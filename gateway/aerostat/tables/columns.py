"""What a heading means: a column is a quantity and its unit."""

from __future__ import annotations

import difflib
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import tzinfo
from functools import cached_property
from itertools import accumulate

from aerostat.errors import InputError, is_misspelling
from aerostat.tables.expanded import spelling_of
from aerostat.tables.grid import MOST_COLUMNS
from aerostat.tables.units import PURE_NUMBER, RELATIVE, Dimension, plain, words
from aerostat.tables.zones import IN_HEADING, stated_zone

_STAND_INS = {"air_density": "pressure", "density": "volume"}
_IS_UNCERTAINTY = re.compile(r"u(?:nc|ncert|[0-9]+)?")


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
    is_rare: bool = False
    """It is never offered as the meaning of an unknown heading."""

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
        return self, Column(
            f"u_{self.name}", dimension or self.dimension, aliases=aliases, is_rare=self.is_rare
        )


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
        start, rest = "".join(parts[:taken]), parts[taken:]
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


def without_zone(cells: Sequence[str], time: Column, place: str) -> tuple[list[str], tzinfo | None]:
    """The heading of the times may state their zone. A second column of times is left as it is."""
    texts, zone = list(cells), None
    for index, text in enumerate(map(plain, cells[:MOST_COLUMNS])):
        if words(text)[:1] in (["time"], ["date"], ["timestamp"], ["datetime"]) and (
            found := IN_HEADING.search(text)
        ):
            stem = text[: found.start()]
            if not (_understand(0, stem, [time]) and any(_understand(0, each, [time]) for each in cells)):
                texts[index], zone = stem, stated_zone(found["zone"], place)
    return texts, zone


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
            found[name], found[beside.column.name] = replace(heading, factor=beside.column.name), beside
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
    strangers, left = [], None
    for index, text in enumerate(cells[:MOST_COLUMNS]):
        heading = _uncertainty(index, text, columns, left) or _understand(index, text, columns)
        if heading is None:
            strangers.append(text)
            continue
        name, left = heading.column.name, heading
        if name in found:
            raise InputError(
                f"{place}: {found[name].text!r} and {text!r} both give the {name}. Remove one of them."
            )
        found[name] = heading
    found = _with_factors(found, cells, place)

    absent = [column for column in columns if column.name not in found]
    for text in strangers:
        _challenge(text, absent, place)
        _challenge_by_unit(text, absent, place)
    if missing := [column.example for column in absent if column.required]:
        raise InputError(
            f"{place}: there is no column {' or '.join(missing)} among "
            f"{', '.join(map(repr, filter(None, cells)))}. Add it, or rename the column that holds it. "
            "A heading must keep the unit that its values are in."
        )
    return found


def _unit_at_end(text: str, column: Column) -> tuple[list[str], str | None]:
    """The heading's words before a unit of this column, and that unit; or all its words."""
    parts = words(text)
    for start in range(1, len(parts)):
        if column.dimension and (unit := column.dimension.unit_named(" ".join(parts[start:]))):
            return parts[:start], unit
    return parts, None


def _renaming(text: str, columns: Sequence[Column]) -> str:
    """A new name is offered only for the heading's own quantity, and in its own unit."""
    offers = []
    for column in (each for each in columns if not each.is_rare):
        stem, unit = _unit_at_end(text, column)
        stem = ["u" if _IS_UNCERTAINTY.fullmatch(word) else word for word in stem]
        own = column.name.split("_")
        is_short = all(any(each.startswith(word) for each in own) for word in stem)
        if ("u" in stem) == ("u" in own) and (is_short or is_misspelling("_".join(stem), column.name)):
            has_unit = unit or not (column.dimension and column.dimension.usual_unit)
            offers.append(column.heading_in(unit or "") + ("" if has_unit else " with its unit"))
    if len(offers) == 1:
        return f"If it is {offers[0]}, give it that name; if not, remove it."
    return (
        "Remove it, unless it holds a quantity that this table has. In that case, name it by that quantity "
        "and its own unit, with u_ in front for a standard uncertainty."
    )


def _challenge(text: str, absent: Sequence[Column], place: str) -> None:
    """Ignoring a column that was meant to count would change the result in silence."""
    rest = spelling_of(text).rest
    if words(rest)[:1] == ["u"] and (open_ones := [each for each in absent if each.name.startswith("u_")]):
        unit = " ".join(words(rest)[1:])
        if not unit or any(
            each.dimension and each.dimension.unit_named(unit) is not None for each in open_ones
        ):
            raise InputError(
                f"{place}: the column {text!r} does not name its quantity or its unit. Name it u_, then its "
                "quantity, then its unit; or put it with its unit directly to the right of its quantity."
            )
        text = text if _candidates(text, absent) or rest == plain(text) else rest
    for column, rest in _candidates(text, absent):
        if not (column.dimension and _needs_known_unit(column.dimension)):
            continue
        if not rest:
            problem = (
                f"has no unit. Add the one that its values are in, as in {column.example}; the units are"
            )
        elif _unit_at_end(text, column)[1] and "per" not in words(rest) and len(words(rest)[0]) > 2:
            raise InputError(f"{place}: the column {text!r} is not known. {_renaming(text, ())}")
        else:
            problem = "has a unit that is not known. Convert its values to one of these, and name that one:"
        raise InputError(f"{place}: the column {text!r} {problem} {column.dimension.unit_list}.")
    alike = [
        column
        for column in absent
        if difflib.get_close_matches(
            column.name, ["_".join(words(text)), "_".join(_unit_at_end(text, column)[0])], n=1, cutoff=0.8
        )
    ]
    if alike:
        raise InputError(f"{place}: the column {text!r} is not known. {_renaming(text, alike)}")


def _challenge_by_unit(text: str, absent: Sequence[Column], place: str) -> None:
    """An uncertainty, or a density with nothing in its place, counts whatever it is called."""
    lacking = {column.name for column in absent}
    is_uncertainty = _IS_UNCERTAINTY.fullmatch("".join(words(text)[:1]))
    fitting = [
        column
        for column in absent
        if (column.name.startswith("u_") if is_uncertainty else _STAND_INS.get(column.name) in lacking)
        and _unit_at_end(text, column)[1]
    ]
    if fitting:
        raise InputError(
            f"{place}: the column {text!r} is not known, but looks like one that affects the result. "
            f"{_renaming(text, fitting)}"
        )
