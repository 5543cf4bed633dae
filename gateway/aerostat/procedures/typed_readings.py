"""A reading that a person has typed."""

from __future__ import annotations

import re

from aerostat.errors import InputError
from aerostat.metrology.indication import MG_EXPONENTS, Indication, unmarked
from aerostat.tables.units import plain


def typed_indication(text: str, readability_mg: float, unit: str | None = None) -> Indication:
    """With the `unit` of the display, it need not be typed. Its decimals then show a wrong one."""
    match = re.fullmatch(
        r"([+-]?)([0-9]{1,9}(?:[.,][0-9]{1,12})?) ?([a-z]*)", unmarked(plain(text).casefold())
    )
    if not match or (match[3] or unit) not in MG_EXPONENTS:
        wanted = f"as the display shows it, in {unit}" if unit else "with its unit, g or mg, like -1.234mg"
        raise InputError(f"{text[:40]!r} is not a reading. Type it {wanted}.")
    indication = Indication(match[1] + match[2].replace(",", "."), match[3] or unit or "")
    spare = indication.spare_decimals(readability_mg)
    shown = text if match[3] else f"{text} {unit}"
    if spare < 0:
        raise InputError(
            f"{shown} has fewer decimals than the comparator, which reads to {readability_mg:g} mg. "
            "Type every digit, zeros too."
        )
    if spare > 0 and unit:
        raise InputError(
            f"{shown} has more decimals than the comparator, which reads to {readability_mg:g} mg. "
            "Check the digits and the unit."
        )
    return indication
