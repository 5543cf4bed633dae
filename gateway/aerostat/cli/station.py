"""`aerostat serve`, `status`, `reconnect`, `verify`, `backup` and `restore`"""

from contextlib import ExitStack
from pathlib import Path
from typing import Annotated

import typer

from aerostat.cli import health
from aerostat.cli.common import (
    DEFAULT_DATA,
    AsJson,
    Data,
    Overwrite,
    StationFile,
    argument,
    emit,
    log_to_stderr,
    option,
    show,
    switch,
)
from aerostat.cli.journal_source import check_hub, open_hub
from aerostat.errors import InputError
from aerostat.operations.call import call
from aerostat.operations.station import Reconnect
from aerostat.operations.status import ShowStatus
from aerostat.views.station import status_text, verification_text


def serve(
    station_file: StationFile,
    until_idle: Annotated[
        bool, switch("--until-idle", "Stop when no console is open and no run is.")
    ] = False,
    data: Data = DEFAULT_DATA,
) -> None:
    """Run the daemon that owns the instruments and the journal."""
    from aerostat.daemon import serve as daemon

    log_to_stderr()
    daemon.serve(station_file, data, until_idle=until_idle)


def status(check: health.Check = False, data: Data = DEFAULT_DATA, as_json: AsJson = False) -> None:
    """Show the climate, the instruments, the run and the sync."""
    if check:
        health.check(lambda: call(data, ShowStatus()), as_json, without_answer="critical")
    show(call(data, ShowStatus()), as_json, status_text)


def reconnect(data: Data = DEFAULT_DATA, as_json: AsJson = False) -> None:
    """Make the daemon read [sync] and [notify] again. This ends a conflict, and does not disturb a run."""
    show(call(data, Reconnect()), as_json, lambda done: done.outcome)


def verify(
    head: Annotated[
        list[str] | None,
        option("A hash from an earlier report, backup or check. May be repeated.", "HASH"),
    ] = None,
    hub: Annotated[
        str | None,
        option("Compare with the hub's copy: its data folder, or its database.", "DIR|URL"),
    ] = None,
    station: Annotated[
        str | None,
        option("The station's name at the hub, if it has another name there.", "NAME"),
    ] = None,
    only_new: Annotated[
        bool, switch("--only-new", "Check only the records after the one that --head names.")
    ] = False,
    data: Data = DEFAULT_DATA,
    as_json: AsJson = False,
) -> None:
    """Check the journal's hash chain, its results and the accepted values."""
    from aerostat.cli.progress import progress_bar
    from aerostat.journal.kinds.station import StationEvent
    from aerostat.journal.store import JournalReader
    from aerostat.journal.witness import NotedHash, Witness
    from aerostat.laboratory import verification

    witnesses: list[Witness] = [NotedHash.parse(text) for text in head or ()]
    check_hub(hub, station)
    with JournalReader(data) as journal, ExitStack() as stack:
        if hub:
            from aerostat.hub import stations as hub_stations

            archive = stack.enter_context(open_hub(hub))
            started = journal.last_of(StationEvent)
            if not (name := station or (started and started.content.name)):
                raise InputError("The journal names no station. Give its name at the hub with --station.")
            witnesses.append(hub_stations.as_witness(archive, name))
        update = stack.enter_context(progress_bar())
        report = verification.verify(journal, update, witnesses, only_new=only_new)
    show(report, as_json, verification_text)
    if not report.ok:
        raise typer.Exit(1)


def backup(
    output: Annotated[Path, argument("The file to write.")],
    overwrite: Overwrite = False,
    data: Data = DEFAULT_DATA,
    as_json: AsJson = False,
) -> None:
    """Copy the journal and check the copy, also while the daemon runs."""
    from aerostat.cli.progress import progress_bar
    from aerostat.daemon.backups import back_up

    with progress_bar() as update:
        count, last_hash = back_up(data, output, update, overwrite=overwrite)
    emit(
        {"output": str(output), "records": count, "last_hash": last_hash},
        as_json,
        f"Wrote {output}: {count} records, intact.\nLast hash: {last_hash}",
    )


def restore(
    file: Annotated[Path, argument("A backup.")],
    data: Data = DEFAULT_DATA,
    as_json: AsJson = False,
) -> None:
    """Check a backup, and make it the journal of a data folder that has none."""

    from aerostat.cli.progress import progress_bar
    from aerostat.daemon import backups

    with progress_bar() as update:
        count, last_hash, warnings = backups.restore(file, data, update)
    emit(
        {"records": count, "last_hash": last_hash, "warnings": warnings},
        as_json,
        f"Restored {count} records to {data}.\nLast hash of the backup: {last_hash}",
    )
