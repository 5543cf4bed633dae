"""A station's journal to a backup, and a backup or a hub's copy back to work."""

from __future__ import annotations

import os
import shutil
import sqlite3
import time
from contextlib import ExitStack, suppress
from datetime import timedelta
from pathlib import Path

from aerostat.errors import AerostatError, InputError
from aerostat.journal.backup import checked_copy
from aerostat.journal.chain import Progress
from aerostat.journal.database import become_writer, open_for_reading
from aerostat.journal.kinds.runs import StateChange
from aerostat.journal.schema import migrations
from aerostat.journal.store import FILE_NAME, JournalReader
from aerostat.journal.writer import Journal
from aerostat.laboratory import numbering
from aerostat.operations.call import call
from aerostat.operations.runs import ListRuns
from aerostat.operations.sockets import name_of_user
from aerostat.operations.station import NoteBackup
from aerostat.sync.messages import Concern
from aerostat.tables.writing import check_free, put_in_place, scratch_beside

CURSOR = "backup"
_UNFINISHED = ".aerostat-backup-"
_LONGEST_CHECK_S = 6 * 3600
# One night may fail.
_PATIENCE = timedelta(days=2, hours=12)


def back_up(data: Path, output: Path, progress: Progress, *, overwrite: bool) -> tuple[int, str | None]:
    """Returns the number of records, and the last hash."""
    with JournalReader(data) as journal:
        source = journal.path
    if output.resolve().parent == source.resolve().parent:
        raise InputError(f"{output}: is in the data folder itself. Put it elsewhere, best on another disk.")
    check_free(output, overwrite, by_a_backup=True)
    _remove_unfinished(output.absolute().parent)
    with scratch_beside(output, _UNFINISHED) as scratch:
        count, last_hash = checked_copy(source, scratch, progress)
        check_free(output, overwrite, by_a_backup=True)
        _check_continued(output, scratch)
        put_in_place(scratch / FILE_NAME, output)
    # Without a daemon, there is nobody to miss it.
    with suppress(AerostatError):
        call(data, NoteBackup(seq=count, hash=last_hash or ""))
    return count, last_hash


def _remove_unfinished(folder: Path) -> None:
    """Each power cut during a backup would leave a whole copy there. One that is being written is younger."""
    for scratch in folder.glob(f"{_UNFINISHED}*"):
        with suppress(OSError):
            written_s = max(each.stat().st_mtime for each in (scratch, *scratch.iterdir()))
            if abs(time.time() - written_s) > _LONGEST_CHECK_S:
                shutil.rmtree(scratch)


def missing_backup(journal: JournalReader) -> tuple[Concern, ...]:
    """Of records that have waited too long for one."""
    last = journal.cursor(CURSOR)
    waiting = next(journal.after(last, 1), None)
    if waiting is None or abs(journal.now() - waiting.date) < _PATIENCE:
        return ()
    told = f"No backup has the records since {waiting.day}." if last else "No backup has been made."
    return (Concern(kind="backup", names=(told,), count=1),)


def _last_of(file: Path) -> tuple[int, str] | None:
    with suppress(AerostatError, sqlite3.Error), ExitStack() as cleanup:
        rows = open_for_reading(file, migrations, cleanup).execute("SELECT max(seq), hash FROM records")
        return next((row for row in rows if row[0]), None)
    return None


def _check_continued(earlier: Path, scratch: Path) -> None:
    """A nightly job on a new card must not replace the only copy of the old card's records."""
    with JournalReader(scratch) as journal:
        if (last := _last_of(earlier)) and journal.hash_at(last[0]) != last[1]:
            raise InputError(
                f"{earlier}: holds records that this journal lacks. Restore it, or give another name."
            )


def put_to_work(folder: Path, data: Path) -> list[str]:
    """Make a restored journal fit for the daemon of that data folder. Returns warnings."""
    # It belongs to the folder's owner, who may be the service's user.
    (folder / FILE_NAME).chmod(data.stat().st_mode & 0o644)
    if os.getuid() == 0:
        os.chown(folder / FILE_NAME, data.stat().st_uid, data.stat().st_gid)
    warnings: list[str] = []
    with Journal(folder) as journal:
        numbering.mark(journal, "restored")
        warnings += filter(None, [numbering.doubt(journal)])
        # The daemon would take an open run for one that a power cut stopped, and go on weighing.
        for run in ListRuns(count=1).answer_from(journal).runs:
            if run.is_moving:
                reason = (
                    "The journal was restored from a copy. Abort the run, unless the rig is as it was then."
                )
                user = name_of_user(os.getuid())
                journal.append(StateChange(state="paused", reason=reason, user=user), run.run)
                warnings.append(f"Run {run.run} was going on at the time, and is now paused.")
    return warnings


def _check_empty(data: Path) -> None:
    if there := sorted(data.glob(f"{FILE_NAME}*")):
        raise InputError(
            f"{there[0]}: is already there, and is never overwritten. Stop the daemon and move {FILE_NAME}* "
            "aside, or give --data another folder."
        )


def restore(backup: Path, data: Path, progress: Progress) -> tuple[int, str | None, list[str]]:
    """Returns the number of records, the last hash, and warnings."""
    if not backup.is_file():
        raise InputError(f"{backup}: there is no such file. Give one that `aerostat backup` wrote.")
    _check_empty(data)
    with ExitStack() as cleanup:
        # A daemon goes on writing to a journal that was moved from under it.
        become_writer(data / FILE_NAME, cleanup)
        scratch = cleanup.enter_context(scratch_beside(data / FILE_NAME))
        count, last_hash = checked_copy(backup, scratch, progress)
        warnings = put_to_work(scratch, data)
        _check_empty(data)
        put_in_place(scratch / FILE_NAME, data / FILE_NAME)
    return count, last_hash, warnings
