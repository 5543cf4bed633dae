"""Choosing several of a list. Textual's own shows a tick by its colour alone."""

from __future__ import annotations

from collections.abc import Mapping
from typing import ClassVar

from rich.text import Text
from textual.binding import Binding, BindingType
from textual.widgets import OptionList

from aerostat_tui.text import cell


class TickList(OptionList):
    BINDINGS: ClassVar[list[BindingType]] = [Binding("space", "select")]

    def __init__(self, id: str) -> None:
        super().__init__(id=id, compact=True)
        self._titles: Mapping[str, str] = {}
        self._ticked: set[str] = set()

    @property
    def ticked(self) -> list[str]:
        """In the list's order."""
        return [name for name in self._titles if name in self._ticked]

    def _line(self, name: str) -> Text:
        return cell(f"[{'x' if name in self._ticked else ' '}] {self._titles[name]}")

    def offer(self, titles: Mapping[str, str]) -> None:
        self._titles = titles
        self.set_options(map(self._line, titles))
        self.highlighted = 0 if titles else None

    def on_option_list_option_selected(self, event: OptionList.OptionSelected) -> None:
        name = list(self._titles)[event.option_index]
        self._ticked ^= {name}
        self.replace_option_prompt_at_index(event.option_index, self._line(name))
