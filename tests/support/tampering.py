"""What someone with an SQL tool, or a failing card, can do to a data folder."""

import lzma
import sqlite3
from contextlib import closing, contextmanager

from aerostat.journal.lookups import KEYS
from aerostat.journal.record import NO_HASH, hash_of
from support.paths import ROOT

FIXTURES = ROOT / "tests/fixtures"


def unpacked(fixture, path):
    path.parent.mkdir(exist_ok=True)
    path.write_bytes(lzma.decompress((FIXTURES / fixture).read_bytes()))
    return path.parent


@contextmanager
def unguarded(data):
    with closing(sqlite3.connect(data / "journal.db")) as database, database:
        for action in ("update", "delete"):
            database.execute(f"DROP TRIGGER IF EXISTS records_no_{action}")
        database.execute(f"DROP TABLE IF EXISTS {KEYS}")
        yield database


def alter(data, kind, old, new, *, rehash=False):
    """Change the last record of that kind that holds the text. Returns its number."""
    with unguarded(data) as database:
        query = "SELECT max(seq) FROM records WHERE kind = ? AND instr(body, ?)"
        (seq,) = database.execute(query, (kind, old)).fetchone()
        assert seq, f"no {kind} holds {old}"
        database.execute("UPDATE records SET body = replace(body, ?, ?) WHERE seq = ?", (old, new, seq))
        last = NO_HASH
        for row in database.execute("SELECT * FROM records ORDER BY seq").fetchall() if rehash else ():
            last = hash_of(last, *row[:6])
            database.execute("UPDATE records SET hash = ? WHERE seq = ?", (last, row[0]))
    return seq


def cut_short(data, last_seq):
    """Leaves no trace in the file itself."""
    with unguarded(data) as database:
        database.execute("DELETE FROM records WHERE seq > ?", (last_seq,))
        database.execute("UPDATE sqlite_sequence SET seq = ? WHERE name = 'records'", (last_seq,))
