"""Uncertainties as certificates state them: expanded, with a coverage factor k."""

from __future__ import annotations

import re
from dataclasses import dataclass

from aerostat.tables.units import plain

_FACTOR = re.compile(r"(?i)(?<![a-z])k\s*[=_]\s*([0-9]+(?:[.,][0-9]+)?)(?![0-9])")
_WORDS = re.compile(
    r"(?i)^(?:(?:expanded|standard)?[ _]*uncertainty"
    r"|(?:standard|std|expanded|exp)[ _.]*unc(?:ert(?:ainty)?)?\b\.?)"
    r"(?:[ _]+(?:of|u)(?![a-z]))?"
)


@dataclass(frozen=True)
class Spelling:
    """What a heading says of an uncertainty, beside its quantity and its unit."""

    rest: str
    """The heading as `u ...`, without its k."""
    factor: float | None
    is_expanded: bool | None
    """None if its letters' case cannot tell."""


def spelling_of(heading: str) -> Spelling:
    text = plain(heading)
    factor = _FACTOR.search(text)
    rest = _FACTOR.sub("", text)
    is_expanded: bool | None = False
    if words := _WORDS.match(rest):
        # A bare "uncertainty" is the expanded one on most certificates.
        is_expanded = not words[0].casefold().startswith("st")
        rest = f"u {rest[words.end() :]}"
    elif rest.startswith("U"):
        # A header that was put into capitals by a program is no statement.
        is_mangled = re.search("^U_|[A-Za-z]{5}", rest) and rest in (rest.upper(), rest.title())
        is_expanded = None if is_mangled else True
    return Spelling(rest, float(factor[1].replace(",", ".")) if factor else None, bool(factor) or is_expanded)
