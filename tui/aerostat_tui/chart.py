"""A plot that is read, not handled: its title names the axes, and its markers need no colour."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

from textual_plot import HiResMode, PlotWidget

from aerostat_tui.text import plain

MARKERS = "o+x*#@"
# A marker that is not listed, such as the X of a failed run, gets the last colour.
_COLOURS = ("cyan", "magenta", "green", "yellow", "blue", "red")


class Trace(NamedTuple):
    x: Sequence[float]
    y: Sequence[float]
    marker: str | None = None
    """None for a line."""


def _padded(values: list[float]) -> tuple[float, float]:
    low = min(values)
    high = max(values)
    margin = 0.06 * (high - low) or 0.01 * abs(high) or 1.0
    return low - margin, high + margin


class Plot(PlotWidget, can_focus=False):
    def __init__(self, id: str) -> None:
        super().__init__(id=id, allow_pan_and_zoom=False)
        self._drawn: object = None

    def on_mount(self) -> None:
        self.margin_top = 0
        self.margin_bottom = 1
        self.margin_left = 9

    def on_canvas_resize(self) -> None:
        """The plot measures its canvases only after its own layout, which may come before theirs."""
        self.refresh(layout=True)

    def draw(self, title: str, series: Sequence[Trace], x_ticks: Sequence[float] | None = None) -> None:
        if (title, series) == self._drawn:
            return
        self._drawn = (title, series)
        self.border_title = plain(title)
        self.clear()
        self.set_xticks(x_ticks)
        series = [each for each in series if each.x]
        self.set_class(not series, "empty")
        for each in series:
            if each.marker is None:
                self.plot(each.x, each.y, "grey62", HiResMode.BRAILLE)
        for each in series:
            if each.marker:
                self.scatter(each.x, each.y, each.marker, f"bold {_COLOURS[MARKERS.find(each.marker)]}")
        if series:
            self.set_xlimits(*_padded([x for each in series for x in each.x]))
            self.set_ylimits(*_padded([y for each in series for y in each.y]))
