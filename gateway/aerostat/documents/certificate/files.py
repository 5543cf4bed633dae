"""The two files of a certificate: the DCC, and the PDF that has it attached."""

from __future__ import annotations

import base64
import json
import re
import shutil
import sys
import tempfile
import unicodedata
from collections.abc import Iterator, Sequence
from dataclasses import asdict
from datetime import UTC, date, datetime, time
from importlib.resources import files
from importlib.util import find_spec
from pathlib import Path
from subprocess import PIPE, Popen
from typing import Any

from aerostat.documents.certificate.pages import Pages, correction_lines, pages_of
from aerostat.documents.certificate.signature import sign
from aerostat.documents.dcc import Cover, dcc
from aerostat.documents.wording import Wording
from aerostat.errors import InputError
from aerostat.journal.kinds.certificates import Profile
from aerostat.statement import Signer, Statement
from aerostat.views.certificates import file_stem
from aerostat.views.layout import printable


def texts_in(part: Any) -> Iterator[str]:
    if isinstance(part, str):
        yield part
    elif isinstance(part, dict | list | tuple):
        for each in part.values() if isinstance(part, dict) else part:
            yield from texts_in(each)


def _cleaned(part: Any) -> Any:
    if isinstance(part, str):
        return printable(unicodedata.normalize("NFC", part.replace("\t", " ").replace("\r\n", "\n")))
    if isinstance(part, dict):
        return {key: _cleaned(each) for key, each in part.items()}
    return list(map(_cleaned, part)) if isinstance(part, list | tuple) else part


def _complaint(message: str, document: Any) -> str:
    """The typesetter's own message names the character, but not where it is."""
    quoted = re.search(r'`"(.+?)"`|"(.+?)"', message)
    sign = quoted and re.sub(r"\\u\{(\w+)}", lambda code: chr(int(code[1], 16)), quoted[1] or quoted[2])
    if not sign or not (places := [text for text in texts_in(document) if sign in text]):
        return f"The certificate cannot be typeset ({message}). Check the logo and the language."
    return (
        f"No font can print {sign!r} (U+{ord(sign[0]):04X}) in {places[0][:60]!r}. Write it in another way, "
        "or give a folder with a font that has it, as font_folder under [issuing]."
    )


def _add_fonts(folder: Path) -> None:
    """For what the typesetter's own family lacks. Not all of Matplotlib's: one prints a box for anything."""
    spec = find_spec("matplotlib")
    assert spec and spec.origin
    for name in ("DejaVuSans.ttf", "DejaVuSans-Bold.ttf"):
        shutil.copy(Path(spec.origin).parent / "mpl-data/fonts/ttf" / name, folder)


def _typesetter() -> Popen[bytes]:
    """It loads while the caller prepares the one document that it is for."""
    command = [sys.executable, "-P", "-X", "utf8", str(Path(__file__).with_name("typesetter.py"))]
    return Popen(command, stdin=PIPE, stdout=PIPE, stderr=PIPE)


def _typeset(
    typesetter: Popen[bytes], pages: Pages, profile: Profile, attachment: tuple[str, bytes], day: date
) -> bytes:
    logo = profile.logo and f"logo.{profile.logo_format}"
    document = {**_cleaned(asdict(pages)), "logo": logo, "attachment": attachment[0]}
    # The typesetter can read nothing outside this folder.
    with tempfile.TemporaryDirectory(prefix="aerostat-") as name:
        folder = Path(name)
        (folder / "main.typ").write_bytes(
            files("aerostat.documents").joinpath("templates/certificate.typ").read_bytes()
        )
        (folder / "pages.json").write_text(json.dumps(document))
        _add_fonts(folder)
        (folder / "dcc.xml").write_bytes(attachment[1])
        if logo and profile.logo:
            (folder / logo).write_bytes(base64.b64decode(profile.logo))
        options = {
            "input": str(folder / "main.typ"),
            "root": name,
            "font_paths": [name, *filter(None, [profile.font_folder])],
            "ignore_system_fonts": True,
            "pdf_standards": ["a-3b"],
            "timestamp": int(datetime.combine(day, time(12), UTC).timestamp()),
        }
        pdf, complaint = typesetter.communicate(json.dumps(options).encode())
    if typesetter.returncode:
        message = complaint.decode(errors="replace").strip() or f"exit status {typesetter.returncode}"
        raise InputError(_complaint(message, document))
    return pdf


def files_of(
    statement: Statement, profile: Profile, number: str, day: date, signer: Signer | None, *, is_draft: bool
) -> tuple[bytes, bytes]:
    """The PDF and the DCC. Only an issued DCC is signed."""
    say = Wording(profile)
    pages = pages_of(statement, profile, number, None if is_draft else day, signer)
    changes = [
        f"{each.marking} {say(each.what)}{f': {each.old} → {each.new}' if each.old else ''}.".strip()
        for each in (statement.correction.changes if statement.correction else ())
    ]
    labels = [label for label, holds in (("DRAFT", is_draft), ("SIMULATED", statement.simulated)) if holds]
    cover = Cover(
        # A program that reads nothing else reads this.
        identifier=" ".join([*labels, number]),
        issued=day,
        laboratory=profile.address,
        signers=[(signer.name, signer.title)] if signer else [],
        notices=[(label, say(label.lower())) for label in labels],
        statements=[
            (say("verdict"), " ".join(pages.conformity), None),
            (say("accreditation"), pages.accreditation, "aerostat_accreditation"),
            *((each.title, " ".join(each.notes), None) for each in pages.sections),
            (say("method"), " ".join(say.methods(statement)), None),
            (say("traceability"), profile.traceability, None),
            (say("title"), " ".join(pages.small_print[:2]), None),
            (pages.title, " ".join([*correction_lines(statement, say), *changes]), "aerostat_changes"),
        ],
        is_accredited=bool(profile.accreditation),
    )
    with _typesetter() as typesetter:
        xml = dcc(statement, cover, say)
        if profile.signing_key and not is_draft:
            xml = sign(xml, profile)
        return _typeset(typesetter, pages, profile, (f"{file_stem(cover.identifier)}.xml", xml), day), xml


def check_printable(profile: Profile, day: date, more: Sequence[str] = ()) -> None:
    """The logo, every text of the laboratory's own, and any `more`."""
    texts = [
        *more,
        profile.traceability,
        *profile.phrases.values(),
        *(f"{each.name} {each.title}" for each in profile.signers),
    ]
    blank = {"title": "-", "number": "-", "page": "", "end": "", "accreditation": profile.accreditation or ""}
    pages = Pages(
        paper=profile.paper,
        language=profile.language,
        laboratory=profile.address.name,
        address=profile.address.lines,
        banners=[],
        facts=[("", profile.number_pattern + profile.date_format)],
        correction=[],
        conformity=[],
        has_failure=False,
        front=[],
        small_print=texts,
        approval=["", "", ""],
        sections=[],
        **blank,
    )
    with _typesetter() as typesetter:
        _typeset(typesetter, pages, profile, ("trial.xml", b"<trial/>"), day)
