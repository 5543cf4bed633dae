"""Records of certificates. The column `run` holds the number of the draft."""

from __future__ import annotations

import datetime
from typing import Literal

from aerostat.journal.record import Content
from aerostat.metrology.classes import Capability
from aerostat.notices import Notice
from aerostat.statement import Address, DraftSubject, Signer, Statement


class _Whole(Content):
    stores_defaults = True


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
    numbered_by: str | None = None
    first_number: str | None = None
    plain_signature: bool = False
    """It has one reference, and none of the properties of XAdES."""
    user: str | None = None

    def sentence(self) -> str:
        return "Set up the certificates" + (
            ", with no second person to approve them" if not self.second_person else ""
        )


class Draft(_Whole):
    """All that a certificate says, and what it rests on."""

    kind = "certificate_draft"
    request: DraftSubject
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
    """A signer has approved a draft."""

    kind = "certificate_approval"
    user: str

    def sentence(self) -> str:
        return "Approved it"


class Issue(_Whole):
    """The number of a certificate, and the hashes of its files."""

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


class Files(_Whole):
    """As issued, compressed by zlib and in Base64. A record of their own keeps the lists quick."""

    kind = "certificate_files"
    pdf: str
    dcc: str


CERTIFICATE_KINDS: tuple[type[Content], ...] = (Draft, Approval, Issue, Review)
