"""A journal record, and the hash that chains it to those before."""

from __future__ import annotations

import hashlib
import json
from datetime import datetime
from typing import Any, NamedTuple

NO_HASH = "0" * 64
COLUMNS = "seq, kind, run, utc, monotonic_ms, body, hash"


def hash_of(
    previous: str, seq: int, kind: str, run: int | None, utc: str, monotonic_ms: int, body: str
) -> str:
    text = f"{previous}\n{seq}\n{kind}\n{run or ''}\n{utc}\n{monotonic_ms}\n{body}"
    return hashlib.sha256(text.encode()).hexdigest()


class Record(NamedTuple):
    seq: int
    kind: str
    run: int | None
    utc: str
    monotonic_ms: int
    """Comparable only between records written since the same start of the daemon."""
    body: str
    """JSON, kept as the very text that was hashed."""
    hash: str

    @property
    def content(self) -> dict[str, Any]:
        content: dict[str, Any] = json.loads(self.body)
        return content

    @property
    def monotonic_s(self) -> float:
        return self.monotonic_ms / 1000

    @property
    def date(self) -> datetime:
        return datetime.fromisoformat(self.utc)

    def hash_after(self, previous_hash: str) -> str:
        return hash_of(previous_hash, *self[:-1])
