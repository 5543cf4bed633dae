"""A listing, as it crosses the control socket or is printed."""

from collections.abc import Mapping
from typing import Any

from aerostat.rounding import measured

Document = Mapping[str, Any]


def value_and_u(item: Document, key: str, sign: str = "") -> tuple[str, str]:
    return measured(item[key], item[f"u_{key}"], sign)
