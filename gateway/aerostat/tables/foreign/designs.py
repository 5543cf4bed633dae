"""What the Mass Code and MARS have in common: series of weights by position, with vectors that pick them."""

from __future__ import annotations

import datetime
import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from decimal import Decimal

from aerostat.errors import InputError
from aerostat.metrology.weights import Weight
from aerostat.model import Json
from aerostat.tables import units

# Both programs test at 95 %.
_TESTS = {"f_level": 0.95, "t_limit": 1.96}


class Fields:
    """One line of a file."""

    def __init__(self, place: str, text: str) -> None:
        self.place = place
        self.words = text.split()

    def error(self, complaint: str) -> InputError:
        return InputError(f"{self.place}: {complaint}")

    def numbers(self, what: str, *counts: int, start: int = 0, stop: int | None = None) -> list[float]:
        # Fortran writes 4.8D-5.
        words = [word.upper().replace("D", "E") for word in self.words[start:stop]]
        if len(words) not in counts or not all(re.fullmatch(units.NUMBER, word) for word in words):
            raise self.error(
                f"should have {what}, as {' or '.join(map(str, counts))} number(s), but has "
                f"{' '.join(self.words)[:60]!r}. Correct it, or look for a missing line above."
            )
        if any(abs(float(word)) > 1e15 for word in words):
            raise self.error("has a number that is too large. Check its exponent.")
        return list(map(float, words))

    def signs(self, what: str, count: int, *, negative: bool = True) -> list[int]:
        if not set(found := self.numbers(what, count)) <= {0, 1, -1 * negative}:
            raise self.error(f"{what} may have only {'-1, ' * negative}0 and 1. Correct it.")
        return list(map(int, found))

    def day(self) -> datetime.date:
        month, day, year = self.numbers("the month, the day and the year", 3, stop=3)
        try:
            century = 0 if year > 99 else 2000 if year <= datetime.date.today().year % 100 else 1900
            return datetime.date(int(year) + century, int(month), int(day))
        except (ValueError, OverflowError):
            raise self.error(
                "its date does not exist. Write the month first, then the day and the year."
            ) from None

    def hPa(self, mmHg: float) -> float:
        if 850 < mmHg < 1100:
            raise self.error(f"a pressure of {mmHg:g} looks like hPa, but this format has mmHg. Convert it.")
        return units.PRESSURE_PA.convert(Decimal(repr(round(mmHg, 9))), "mmHg") / 100

    def weight(self, **facts: float | str | None) -> Weight:
        try:
            return Weight(**facts)  # type: ignore[arg-type]
        except InputError as error:
            raise self.error(str(error)) from None

    def position(self, in_pounds: bool) -> Weight:
        """Its name, nominal mass, density, expansion and any accepted correction."""
        what = "after the name: the nominal mass, density, expansion, and perhaps the correction"
        nominal, density, expansion, *accepted = self.numbers(what, 3, 4, start=1)
        return self.weight(
            # A + joins weights in a load.
            id=self.words[0].replace("+", "&"),
            nominal_g=units.MASS_G.convert(Decimal(repr(nominal)), "lb" if in_pounds else "g"),
            density_kg_m3=units.DENSITY_KG_M3.convert(Decimal(repr(density)), "g_cm3"),
            expansion_per_K=expansion,
            true_correction_mg=next(iter(accepted), None),
        )


@dataclass(kw_only=True)
class ForeignSeries:
    start: Fields
    day: datetime.date
    process: str
    weights: list[Weight]
    restraint: list[int]
    check: list[int]
    passed_down: list[int]
    sensitivity: Weight | None
    settings: Json
    """Further keys of our series."""
    air: dict[str, list[float]] = field(default_factory=dict)
    """If each comparison has its own."""


@dataclass(frozen=True)
class ForeignJob:
    program: str
    content: Json
    """As that of our job file, without `weights`."""
    weights: list[Weight]
    airs: list[dict[str, list[float]]]
    starts: list[str]
    """The place of each series."""


def process_of(balance: str, design: str, check: str) -> str:
    return f"balance {balance}, design {design}, check {check}"


