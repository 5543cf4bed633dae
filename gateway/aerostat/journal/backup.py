"""Copying a journal while its daemon runs, and bringing a copy back."""

from __future__ import annotations

import os
import sqlite3
from contextlib import ExitStack, closing
from pathlib import Path

from aerostat.errors import AerostatError
from aerostat.journal.chain import Progress, check_chain
from aerostat.journal.database import StorageError, open_for_reading
from aerostat.journal.lookups import KEYS
from aerostat.journal.schema import migrations
from aerostat.journal.store import FILE_NAME, JournalReader

_PAGES_AT_A_TIME = 2000


def checked_copy(source: Path, folder: Path, progress: Progress) -> tuple[int, str | None]:
    """Copy a journal into an empty folder, as one file. Returns the number of records, and the last hash."""
    copy = folder / FILE_NAME
    # As the umask allows. SQLite would keep the group from writing.
    copy.touch()
    with ExitStack() as cleanup:
        reading = open_for_reading(source, migrations, cleanup)
        try:
            # One snapshot throughout, or the copy would start again at each of the daemon's commits.
            reading.execute("BEGIN")
            reading.execute("SELECT max(seq) FROM records").fetchall()
            with closing(sqlite3.connect(copy)) as writing:
                reading.backup(
                    writing,
                    pages=_PAGES_AT_A_TIME,
                    progress=lambda _, left, total: progress((1 - left / max(total, 1)) / 2, "copying"),
                )
                writing.execute("PRAGMA journal_mode = DELETE")
                # A damaged index must not cost a backup. It is made anew when the copy is put to work.
                writing.execute(f"DROP TABLE IF EXISTS {KEYS}")
        except sqlite3.Error as error:
            raise StorageError(
                f"{source} cannot be copied ({error}). Check that it is a journal, and that there is room."
            ) from None
    with JournalReader(folder) as journal:
        count, faults = check_chain(journal, lambda done, _: progress(0.5 + done / 2, "checking the copy"))
        head = journal.head()
    if faults:
        raise AerostatError(
            f"{source} is not intact, and nothing was written. {faults[0]} Keep a plain copy of its folder, "
            "and your earlier backups."
        )
    with copy.open("rb") as file:
        os.fsync(file.fileno())
    return count, head.hash if head else None
