"""What happened, and who did it."""

from __future__ import annotations

from typing import Any

from aerostat.operations.status import Events, ListEvents
from aerostat.views.layout import minute, wrapped
from aerostat.views.sections import Table
from aerostat.views.station import events_table
from aerostat_tui.pages.listing import Listing

_LATEST = 300


class EventLog(Listing):
    TITLE = f"The last {_LATEST} events"
    NOTHING = "Nothing has happened yet."
    FOLLOWS = True

    async def rows(self) -> Table:
        listing = await self.console.ask(ListEvents(count=_LATEST))
        self._events = {each.seq: each for each in listing.events}
        # The whole of the chosen one stands below the list.
        shortened = [
            each.model_copy(update={"text": each.text[: self.size.width]}) for each in listing.events
        ]
        return events_table(Events(events=shortened))

    async def details(self, key: Any) -> str:
        event = self._events[key]
        return wrapped(f"{minute(event.utc)} UTC, record {key}: {event.text}")
