"""What each accuracy class asks of a calibration. A laboratory can change all of it."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Annotated, Literal, NamedTuple

from pydantic import Field

from aerostat.metrology.conformity import Tolerance, judge, within
from aerostat.metrology.oiml import CLASSES, maximum_permissible_error_mg
from aerostat.metrology.results import WeightResult
from aerostat.metrology.weights import Weight
from aerostat.model import Model
from aerostat.printed import Criterion, Verdict
from aerostat.settings import Dated, Settings

Positive = Annotated[float, Field(gt=0)]
Hours = Annotated[float, Field(ge=0, le=10_000)]
Cycles = Annotated[int, Field(ge=1, le=100)]


class Ambient(Settings):
    """The air during some weighings, as far as it is known. Each change is the largest of its period."""

    temperatures_C: list[float] = []
    humidities_percent: list[float] = []
    change_1h_K: float | None = None
    change_12h_K: float | None = None
    change_4h_percent: float | None = None


class Capability(Model):
    """The smallest expanded uncertainties that the laboratory may state (its CMC)."""

    nominal_g: float
    U_mg: float
    U_cm3: float | None = None


def capability_for(nominal_g: float, capabilities: Sequence[Capability]) -> Capability | None:
    """Between two listed masses, the larger figures of the two. None outside the table."""
    below = [each for each in capabilities if each.nominal_g <= nominal_g * (1 + 1e-9)]
    above = [each for each in capabilities if each.nominal_g >= nominal_g * (1 - 1e-9)]
    if not below or not above:
        return None
    low = max(below, key=lambda each: each.nominal_g)
    high = min(above, key=lambda each: each.nominal_g)
    U_cm3 = max(low.U_cm3, high.U_cm3) if low.U_cm3 and high.U_cm3 else None
    return Capability(nominal_g=nominal_g, U_mg=max(low.U_mg, high.U_mg), U_cm3=U_cm3)


class Unmet(NamedTuple):
    """A rule of a class that a weighing did not keep."""

    rule: str
    """Its key in `ClassRules`."""
    limit: str
    phrase: str


class ClassRules(Dated):
    source: str = ""
    """Of its tolerances."""
    tolerances_mg: list[tuple[Positive, Positive]] = []
    """Each nominal mass in g, with its tolerance. If there are none, those of OIML R 111 hold."""
    guard_band: float = Field(default=1.0, ge=0, le=10)
    """A weight conforms if it is within its tolerance by this multiple of U."""
    min_tolerance_ratio: float = Field(default=3.0, ge=0, le=100)
    """The tolerance must be at least this multiple of U."""

    cycle: Literal["ABBA", "ABA"] = "ABBA"
    """The cycle of an order."""
    min_cycles: Cycles = 1
    """The fewest ABBA cycles. In a subdivision, all the comparisons of a weight count."""
    min_cycles_aba: Cycles = 1
    """The fewest ABA or AB1...BnA cycles."""
    needs_measured_air: bool = False
    """A result without air has a deviation."""
    temperature_C: tuple[float, float] | None = None
    """The minimum and the maximum, such as [18, 27]."""
    humidity_percent: tuple[float, float] | None = None
    max_change_1h_K: Positive | None = None
    """From the lowest value to the highest in that time. Only air that was recorded can be tested."""
    max_change_12h_K: Positive | None = None
    max_change_4h_percent: Positive | None = None
    stabilisation_h: Hours = 24.0
    """The wait after arrival or replacement."""
    wait_after_alcohol_h: Hours = 1.0
    wait_after_water_h: Hours = 1.0
    wait_after_adjustment_h: Hours | None = None
    """By default, the shorter of the waits after arrival and after cleaning with water."""
    batch: int | None = Field(default=None, ge=1, le=5)
    """The test weights of an AB1...BnA cycle. By default 5 in the classes M, and 1 in the others."""

    def wait_h(self, rule: str) -> float:
        hours: float | None = getattr(self, rule)
        return min(self.stabilisation_h, self.wait_after_water_h) if hours is None else hours

    def tolerance(self, name: str, nominal_g: float) -> Tolerance | None:
        if self.tolerances_mg:
            found = [mg for g, mg in self.tolerances_mg if math.isclose(g, nominal_g, rel_tol=1e-6)]
            mpe_mg = found[0] if found else None
        else:
            mpe_mg = maximum_permissible_error_mg(name, 1e3 * nominal_g)
        return Tolerance(mpe_mg, self.guard_band, self.min_tolerance_ratio) if mpe_mg else None

    @property
    def own_rule(self) -> str | None:
        if not self.tolerances_mg and (self.guard_band, self.min_tolerance_ratio) == (1, 3):
            return None
        limits = [
            f"|correction| + {self.guard_band:g} U ≤ tolerance"
            if self.guard_band
            else "|correction| ≤ tolerance"
        ]
        limits += [f"{self.min_tolerance_ratio:g} U ≤ tolerance"] if self.min_tolerance_ratio else []
        return f"{self.source or 'the tolerances of the laboratory'}, with {' and '.join(limits)}"

    def fewest_cycles(self, pattern: str) -> int:
        return self.min_cycles if pattern == "ABBA" else self.min_cycles_aba

    def unmet(self, ambient: Ambient) -> Iterator[Unmet]:
        """Each limit that the air is known to have been outside."""
        observed: list[tuple[str, str, Sequence[float | None], str]] = [
            ("temperature_C", "temperature", ambient.temperatures_C, " °C"),
            ("humidity_percent", "humidity", ambient.humidities_percent, " %"),
            ("max_change_1h_K", "change of temperature in 1 h", [ambient.change_1h_K], " K"),
            ("max_change_12h_K", "change of temperature in 12 h", [ambient.change_12h_K], " K"),
            ("max_change_4h_percent", "change of humidity in 4 h", [ambient.change_4h_percent], " %"),
        ]
        for rule, name, values, unit in observed:
            limits = getattr(self, rule)
            low, high = limits if isinstance(limits, tuple) else (None, limits)
            known = [round(value, 2) for value in values if value is not None]
            for criterion in within(name, known, low, high, unit):
                if criterion.passed is False:
                    limit = "–".join(f"{end:g}" for end in (low, high) if end is not None)
                    yield Unmet(rule, limit + unit, f"the {name} {criterion.detail}")


# OIML R 111-1:2004, Tables C.3, C.1 and B.1, from a secondary source. Of a range of waits, the longer end.
_COLUMNS = (
    "min_cycles",
    "min_cycles_aba",
    "max_change_1h_K",
    "max_change_12h_K",
    "max_change_4h_percent",
    "wait_after_alcohol_h",
    "wait_after_water_h",
)
_ROWS = {
    "E1": (3, 5, 0.3, 0.5, 5, 240, 144),
    "E2": (2, 3, 0.7, 1, 10, 144, 72),
    "F1": (1, 2, 1.5, 2, 15, 48, 24),
    "F2": (1, 1, 2, 3.5, 15, 1, 1),
    "M1": (1, 1, 3, 5, None, 1, 1),
}


def class_name(written: str, own: Mapping[str, ClassRules]) -> str | None:
    """As OIML R 111 or the laboratory spells it. None if neither has such a class."""
    folded = "".join(written.casefold().split())
    return next((name for name in (*CLASSES, *own) if "".join(name.casefold().split()) == folded), None)


def default_rules(name: str) -> ClassRules:
    fields: dict[str, object] = {
        "source": "OIML R 111-1:2004",
        **dict(zip(_COLUMNS, _ROWS.get(name, ()), strict=False)),
    }
    if name.startswith(("E", "F")):
        fields["humidity_percent"] = (40, 60)
    if name.startswith("E"):
        fields |= {"temperature_C": (18, 27), "needs_measured_air": True}
    return ClassRules.model_validate(fields)


def rules_of(written: str | None, own: Mapping[str, ClassRules]) -> ClassRules | None:
    name = class_name(written or "", own)
    return None if name is None else own.get(name) or default_rules(name)


def verdict_of(
    weight: Weight,
    result: WeightResult,
    own: Mapping[str, ClassRules],
    capabilities: Sequence[Capability] = (),
    further: Sequence[Criterion] = (),
) -> Verdict:
    written = weight.accuracy_class or ""
    name = class_name(written, own) or written
    rules = rules_of(name, own)
    tolerance = rules.tolerance(name, weight.nominal_g) if rules else None
    cmc = capability_for(weight.nominal_g, capabilities)
    verdict = judge(weight, result, name, tolerance, further, cmc.U_mg if cmc else 0.0)
    return replace(verdict, own_rule=rules.own_rule) if rules else verdict
