from dataclasses import dataclass
from typing import Literal


@dataclass(frozen=True)
class Finding:
    subject: str
    state: Literal["ok", "warning", "fault"]
    text: str
    """Unless all is well, it says what to change."""
