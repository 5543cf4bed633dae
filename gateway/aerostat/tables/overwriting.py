"""What no output may replace, even with --overwrite: a data folder's files, a backup, and an input."""

from __future__ import annotations

import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from dataclasses import dataclass, field
from pathlib import Path

from aerostat.errors import InputError

_MARKS_OF_A_DATA_FOLDER = ("journal.db", "journal.lock", "hub.db", "hub.lock")
# A data folder's program would take a new file of such a name for its own.
_RESERVED = (*_MARKS_OF_A_DATA_FOLDER, "control.sock", "laboratory.toml")
_SQLITE_HEADER = b"SQLite format 3\0"

_FileId = tuple[int, int]
"""The device and the inode, which are the same by every spelling and link."""


@dataclass
class _Files:
    inputs: set[_FileId] = field(default_factory=set)
    outputs: dict[_FileId, Path] = field(default_factory=dict)


_of_this_command: ContextVar[_Files] = ContextVar("files")


@contextmanager
def inputs_protected() -> Iterator[None]:
    """Within this block no file can be both read and replaced, whichever of the two comes first."""
    token = _of_this_command.set(_Files())
    try:
        yield
    finally:
        _of_this_command.reset(token)


def _is_an_input(output: Path) -> InputError:
    return InputError(f"{output}: is an input of this command, and is never replaced. Give another name.")


def note_input(descriptor: int) -> None:
    status = os.fstat(descriptor)
    files = _of_this_command.get(_Files())
    files.inputs.add(file := (status.st_dev, status.st_ino))
    if file in files.outputs:
        raise _is_an_input(files.outputs[file])


def _is_database(path: Path) -> bool:
    with suppress(OSError), path.open("rb") as file:
        return file.read(len(_SQLITE_HEADER)) == _SQLITE_HEADER
    return False


def check_replaceable(path: Path, *, by_a_backup: bool = False) -> None:
    # Both the name itself and, if it is a link, what it leads to.
    for place in (Path(os.path.realpath(path.parent), path.name), Path(os.path.realpath(path))):
        is_taken = os.path.lexists(place) and not os.path.isdir(place)  # noqa: PTH112
        # Yesterday's backup does not make its folder a data folder.
        marks = [
            mark
            for mark in _MARKS_OF_A_DATA_FOLDER
            if not (by_a_backup and mark == place.name == "journal.db")
        ]
        if (is_taken or place.name.casefold().startswith(_RESERVED)) and any(
            os.path.lexists(place.parent / mark) for mark in marks
        ):
            raise InputError(
                f"{path}: belongs to the data folder {place.parent}, whose files are never replaced. Give "
                "another name, preferably outside that folder."
            )
    if not os.path.isfile(path):  # noqa: PTH113
        return
    status = path.stat()
    files = _of_this_command.get(_Files())
    files.outputs[file := (status.st_dev, status.st_ino)] = path
    if file in files.inputs:
        raise _is_an_input(path)
    # A second name of a database may be that of a journal in use.
    if (not by_a_backup or status.st_nlink > 1) and _is_database(path):
        raise InputError(
            f"{path}: is a database, such as a journal or a backup, and is never replaced. Give another name."
        )
