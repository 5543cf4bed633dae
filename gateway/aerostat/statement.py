"""All that a certificate says of a calibration, in no particular language."""

from __future__ import annotations

import datetime
import re
from typing import Annotated, Literal

from pydantic import AfterValidator, StringConstraints

from aerostat.model import Model
from aerostat.notices import Kind
from aerostat.printed import Outcome, Quantity
from aerostat.settings import Settings

DensitySource = Literal["assumed", "supplied", "measured"]


Line = Annotated[str, StringConstraints(strip_whitespace=True, min_length=1)]


def _country(code: str) -> str:
    if not re.fullmatch("[A-Za-z]{2}", code):
        raise ValueError(f'is {code!r}. Give the two letters of ISO 3166, like "NL".')
    return code.upper()


class Address(Settings):
    name: Line
    street: Line | None = None
    post_code: Line | None = None
    city: Line | None = None
    country: Annotated[str, AfterValidator(_country)] | None = None
    email: Line | None = None
    further: str | None = None
    """An address that is one piece of text."""

    @property
    def lines(self) -> list[str]:
        town = " ".join(filter(None, [self.post_code, self.city]))
        return list(filter(None, [self.further, self.street, town, self.country, self.email]))


class Signer(Settings):
    login: Line
    name: Line
    title: str = ""


class Measured(Model):
    """Corrections from the nominal mass, in mg."""

    conventional: Quantity | None
    true: Quantity | None
    verdict: Outcome | None
    result: int
    """Its place among the certificate's results."""


class Certified(Model):
    id: str
    marking: str
    label: str = ""
    """If its marking alone may not tell it from the others."""
    nominal_g: float
    serial_number: str = ""
    description: str = ""
    material: str = ""
    accuracy_class: str | None = None
    tolerance_mg: float | None = None
    treatments: list[str] = []
    as_found: Measured | None = None
    found_cleaned: bool = False
    """It was cleaned before it was weighed as found."""
    measured: Measured
    density: Quantity | None = None
    density_source: DensitySource | None = None
    volume: Quantity | None = None
    """Only if this calibration measured it."""
    outside_scope: list[Literal["mass", "volume"]] = []
    """Of the laboratory's accreditation."""
    faults: list[str] = []
    """For the laboratory: each criterion of its class that it has not passed."""

    @property
    def name(self) -> str:
        return self.label or self.marking

    @property
    def is_at_cmc(self) -> bool:
        stated = self.measured.conventional, self.measured.true, self.volume
        return any(each and each.is_cmc for each in stated)


class Standard(Model):
    id: str
    role: str
    model: str = ""
    serial_number: str = ""
    certificate: str = ""
    date: str = ""
    result: int | None = None
    """If this laboratory calibrated it."""


class CertifiedResult(Model):
    """What one result adds to a certificate."""

    number: int | None
    procedure: str
    has_check: bool
    conditions: dict[str, tuple[str, str]]
    standards: list[Standard]
    instruments: list[Standard]
    correlated: list[str] = []
    covariance_mg2: list[list[float]] = []
    """Of those weights' conventional masses."""


class Rule(Model):
    accuracy_class: str
    source: str
    guard_band: float
    min_ratio: float
    has_density_limits: bool


class Amended(Model):
    marking: str
    what: str
    """The key of its phrase."""
    old: str
    new: str


class Correction(Model):
    kind: Literal["amendment", "replacement"]
    number: str
    issued: datetime.date
    sha256: str
    """Of the old DCC."""
    reason: str
    changes: list[Amended]
    also_replaced: list[str] = []
    """If the old one is an amendment, the certificates behind it, which the customer has kept."""


class Deviation(Model):
    """One departure from the laboratory's rules, as the customer is told of it."""

    kind: Kind
    rule: str
    subject: str
    limit: str
    markings: list[str]


class Statement(Model):
    customer: Address | None
    order: int | None = None
    customer_order: str = ""
    serial_number: str = ""
    description: str = ""
    received: datetime.date | None = None
    condition: str = ""
    dates: tuple[datetime.date, datetime.date]
    due: datetime.date | None = None
    """Only if the customer has agreed to it."""
    weights: list[Certified]
    left_out: list[tuple[str, str]] = []
    """Markings. Format 2 also has each one's reason, which is not for the customer."""
    results: list[CertifiedResult] = []
    rules: list[Rule]
    deviations: list[str] = []
    """The keys of their phrases."""
    departures: list[Deviation] | None = None
    """The same, one by one. Format 2 has none."""
    justification: str = ""
    remarks: str = ""
    simulated: bool
    correction: Correction | None = None

    @property
    def customer_name(self) -> str:
        return self.customer.name if self.customer else ""


class DraftSubject(Model):
    """What a person asks a draft to be of. A correction starts from that of the old certificate."""

    order: int | None = None
    results: list[int] = []
    only: list[str] = []
    customer: str = ""
    address: str = ""
    serial_number: str = ""
    description: str = ""
    condition: str = ""
    density_source: DensitySource | None = None
    remarks: str = ""
    justification: str = ""
