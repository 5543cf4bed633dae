"""The figures and the verdict of a weight, as every output prints them."""

from dataclasses import dataclass
from typing import Literal

Outcome = Literal["conforms", "does not conform", "not judged"]


# The names of the criteria that every class has.
CLASS = "class"
UNCERTAINTY = "expanded uncertainty"
SIZE = "size of the correction"
DENSITY = "density"


@dataclass(frozen=True)
class Quantity:
    """As it is printed."""

    value: str
    U: str
    k: str
    is_cmc: bool = False
    """The budget gives a smaller U, which the laboratory may not state."""


@dataclass(frozen=True)
class Criterion:
    name: str
    passed: bool | None
    """None if what it needs is not known."""
    detail: str


@dataclass(frozen=True)
class Verdict:
    id: str
    accuracy_class: str
    verdict: Outcome
    mpe_mg: float | None
    conventional_correction_mg: float | None
    U_mg: float | None
    criteria: list[Criterion]
    own_rule: str | None = None
    """The source of the tolerance and the decision rule, unless both are those of OIML R 111."""
    printed: Quantity | None = None
    """The figures that it was judged by."""

    @property
    def outcome(self) -> str:
        """A weight without a class has none."""
        return self.verdict if self.accuracy_class else ""

    @property
    def faults(self) -> list[Criterion]:
        return [criterion for criterion in self.criteria if not criterion.passed]

    @property
    def further(self) -> list[Criterion]:
        """Those that a laboratory has added to the class's own."""
        return [each for each in self.criteria if each.name not in (CLASS, UNCERTAINTY, SIZE, DENSITY)]


@dataclass(frozen=True)
class MassChange:
    """Of a test weight's conventional mass, since its last calibration."""

    id: str
    since: str | None
    earlier_mg: float
    change_mg: float
    U_mg: float
    en: float
