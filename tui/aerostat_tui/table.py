"""A table whose cursor stays on its row, and in view, while rows come and go."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

from rich.text import Text
from textual.widgets import DataTable

from aerostat_tui.text import cell, plain


class Table(DataTable[Text]):
    def __init__(self, text_columns: int = 99, *, follows: bool = False) -> None:
        """If it `follows`, a cursor on the first row stays there, so that new rows come into view."""
        super().__init__(cursor_type="row")
        self._text_columns = text_columns
        self._follows = follows
        self._shown: object = None
        self._keys: list[Any] = []
        self.wanted: Any = None
        """The row that the cursor goes to when it is next shown."""

    @property
    def chosen(self) -> Any:
        """The key of the row under the cursor, or None."""
        return self._keys[self.cursor_row] if self.cursor_row < len(self._keys) else None

    def show(self, headings: Sequence[str], rows: Mapping[Any, Sequence[str]], title: str) -> None:
        """A column that is empty in every row is left out."""
        if (shown := (list(rows.items()), title)) == self._shown and self.wanted is None:
            return
        chosen = self.wanted or (None if self._follows and self.cursor_row == 0 else self.chosen)
        self.wanted = None
        scrolled = self.scroll_y
        self._shown, self._keys, self.border_title = shown, list(rows), plain(title)
        used = [index for index in range(len(headings)) if any(row[index] for row in rows.values())]

        def cells(row: Sequence[str]) -> list[Text]:
            return [cell(row[index], right=index >= self._text_columns) for index in used]

        self.clear(columns=True)
        body = list(map(cells, rows.values()))
        # Textual would measure them later, and keep whatever it had drawn too narrow meanwhile.
        for column in zip(cells(headings), *body, strict=True):
            self.add_column(column[0], width=max(each.cell_len for each in column))
        self.add_rows(body)
        if chosen in rows:
            self.scroll_y = scrolled
            self.move_cursor(row=self._keys.index(chosen))

    def on_resize(self) -> None:
        """Textual scrolls to the cursor only when that moves, and not when the table shrinks or is shown."""
        self.call_after_refresh(self.move_cursor)
