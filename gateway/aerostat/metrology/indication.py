"""A comparator's reading, in its own digits."""

from dataclasses import dataclass
from decimal import Decimal

MG_EXPONENTS = {"kg": 6, "g": 3, "mg": 0}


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
