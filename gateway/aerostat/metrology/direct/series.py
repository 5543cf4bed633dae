"""What is weighed together on one comparator, and what is expected of that comparator."""

from __future__ import annotations

import math
from collections.abc import Mapping

from pydantic import Field

from aerostat.metrology.classes import Ambient
from aerostat.metrology.control import Expected
from aerostat.metrology.direct.cycles import Compared, Load
from aerostat.metrology.estimates import ECCENTRICITY, SENSITIVITY, Estimate
from aerostat.metrology.weights import CONVENTIONAL_FACTOR, Weight
from aerostat.nominal import nominal_text
from aerostat.settings import Settings

MOST_IMBALANCE = 0.01
"""An odd nominal mass is compared with a sum of references that is within this share of it."""


class CycleSeries(Settings):
    """One comparison against a reference; or the comparisons of a design, under one restraint."""

    name: str
    comparator: str | None = None
    readability_mg: float = Field(ge=0)
    scale: float = CONVENTIONAL_FACTOR
    """Apparent mass for each unit of indicated mass."""
    u_sensitivity: float = Field(default=0.0, ge=0)
    u_eccentricity_mg: float = Field(default=0.0, ge=0)
    stated: list[str] = []
    """Which of these two, and of the `air`, were given or measured. Their figures may equal a default."""
    restraint: Load
    check: str | None = None
    comparisons: list[Compared] = Field(min_length=1)
    of_cycles: Expected = Expected()
    """Its standard deviation is that of one ABBA cycle."""
    of_design: Expected = Expected()
    """Its standard deviation is that of one comparison."""
    ambient: Ambient = Ambient()

    @property
    def ids(self) -> list[str]:
        return list(
            dict.fromkeys(name for each in self.comparisons for name in (*each.reference, *each.test))
        )

    def renamed(self, names: Mapping[str, str]) -> CycleSeries:
        """With other ids for some of its weights."""

        def load(ids: Load) -> Load:
            return tuple(names.get(name, name) for name in ids)

        comparisons = [
            each.model_copy(update={"test": load(each.test), "reference": load(each.reference)})
            for each in self.comparisons
        ]
        check = self.check and names.get(self.check, self.check)
        return self.model_copy(
            update={"restraint": load(self.restraint), "check": check, "comparisons": comparisons}
        )

    @property
    def estimated(self) -> list[Estimate]:
        defaults = {
            "u_sensitivity": (SENSITIVITY, SENSITIVITY.size),
            "u_eccentricity_mg": (ECCENTRICITY, self.readability_mg),
        }
        return [
            estimate
            for key, (estimate, usual) in defaults.items()
            if key not in self.stated and getattr(self, key) in (0.0, usual)
        ]

    @property
    def is_design(self) -> bool:
        return len(self.comparisons) > 1

    @property
    def u_resolution_mg(self) -> float:
        """Of a difference, however many cycles it has (Annex C.6.4.2)."""
        return self.readability_mg / math.sqrt(6)


def nominal_g(load: Load, weights: Mapping[str, Weight]) -> float:
    return float(f"{sum(weights[name].nominal_g for name in load if not weights[name].is_extra):.12g}")


def cycles_process(comparator: str, load_g: float) -> str:
    """Scatter belongs to a comparator at a load. A set has few cycles, so a decade of loads shares it."""
    return f"{comparator} up to {nominal_text(10.0 ** math.ceil(round(math.log10(load_g), 9)))}, cycles"
