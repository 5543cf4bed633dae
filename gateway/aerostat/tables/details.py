"""What a certificate says that no measurement does: the laboratory, the customer, its number."""

from __future__ import annotations

import re
from collections.abc import Sequence
from pathlib import Path
from typing import Annotated, Any

from pydantic import AfterValidator, Field, StringConstraints

from aerostat.settings import Settings
from aerostat.tables.settings_file import SettingsFile

Line = Annotated[str, StringConstraints(strip_whitespace=True, min_length=1, max_length=5000)]


def _country(code: str) -> str:
    if not re.fullmatch("[A-Za-z]{2}", code):
        raise ValueError(f'is {code!r}. Give the two letters of ISO 3166, like "NL".')
    return code.upper()


class Party(Settings):
    name: Line
    street: Line | None = None
    post_code: Line | None = None
    city: Line | None = None
    country: Annotated[str, AfterValidator(_country)] | None = None
    email: Line | None = None


class LaboratoryDetails(Party):
    signers: list[Line] = Field(default_factory=list)
    traceability: Line | None = None
    logo: Path | None = None
    template: Path | None = None


class CertificateDetails(Settings):
    number: Line | None = None
    remarks: Line | None = None


class Details(Settings):
    laboratory: LaboratoryDetails | None = None
    customer: Party | None = None
    certificate: CertificateDetails | None = None


def read_details(paths: Sequence[Path]) -> dict[str, Any]:
    """A later file's table replaces an earlier one's. Paths in it start at the file."""
    tables: dict[str, Any] = dict.fromkeys(Details.model_fields)
    for path in paths:
        file = SettingsFile(path)
        given = file.validate(Details, file.content).model_dump()
        for key in ("logo", "template"):
            if (given["laboratory"] or {}).get(key):
                named = given["laboratory"][key] = path.parent / given["laboratory"][key].expanduser()
                if not named.is_file():
                    raise file.error(["laboratory", key], f"there is no file {named}. Check its name.")
        tables |= {name: table for name, table in given.items() if table}
    return tables
