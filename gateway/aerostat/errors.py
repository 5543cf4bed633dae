"""The failures that reach a user as one message, without a traceback."""

import difflib
from collections.abc import Iterable


class AerostatError(Exception):
    """The work could not be done. The message says why, and what to do about it."""


class InputError(AerostatError, ValueError):
    """A file, option or argument is wrong.

    `row` (counted from 0), `weight` (an id) or `option` (an argument's name) says which input, so
    that whoever read it from a file can add the file's name and line.
    """

    def __init__(
        self, message: str, *, row: int | None = None, weight: str | None = None, option: str | None = None
    ) -> None:
        super().__init__(message)
        self.row = row
        self.weight = weight
        self.option = option


class NeedsPerson(AerostatError):
    """Trying again would be of no use, or could do harm."""


def suggestion(wrong: str, choices: Iterable[str]) -> str:
    """A sentence that offers the nearest valid choice, or lists them if none is near."""
    by_folded = {choice.casefold(): choice for choice in choices}
    if near := difflib.get_close_matches(wrong.casefold(), by_folded, n=1):
        return f"Did you mean {by_folded[near[0]]!r}?"
    names = list(by_folded.values())
    return f"Use one of: {', '.join(names[:20])}{', ...' if len(names) > 20 else ''}."
