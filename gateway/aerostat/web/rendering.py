"""Pages as HTML."""

from __future__ import annotations

import base64
import re
from functools import lru_cache
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup

from aerostat.sync.messages import RunState
from aerostat.text.layout import printable
from aerostat.text.numbers import duration
from aerostat.text.runs import run_doing, subject_text
from aerostat.text.station import climate_facts
from aerostat.web.page import Link

# In a list, the product writes in capitals what must not be missed.
_MARKED = re.compile(
    "OUT OF CONTROL|OVERDUE|IN DOUBT|WITHDRAWN|FAILED|DOES NOT|NO "
    "CALIBRATION|SUSPECT|^ALARM|^paused$|^failed$"
)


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


@lru_cache(maxsize=4096)
def _run_words(run: RunState) -> tuple[str, str]:
    """What it is doing, and what it is of."""
    facts, parts = run.model_dump(), []
    if run.procedure:
        parts.append(subject_text(facts))
    if run.test and run.groups_planned:
        parts.append(f"{run.groups_done} of {run.groups_planned} groups")
    return run_doing(facts), ", ".join(parts)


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
    "ago": ago,
    "duration": duration,
    "run_words": _run_words,
    "climate": climate_facts,
    "svg": lambda image: Markup(f"data:image/svg+xml;base64,{base64.b64encode(image).decode()}"),
}
_ENVIRONMENT.tests |= {"link": lambda cell: isinstance(cell, Link), "marked": _MARKED.search}


def render(template: str, path: str, **context: Any) -> Markup:
    """`path` is the page's own, from which its links start."""
    root = "../" * (path.count("/") - 1) or "./"
    return Markup(_ENVIRONMENT.get_template(template).render(context, root=root, path=path))
