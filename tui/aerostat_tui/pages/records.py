"""Looking back on runs, results and weights."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from typing import Any, ClassVar

from textual.binding import Binding, BindingType

from aerostat.nominal import nominal_text
from aerostat.text.laboratory import (
    RESULTS_HEADINGS,
    history_text,
    item_marks,
    item_text,
    kept_result_text,
    result_row,
)
from aerostat.text.layout import paragraphs, wrapped
from aerostat.text.runs import minute, run_state, run_text, subject_text
from aerostat_tui.background import begin
from aerostat_tui.certifying import certify
from aerostat_tui.dialogs import Question
from aerostat_tui.pages.fit import Fit
from aerostat_tui.pages.listing import Listing, Rows
from aerostat_tui.text import Document

_LATEST = 200


def _warnings(result: Document | None, shown: Sequence[str] = ()) -> str:
    warnings = (result or {}).get("warnings", ())
    return "\n".join(wrapped(f"Warning: {warning}") for warning in warnings if warning not in shown)


class Runs(Listing):
    KEYS: ClassVar[list[tuple[str, str]]] = [("Enter", "Fit"), *Listing.KEYS]
    BINDINGS: ClassVar[list[BindingType]] = [Binding("c", "cancel")]
    HEADINGS = ("Run", "Started (UTC)", "State", "Groups", "Procedure")
    TITLE, NOTHING = f"The queue, and the last {_LATEST} runs", "There is no run yet. Press n to start one."

    def stamp(self, status: Document) -> object:
        return status["queue"], *(
            (status["run"] or {}).get(key) for key in ("run", "state", "groups_done", "groups_spoiled")
        )

    async def rows(self) -> Rows:
        queue = (self.console.status or {}).get("queue", ())
        rows = {
            ("queued", each["entry"]): ["", "", "queued", "", subject_text(each)] for each in reversed(queue)
        }
        for run in reversed((await self.console.ask("look.runs", count=_LATEST))["runs"]):
            groups = f"{run['groups_done']}/{run['groups_planned']}"
            rows["run", run["run"]] = [
                str(run["run"]),
                minute(run["started_utc"]),
                run_state(run),
                groups,
                subject_text(run),
            ]
        return rows

    async def details(self, key: Any) -> str:
        if key[0] == "queued":
            return "It starts when the runs below it have ended. Press c to cancel it."
        run = await self.console.ask("look.run", run=key[1])
        return paragraphs(_warnings(run["result"]), run_text(run, run["text"]))

    async def on_data_table_row_selected(self) -> None:
        if (key := self.table.chosen) and key[0] == "run":
            await self.console.action_turn_to("Fit")
            if isinstance(page := self.console.pages["Fit"], Fit):
                page.pinned = key[1]

    def action_cancel(self) -> None:
        if (key := self.table.chosen) and key[0] == "queued":
            self.app.push_screen(
                Question(
                    "Cancel a queued run",
                    "It is taken out of the queue.",
                    "Cancel it",
                    lambda: self.console.command("run.cancel", entry=key[1]),
                    is_risky=True,
                )
            )


class Results(Listing):
    KEYS: ClassVar[list[tuple[str, str]]] = [("c", "Certificate"), *Listing.KEYS]
    BINDINGS: ClassVar[list[BindingType]] = [Binding("c", "certify"), Binding("d", "certify(True)")]
    HEADINGS = RESULTS_HEADINGS
    TITLE, NOTHING = f"The last {_LATEST} results", "There is no result yet."

    def stamp(self, status: Document) -> object:
        return status["last_result"]

    async def rows(self) -> Rows:
        results = (await self.console.ask("look.results", count=_LATEST))["results"]
        return {each["number"]: result_row(each) for each in reversed(results)}

    async def details(self, key: Any) -> str:
        kept = await self.console.ask("look.result", number=key)
        return paragraphs(kept_result_text(kept, kept["text"]), _warnings(kept["result"], kept["flags"]))

    def action_certify(self, anew: bool = False) -> None:
        if number := self.table.chosen:
            begin(self, partial(certify, self.console, anew=anew, result=number), replacing="certify")


class Weights(Listing):
    HEADINGS = ("Item", "Nominal", "Role", "Set", "Due")
    TITLE, NOTHING = "The inventory", "The inventory is empty. Fill it with: aerostat inventory import TABLE"

    def stamp(self, status: Document) -> object:
        return status["last_result"], status["utc"][:16]

    async def rows(self) -> Rows:
        self._items = {item["id"]: item for item in (await self.console.ask("look.items"))["items"]}
        return {
            name: [
                name,
                nominal_text(item["nominal_g"]) if item["nominal_g"] else "",
                item["role"] or item["kind"],
                item["set"] or "",
                ((item["calibration"] or {}).get("due") or "") + item_marks(item),
            ]
            for name, item in self._items.items()
        }

    async def details(self, key: Any) -> str:
        history = await self.console.ask("look.history", name=key)
        return paragraphs(history_text(history), item_text({"items": [self._items[key]]}))
