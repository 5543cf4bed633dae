"""Certificates: setting up, drafting, approving and issuing."""

from __future__ import annotations

import base64
import zlib

from pydantic import Field

from aerostat.model import Json
from aerostat.operations.base import Answer, Change, Number, Part, Question, Reason
from aerostat.statement import DraftSubject, Statement


class Upholding(Part):
    reason: str
    user: str


class CertificateSummary(Part):
    draft: int
    state: str
    number: str | None
    issued: str | None
    is_signed: bool
    order: int | None
    customer: str
    drafted_by: str | None
    approved_by: str | None
    corrects: str | None
    corrected_by: str | None
    doubts: list[str]
    remedy: str | None
    upheld: list[Upholding]


class Certificates(Answer):
    certificates: list[CertificateSummary]


class ListCertificates(Question[Certificates]):
    """With a standard or a result, it lists only those that rest on it."""

    op = "certificate.list"
    handled_by = "laboratory.certificates:list_certificates"

    standard: str | None = None
    result: int | None = None
    count: Number | None = None


class CertificateShown(CertificateSummary, Answer):
    second_person: bool
    at_cmc: list[str]
    deviations: list[str]
    statement: Statement


class ShowCertificate(Question[CertificateShown]):
    op = "certificate.show"
    handled_by = "documents.certificate.issuing:show_certificate"

    name: str


class LastDraft(Answer):
    certificate: CertificateShown | None


class FindDraft(Question[LastDraft]):
    op = "certificate.find"
    handled_by = "documents.certificate.issuing:find_draft"

    order: Number | None = None
    result: Number | None = None


class CertificateFiles(Answer):
    """Those of an issued certificate are never made again."""

    number: str
    pdf: str
    dcc: str
    workbook: str = ""
    """All are packed, as in the journal."""


class PrintCertificate(Question[CertificateFiles]):
    op = "certificate.print"
    handled_by = "documents.certificate.issuing:print_certificate"

    name: str
    with_workbook: bool = False


class NextNumber(Answer):
    next_number: str


class SetUpDone(NextNumber):
    laboratory: str
    second_person: bool


class SetUp(Change[SetUpDone]):
    op = "certificate.setup"
    handled_by = "documents.certificate.issuing:SettingUp"
    may_start_journal = True

    profile: Json


class Drafted(Answer):
    draft: int


class MakeDraft(Change[Drafted]):
    op = "certificate.draft"
    handled_by = "documents.certificate.issuing:Drafting"

    request: DraftSubject
    amends: str | None = None
    replaces: str | None = None
    reason: str = ""


class Approve(Change[Drafted]):
    op = "certificate.approve"
    handled_by = "documents.certificate.issuing:approve"

    name: str


class Issued(Drafted):
    files: CertificateFiles


class IssueDraft(Change[Issued]):
    op = "certificate.issue"
    handled_by = "documents.certificate.issuing:Issuing"

    name: str


class Upheld(Answer):
    upheld: list[str]


class Uphold(Change[Upheld]):
    op = "certificate.uphold"
    handled_by = "documents.certificate.issuing:uphold"

    names: list[str] = Field(min_length=1)
    reason: Reason


class ConfirmNumber(Change[NextNumber]):
    op = "confirm.number"
    handled_by = "documents.certificate.issuing:confirm_number"

    number: str | None


def packed(data: bytes) -> str:
    return base64.b64encode(zlib.compress(data, 9)).decode()


def unpacked(text: str) -> bytes:
    try:
        return zlib.decompress(base64.b64decode(text))
    except zlib.error as error:
        raise ValueError(str(error)) from None
