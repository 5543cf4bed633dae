"""Each instrument's health, and what passes over its port."""

from __future__ import annotations

from typing import Any

from textual.content import Content

from aerostat.text.layout import wrapped
from aerostat.text.station import instrument_state
from aerostat_tui.pages.listing import Listing, Rows
from aerostat_tui.text import Document, age, lines, plain

_LINES = 100


class Instruments(Listing):
    HEADINGS = ("Role", "State", "Reopened", "Instrument")
    TITLE, NOTHING = "Instruments", "The station file names no instrument."

    def stamp(self, status: Document) -> object:
        return status["utc"]

    async def rows(self) -> Rows:
        self._found = {each["role"]: each for each in (self.console.status or {}).get("instruments", ())}
        return {
            role: [
                role.replace("_", " "),
                instrument_state(each),
                str(max(each["connections"] - 1, 0)),
                (each["identity"] or each["driver"]).partition(", serial")[0],
            ]
            for role, each in self._found.items()
        }

    async def details(self, key: Any) -> Content:
        found, traffic = self._found[key], (await self.console.ask("look.traffic", name=key))["traffic"]
        heard = "no reply yet" if found["silent_s"] is None else f"replied {age(found['silent_s'])} ago"
        return lines(
            plain(wrapped(found["fault"]), "bold $text-error") if found["fault"] else None,
            plain(found["identity"], "bold") if found["identity"] else None,
            plain(wrapped(f"{found['driver']} on {found['port']}, {heard}.")),
            plain("The latest first: > was sent, < was received", "dim"),
            *(
                plain(
                    f"{line['utc'][11:19]} {'>' if line['sent'] else '<'} {ascii(line['text'])[1:-1]}",
                    "dim" * line["sent"],
                )
                for line in traffic[: -_LINES - 1 : -1]
            ),
        )
