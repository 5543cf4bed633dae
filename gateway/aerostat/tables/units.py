"""Units as people write them, and numbers with a unit attached."""

from __future__ import annotations

import math
import re
import unicodedata
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from decimal import Decimal
from itertools import product
from typing import Any

from aerostat.errors import InputError

NUMBER = r"[+-]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]{1,3})?"


def plain(text: str) -> str:
    """Text without typography: ³ as 3, the Unicode minus as -, odd spaces as spaces."""
    return re.sub("[\u2212\u2010-\u2013]", "-", unicodedata.normalize("NFKC", text)).strip()


def words(text: str) -> list[str]:
    """The words of a heading or a unit, whatever their case and punctuation."""
    spelt = plain(text.replace("º", "°")).casefold().replace("μ", "u").replace("%", " percent ")
    return re.findall(r"[^\W_]+", spelt)


def _key(unit: str) -> str:
    return "".join(words(unit))


_TYPICAL = {"C": 20.5, "hPa": 1013.25, "percent": 45.5}


@dataclass(frozen=True)
class Dimension:
    """A kind of quantity: how many of our own unit make one of each unit that people use."""

    factors: Mapping[str, str]
    """The first unit is the one that messages suggest."""
    zeros: Mapping[str, str] = field(default_factory=dict)
    """Where a unit's zero lies on our scale, if not at ours."""

    @property
    def usual_unit(self) -> str:
        return next(iter(self.factors))

    @property
    def unit_list(self) -> str:
        return ", ".join([unit for unit in self.factors if unit][:5])

    def unit_named(self, text: str) -> str | None:
        return next((unit for unit in self.factors if _key(unit) == _key(text)), None)

    def is_same(self, text: str, unit: str) -> bool:
        named = self.unit_named(text)
        return named is not None and all(
            self.convert(Decimal(x), named) == self.convert(Decimal(x), unit) for x in (0, 1)
        )

    def convert(self, number: Decimal, unit: str) -> float:
        # In decimal, so that a value gives the same float in whichever unit it was written.
        if self.factors[unit] == "1" and unit not in self.zeros:
            return float(number) + 0.0
        return float(number * Decimal(self.factors[unit]) + Decimal(self.zeros.get(unit, 0)))

    def parse(self, text: str, place: str, *, bare_unit: str | None = None) -> float:
        """Read a quantity such as `1013.25hPa`. A bare number is refused unless it has a `bare_unit`."""
        match = re.fullmatch(rf"({NUMBER})\s*([^\d.,].*)?", plain(text))
        if not match:
            unit = bare_unit or self.usual_unit
            example = f"{_TYPICAL.get(unit, 1.5)}{unit}"
            raise InputError(
                f"{place}: {text!r} is not a number. Write it like {example}, with a decimal point."
            )
        written = match[2] or bare_unit or ""
        if (named := self.unit_named(written)) is None:
            problem = (
                f"{written!r} is not a unit for it. Convert the value to"
                if written
                else "it has no unit. Add"
            )
            raise InputError(f"{place}: cannot use {text!r}, since {problem} one of: {self.unit_list}.")
        if not math.isfinite(value := self.convert(Decimal(match[1]), named)):
            raise InputError(f"{place}: {text!r} is too large. Check its exponent.")
        return value


_CELSIUS = {"C": "1", "K": "1", "degC": "1", "celsius": "1"}
_FAHRENHEIT = dict.fromkeys(("F", "degF", "fahrenheit"), str(Decimal(5) / 9))
# NIST SP 811, B.8. An oz is the avoirdupois ounce, and an ozt the troy ounce.
_CUSTOMARY_G = {"lb": "453.59237", "oz": "28.349523125", "ozt": "31.1034768", "ulb": "453.59237e-6"}
_CUSTOMARY_G |= {"lbs": _CUSTOMARY_G["lb"]}

