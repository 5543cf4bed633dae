"""The control charts of each process."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, ClassVar

from textual.app import ComposeResult
from textual.binding import Binding, BindingType
from textual.containers import Container

from aerostat.operations.results import ChartPoint, ListProcesses, ShowChart
from aerostat.operations.status import StationStatus
from aerostat.views.layout import paragraphs
from aerostat.views.results import chart_text, processes_table
from aerostat.views.sections import Table
from aerostat_tui.chart import Plot, Trace
from aerostat_tui.pages.listing import Listing


def _series(
    points: list[ChartPoint], value: Callable[[ChartPoint], float | None], marker: str | None
) -> Trace:
    found = [(number, 1000 * y) for number, point in enumerate(points, 1) if (y := value(point)) is not None]
    return Trace([x for x, _ in found], [y for _, y in found], marker)


def _marked(points: list[ChartPoint], value: Callable[[ChartPoint], float | None]) -> list[Trace]:
    return [
        _series(points, lambda point: value(point) if point.in_control else None, "o"),
        _series(points, lambda point: None if point.in_control else value(point), "X"),
    ]


def _limit(side: int) -> Callable[[ChartPoint], float | None]:
    return lambda point: point.half_width_mg and (point.centre_mg or 0) + side * point.half_width_mg


class Charts(Listing):
    KEYS: ClassVar[list[tuple[str, str]]] = [("g", "Next view")]
    BINDINGS: ClassVar[list[BindingType]] = [Binding("g", "turn")]
    TITLE = "Processes"
    NOTHING = "There is no control chart yet. Add a chain with: aerostat fit chain JOB --data DIR"

    _turn = 0

    def compose(self) -> ComposeResult:
        self._check = Plot("check")
        self._scatter = Plot("scatter")
        yield from super().compose()
        yield Container(self._check, self._scatter, id="plots")

    def stamp(self, status: StationStatus) -> object:
        return status.last_result

    async def rows(self) -> Table:
        listing = await self.console.ask(ListProcesses())
        self.set_class(not listing.processes, "bare")
        self.action_turn(0)
        return processes_table(listing).only("Process", "Last run", "Runs", "Failed")

    async def details(self, key: Any) -> str:
        chart = await self.console.ask(ShowChart(process=key))
        points = chart.points
        marks = "by run, with limits; X is out of control"
        runs = range(1, len(points) + 1, len(points) // 10 + 1)
        limits = [_series(points, _limit(side), None) for side in (-1, 0, 1)]
        self._check.draw(
            f"Check standard (µg) {marks}", [*_marked(points, lambda point: point.check_mg), *limits], runs
        )
        limit = _series(points, lambda point: point.sd_limit_mg, None)
        self._scatter.draw(
            f"Scatter (µg) {marks}", [*_marked(points, lambda point: point.observed_sd_mg), limit], runs
        )
        return paragraphs(*(f"Warning: {each}" for each in chart.warnings), chart_text(chart))

    def action_turn(self, steps: int = 1) -> None:
        """A narrow window has room for one view at a time."""
        self._turn += steps
        for number, view in enumerate((self._check, self._scatter)):
            view.set_class(self._turn % 3 == number, "chosen")
        self.set_class(self._turn % 3 == 2, "figures")
