"""The stations' results at the hub, and getting their journals back out."""

from __future__ import annotations

import json
import tempfile
from collections.abc import Callable, Iterator
from contextlib import suppress
from itertools import islice
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from aerostat.clock import Clock
from aerostat.errors import AerostatError, InputError
from aerostat.evaluation.stored import result_text
from aerostat.hub.archive import Archive, Purpose
from aerostat.hub.fleet import Fleet
from aerostat.hub.journal import HubJournal, require_station
from aerostat.journal.kinds.results import Withdrawal, result_records
from aerostat.journal.record import NO_HASH, Record, RecordError
from aerostat.journal.store import FILE_NAME
from aerostat.journal.witness import HubCopy
from aerostat.journal.writer import Journal
from aerostat.laboratory.verification import result_faults
from aerostat.operations.hub import CheckedResult, HeldResult, HeldResults
from aerostat.sync.messages import Receipt, ResultNotice, result_leaf, topic

_PAGE = 20_000


def open_archive(
    folder: Path, url: str | None, access: Purpose = "read", option: str | None = None
) -> Archive:
    """`option` is for messages: the one that gave the folder or URL, if not --data or --database."""
    if url is None:
        from aerostat.hub.archive_sqlite import SqliteArchive

        return SqliteArchive(folder, access, option)
    check_url(url, option or "--database")
    from aerostat.hub.archive_postgres import PostgresArchive

    return PostgresArchive(url, access)


def check_url(url: str, option: str) -> None:
    wrong = InputError(f"{option} is not a URL like postgresql://aerostat@db.lab/metrology.")
    if not url.startswith(("postgresql://", "postgres://")):
        raise wrong
    try:
        from psycopg import Error, conninfo
    except ImportError:
        raise AerostatError(
            "PostgreSQL's driver is missing. Install Aerostat with its [postgres] extra."
        ) from None
    try:
        parts = conninfo.conninfo_to_dict(url)
    except Error:
        raise wrong from None
    if parts.keys() & {"password", "sslpassword"}:
        raise InputError(f"{option} holds a password, which every user could see. Put it into ~/.pgpass.")


def open_journal(archive: Archive, station: str | None) -> HubJournal:
    """Of the only station, if none is named."""
    if station is None and len(names := archive.names()) != 1:
        raise InputError(f"Say which station with --station. The hub has: {', '.join(names[:30]) or 'none'}.")
    _held(archive, station := station or names[0])
    return HubJournal(archive, station)


def _held(archive: Archive, station: str) -> Receipt:
    require_station(archive, station)
    if not (head := archive.head(station)).seq:
        raise InputError(f"The hub holds no record of {station}. See: aerostat hub stations")
    return head


def as_witness(archive: Archive, station: str) -> HubCopy:
    return HubCopy(_held(archive, station).seq, HubJournal(archive, station).hash_at)


def _results_of(archive: Archive, station: str) -> Iterator[HeldResult]:
    """Those in its chain, and those that it has announced ahead of its backlog."""
    found: dict[str, tuple[int, bool, ResultNotice]] = {}
    # A station could have sent anything.
    statement = "SELECT leaf, body FROM notices WHERE station = ? AND leaf LIKE ?"
    for leaf, body in archive.query(statement, station, "results/%"):
        with suppress(ValidationError):
            seq = int(leaf.removeprefix("results/").partition("-")[0])
            found[leaf] = seq, False, ResultNotice.model_validate(json.loads(body))
    journal = HubJournal(archive, station)
    void = {}
    for withdrawal in journal.of_kind(Withdrawal):
        with suppress(RecordError, LookupError):
            void[withdrawal.content.records[0]] = withdrawal.content.reason
    for record in result_records(journal):
        with suppress(RecordError):
            notice = ResultNotice.of(record, void.get(record.seq))
            found[result_leaf(record)] = record.seq, True, notice.model_copy(update={"result": None})
    head_seq = archive.head(station).seq
    for leaf, (seq, is_held, notice) in sorted(found.items(), key=lambda each: each[1][:2]):
        standing = "held" if is_held else "announced" if seq > head_seq else "of another journal"
        yield HeldResult(
            station=station, number=seq, **dict(notice), standing=standing, topic=topic(station, leaf)
        )