def _sum(signs: Sequence[int], ids: Sequence[str]) -> str:
    terms = sorted(zip(signs, ids, strict=True), key=lambda term: -term[0])
    return "".join(("+" if sign > 0 else "-") + name for sign, name in terms if sign).removeprefix("+")


class _NamedWeights:
    """A name may stand for another thing in each series. Only a standard is taken to be the same one."""

    def __init__(self) -> None:
        self.weights: dict[str, Weight] = {}

    def add(self, weight: Weight, series: int, *, may_repeat: bool, taken: Sequence[str] = ()) -> str:
        def body(each: Weight) -> object:
            return each.nominal_g, each.density_kg_m3, each.expansion_per_K, each.height_mm

        name = weight.id
        known = self.weights.get(weight.id)
        if known and may_repeat and name not in taken and body(known) == body(weight):
            return name
        count = 0
        while name in self.weights:
            name = f"{weight.id} (series {series}{f', {count + 1}' if count else ''})"
            count += 1
        self.weights[name] = replace(weight, id=name)
        return name


def _with_roles(series: ForeignSeries, u_restraint_mg: float | None) -> list[Weight]:
    """Only the first restraint has an uncertainty. It is shared out by mass, and adds linearly again."""
    total_g = sum(each.nominal_g for each, sign in zip(series.weights, series.restraint, strict=True) if sign)
    found = []
    for weight, restrains, checks in zip(series.weights, series.restraint, series.check, strict=True):
        is_reference = restrains and u_restraint_mg is not None
        if (is_reference or checks) and weight.true_correction_mg is None:
            raise series.start.error(
                f"{weight.id} is in the {'restraint' if is_reference else 'check standard'} of this series, "
                "but has no accepted correction. Add it at the end of the weight's line, even if it is 0."
            )
        if is_reference:
            share_mg = (u_restraint_mg or 0.0) * weight.nominal_g / total_g
            found.append(replace(weight, role="reference", u_true_correction_mg=share_mg))
        else:
            found.append(
                replace(weight, role="check") if checks else replace(weight, true_correction_mg=None)
            )
    return found


def job_of(program: str, title: str, u_restraint_mg: float, chain: Sequence[ForeignSeries]) -> ForeignJob:
    named = _NamedWeights()
    settings = []
    passed = ""
    if u_restraint_mg < 0:
        raise chain[0].start.error(
            "the uncertainty of the restraint, above this line, is negative. Correct it."
        )
    for number, series in enumerate(chain, 1):
        if not any(series.restraint):
            raise series.start.error("this series has no restraint. Put a 1 into its restraint vector.")
        if number > 1 and not passed:
            raise series.start.error(
                "the series before passes no restraint down to this one. Mark what it passes down, or put "
                "this series into a file of its own."
            )
        ids: list[str] = []
        for index, weight in enumerate(_with_roles(series, u_restraint_mg if number == 1 else None)):
            is_passed = series.restraint[index] and weight.id in passed.split("+")
            ids.append(
                named.add(weight, number, may_repeat=bool(series.check[index] or is_passed), taken=ids)
            )
        fields: Json = {"name": str(number), "process": series.process, "loads": ids}
        fields["restraint"] = restraint = _sum(series.restraint, ids)
        if passed and set(passed.split("+")) != set(restraint.split("+")):
            fields["restraint_from"] = passed
        if any(series.check):
            accepted = [each.true_correction_mg or 0.0 for each in series.weights]
            fields["check"] = _sum(series.check, ids)
            fields["check_mg"] = round(
                sum(sign * mg for sign, mg in zip(series.check, accepted, strict=True)), 9
            )
        if series.sensitivity:
            fields["sensitivity_weight"] = named.add(series.sensitivity, number, may_repeat=False)
        settings.append(fields | series.settings)
        passed = _sum(series.passed_down, ids)
    content = {"title": title, "date": max(each.day for each in chain), **_TESTS, "series": settings}
    starts = [each.start.place for each in chain]
    return ForeignJob(program, content, list(named.weights.values()), [each.air for each in chain], starts)
