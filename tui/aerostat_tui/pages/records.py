"""Looking back on runs, results and weights."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from typing import Any, ClassVar

from textual.binding import Binding, BindingType

from aerostat.operations.base import LISTED
from aerostat.operations.certificates import FindDraft
from aerostat.operations.inventory import ListItems, ShowHistory
from aerostat.operations.results import ListResults, ShowResult
from aerostat.operations.runs import CancelRun, ListRuns, ShowRun
from aerostat.operations.status import StationStatus
from aerostat.views.inventory import history_table, item_facts, items_table
from aerostat.views.layout import facts, paragraphs, wrapped
from aerostat.views.results import kept_result_text, results_table
from aerostat.views.runs import run_text, runs_table
from aerostat.views.sections import Ref, Table
from aerostat_tui.background import begin
from aerostat_tui.certifying import certify
from aerostat_tui.dialogs import Confirmation
from aerostat_tui.keys import LATEST_SETS
from aerostat_tui.pages.fit import Fit
from aerostat_tui.pages.listing import Listing
from aerostat_tui.pages.page import run_stamp


def _warnings(warnings: Sequence[str], shown: Sequence[str] = ()) -> str:
    return "\n".join(wrapped(f"Warning: {warning}") for warning in warnings if warning not in shown)


class RunList(Listing):
    KEYS: ClassVar[list[tuple[str, str]]] = [("Enter", "Fit"), *Listing.KEYS]
    BINDINGS: ClassVar[list[BindingType]] = [Binding("c", "cancel")]
    TITLE = f"The queue, and the last {LISTED} runs"
    NOTHING = "There is no run yet. Press n to start one."

    def stamp(self, status: StationStatus) -> object:
        return status.queue, run_stamp(status.run)

    async def rows(self) -> Table:
        """The key of a run is its number, and that of a queued run is its entry with a minus."""
        runs = runs_table(await self.console.ask(ListRuns(count=LISTED)), marks_simulated=False)
        runs = runs.only("Run", "Started (UTC)", "State", "Groups", "Procedure")
        queue = self.console.status.queue if self.console.status else []
        queued = [[Ref("", "", -each.entry), "", "queued", "", each.subject] for each in queue]
        return Table(runs.headings, [*runs.rows, *queued]).newest_first()

    async def details(self, key: Any) -> str:
        if key < 0:
            return "It starts when the runs below it have ended. Press c to cancel it."
        run = await self.console.ask(ShowRun(run=key))
        return paragraphs(_warnings(run.warnings), run_text(run))

    async def on_data_table_row_selected(self) -> None:
        if (key := self.table.chosen) and key > 0:
            await self.console.action_turn_to("Fit")
            if isinstance(page := self.console.pages["Fit"], Fit):
                page.pinned = key

    def action_cancel(self) -> None:
        if (key := self.table.chosen) and key < 0:
            self.app.push_screen(
                Confirmation(
                    "Cancel a queued run",
                    "It is taken out of the queue.",
                    "Cancel it",
                    lambda: self.console.command(CancelRun(entry=-key)),
                    is_risky=True,
                )
            )


class ResultList(Listing):
    KEYS: ClassVar[list[tuple[str, str]]] = [("c", "Certificate"), *Listing.KEYS]
    BINDINGS: ClassVar[list[BindingType]] = [Binding("c", "certify"), Binding("d", "certify(True)")]
    TITLE = f"The last {LISTED} results"
    NOTHING = "There is no result yet."

    def stamp(self, status: StationStatus) -> object:
        return status.last_result

    async def rows(self) -> Table:
        return results_table(await self.console.ask(ListResults(count=LISTED))).newest_first()

    async def details(self, key: Any) -> str:
        kept = await self.console.ask(ShowResult(number=key))
        return paragraphs(kept_result_text(kept), _warnings(kept.result.get("warnings", ()), kept.flags))

    def action_certify(self, anew: bool = False) -> None:
        if number := self.table.chosen:
            begin(
                self, partial(certify, self.console, FindDraft(result=number), anew=anew), replacing="certify"
            )


class WeightList(Listing):
    TITLE = "The inventory"
    NOTHING = "The inventory is empty. Fill it with: aerostat inventory import TABLE"

    def stamp(self, status: StationStatus) -> object:
        return status.last_result, status.utc[:16]

    async def rows(self) -> Table:
        listing = await self.console.ask(ListItems(latest_sets=LATEST_SETS))
        self._items = {item.id: item for item in listing.items}
        return items_table(listing).only("Item", "Nominal", "Role", "Set", "Due")

    async def details(self, key: Any) -> str:
        history = await self.console.ask(ShowHistory(name=key))
        return paragraphs(str(history_table(history)), facts(item_facts(self._items[key])))
