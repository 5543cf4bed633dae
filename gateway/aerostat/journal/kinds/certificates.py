"""Records of certificates. The column `run` holds the number of the draft."""

from __future__ import annotations

import base64
import datetime
import zlib
from typing import Literal

from aerostat.journal.kinds.orders import DensitySource
from aerostat.journal.record import Content
from aerostat.metrology.classes import Capability
from aerostat.metrology.conformity import Outcome, Quantity
from aerostat.model import Model
from aerostat.notices import Kind, Notice


class _Whole(Content):
    stores_defaults = True


class Address(Model):
    name: str
    street: str | None = None
    post_code: str | None = None
    city: str | None = None
    country: str | None = None
    email: str | None = None
    further: str | None = None
    """An address that is one piece of text."""

    @property
    def lines(self) -> list[str]:
        town = " ".join(filter(None, [self.post_code, self.city]))
        return list(filter(None, [self.further, self.street, town, self.country, self.email]))


class Signer(Model):
    login: str
    name: str
    title: str = ""


class Profile(_Whole):
    """The laboratory, as its certificates show it. The last such record holds."""

    kind = "laboratory"
    address: Address
    traceability: str
    accreditation: str | None
    logo: str | None
    """Base64."""
    logo_format: str | None
    signers: list[Signer]
    second_person: bool
    number_pattern: str
    capabilities: list[Capability]
    paper: str
    language: str
    decimal_separator: str
    date_format: str
    phrases: dict[str, str]
    font_folder: str | None
    signing_key: str | None
    """This and the next two are only the names of files."""
    signing_certificate: str | None
    key_password_file: str | None
    plain_signature: bool = False
    """It has one reference, and none of the properties of XAdES."""
    user: str | None = None

    def sentence(self) -> str:
        return "Set up the certificates" + ", with no second person to approve them" * (
            not self.second_person
        )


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


class Basis(Model):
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


class Change(Model):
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
    changes: list[Change]


class Deviation(Model):
    """One departure from the laboratory's rules, as the customer is told of it."""

    kind: Kind
    rule: str
    subject: str
    limit: str
    markings: list[str]


class Statement(Model):
    """All that a certificate says of a calibration, in no particular language."""

    customer: Address | None
    order: int | None = None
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
    results: list[Basis]
    rules: list[Rule]
    deviations: list[str] = []
    """The keys of their phrases."""
    departures: list[Deviation] | None = None
    """The same, one by one. Format 2 has none."""
    justification: str = ""
    remarks: str = ""
    simulated: bool
    correction: Correction | None = None


class Request(Model):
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


class Draft(_Whole):
    kind = "certificate_draft"
    request: Request
    statement: Statement
    profile: int
    results: list[int]
    """This and the next two are all that it rests on, back to the certificates of other laboratories."""
    calibrations: list[int]
    standards: list[str]
    user: str | None

    def sentence(self) -> str:
        return "Drafted a certificate"


class Approval(_Whole):
    kind = "certificate_approval"
    user: str

    def sentence(self) -> str:
        return "Approved it"


class Issue(_Whole):
    kind = "certificate"
    number: str
    sequence: str
    """The number without its counter. Each sequence counts from 1."""
    counter: int
    date: datetime.date
    pdf_sha256: str
    dcc_sha256: str
    is_signed: bool
    user: str | None

    def sentence(self) -> str:
        return f"Issued it as {self.number}"


class Review(_Whole):
    """A signer finds an issued certificate still good, in spite of these notices."""

    kind = "certificate_review"
    notices: list[Notice]
    reason: str
    user: str

    def sentence(self) -> str:
        return "Upheld it"


class Numbering(_Whole):
    """Whether this journal knows every number that was issued. The last such record holds."""

    kind = "numbering"
    state: Literal["confirmed", "restored", "in conflict"]
    needs_signer: bool = False
    """The hub cannot confirm it."""
    place: str = ""
    """A digest of the folder and the computer for which it is confirmed."""
    last_number: str | None = None
    sequence: str | None = None
    counter: int = 0
    """With its sequence, that of the last number."""
    user: str | None = None

    def sentence(self) -> str | None:
        if self.state != "confirmed":
            return f"The journal is {self.state}, and issues nothing"
        return self.user and f"Confirmed the last number as {self.last_number or 'none'}"


def packed(data: bytes) -> str:
    return base64.b64encode(zlib.compress(data, 9)).decode()


def unpacked(text: str) -> bytes:
    try:
        return zlib.decompress(base64.b64decode(text))
    except zlib.error as error:
        raise ValueError(str(error)) from None


class Files(_Whole):
    """As issued, compressed by zlib and in Base64. A record of their own keeps the lists quick."""

    kind = "certificate_files"
    pdf: str
    dcc: str


CERTIFICATE_KINDS: tuple[type[Content], ...] = (Draft, Approval, Issue, Review)
