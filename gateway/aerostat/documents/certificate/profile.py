"""From the laboratory's file to the record that its certificates are made by."""

from __future__ import annotations

import base64
from pathlib import Path

from aerostat.documents.details import Details
from aerostat.documents.wording import PLACEHOLDER, default_phrases
from aerostat.errors import InputError, suggestion
from aerostat.journal.kinds.certificates import Profile
from aerostat.metrology.classes import Capability
from aerostat.statement import Address
from aerostat.tables import units
from aerostat.tables.columns import Column
from aerostat.tables.settings_file import SettingsFile
from aerostat.tables.table import Table
from aerostat.tables.text import read_bytes

# Each certificate on record holds a copy.
_LARGEST_LOGO_BYTES = 1_000_000
# The example file marks what a laboratory must write itself.
_TO_BE_FILLED = "Say here"
_LOGO_FORMATS = {".png": "png", ".jpg": "jpg", ".jpeg": "jpg", ".svg": "svg"}
_CMC = [
    Column("nominal", units.MASS_G, required=True, aliases=("nominal_mass", "nominal_value")),
    Column("cmc", units.MASS_MG, required=True, aliases=("mass_cmc",)),
    Column("volume_cmc", units.VOLUME_CM3),
]


def _capabilities(path: Path) -> list[Capability]:
    table = Table(path, _CMC)
    found = dict[float, Capability]()
    rows = zip(
        table.numbers("nominal"), table.numbers("cmc"), table.sparse_numbers("volume_cmc"), strict=True
    )
    for row, (nominal_g, U_mg, U_cm3) in enumerate(rows):
        if not 0 < U_mg < 100 * nominal_g or (U_cm3 or 0) < 0:
            raise InputError(
                f"{table.place(row)}: a CMC must be above zero, and far below the nominal mass. Check the "
                "units."
            )
        if nominal_g in found:
            raise InputError(f"{table.place(row)}: this nominal mass is there twice. Keep one.")
        found[nominal_g] = Capability(nominal_g=nominal_g, U_mg=U_mg, U_cm3=U_cm3)
    return list(found.values())


def _phrases(path: Path) -> dict[str, str]:
    file = SettingsFile(path)
    defaults = default_phrases()
    for key, text in file.content.items():
        if key not in defaults:
            raise file.error([key], f"there is no such phrase. {suggestion(key, defaults)}")
        if not isinstance(text, str) or not text.strip() or len(text) > 5000:
            raise file.error(
                [key], "must be a text in quotes, and not an empty one. Fill it in, or remove it."
            )
        if set(PLACEHOLDER.findall(text)) != set(wanted := PLACEHOLDER.findall(defaults[key])):
            names = " and ".join(f"{{{name}}}" for name in wanted) or "no name in braces"
            raise file.error([key], f"must have {names}, as the English phrase has. Correct it.")
    return dict(file.content)


def read_profile(path: Path) -> tuple[Profile, list[str]]:
    """Also returns warnings."""
    file = SettingsFile(path)
    # A station file may hold these tables beside its own.
    tables = {
        key: each
        for key, each in file.content.items()
        if "name" not in file.content or key in Details.model_fields
    }
    details = file.validate(Details, tables)
    laboratory = details.laboratory
    issuing = details.issuing
    if not laboratory or not issuing:
        raise file.error(
            [], "needs the tables [laboratory] and [issuing]. See examples/certificates/laboratory.toml."
        )
    for key in ("city", "country", "traceability"):
        if not getattr(laboratory, key):
            raise file.error(["laboratory", key], "is missing, and a certificate must state it. Add it.")
    if issuing.accreditation and not issuing.cmc:
        raise file.error(["issuing", "accreditation"], 'needs the table of its scope. Add cmc = "FILE.csv".')

    def beside(named: Path | None) -> Path | None:
        return named and path.parent.resolve() / named.expanduser()

    logo = beside(laboratory.logo)
    logo_format = None
    data = read_bytes(logo) if logo else b""
    if logo and (
        not (logo_format := _LOGO_FORMATS.get(logo.suffix.lower())) or len(data) > _LARGEST_LOGO_BYTES
    ):
        raise file.error(["laboratory", "logo"], "cannot be the logo. Give a PNG, JPEG or SVG of up to 1 MB.")
    if (fonts := beside(issuing.font_folder)) and not fonts.is_dir():
        raise file.error(["issuing", "font_folder"], f"is not a folder. Check the path: {fonts}")
    phrases = _phrases(named) if (named := beside(issuing.phrases)) else {}
    files = ("font_folder", "signing_key", "signing_certificate", "key_password_file")
    names: dict[str, str | None] = {
        key: str(named) if (named := beside(getattr(issuing, key))) else None for key in files
    }
    profile = Profile(
        address=Address(**laboratory.model_dump(include=set(Address.model_fields))),
        traceability=laboratory.traceability or "",
        logo=base64.b64encode(data).decode() if logo else None,
        logo_format=logo_format,
        signers=issuing.signers,
        capabilities=_capabilities(named) if (named := beside(issuing.cmc)) else [],
        phrases=phrases,
        **issuing.model_dump(exclude={"signers", "cmc", "phrases", *files}),
        **names,  # type: ignore[arg-type]
    )
    lacking = [key for key in default_phrases() if key not in phrases] if issuing.language != "en" else []
    some = ", ".join(lacking[:8]) + (", ..." if len(lacking) > 8 else "")
    told = f"{len(lacking)} phrases are not translated, and stay in English: {some}."
    return profile, [*([told] if lacking else []), *example_texts(profile)]


def has_signers(profile: Profile) -> bool:
    return any(_TO_BE_FILLED not in each.name for each in profile.signers)


def example_texts(profile: Profile) -> list[str]:
    """One sentence for each text of the example file that nobody has replaced."""
    texts = {
        "name or address": " ".join([profile.address.name, *profile.address.lines]),
        "traceability": profile.traceability,
        "accreditation": profile.accreditation or "",
        "list of signers": " ".join(each.name for each in profile.signers),
    }
    return [
        f"The laboratory's {key} is still the text of the example. Write your own in its file, and use: "
        "aerostat certificate setup"
        for key, text in texts.items()
        if _TO_BE_FILLED in text
    ]