MASS_MG = Dimension(
    {"mg": "1", "ug": "1e-3", "g": "1e3", "kg": "1e6"}
    | {unit: str(Decimal(grams).scaleb(3)) for unit, grams in _CUSTOMARY_G.items()}
    | {"ng": "1e-6"}
)
MASS_G = Dimension({"g": "1", "kg": "1e3", "mg": "1e-3", "ug": "1e-6", **_CUSTOMARY_G})
VOLUME_CM3 = Dimension({"cm3": "1", "mm3": "1e-3", "dm3": "1e3", "m3": "1e6", "mL": "1", "cc": "1"})
DENSITY_KG_M3 = Dimension(
    {"kg_m3": "1", "g_cm3": "1e3", "mg_cm3": "1", "kg_per_m3": "1", "g_per_cm3": "1e3", "kg m-3": "1"}
    | dict.fromkeys(("g cm-3", "g/mL", "g/cc", "kg/dm3"), "1e3")
)
EXPANSION_PER_K = Dimension(
    {"per_K": "1", "ppm_per_K": "1e-6"}
    | dict.fromkeys(("per_C", "1/K", "/K", "K-1", "1/C", "/C"), "1")
    | dict.fromkeys(("ppm/K", "ppm/C", "ppm/degC"), "1e-6")
    | dict.fromkeys(("per_F", "1/F", "/F"), "1.8")
    | dict.fromkeys(("ppm_per_F", "ppm/F"), "1.8e-6")
)
AREA_CM2 = Dimension({"cm2": "1", "mm2": "0.01", "m2": "1e4"})
SORPTION = Dimension({"ng_per_cm2_percent": "1", "ng/cm2/%": "1"})
LENGTH_MM = Dimension({"mm": "1", "cm": "10", "m": "1e3"})
TEMPERATURE_C = Dimension(
    {"C": "1", "K": "1", **_FAHRENHEIT, **_CELSIUS},
    zeros={"K": "-273.15"} | {unit: str(-32 * Decimal(step)) for unit, step in _FAHRENHEIT.items()},
)
TEMPERATURE_STEP_K = Dimension({"K": "1", "mK": "1e-3", **_CELSIUS, **_FAHRENHEIT})
PRESSURE_PA = Dimension(
    {
        "hPa": "100",
        "Pa": "1",
        "kPa": "1e3",
        "mbar": "100",
        "mmHg": "133.322387415",
        "inHg": "3386.388640341",
        "mb": "100",
        "psi": "6894.757293168",
        "psia": "6894.757293168",
        "Torr": "133.322368421",
        "bar": "1e5",
    }
)
HUMIDITY_PERCENT = Dimension({"percent": "1", "%RH": "1", "pct": "1"})
FRACTION_PPM = Dimension({"ppm": "1", "umol_mol": "1"})
TIME_S = Dimension({"s": "1", "min": "60", "h": "3600", "d": "86400"})
PURE_NUMBER = Dimension({"": "1"})
RELATIVE = Dimension({"": "1", "percent": "0.01", "ppm": "1e-6"})

_BY_ENDING = {
    "kg_m3": DENSITY_KG_M3,
    "mg": MASS_MG,
    "g": MASS_G,
    "cm3": VOLUME_CM3,
    "mm": LENGTH_MM,
    "C": TEMPERATURE_C,
    "K": TEMPERATURE_STEP_K,
    "Pa": PRESSURE_PA,
    "hPa": PRESSURE_PA,
}


def in_own_unit(key: str, value: Any, settings: Iterable[str]) -> tuple[str, object] | None:
    """A setting such as pressure_mmHg, as the one of these that has the same name and another unit."""
    for setting, (own, dimension) in product(settings, _BY_ENDING.items()):
        stem = setting.removesuffix(own)
        if stem == setting or not stem.endswith("_") or "_per_" in setting or not key.startswith(stem):
            continue
        numbers = value if isinstance(value, list) else [value]
        numbers = [float(each) if re.fullmatch(NUMBER, str(each)) else None for each in numbers]
        # The case counts here, since mK is not MK.
        if (unit := key.removeprefix(stem)) in dimension.factors and all(
            each is not None and abs(each) < 1e30 for each in numbers
        ):
            scale = float(dimension.factors[own])
            found = [dimension.convert(Decimal(repr(each)), unit) / scale for each in numbers]
            return setting, found if isinstance(value, list) else found[0]
    return None


def check_humidity(percent: float, written: str, place: str) -> None:
    """0.45 is nearly always 45 % written as a fraction. Air that dry must be said to be."""
    if 0 < percent < 1 and "%" not in written:
        raise InputError(
            f"{place}: a humidity of {percent:g} looks like a fraction. Write {100 * percent:g} for "
            f"{100 * percent:g} %, or {percent:g}% if the air really is that dry."
        )
