"""Pages as HTML."""

from __future__ import annotations

import base64
from functools import lru_cache
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup

from aerostat.documents.sections import Table
from aerostat.hub.fleet import Heard, Said
from aerostat.rounding import duration
from aerostat.text.layout import Marked, printable
from aerostat.text.runs import run_doing, subject_text
from aerostat.text.station import climate_facts
from aerostat.web.page import Link

_PHONE_CHARACTERS = 32


def ago(age_s: float) -> str:
    for size_s, below_s, unit in (
        (1, 100, "s"),
        (60, 6000, "min"),
        (3600, 172_800, "h"),
        (86_400, 1e12, "days"),
    ):
        if age_s < below_s:
            return f"{age_s / size_s:.0f} {unit} ago"
    return "never"


def _is_wide(table: Table) -> bool:
    """For a phone, even if each cell is wrapped."""
    columns = zip(*filter(None, [table.headings, *table.rows]), strict=True)
    longest = [max(map(len, " ".join(cells).split()), default=0) for cells in columns]
    return sum(longest) + len(longest) > _PHONE_CHARACTERS or any(len(cell) > 40 for cell in table.rows[0])


def _station_row(heard: Heard, root: str) -> Markup:
    """In two parts, since only the time that it was heard changes between two of its messages."""
    if heard.is_retired:
        state = "out of use"
    else:
        state = "stale" if heard.status.state == "online" else heard.status.state
    before, after = _row_parts(
        heard.name, heard.said, heard.verdict, state * heard.is_stale, heard.is_stale, root
    )
    return Markup(f"{before}{ago(heard.silent_s)}{after}")


@lru_cache(maxsize=4096)
def _row_parts(name: str, said: Said, verdict: str, state: str, is_stale: bool, root: str) -> tuple[str, str]:
    status, run = said.status, said.status.run
    subject = [subject_text(run.model_dump())] if run and run.procedure else []
    subject += [f"{run.groups_done} of {run.groups_planned} groups"] if run and run.test else []
    doing = run and run_doing(run.model_dump())
    before, _, after = (
        _ENVIRONMENT.get_template("station.html")
        .render(
            name=name,
            status=status,
            run=run,
            doing=doing,
            subject=", ".join(subject),
            verdict=verdict,
            state=state,
            is_stale=is_stale,
            root=root,
        )
        .partition("<!-- heard -->")
    )
    return before, after


_ENVIRONMENT = Environment(
    loader=PackageLoader("aerostat.web"),
    autoescape=True,
    undefined=StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
    auto_reload=False,
    finalize=lambda value: (
        value if isinstance(value, Markup) or str(value).isprintable() else printable(str(value))
    ),
)
_ENVIRONMENT.filters |= {
    "duration": duration,
    "station_row": _station_row,
    "climate": climate_facts,
    "svg": lambda image: Markup(f"data:image/svg+xml;base64,{base64.b64encode(image).decode()}"),
}
_ENVIRONMENT.tests |= {
    "link": lambda cell: isinstance(cell, Link),
    "marked": lambda cell: isinstance(cell, Marked),
    "wide": _is_wide,
}


def render(template: str, path: str, **context: Any) -> Markup:
    """`path` is the page's own, from which its links start."""
    root = "../" * (path.count("/") - 1) or "./"
    return Markup(_ENVIRONMENT.get_template(template).render(context, root=root, path=path))
