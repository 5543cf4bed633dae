"""The fit of a run, as it grows."""

from __future__ import annotations

from collections.abc import Callable
from itertools import cycle
from typing import ClassVar

from textual.app import ComposeResult
from textual.binding import Binding, BindingType
from textual.containers import Container

from aerostat.operations.runs import ExcludeGroup, FitSoFar, FittedGroup, ShowFit
from aerostat.operations.status import StationStatus
from aerostat.rounding import fixed
from aerostat.views.sections import Ref, Table
from aerostat_tui.base import BaseConsole
from aerostat_tui.chart import MARKERS, Plot, Trace
from aerostat_tui.dialogs import Confirmation
from aerostat_tui.pages.page import ConsolePage, run_stamp
from aerostat_tui.table import TableView

Drawing = tuple[str, list[Trace]]


def _by_test(fit: FitSoFar) -> dict[str, list[FittedGroup]]:
    found: dict[str, list[FittedGroup]] = {}
    for group in fit.groups:
        found.setdefault(group.test if fit.measures_volume else "", []).append(group)
    return found


def _points(fit: FitSoFar, point: Callable[[FittedGroup], tuple[float, float]]) -> tuple[str, list[Trace]]:
    """A key to the markers, if one is needed, and a series for each test weight."""
    series = {}
    for (name, groups), marker in zip(_by_test(fit).items(), cycle(MARKERS)):
        x, y = zip(*map(point, groups), strict=True)
        series[name] = Trace(x, y, marker)
    key = "".join(f"  {each.marker} {name}" for name, each in series.items())
    return key if len(series) > 1 else "", list(series.values())


def _line(fit: FitSoFar) -> Drawing:
    key, series = _points(fit, lambda group: (group.air_density_kg_m3, group.difference_mg))
    for groups in _by_test(fit).values() if fit.is_fitted else ():
        ends = [end(groups, key=lambda group: group.air_density_kg_m3) for end in (min, max)]
        fitted_mg = [each.difference_mg - (each.residual_mg or 0) for each in ends]
        series.append(Trace([each.air_density_kg_m3 for each in ends], fitted_mg))
    return f"Difference (mg) against air density (kg/m³){key}", series


def _residuals(fit: FitSoFar) -> Drawing:
    if not fit.is_fitted:
        key, series = _points(fit, lambda group: (group.hours, group.difference_mg))
        return f"Difference (mg) against time (h), until there is a fit{key}", series
    key, series = _points(fit, lambda group: (group.hours, 1000 * (group.residual_mg or 0)))
    zero = [Trace([0.0, fit.groups[-1].hours], [0.0, 0.0])] if series else []
    return f"Residual (µg) against time (h){key}", [*series, *zero]


def _course(fit: FitSoFar) -> Drawing:
    target = fit.target_cm3
    hours = [hour for hour, _ in fit.course]
    courses = zip(*(u_cm3 for _, u_cm3 in fit.course), strict=True)
    series = [
        Trace(hours, [1000 * u for u in each], MARKERS[n % len(MARKERS)]) for n, each in enumerate(courses)
    ]
    if target and hours:
        series.append(Trace([0.0, hours[-1]], [1000 * target] * 2))
    return (
        "u of volume (mm³) against time "
        f"(h){f'; the line is the target, {1000 * target:.3g}' if target else ''}",
        series,
    )


_DRAWINGS = {"line": _line, "residuals": _residuals, "course": _course}


class FitCharts(Container):
    fit: FitSoFar | None = None
    _asked: object = None
    _turn = 0

    def compose(self) -> ComposeResult:
        yield from map(Plot, _DRAWINGS)

    async def follow(self, console: BaseConsole, run: int) -> None:
        """The open run is asked for again only when it has new groups."""
        current = console.run_status
        asked = run, run_stamp(current)
        if asked != self._asked or not current or run != current.run:
            self.fit = await console.ask(ShowFit(run=run))
            self._asked = asked
            self.turn(0)

    def turn(self, steps: int) -> None:
        """A narrow window has room for one chart at a time."""
        if (fit := self.fit) is None:
            return
        names = list(_DRAWINGS) if fit.measures_volume else ["residuals"]
        self._turn += steps
        lacking = "too few groups yet" if fit.weighs else "this run does not weigh"
        for chart in self.query(Plot):
            chart.set_class(chart.id not in names, "unused")
            chart.set_class(chart.id == names[self._turn % len(names)], "chosen")
            if chart.id in names:
                title, series = _DRAWINGS[chart.id](fit)
                chart.draw(title if series else f"{title}: {lacking}", series)


def _row(group: FittedGroup) -> list[str]:
    row = [
        Ref(group.group, "", group.group),
        f"{group.test} - {group.reference}",
        fixed(group.hours, 1, ""),
        fixed(group.air_density_kg_m3, 4, ""),
        fixed(group.difference_mg, 4, "+"),
    ]
    if group.residual_mg is None:
        return [*row, "", ""]
    normalized = group.normalized_residual or 0
    mark = "! " if abs(normalized) > 3 else ""
    return [*row, fixed(1000 * group.residual_mg, 1, "+"), mark + fixed(normalized, 1, "+")]


class Fit(ConsolePage):
    KEYS: ClassVar[list[tuple[str, str]]] = [("g", "Next plot"), ("x", "Exclude")]
    BINDINGS: ClassVar[list[BindingType]] = [Binding("g", "turn"), Binding("x", "exclude")]

    pinned: int | None = None
    """A run that was chosen from the list, in place of the latest."""

    def compose(self) -> ComposeResult:
        self._charts = FitCharts()
        self._table = TableView(follows=True)
        yield from (self._charts, self._table)

    def keys(self) -> list[tuple[str, str]]:
        return self.KEYS[1:] if self.has_class("listed") else self.KEYS

    def wake(self) -> None:
        self.pinned = None
        super().wake()

    def stamp(self, status: StationStatus) -> object:
        return self.pinned, run_stamp(status.run)

    async def load(self) -> None:
        latest = self.console.run_status
        run = self.pinned or (latest.run if latest else None)
        if not run:
            self._table.border_title = "There is no run yet"
            return
        await self._charts.follow(self.console, run)
        fit = self._charts.fit
        assert fit is not None
        self.set_class(not fit.measures_volume, "listed")
        headings = ["Group", "Test - reference", "Time (h)", "Air", "Diff. (mg)", "Resid. (µg)", "Resid./u"]
        self._table.show(
            Table(headings, list(map(_row, fit.groups)), 2).newest_first(),
            f"The groups of run {run}, the latest first",
        )

    def action_turn(self) -> None:
        self._charts.turn(1)

    def action_exclude(self) -> None:
        if (group := self._table.chosen) is None or (fit := self._charts.fit) is None:
            return

        async def exclude(reason: str) -> None:
            await self.console.command(ExcludeGroup(run=fit.run, group=group, reason=reason))
            self._stamp = None

        text = (
            "Its readings stay in the journal, and the result is flagged. An open run weighs the group "
            "again; a result is withdrawn and replaced. This cannot be undone, and a large residual alone "
            "is not a sufficient reason."
        )
        title = f"Exclude group {group} of run {fit.run}"
        self.app.push_screen(
            Confirmation(title, text, "Exclude", exclude, [("Reason", "needed")], is_risky=True)
        )
