"""A table whose cursor stays on its row, and in view, while rows come and go."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from rich.text import Text
from textual.widgets import DataTable

from aerostat.views.sections import Ref, Table
from aerostat_tui.text import cell, plain


class TableView(DataTable[Text]):
    def __init__(self, *, follows: bool = False) -> None:
        """If it `follows`, a cursor on the first row stays there, so that new rows come into view."""
        super().__init__(cursor_type="row")
        self._follows = follows
        self._shown: object = None
        self._keys: list[Any] = []

    @property
    def chosen(self) -> Any:
        """The key of the row under the cursor, or None."""
        return self._keys[self.cursor_row] if self.cursor_row < len(self._keys) else None

    def show(self, table: Table, title: str) -> None:
        """The first cell of each row is a `Ref`, and its key names the row."""
        keys = [row[0].key for row in table.rows if isinstance(row[0], Ref)]
        if (table, keys, title) == self._shown:
            return
        chosen = None if self._follows and self.cursor_row == 0 else self.chosen
        scrolled = self.scroll_y
        self._shown = table, keys, title
        self._keys = keys
        self.border_title = plain(title)
        table = table.trimmed()

        def cells(row: Sequence[str]) -> list[Text]:
            return [cell(text, right=index >= table.text_columns) for index, text in enumerate(row)]

        self.clear(columns=True)
        body = list(map(cells, table.rows))
        # Textual would measure them later, and keep whatever it had drawn too narrow meanwhile.
        for column in zip(cells(table.headings), *body, strict=True):
            self.add_column(column[0], width=max(each.cell_len for each in column))
        self.add_rows(body)
        if chosen in keys:
            self.scroll_y = scrolled
            self.move_cursor(row=keys.index(chosen))

    def on_resize(self) -> None:
        """Textual scrolls to the cursor only when that moves, and not when the table shrinks or is shown."""
        self.call_after_refresh(self.move_cursor)
