"""Each instrument's health, and what passes over its port."""

from __future__ import annotations

from typing import Any

from textual.content import Content

from aerostat.operations.station import ShowTraffic
from aerostat.operations.status import StationStatus
from aerostat.views.layout import wrapped
from aerostat.views.sections import Ref, Table
from aerostat.views.station import instrument_state
from aerostat_tui.pages.listing import Listing
from aerostat_tui.text import age, lines, plain

_LINES = 100


class Instruments(Listing):
    TITLE = "Instruments"
    NOTHING = "The station file names no instrument."

    def stamp(self, status: StationStatus) -> object:
        return status.utc

    async def rows(self) -> Table:
        status = self.console.status
        self._found = {each.role: each for each in status.instruments} if status else {}
        rows = [
            [
                Ref(role.replace("_", " "), "", role),
                instrument_state(each),
                str(max(each.connections - 1, 0)),
                (each.identity or each.driver).partition(", serial")[0],
            ]
            for role, each in self._found.items()
        ]
        return Table(["Role", "State", "Reopened", "Instrument"], rows)

    async def details(self, key: Any) -> Content:
        found = self._found[key]
        traffic = await self.console.ask(ShowTraffic(name=key))
        heard = "no reply yet" if found.silent_s is None else f"replied {age(found.silent_s)} ago"
        return lines(
            plain(wrapped(found.fault), "bold $text-error") if found.fault else None,
            plain(found.identity, "bold") if found.identity else None,
            plain(wrapped(f"{found.driver} on {found.port}, {heard}.")),
            plain("The latest first: > was sent, < was received", "dim"),
            *(
                plain(f"{utc[11:19]} {'>' if is_sent else '<'} {ascii(text)[1:-1]}", "dim" if is_sent else "")
                for utc, is_sent, text in reversed(traffic.lines[-_LINES:])
            ),
        )
