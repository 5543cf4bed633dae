"""What holds while files are read: their encoding, and who is told what was guessed or left out."""

from __future__ import annotations

import logging
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field

from aerostat.errors import InputError

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class _Reading:
    encoding: str | None
    tell: Callable[[str], None]
    notes: list[str] = field(default_factory=list)


_CURRENT: ContextVar[_Reading | None] = ContextVar("reading", default=None)


def _log(text: str) -> None:
    log.warning("Note: %s", text)


@contextmanager
def file_encoding(encoding: str | None = None, tell: Callable[[str], None] = _log) -> Iterator[list[str]]:
    """Read text files that are not Unicode in this encoding. Yields the notes on what is read inside."""
    if encoding is not None:
        try:
            "a".encode(encoding)
        except (LookupError, ValueError):
            raise InputError(
                f"There is no encoding {encoding!r}. Name one like windows-1250, windows-1251 or shift_jis."
            ) from None
    token = _CURRENT.set(current := _Reading(encoding, tell))
    try:
        yield current.notes
    finally:
        _CURRENT.reset(token)


def chosen_encoding() -> str | None:
    return current.encoding if (current := _CURRENT.get()) else None


def notes_so_far() -> list[str]:
    return current.notes if (current := _CURRENT.get()) else []


def note(text: str) -> None:
    """Tell it at once, since it may explain an error that follows."""
    if (current := _CURRENT.get()) is None:
        _log(text)
    elif text not in current.notes:
        current.notes.append(text)
        current.tell(text)


def listed(items: Sequence[str]) -> str:
    return ", ".join(items[:50]) + (f" and {len(items) - 50} more" if len(items) > 50 else "")
