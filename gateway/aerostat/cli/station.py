"""`aerostat serve`, `status`, `verify`, `backup` and `restore`"""

from pathlib import Path
from typing import Annotated

import typer

from aerostat.cli.common import DEFAULT_DATA, AsJson, Data, Overwrite, StationFile, emit, log_to_stderr
from aerostat.daemon.client import request
from aerostat.reports.station import status_text, verification_text


def serve(station_file: StationFile, data: Data = DEFAULT_DATA) -> None:
    """Run the daemon that owns the instruments and the journal."""
    from aerostat.daemon import serve as daemon

    log_to_stderr()
    daemon.serve(station_file, data)


def status(data: Data = DEFAULT_DATA, as_json: AsJson = False) -> None:
    """The climate, the instruments, the run and the sync, now."""
    emit(request(data, "status"), as_json, status_text)


def verify(data: Data = DEFAULT_DATA, as_json: AsJson = False) -> None:
    """Check the journal's hash chain, and recompute its results."""
    from aerostat.cli.progress import progress_bar
    from aerostat.journal.store import JournalReader
    from aerostat.procedures import verification

    with JournalReader(data) as journal, progress_bar() as update:
        total = max(journal.highest_seq_ever(), 1)
        report = verification.verify(
            journal, lambda count: update(min(count / total, 1), "checking the hash chain")
        )
    emit(report, as_json, verification_text)
    if not report["ok"]:
        raise typer.Exit(1)


def backup(
    output: Annotated[Path, typer.Argument(help="The file to write.")],
    overwrite: Overwrite = False,
    data: Data = DEFAULT_DATA,
    as_json: AsJson = False,
) -> None:
    """Copy the journal and check the copy, also while the daemon runs."""
    from aerostat.cli.progress import progress_bar
    from aerostat.daemon.backups import back_up

    with progress_bar() as update:
        count = back_up(data, output, update, overwrite=overwrite)
    emit(
        {"output": str(output), "records": count},
        as_json,
        lambda _: f"Wrote {output}: {count} records, intact.",
    )


def restore(
    file: Annotated[Path, typer.Argument(help="A backup.")],
    data: Data = DEFAULT_DATA,
    as_json: AsJson = False,
) -> None:
    """Check a backup, and make it the journal of a data folder that has none."""

    from aerostat.cli.progress import progress_bar
    from aerostat.daemon import backups

    with progress_bar() as update:
        count, warnings = backups.restore(file, data, update)
    emit({"records": count, "warnings": warnings}, as_json, lambda _: f"Restored {count} records to {data}.")
