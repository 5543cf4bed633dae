"""A page with a list, and the details of the row under the cursor."""

from __future__ import annotations

from typing import Any, ClassVar

from textual.app import ComposeResult
from textual.binding import Binding, BindingType
from textual.containers import ScrollableContainer
from textual.content import Content

from aerostat.errors import AerostatError
from aerostat.views.sections import Table
from aerostat_tui.background import begin
from aerostat_tui.pages.page import ConsolePage
from aerostat_tui.table import TableView
from aerostat_tui.text import Block, plain


class Listing(ConsolePage):
    KEYS: ClassVar[list[tuple[str, str]]] = [("PgDn", "Details")]
    BINDINGS: ClassVar[list[BindingType]] = [
        Binding("pagedown", "scroll_details(1)", priority=True),
        Binding("pageup", "scroll_details(-1)", priority=True),
    ]
    TITLE: ClassVar[str]
    NOTHING: ClassVar[str]
    """What to say if there are no rows."""
    FOLLOWS: ClassVar[bool] = False

    _detailed: object = None

    async def rows(self) -> Table:
        raise NotImplementedError

    async def details(self, key: Any) -> str | Content:
        raise NotImplementedError

    def compose(self) -> ComposeResult:
        self.table = TableView(follows=self.FOLLOWS)
        self.text = Block(classes="wide")
        self._pane = ScrollableContainer(self.text, classes="details")
        yield from (self.table, self._pane)

    async def load(self) -> None:
        self.table.show(await self.rows(), self.TITLE)
        await self._show_details()

    def on_data_table_row_highlighted(self) -> None:
        if self.table.chosen != self._detailed:
            begin(self, self._show_details, replacing="details")

    async def _show_details(self) -> None:
        key = self.table.chosen
        try:
            text = self.NOTHING if key is None else await self.details(key)
        except AerostatError as error:
            text = str(error)
        # The cursor may have moved on meanwhile.
        if key == self.table.chosen:
            self.text.show(plain(text) if isinstance(text, str) else text)
            if key != self._detailed:
                self._detailed = key
                self._pane.scroll_home(animate=False)

    def action_scroll_details(self, pages: int) -> None:
        self._pane.scroll_relative(y=pages * max(self._pane.size.height - 2, 1), animate=False)