def list_results(archive: Archive, station: str | None) -> HeldResults:
    if station is not None:
        require_station(archive, station)
    names = archive.names() if station is None else [station]
    return HeldResults(results=[result for name in names for result in _results_of(archive, name)])


def checked_result(archive: Archive, station: str, number: int | None) -> CheckedResult:
    """By default the last. One that is not in the chain is as it was announced, and cannot be checked."""
    found = [each for each in list_results(archive, station).results if number in (None, each.number)]
    if not found:
        raise InputError(f"The hub has no such result of {station}. See: aerostat hub results")
    held = found[-1]
    is_held = held.standing == "held"
    if is_held:
        record = next(archive.records(station, held.number, held.number))
        document = record.content.result
        faults = result_faults(open_journal(archive, station), record)
    else:
        document = archive.notice(station, held.topic.split("/", 2)[2]).get("result")
        faults = []
    try:
        wording = result_text(held.procedure, document)
    except (LookupError, TypeError, ValueError):
        wording = "This version of Aerostat cannot show it as text. Use --json."
    return CheckedResult(**dict(held), result=document, recomputed=is_held, faults=faults, wording=wording)


def _copy(records: Iterator[Record[Any]], folder: Path, progress: Callable[[int], None]) -> None:
    with Journal(folder, Clock()) as journal:
        while page := list(islice(records, _PAGE)):
            journal.adopt(page)
            progress(page[-1].seq)
        journal.move_cursor("hub", journal.last_seq)


def _checked(archive: Archive, station: str, last_seq: int) -> Iterator[Record[Any]]:
    """The database may have been damaged or edited since they arrived."""
    last_hash = NO_HASH
    for record in archive.records(station, 1, last_seq):
        if record.hash != record.hash_after(last_hash):
            raise AerostatError(
                f"The hub's record {record.seq} of {station} does not match its hash, or the one before it "
                "is missing. Restore the hub from a backup."
            )
        last_hash = record.hash
        yield record


def restore(
    archive: Archive, station: str, folder: Path, progress: Callable[[float], None]
) -> dict[str, Any]:
    """Write the station's journal into a folder that has none: all of it, or nothing."""
    head = _held(archive, station)
    # SQLite would play a log that was left behind into the new file.
    if any(folder.glob(f"{FILE_NAME}*")):
        raise InputError(f"{folder} already holds a journal, or part of one. Give --output a new folder.")
    try:
        folder.mkdir(parents=True, exist_ok=True)
        scratch = tempfile.TemporaryDirectory(prefix="restoring-", dir=folder)
    except OSError as error:
        raise InputError(
            f"{folder}: cannot hold data ({error.strerror}). Give --output a writable folder."
        ) from None
    with scratch:
        _copy(_checked(archive, station, head.seq), Path(scratch.name), lambda seq: progress(seq / head.seq))
        (Path(scratch.name) / FILE_NAME).rename(folder / FILE_NAME)
    lacking = [str(each.number) for each in _results_of(archive, station) if each.standing == "announced"]
    warnings = (
        [
            f"The records behind result {', '.join(lacking)} never reached the hub, so this journal lacks "
            "them. "
            "What was announced is still shown by: aerostat hub show"
        ]
        if lacking
        else []
    )
    if behind := Fleet(archive).of(station).stations[0].behind:
        warnings.append(f"The station had written at least {behind} more records, which never came.")
    return {
        "station": station,
        "data": str(folder),
        "records": head.seq,
        "last_hash": head.hash,
        "warnings": warnings,
    }
