"""A report as one HTML file, which needs no other and prints on A4."""

from __future__ import annotations

import base64
from collections.abc import Sequence
from datetime import date
from importlib.resources import files
from pathlib import Path

from jinja2 import DictLoader, StrictUndefined, TemplateError, TemplateSyntaxError
from jinja2.sandbox import SandboxedEnvironment

from aerostat.documents.details import Details
from aerostat.documents.plots import figures
from aerostat.documents.report_data import ReportData
from aerostat.documents.sections import sections
from aerostat.errors import InputError
from aerostat.notices import texts
from aerostat.tables.text import read_bytes, read_text
from aerostat.views.layout import printable

_IMAGES = {".png": "image/png", ".jpg": "image/jpeg", ".jpeg": "image/jpeg", ".svg": "image/svg+xml"}
_LARGEST_LOGO_BYTES = 2_000_000


def _embedded(kind: str, data: bytes) -> str:
    return f"data:{kind};base64,{base64.b64encode(data).decode()}"


def _logo(path: Path) -> str:
    if path.suffix.lower() not in _IMAGES or len(data := read_bytes(path)) > _LARGEST_LOGO_BYTES:
        raise InputError(f"{path}: cannot be the logo. Give a PNG, JPEG or SVG of up to 2 MB.")
    return _embedded(_IMAGES[path.suffix.lower()], data)


def html_report(report: ReportData, details: Details, only: Sequence[str]) -> bytes:
    laboratory = details.laboratory
    sources = {"report.html": files(__package__).joinpath("templates/report.html").read_text("utf-8")}
    if own := laboratory and laboratory.template:
        sources["own"] = read_text(own)
    environment = SandboxedEnvironment(
        loader=DictLoader(sources),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        finalize=lambda value: printable(value) if type(value) is str else value,
    )
    context = {
        **details.model_dump(),
        "notices": texts(report.notices),
        "labels": list(dict.fromkeys(each.kind.upper() for each in report.notices)),
        "dates": report.dates,
        "provenance": report.provenance,
        "result": report.document,
        "title": report.result_type.heading,
        "subtitle": report.title,
        "number": details.number or report.name,
        "today": date.today(),
        "method": report.result_type.method_in_words,
        "logo": laboratory and laboratory.logo and _logo(laboratory.logo),
        "sections": sections(report, only, laboratory.traceability if laboratory else None),
        "figures": [(caption, _embedded("image/svg+xml", svg)) for caption, svg in figures(report)],
    }
    try:
        page = environment.get_template("own" if own else "report.html").render(context)
    except TemplateError as error:
        line = f", line {error.lineno}" if isinstance(error, TemplateSyntaxError) else ""
        raise InputError(
            f"{own}{line}: {error}. Correct the template; the manual lists what it is given."
        ) from None
    escaped = environment.from_string("{{ notice }}")
    if any(escaped.render(notice=notice) not in page for notice in texts(report.notices)):
        raise InputError(
            f"{own}: leaves out that the result is {report.notices[0].kind.upper()}. Show each of `notices`."
        )
    return page.encode("utf-8", "backslashreplace")
