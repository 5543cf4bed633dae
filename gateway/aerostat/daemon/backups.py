"""A station's journal to a backup, and a backup or a hub's copy back to work."""

from __future__ import annotations

from pathlib import Path

from aerostat.clock import Clock
from aerostat.errors import InputError
from aerostat.journal.backup import Progress, checked_copy
from aerostat.journal.store import FILE_NAME, Journal, JournalReader
from aerostat.procedures import history
from aerostat.tables.writing import check_free, scratch_beside


def back_up(data: Path, output: Path, progress: Progress, *, overwrite: bool) -> int:
    """Returns the number of records."""
    with JournalReader(data) as journal:
        source = journal.path
    if output.resolve().parent == source.resolve().parent:
        raise InputError(f"{output}: is in the data folder itself. Put it elsewhere, best on another disk.")
    check_free(output, overwrite)
    with scratch_beside(output) as scratch:
        count, copy = checked_copy(source, scratch, progress)
        check_free(output, overwrite)
        copy.replace(output)
    return count


def hold_open_run(data: Path, user: str) -> list[str]:
    """The daemon would take it for a run that a power cut stopped, and go on with whatever is on the rig."""
    with Journal(data, Clock()) as journal:
        for run in history.list_runs(journal, 1)["runs"]:
            if run["state"] in ("running", "aborting"):
                reason = (
                    "The journal was restored from a copy. Abort the run, unless the rig is as it was then."
                )
                journal.append("run_state", {"state": "paused", "reason": reason, "user": user}, run["run"])
                return [f"Run {run['run']} was going on at the time, and is now paused."]
    return []


def restore(backup: Path, data: Path, user: str, progress: Progress) -> tuple[int, list[str]]:
    """Returns the number of records, and warnings."""
    if not backup.is_file():
        raise InputError(f"{backup}: there is no such file. Give one that `aerostat backup` wrote.")
    if there := sorted(data.glob(f"{FILE_NAME}*")):
        raise InputError(
            f"{there[0]}: is already there, and is never overwritten. Stop the daemon and move {FILE_NAME}* "
            "aside, or give --data another folder."
        )
    data.mkdir(parents=True, exist_ok=True)
    with scratch_beside(data / FILE_NAME) as scratch:
        count, copy = checked_copy(backup, scratch, progress)
        warnings = hold_open_run(scratch, user)
        # The service's user may be another, who has the folder's group.
        copy.chmod(data.stat().st_mode & 0o664)
        check_free(data / FILE_NAME, False)
        copy.replace(data / FILE_NAME)
    return count, warnings
