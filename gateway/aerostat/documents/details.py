"""What a certificate says that no measurement does: the laboratory, the customer, its number."""

from __future__ import annotations

import re
from collections.abc import Sequence
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, Field, StringConstraints, model_validator

from aerostat.settings import Settings
from aerostat.statement import Address, Line, Signer
from aerostat.tables.settings_file import SettingsFile


class LaboratoryDetails(Address):
    signers: list[Line] = Field(default_factory=list)
    """The names under a report. Those who may approve a certificate are under [issuing]."""
    traceability: Line | None = None
    """How your references are traceable to the SI."""
    logo: Path | None = None
    """A PNG, JPEG or SVG file of at most 1 MB."""
    template: Path | None = None
    """A Jinja template for reports. It can extend "report.html", whose blocks are style, heading, sections,
    closing and figures. It gets laboratory, customer, certificate, logo, number, title, subtitle, method,
    dates, today, notices, sections, figures, provenance and result. It must show every notice."""


class CertificateDetails(Settings):
    number: Line | None = None
    remarks: Line | None = None


def _pattern(text: str) -> str:
    rest = re.sub(r"\{(?:station|journal|year|number(?::0[1-9])?)}", "\0", text)
    # Station A1 with number 1 must not be station A with number 11.
    if text.count("{number") != 1 or re.search(r"[{}]|\0[^\W_]*\0", rest) or len(text) > 60:
        raise ValueError(
            "must have {number}, and may have {station}, {journal} and {year}. Put a sign between them, "
            'as in "M-{station}-{year}-{number:04}".'
        )
    return text


def _date_format(text: str) -> str:
    if sorted(re.findall("[A-Za-z]+", re.sub("MM|DD", lambda part: part[0][0], text))) != ["D", "M", "YYYY"]:
        raise ValueError(
            'must have YYYY, MM or M, and DD or D, with signs between them. Write it like "DD.MM.YYYY".'
        )
    return text


class IssuingSettings(Settings):
    """For certificates. Paths start at the file."""

    signers: list[Signer] = Field(min_length=1)
    """Who may approve, each by their login on this computer."""
    second_person: bool = True
    """The person who made a draft may not approve it. Turn it off only if you work alone."""
    accreditation: Line | None = None
    """The text of your accreditation. It needs cmc, and a result outside that table is marked †."""
    cmc: Path | None = None
    """A table of the smallest U (k = 2) that you may state, with nominal_g, cmc_mg and any volume_cmc_cm3.
    Between two rows, the larger figure holds."""
    number_pattern: Annotated[str, AfterValidator(_pattern)] = "{station}-{year}-{number:04}"
    """It needs {number}, and {station} or {journal}. It may have {year}. {journal} is five characters from
    the journal's first record, and a folder that no station has used takes them for {station} too."""
    numbered_by: Line | None = None
    """The only station that may give numbers of this pattern, which then needs no {station}."""
    first_number: Line | None = None
    """The number to go on from, such as M-2027-0142."""
    paper: Literal["A4", "Letter"] = "A4"
    language: Annotated[str, StringConstraints(pattern="^[a-z]{2}$")] = "en"
    phrases: Path | None = None
    """A file that replaces any of the phrases that `aerostat certificate phrases` prints."""
    decimal_separator: Literal[".", ","] = "."
    date_format: Annotated[str, AfterValidator(_date_format)] = "YYYY-MM-DD"
    """Such as DD.MM.YYYY."""
    font_folder: Path | None = None
    """More fonts. Latin, Greek and Cyrillic need none. A character that no font has is an error."""
    signing_key: Path | None = None
    """An RSA or EC key in PEM form, which only its owner may read."""
    signing_certificate: Path | None = None
    key_password_file: Path | None = None
    plain_signature: bool = False
    """Sign without the XAdES properties, as PTB's dcclib needs."""

    @model_validator(mode="after")
    def _whole(self) -> Self:
        if len({each.login for each in self.signers}) < len(self.signers):
            raise ValueError("two signers have the same login. Give each person a login of their own.")
        if not (self.numbered_by or "{station}" in self.number_pattern or "{journal}" in self.number_pattern):
            raise ValueError(
                "two stations could give the same number. Put {station} into number_pattern, or name the "
                'only station that uses it, as numbered_by = "NAME".'
            )
        if bool(self.signing_key) != bool(self.signing_certificate):
            raise ValueError("signing_key and signing_certificate go together. Give both, or neither.")
        # A key that was pasted in place of its file's name would go on record.
        if any(
            len(str(each)) > 250 or "\n" in str(each) or "-----" in str(each)
            for each in (self.signing_key, self.key_password_file)
        ):
            raise ValueError(
                "signing_key and key_password_file are the names of files. Do not put their contents here."
            )
        return self


class Details(Settings):
    laboratory: LaboratoryDetails | None = None
    customer: Address | None = None
    certificate: CertificateDetails | None = None
    issuing: IssuingSettings | None = None

    @property
    def number(self) -> str | None:
        return self.certificate.number if self.certificate else None

    @property
    def missing(self) -> list[str]:
        """What a certificate must have, and was not given."""
        laboratory = self.laboratory
        needed = {
            "laboratory": laboratory,
            "laboratory's country": laboratory and laboratory.country,
            "signers": laboratory and laboratory.signers,
            "customer": self.customer,
        }
        return [name for name, given in needed.items() if not given]


def read_details(paths: Sequence[Path], on_record: LaboratoryDetails | None = None) -> Details:
    """A later file's table replaces an earlier one's. Paths in it start at the file."""
    tables: dict[str, Any] = {"laboratory": on_record}
    for path in paths:
        file = SettingsFile(path)
        given = file.validate(Details, file.content).model_dump(exclude_none=True)
        for key in given.get("laboratory", {}).keys() & {"logo", "template"}:
            named = given["laboratory"][key] = path.parent / given["laboratory"][key].expanduser()
            if not named.is_file():
                raise file.error(["laboratory", key], f"there is no file {named}. Check its name.")
        if "laboratory" in given and not given["laboratory"]["signers"]:
            given["laboratory"]["signers"] = [
                each["name"] for each in given.get("issuing", {}).get("signers", ())
            ]
        tables |= given
    return Details(**tables)
