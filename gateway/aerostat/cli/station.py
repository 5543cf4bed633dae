"""`aerostat serve`, `status` and `verify`"""

from pathlib import Path
from typing import Annotated

import typer

from aerostat.cli.common import DEFAULT_DATA, AsJson, Data, emit, log_to_stderr
from aerostat.daemon.client import request
from aerostat.reports.station import status_text, verification_text


def serve(
    station_file: Annotated[Path, typer.Argument(help="The station file.")], data: Data = DEFAULT_DATA
) -> None:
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
