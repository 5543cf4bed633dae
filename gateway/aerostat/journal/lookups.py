"""Indexes on the contents of records, so that the work of a day does not grow with the years.

They are no part of the format: a writer adds those that are missing, and a reader can do without them.
"""

import sqlite3
from typing import NamedTuple

NOT_CLIMATE = "kind <> 'climate'"
"""Most records are of the climate. They are found by number, and an index would add to every write."""


class Lookup(NamedTuple):
    kind: str
    name: str
    paths: tuple[str, ...]

    @property
    def index_name(self) -> str:
        return f"{self.kind}_by_{self.name}"

    @property
    def expression(self) -> str:
        """Several paths give a JSON array. A damaged record must not stop the journal from opening."""
        paths = ", ".join(f"'$.{path}'" for path in self.paths)
        return f"CASE WHEN json_valid(body) THEN json_extract(body, {paths}) END"


ITEM_ID, ITEM_SET, ITEM_ROLE, ITEM_KIND, ITEM_SERIAL = _ITEMS = [
    Lookup("item", key, (f"item.{key}",)) for key in ("id", "set", "role", "kind", "serial_number")
]
CALIBRATED = Lookup("calibration", "id", ("calibration.id",))
ACCEPTED = Lookup("acceptance", "result", ("result",))
RELIED_ON = Lookup("acceptance", "references", ("result", "date", "references"))
RECALCULATED = [Lookup(kind, "recalculates", ("recalculates",)) for kind in ("result", "calculation")]
REPLACED = Lookup("order_event", "items", ("event", "items"))
CALCULATED_BY = Lookup("calculation", "procedure", ("procedure",))
MEASURED_BY = Lookup("result", "procedure", ("procedure",))
RUN_FOR = Lookup("run", "order", ("plan.order",))
BOOKED = Lookup("order", "set", ("set", "serial_number", "customer"))
REBOOKED = BOOKED._replace(kind="order_correction")
ORDER_EVENT = Lookup("order_event", "event", ("event",))
DRAFTED = Lookup(
    "certificate_draft",
    "outline",
    (
        *("statement.order", "statement.customer.name", "results", "calibrations", "standards"),
        *("statement.correction.number", "statement.correction.kind", "user"),
    ),
)


def add_indexes(connection: sqlite3.Connection) -> None:
    connection.execute(
        f"CREATE INDEX IF NOT EXISTS others_by_kind ON records (kind, run) WHERE {NOT_CLIMATE}"
    )
    connection.execute("DROP INDEX IF EXISTS records_by_kind")
    for each in (
        *_ITEMS,
        CALIBRATED,
        ACCEPTED,
        RELIED_ON,
        CALCULATED_BY,
        MEASURED_BY,
        BOOKED,
        REBOOKED,
        RUN_FOR,
        ORDER_EVENT,
        DRAFTED,
        REPLACED,
        *RECALCULATED,
    ):
        connection.execute(
            f"CREATE INDEX IF NOT EXISTS {each.index_name} ON records ({each.expression}) WHERE kind = "
            f"'{each.kind}'"
        )
