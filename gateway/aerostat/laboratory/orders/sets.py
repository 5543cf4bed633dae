"""A set of weights as a person describes it: its range, its materials and its densities."""

from __future__ import annotations

import math
import re
from itertools import count
from typing import NamedTuple

from aerostat.errors import InputError, suggestion
from aerostat.metrology.oiml import MATERIALS
from aerostat.nominal import nominal_text
from aerostat.tables import units

STEPS = {"5-2-2-1": (5, 2, 2, 1), "5-2-1-1": (5, 2, 1, 1), "5-3-2-1": (5, 3, 2, 1)}
_MAX_WEIGHTS = 200
_MASS = r"[0-9][0-9.]* ?[^\W\d]+"
_RANGE = rf"({_MASS})(?: *(?:\.\.\.?|-| to ) *({_MASS}))?"
_SPELLINGS = {"stainless": "stainless steel", "aluminum": "aluminium", "gray cast iron": "grey cast iron"}


class Piece(NamedTuple):
    marking: str
    nominal_g: float
    material: str
    supplied: tuple[float, float] | None
    """The customer's density in kg/m³, with its expanded uncertainty."""


def _parts(text: str) -> list[str]:
    return [part.strip() for part in re.split("[,;]", units.plain(text)) if part.strip()]


def _ends_g(first: str, second: str | None, title: str) -> list[float]:
    ends = sorted(units.MASS_G.parse(each, title) for each in (first, second or first))
    if not 1e-5 <= ends[0] <= ends[1] <= 1e7:
        raise InputError(f"{title}: a weight must be between 0.01 mg and 10000 kg. Check its unit.")
    return ends


def _marking(nominal_g: float, earlier: int) -> str:
    return nominal_text(nominal_g).replace(" ", "") + ("*" * earlier if earlier < 3 else f"#{earlier + 1}")


def _marked(weights: list[tuple[float, str]]) -> list[tuple[float, str]]:
    """A mark that was typed is kept. Each other weight gets the first marking that is still free."""
    taken = [_marking(nominal_g, 0) + mark for nominal_g, mark in weights if mark]
    if twice := [marking for marking in taken if taken.count(marking) > 1]:
        raise InputError(f"Weights: {twice[0]} is there twice. Give each weight a marking of its own.")
    found = []
    for nominal_g, mark in weights:
        free = (marking for earlier in count() if (marking := _marking(nominal_g, earlier)) not in taken)
        marking = _marking(nominal_g, 0) + mark if mark else next(free)
        taken.append(marking)
        found.append((nominal_g, marking))
    return sorted(found, key=lambda each: (-each[0], "#" in each[1], len(each[1]), each[1]))


def _weights(text: str, steps: str) -> list[tuple[float, str]]:
    """The nominal mass and the marking of each, the heaviest first."""
    if steps not in STEPS:
        raise InputError(
            f"Steps: {steps!r} is not known. Use one of: {', '.join(STEPS)}. Or list the weights."
        )
    found: list[tuple[float, str]] = []
    for part in _parts(text):
        if not (match := re.fullmatch(rf"(?:([1-9][0-9]?) ?x ?)?{_RANGE}(\*+|#[0-9]+)?", part)):
            raise InputError(
                f"Weights: cannot read {part!r}. Write a range like 1mg..1kg, or a list like 5kg, 2x2kg."
            )
        low_g, high_g = _ends_g(match[2], match[3], "Weights")
        members = [high_g]
        if low_g < high_g:
            if match[4]:
                raise InputError(
                    f"Weights: a range has no mark, as {part!r} has. List that weight by itself."
                )
            every = [float(f"{step}e{power}") for power in range(7, -6, -1) for step in STEPS[steps]]
            for end_g in (end for end in (low_g, high_g) if end not in every):
                raise InputError(
                    f"Weights: a {steps} set has no {nominal_text(end_g)}. Check the range and the steps."
                )
            members = [each for each in every if low_g <= each <= high_g]
            # A set that ends at a power of ten has one such weight.
            members = members[members[0] == members[1] and math.log10(high_g) % 1 == 0 :]
        found += [(nominal_g, match[4] or "") for nominal_g in members] * int(match[1] or 1)
    if not 0 < len(found) <= _MAX_WEIGHTS:
        raise InputError(f"Weights: give 1 to {_MAX_WEIGHTS} weights, such as 1mg..1kg.")
    return _marked(found)


def _for_each(text: str, title: str, nominals_g: list[float]) -> list[str | None]:
    """`steel, aluminium 1mg..5mg`: what has a range holds for that range, and the other part for the rest."""
    found: list[str | None] = [None] * len(nominals_g)
    usual = []
    for part in _parts(text):
        match = re.fullmatch(rf"(.+?)[ :]+{_RANGE}", part)
        if not match or units.MASS_G.unit_named(match[2].lstrip("0123456789. ")) is None:
            usual.append(part)
            continue
        low_g, high_g = _ends_g(match[2], match[3], title)
        rows = [row for row, each in enumerate(nominals_g) if low_g <= each <= high_g]
        if not rows or any(found[row] for row in rows):
            raise InputError(
                f"{title}: the range of {part!r} has no weight of the set, or overlaps another. Check it."
            )
        for row in rows:
            found[row] = match[1]
    if len(usual) > 1:
        raise InputError(
            f"{title}: {usual[1]!r} needs the weights that it is for, such as: {usual[1]} 1mg..5mg"
        )
    return [each or next(iter(usual), None) for each in found]


def _density(text: str) -> tuple[float, float]:
    match = re.fullmatch(rf"({units.NUMBER}) ?(?:±|\+/?-) ?({units.NUMBER})(?: ?kg/m3)?", text)
    if not match or not 1000 <= float(match[1]) <= 25000 or not 0 < float(match[2]) < float(match[1]) / 4:
        raise InputError(
            f"Density: cannot use {text!r}. Give it in kg/m3 with its expanded uncertainty (k = 2), like "
            "7960+-30."
        )
    return float(match[1]), float(match[2])


def pieces_of(weights: str, steps: str, materials: str, densities: str) -> list[Piece]:
    """The heaviest first. A second weight of one nominal mass is marked with a star."""
    marked = _weights(weights, steps)
    pieces = []
    nominals_g = [nominal_g for nominal_g, _ in marked]
    stated = zip(
        _for_each(materials, "Material", nominals_g), _for_each(densities, "Density", nominals_g), strict=True
    )
    for (nominal_g, marking), (written, density) in zip(marked, stated, strict=True):
        folded = " ".join(units.words(written or ""))
        material = _SPELLINGS.get(folded, folded)
        if not written or (material not in MATERIALS and not density):
            problem = f"no density is known for {written!r}" if written else f"none is given for {marking}"
            raise InputError(f"Material: {problem}. {suggestion('', MATERIALS)} Or also give the density.")
        pieces.append(
            Piece(
                marking,
                nominal_g,
                material if material in MATERIALS else written,
                _density(density) if density else None,
            )
        )
    return pieces
