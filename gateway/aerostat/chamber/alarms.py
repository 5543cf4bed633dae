"""What is wrong at the moment. Each change is journalled once."""

import logging
from typing import Any

from aerostat.errors import InputError
from aerostat.journal.kinds.station import Alarm
from aerostat.journal.writer import Journal
from aerostat.operations.status import ActiveAlarm

log = logging.getLogger(__name__)


class Alarms:
    def __init__(self, journal: Journal) -> None:
        self._journal = journal
        self.active: dict[str, str] = {}
        self._facts: dict[str, dict[str, Any]] = {}

    @property
    def listed(self) -> list[ActiveAlarm]:
        return [
            ActiveAlarm(source=source, message=text, **self._facts[source])
            for source, text in self.active.items()
        ]

    def set(self, source: str, message: str | None) -> None:
        """Raise an alarm, or clear it with None. An alarm that stays on is not repeated in other words."""
        if (source in self.active) != (message is not None):
            # Not committed here: a full disk must not get in the way of whoever is handling a fault.
            record = self._journal.add(Alarm(source=source, message=message))
            self._facts[source] = {"number": record.seq, "since_utc": record.utc, "acknowledged_by": None}
            log.warning("%s: %s", source, message or "is well again.")
        if message is None:
            self.active.pop(source, None)
        else:
            self.active[source] = message

    def acknowledge(self, numbers: list[int], user: str | None) -> list[str]:
        """By number, so that an alarm which has come since they were looked at stays new."""
        sources = [source for source in self.active if self._facts[source]["number"] in numbers]
        if not sources:
            raise InputError("There is no such alarm any more.")
        for source in sources:
            self._facts[source]["acknowledged_by"] = user or "someone"
        return sources
