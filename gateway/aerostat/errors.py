"""The failures that reach a user as one message, without a traceback."""

import difflib
import re
from collections.abc import Iterable


class AerostatError(Exception):
    """The work could not be done. The message says why, and what to do about it."""


class InputError(AerostatError, ValueError):
    """A file, option or argument is wrong.

    `row` (counted from 0), `weight` (an id) or `option` (an argument's name) says which input, so
    that whoever read it from a file can add the file's name and line.
    """

    def __init__(
        self, message: str, *, row: int | None = None, weight: str | None = None, option: str | None = None
    ) -> None:
        super().__init__(message)
        self.row = row
        self.weight = weight
        self.option = option


class NeedsPerson(AerostatError):
    """Trying again would be of no use, or could do harm."""


# For each kind of quantity, its units. A slash joins spellings of one unit.
_KINDS = (
    "kg g mg ug/µg/μg ng lb oz",
    "pa hpa/mbar kpa mpa bar mmhg torr inhg psi atm",
    "c/degc/celsius k/kelvin mk f/degf",
    "ms s/sec/secs/seconds min/mins/minutes h/hr/hours d/days",
    "percent/pct ppm ppb",
    "mm3 cm3/ml dm3/l m3",
    "um mm cm m",
    "kg_m3/mg_cm3 g_cm3",
    "ohm/ohms kohm",
    "v mv",
)
_UNITS = {
    name: (kind, names.partition("/")[0])
    for kind, units in enumerate(_KINDS)
    for names in units.split()
    for name in names.split("/")
}
_ANY_UNIT = f"(?:{'|'.join(_UNITS)})"
_WITH_UNIT = re.compile(rf"(?i)(.+?)_((?:per_)?{_ANY_UNIT}(?:_per_[^\W_]+)?)")
_NOMINAL = re.compile(r"(?i)([0-9]+(?:[.,][0-9]+)?) ?([kmuµμ]?g|lb|oz)")


def is_misspelling(wrong: str, right: str) -> bool:
    """Word by word, since `min_pressure` is near to `max_pressure` and yet another thing."""
    mine, theirs = (re.findall(r"[^\W_]+", name.casefold()) for name in (wrong, right))
    return "".join(mine) == "".join(theirs) or (
        len(mine) == len(theirs)
        and all(
            sorted(one) == sorted(other) or difflib.SequenceMatcher(None, one, other).ratio() >= 0.8
            for one, other in zip(mine, theirs, strict=True)
        )
    )


def _split(name: str) -> tuple[str, str]:
    """A quantity and its unit."""
    match = _WITH_UNIT.fullmatch(name)
    return (match[1], match[2]) if match else (name, "")


def _may_mean(wrong: str, choice: str) -> bool:
    if (mine := _NOMINAL.match(wrong)) and (theirs := _NOMINAL.match(choice)):
        return mine[1] == theirs[1] and _UNITS[mine[2].casefold()] == _UNITS[theirs[2].casefold()]
    if "_" not in choice and not choice.isalpha():
        return True
    quantity, unit = _split(wrong)
    its_quantity, its_unit = _split(choice)
    if not its_unit:
        return not unit and (is_misspelling(wrong, choice) or choice.casefold().startswith(wrong.casefold()))
    if unit:
        kinds = {_UNITS[each][0] for each in (unit.casefold(), its_unit.casefold()) if each in _UNITS}
        return len(kinds) < 2 and is_misspelling(quantity, its_quantity)
    # It has no unit, or one that is not known here.
    return any(is_misspelling(each, its_quantity) for each in (wrong, wrong.rpartition("_")[0])) or (
        _squeezed(wrong) == _squeezed(choice)
    )


def _squeezed(name: str) -> str:
    return re.sub(r"[\W_]", "", name.casefold())


def suggestion(wrong: str, choices: Iterable[str]) -> str:
    """A sentence that offers the nearest valid choice, or lists them if none is near.

    It never offers another quantity, nor another unit as if only the name were wrong.
    """
    by_folded = {choice.casefold(): choice for choice in choices}
    for near in difflib.get_close_matches(wrong.casefold(), by_folded, n=20, cutoff=0.55):
        if not _may_mean(wrong, choice := by_folded[near]):
            continue
        unit = _split(wrong)[1].casefold()
        its_unit = _split(choice)[1]
        if (
            not its_unit
            or _UNITS.get(unit, unit) == _UNITS.get(its_unit.casefold(), its_unit.casefold())
            or _squeezed(wrong) == _squeezed(choice)
        ):
            return f"Did you mean {choice!r}?"
        return f"The value must be in {its_unit}: convert it from any other unit, and name it {choice!r}."
    names = list(by_folded.values())
    return f"Use one of: {', '.join(names[:30])}{', ...' if len(names) > 30 else ''}."
