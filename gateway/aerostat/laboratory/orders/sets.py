"""A set of weights as a person describes it: its range, its materials and its densities."""

from __future__ import annotations

import math
import re
from collections import Counter
from collections.abc import Container, Sequence
from itertools import count
from typing import NamedTuple

from aerostat.errors import InputError, suggestion
from aerostat.journal.kinds.inventory import VOLUME_FIELDS
from aerostat.metrology.oiml import MATERIALS
from aerostat.model import Json
from aerostat.nominal import nominal_text
from aerostat.operations.orders import Arrival, ListedPiece
from aerostat.tables import units

STEPS = {"5-2-2-1": (5, 2, 2, 1), "5-2-1-1": (5, 2, 1, 1), "5-3-2-1": (5, 3, 2, 1)}
_MAX_WEIGHTS = 200
_MASS = r"[0-9][0-9.]* ?[^\W\d]+"
_RANGE = rf"({_MASS})(?: *(?:\.\.\.?|-| to ) *({_MASS}))?"
_SPELLINGS = {"stainless": "stainless steel", "aluminum": "aluminium", "gray cast iron": "grey cast iron"}


class Piece(NamedTuple):
    marking: str
    nominal_g: float
    serial_number: str
    accuracy_class: str
    material: str
    supplied: tuple[float, float] | None
    """The customer's density in kg/m³, with its expanded uncertainty."""


def density_fields(kg_m3: float, U_kg_m3: float) -> Json:
    return dict.fromkeys(VOLUME_FIELDS) | {"density_kg_m3": kg_m3, "u_density_kg_m3": U_kg_m3 / 2}


def _parts(text: str) -> list[str]:
    return [part.strip() for part in re.split("[,;]", units.plain(text)) if part.strip()]


def _ends_g(first: str, second: str | None, title: str) -> list[float]:
    ends = sorted(units.MASS_G.parse(each, title) for each in (first, second or first))
    if not 1e-5 <= ends[0] <= ends[1] <= 1e7:
        raise InputError(f"{title}: a weight must be between 0.01 mg and 10000 kg. Check its unit.")
    return ends


def _serial_numbers(text: str) -> list[str]:
    """One, or a range like `CI-01..CI-40`."""
    match = re.fullmatch(r"(.*?)([0-9]{1,12})\.\.\1?([0-9]{1,12})", text)
    if not match:
        return [text]
    numbers = range(int(match[2]), int(match[3]) + 1)[: _MAX_WEIGHTS + 1]
    return [f"{match[1]}{number:0{len(match[2])}}" for number in numbers]


def _marked(pieces: list[ListedPiece], bare: Container[str]) -> list[ListedPiece]:
    """A mark that was typed is kept. Each other weight without a serial number gets the first free one."""
    taken = {each.marking for each in pieces if each.marking not in bare}
    found = []
    for piece in pieces:
        if piece.marking in bare and not piece.serial_number:
            markings = (
                piece.marking + ("*" * earlier if earlier < 3 else f"#{earlier + 1}") for earlier in count()
            )
            piece = piece.model_copy(update={"marking": next(each for each in markings if each not in taken)})
            taken.add(piece.marking)
        found.append(piece)
    return sorted(
        found, key=lambda each: (-each.nominal_g, "#" in each.marking, len(each.marking), each.marking)
    )


def _range_g(low_g: float, high_g: float, steps: str) -> list[float]:
    every = [float(f"{step}e{power}") for power in range(7, -6, -1) for step in STEPS[steps]]
    for end_g in (end for end in (low_g, high_g) if end not in every):
        raise InputError(
            f"Weights: a {steps} set has no {nominal_text(end_g)}. Check the range and the steps."
        )
    members = [each for each in every if low_g <= each <= high_g]
    # A set that ends at a power of ten has one such weight.
    return members[1:] if members[0] == members[1] and math.log10(high_g) % 1 == 0 else members


