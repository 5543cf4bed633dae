"""What is wrong at the moment. Each change is journalled once."""

import logging

from aerostat.journal.store import Journal

log = logging.getLogger(__name__)


class Alarms:
    def __init__(self, journal: Journal) -> None:
        self._journal = journal
        self.active: dict[str, str] = {}

    @property
    def listed(self) -> list[dict[str, str]]:
        return [{"source": source, "message": message} for source, message in self.active.items()]

    def set(self, source: str, message: str | None) -> None:
        """Raise an alarm, or clear it with None. An alarm that stays on is not repeated in other words."""
        if (source in self.active) != (message is not None):
            # Not committed here: a full disk must not get in the way of whoever is handling a fault.
            self._journal.add("alarm", {"source": source, "message": message})
            log.warning("%s: %s", source, message or "is well again.")
        if message is None:
            self.active.pop(source, None)
        else:
            self.active[source] = message
