"""A comparator's reading, in its own digits."""

import re
from dataclasses import dataclass
from decimal import Decimal

MG_EXPONENTS = {"kg": 6, "g": 3, "mg": 0}


def unmarked(text: str) -> str:
    """Without the gap after a sign, and the mark that a verified balance puts on its last digit."""
    text = re.sub(r"(?<=[+-]) +(?=[0-9])", "", text)
    return re.sub(r"([.,][0-9]*)(?:\[([0-9])]|/([0-9]))(?![0-9])", r"\1\2\3", text)


@dataclass(frozen=True)
class Indication:
    digits: str
    unit: str

    @property
    def mg(self) -> Decimal:
        return Decimal(self.digits).scaleb(MG_EXPONENTS[self.unit])

    def spare_decimals(self, readability_mg: float) -> int:
        """How many more it has than a comparator of that readability shows."""
        return Decimal(str(readability_mg)).adjusted() - int(self.mg.as_tuple().exponent)