def listed_pieces(text: str, steps: str) -> list[ListedPiece]:
    """The heaviest first."""
    if steps not in STEPS:
        raise InputError(
            f"Steps: {steps!r} is not known. Use one of: {', '.join(STEPS)}. Or list the weights."
        )
    found: list[ListedPiece] = []
    bare = set()
    for part in _parts(text):
        match = re.fullmatch(rf"(?:([1-9][0-9]?) ?x ?)?{_RANGE}(\*+|#[0-9]+|[.:']|•+)?(?: ?@ ?(.+))?", part)
        if not match:
            raise InputError(
                f"Weights: cannot read {part!r}. Write a range like 1mg..1kg, or a list like 5kg, 2x2kg."
            )
        times, first, last, mark, serials = match.groups("")
        low_g, high_g = _ends_g(first, last, "Weights")
        if low_g < high_g and (mark or serials):
            raise InputError(f"Weights: a range has no mark, as {part!r} has. List that weight by itself.")
        numbers = _serial_numbers(serials) if serials else [""] * int(times or 1)
        if times and int(times) != len(numbers):
            raise InputError(
                f"Weights: {part!r} has {len(numbers)} serial numbers. Give one for each weight."
            )
        for nominal_g in _range_g(low_g, high_g, steps) if low_g < high_g else [high_g]:
            is_round = float(f"{nominal_g:g}") == nominal_g
            marking = (nominal_text(nominal_g) if is_round else first).replace(" ", "")
            bare.add(marking)
            found += [
                ListedPiece(marking=marking + mark, nominal_g=nominal_g, serial_number=each)
                for each in numbers
            ]
        if len(found) > _MAX_WEIGHTS:
            break
    return _marked(found, bare)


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


def _piece(
    listed: ListedPiece, accuracy_class: str, written: str, supplied: tuple[float, float] | None
) -> Piece:
    folded = " ".join(units.words(written))
    material = _SPELLINGS.get(folded, folded)
    if listed.density_kg_m3:
        U_kg_m3 = 2 * listed.u_density_kg_m3 if listed.u_density_kg_m3 else MATERIALS.get(material, (0, 0))[1]
        if not U_kg_m3:
            raise InputError(
                f"Density: that of {listed.marking} has no uncertainty. Add the column u_density_kg_m3, or "
                "its material."
            )
        supplied = listed.density_kg_m3, U_kg_m3
    if material not in MATERIALS and not supplied:
        problem = f"no density is known for {written!r}" if written else f"none is given for {listed.marking}"
        raise InputError(f"Material: {problem}. {suggestion('', MATERIALS)} Or also give the density.")
    return Piece(
        listed.marking,
        listed.nominal_g,
        listed.serial_number,
        accuracy_class,
        material if material in MATERIALS else written,
        supplied,
    )


def pieces_of(arrival: Arrival, before: Sequence[ListedPiece] = ()) -> list[Piece]:
    """A row's own cell holds first, then what the booking says of all, and then what was booked `before`."""
    listed = [*listed_pieces(arrival.weights, arrival.steps), *arrival.items]
    earlier = {(each.marking, each.serial_number): each for each in before}
    listed = listed or [
        ListedPiece(**each.model_dump(include={"marking", "nominal_g", "serial_number"})) for each in before
    ]
    if not 0 < len(listed) <= _MAX_WEIGHTS:
        raise InputError(
            f"Weights: give 1 to {_MAX_WEIGHTS} weights, such as 1mg..1kg, or a table with --items."
        )
    names = Counter((each.marking.replace(" ", ""), each.serial_number) for each in listed)
    for name in (name for name, times in names.items() if times > 1 or not name[0]):
        raise InputError(
            f"Weights: {' '.join(name).strip()} is there twice. Give each weight a marking or a serial "
            "number of its own."
        )
    nominals_g = [each.nominal_g for each in listed]
    stated = zip(
        listed,
        _for_each(arrival.accuracy_class, "Class", nominals_g),
        _for_each(arrival.material, "Material", nominals_g),
        _for_each(arrival.density, "Density", nominals_g),
        strict=True,
    )
    pieces = []
    for each, accuracy_class, material, density in stated:
        same = earlier.get((each.marking, each.serial_number))
        like = same or min(
            before, key=lambda other: abs(math.log(other.nominal_g / each.nominal_g)), default=each
        )
        supplied = _density(density) if density else None
        if same and same.density_kg_m3 and not supplied:
            supplied = same.density_kg_m3, 2 * (same.u_density_kg_m3 or 0.0)
        pieces.append(
            _piece(
                each,
                each.accuracy_class or accuracy_class or like.accuracy_class,
                each.material or material or like.material,
                supplied,
            )
        )
    return pieces
