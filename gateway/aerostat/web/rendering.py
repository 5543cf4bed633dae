"""Pages as HTML."""

from __future__ import annotations

import base64
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup

from aerostat.rounding import duration
from aerostat.views.layout import Marked, printable
from aerostat.views.runs import run_doing
from aerostat.views.sections import Table
from aerostat.views.station import climate_facts
from aerostat.web.page import Anchor, anchored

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
    "ago": ago,
    "anchored": anchored,
    "doing": run_doing,
    "climate": climate_facts,
    "svg": lambda image: Markup(f"data:image/svg+xml;base64,{base64.b64encode(image).decode()}"),
}
_ENVIRONMENT.tests |= {
    "link": lambda cell: isinstance(cell, Anchor),
    "marked": lambda cell: isinstance(cell, Marked),
    "wide": _is_wide,
}


def render(template: str, path: str, **context: Any) -> Markup:
    """`path` is the page's own, from which its links start."""
    root = "../" * (path.count("/") - 1) or "./"
    return Markup(_ENVIRONMENT.get_template(template).render(context, root=root, path=path))
