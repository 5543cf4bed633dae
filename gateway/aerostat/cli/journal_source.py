"""Reading a station's own journal, or the hub's copy of it."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from aerostat.cli.common import A, option
from aerostat.errors import InputError
from aerostat.operations.base import LISTED, Question
from aerostat.operations.call import call

if TYPE_CHECKING:
    from aerostat.hub.archive import Archive
    from aerostat.journal.store import JournalReader

Hub = Annotated[
    str | None,
    option("Read the hub's copy of the journal: its folder, or its database.", "DIR|URL"),
]
HubStation = Annotated[str | None, option("With --hub: the station's name there.", "NAME")]


def check_hub(hub: str | None, station: str | None) -> None:
    if station and not hub:
        raise InputError("--station names a station of the hub. Add --hub, or leave it out.")


def open_hub(hub: str) -> "Archive":
    from aerostat.hub.stations import open_archive

    return open_archive(Path(hub).expanduser(), hub if "://" in hub else None, option="--hub")


@contextmanager
def reading(data: Path, hub: str | None, station: str | None) -> Iterator["JournalReader"]:
    check_hub(hub, station)
    if hub:
        from aerostat.hub.stations import open_journal

        with open_hub(hub) as archive:
            yield open_journal(archive, station)
    else:
        from aerostat.journal.store import JournalReader

        with JournalReader(data) as journal:
            yield journal


def ask(question: Question[A], data: Path, hub: str | None, station: str | None) -> A:
    if not hub and not station:
        return call(data, question)
    with reading(data, hub, station) as journal:
        return question.answer_from(journal)


def listed(
    question: Callable[[int | None], Question[A]],
    is_whole: bool,
    data: Path,
    hub: str | None = None,
    station: str | None = None,
) -> A:
    """A whole list of many years would keep the daemon from answering others."""
    if not is_whole:
        return ask(question(LISTED), data, hub, station)
    with reading(data, hub, station) as journal:
        return question(None).answer_from(journal)
