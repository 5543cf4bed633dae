"""An index of the contents of records, so that the work of a day does not grow with the years.

It is no part of the format: a writer makes it if it is missing, and a reader then makes its own in memory.
"""

from __future__ import annotations

import json
import textwrap
import unicodedata
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

from aerostat.journal.record import RESULT_KINDS, Record

KEYS = "keys_4"
"""The table. Give it a new name whenever a lookup changes, so that it is made anew."""
KEY_COLUMNS = "lookup, value, seq, run"
NOT_CLIMATE = "kind <> 'climate'"
"""Most records are of the climate. They are found by number, and an index would add to every write."""
# PostgreSQL cannot index a text of any length.
_LONGEST_KEY = 600
# Unicode does not take these apart.
_LETTERS = str.maketrans(
    {"ł": "l", "ø": "o", "đ": "d", "ð": "d", "ħ": "h", "ı": "i", "æ": "ae", "œ": "oe", "þ": "th"}
)
Key = tuple[str, str, int, int | None]
_BY_KIND: dict[str, list[Lookup]] = {}


def folded(text: object) -> str:
    """Without case, accents, spaces and punctuation, which people leave out."""
    plain = unicodedata.normalize("NFKD", str(text or "").casefold()).translate(_LETTERS)
    return "".join(filter(str.isalnum, plain))


class Lookup(NamedTuple):
    name: str
    paths: list[list[str]]
    is_folded: bool
    has_none: bool
    """Whether it can also find the records that have no such value."""
    is_joined: bool
    """A record's values are packed into few keys, so that a search for a part reads fewer."""
    unless: list[list[str]]
    """A record that has one of these is left out."""

    def key(self, value: object) -> str:
        return json.dumps(folded(value) if self.is_folded else value)[:_LONGEST_KEY]

    def keys(self, content: Any) -> set[str]:
        if any(value for path in self.unless for value in _values_at(content, path)):
            return set()
        values = [value for path in self.paths for value in _values_at(content, path)] or [None]
        keys = {self.key(value) for value in values if value is not None or self.has_none}
        return set(textwrap.wrap(" ".join(sorted(keys)), _LONGEST_KEY)) if self.is_joined else keys


def _lookup(
    name: str,
    kinds: Iterable[str],
    *paths: str,
    is_folded: bool = False,
    has_none: bool = False,
    is_joined: bool = False,
    unless: Iterable[str] = (),
) -> Lookup:
    wanted = [path.split(".") for path in paths]
    lookup = Lookup(name, wanted, is_folded, has_none, is_joined, [path.split(".") for path in unless])
    for kind in kinds:
        _BY_KIND.setdefault(kind, []).append(lookup)
    return lookup


ITEM_ID = _lookup("id", ["item"], "item.id")
ITEM_SET = _lookup("set", ["item"], "item.set", has_none=True)
ITEM_ROLE = _lookup("role", ["item"], "item.role")
ITEM_KIND = _lookup("kind", ["item"], "item.kind")
ITEM_SERIAL = _lookup("serial_number", ["item"], "item.serial_number")
ITEM_WORDS = _lookup(
    "item words",
    ["item", "calibration", "order", "order_correction"],
    *("item.id", "item.serial_number", "item.set", "calibration.certificate"),
    *("weights.id", "weights.marking", "weights.serial_number", "set", "serial_number"),
    is_folded=True,
    is_joined=True,
    unless=("order", "acceptance", "calibration.acceptance"),
)
"""A booking stands for all the weights that it added. Accepting a result gives them no new names."""
CALIBRATED = _lookup("calibrated", ["calibration"], "calibration.id")
DUE = _lookup("due", ["calibration"], "calibration.due")
CITING = _lookup("citing", ["item", "calibration"], "acceptance", "calibration.acceptance")
ACCEPTED = _lookup("accepted", ["acceptance"], "result")
WEIGHED_ON = _lookup("weighed on", ["acceptance"], "date")
RELIED_ON = _lookup("relied on", ["acceptance"], "references")
PROCEDURE = _lookup("procedure", RESULT_KINDS, "procedure")
RECALCULATED = _lookup("recalculated", RESULT_KINDS, "recalculates")
PROCESS = _lookup(
    "process",
    RESULT_KINDS,
    *("result.processes.process", "result.series.process_name", "result.process", "result.comparator"),
)
"""By the name of a process, or by the part of it that names the container's comparator."""
RUN_FOR = _lookup("run for", ["run"], "plan.order")
BOOKED = _lookup("booked", ["order", "order_correction"], "set", "serial_number", "customer", is_folded=True)
ORDER_EVENT = _lookup("event", ["order_event"], "event")
REPLACED = _lookup("replaced", ["order_event"], "items")
DRAFT_ORDER = _lookup("order", ["certificate_draft"], "statement.order")
DRAFT_SOURCE = _lookup("source", ["certificate_draft"], "statement.results.number")
DRAFT_RESULT = _lookup("result", ["certificate_draft"], "results")
DRAFT_STANDARD = _lookup("standard", ["certificate_draft"], "standards")
DRAFT_CORRECTS = _lookup("corrects", ["certificate_draft"], "statement.correction.number")
DRAFT_WORDS = _lookup(
    "draft words",
    ["certificate_draft", "certificate"],
    *("statement.customer.name", "statement.serial_number", "number"),
    is_folded=True,
)
ISSUE_NUMBER = _lookup("number", ["certificate"], "number")
ISSUE_SEQUENCE = _lookup("sequence", ["certificate"], "sequence")
HAPPENED = _lookup(
    "happened",
    [
        *("station", "instrument", "alarm", "clock", "clock_confirmed", "action", "node_reset"),
        *("run_state", "step", "queue", "prompt", "answer", "exclusion"),
        *("acceptance", "process", "withdrawal", "comparators", "classes", "laboratory", "numbering"),
        *("order", "order_correction", "order_event", "decision"),
        *("certificate_draft", "certificate_approval", "certificate", "certificate_review"),
    ],
    has_none=True,
)
"""The records for the list of events, all under None."""
KEYED_KINDS = tuple(_BY_KIND)


def _values_at(part: Any, path: list[str]) -> Iterator[str | int | None]:
    if isinstance(part, list):
        for each in part:
            yield from _values_at(each, path)
    elif path and isinstance(part, dict):
        yield from _values_at(part.get(path[0]), path[1:])
    elif not path and isinstance(part, str | int | None):
        yield part


def keys_of(records: Iterable[Record[Any]]) -> Iterator[Key]:
    """A damaged record has none, and must not hold up the others."""
    for record in records:
        if record.kind not in _BY_KIND:
            continue
        try:
            content = json.loads(record.body)
            found = {
                (lookup.name, key, record.seq, record.run)
                for lookup in _BY_KIND[record.kind]
                for key in lookup.keys(content)
            }
        except (ValueError, RecursionError):
            continue
        yield from found


def table_of_keys(*, is_shared: bool = False, in_postgres: bool = False) -> str:
    """A table that `is_shared` has the keys of many stations."""
    column, key = ("station TEXT, ", "station, ") if is_shared else ("", "")
    text, ending = ('TEXT COLLATE "C"', "") if in_postgres else ("TEXT", "WITHOUT ROWID")
    return (
        f"CREATE TABLE {KEYS} ({column}lookup {text}, value {text}, seq BIGINT, run BIGINT, "
        f"PRIMARY KEY ({key}lookup, value, seq)) {ending}"
    )


ADD_KEY = f"INSERT INTO {KEYS} VALUES (?, ?, ?, ?)"
