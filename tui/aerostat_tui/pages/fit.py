"""The fit of a run, as it grows."""

from __future__ import annotations

from collections.abc import Callable
from typing import ClassVar

from textual.app import ComposeResult
from textual.binding import Binding, BindingType
from textual.containers import Container

from aerostat.rounding import fixed
from aerostat_tui.base import BaseConsole
from aerostat_tui.chart import MARKERS, Chart, Series
from aerostat_tui.dialogs import Question
from aerostat_tui.pages.page import Page
from aerostat_tui.table import Table
from aerostat_tui.text import Document

Drawing = tuple[str, list[Series]]


def _by_test(fit: Document) -> dict[str, list[Document]]:
    found: dict[str, list[Document]] = {}
    for group in fit["groups"]:
        found.setdefault(group["test"] if fit["measures_volume"] else "", []).append(group)
    return found


def _points(fit: Document, x: str, y: Callable[[Document], float]) -> tuple[str, list[Series]]:
    """A key to the markers, if one is needed, and a series for each test weight."""
    marked = [(MARKERS[index % len(MARKERS)], *each) for index, each in enumerate(_by_test(fit).items())]
    key = "".join(f"  {marker} {name}" for marker, name, _ in marked) if len(marked) > 1 else ""
    return key, [
        Series([each[x] for each in groups], list(map(y, groups)), marker) for marker, _, groups in marked
    ]


def _line(fit: Document) -> Drawing:
    key, series = _points(fit, "air_density_kg_m3", lambda group: group["difference_mg"])
    for groups in _by_test(fit).values() if fit["is_fitted"] else ():
        ends = [end(groups, key=lambda group: group["air_density_kg_m3"]) for end in (min, max)]
        series.append(
            Series(
                [e["air_density_kg_m3"] for e in ends], [e["difference_mg"] - e["residual_mg"] for e in ends]
            )
        )
    return f"Difference (mg) against air density (kg/m³){key}", series


def _residuals(fit: Document) -> Drawing:
    if not fit["is_fitted"]:
        key, series = _points(fit, "hours", lambda group: group["difference_mg"])
        return f"Difference (mg) against time (h), until there is a fit{key}", series
    key, series = _points(fit, "hours", lambda group: 1000 * group["residual_mg"])
    zero = [Series([0.0, fit["groups"][-1]["hours"]], [0.0, 0.0])] if series else []
    return f"Residual (µg) against time (h){key}", [*series, *zero]


def _course(fit: Document) -> Drawing:
    hours, target = [stage["hours"] for stage in fit["course"]], fit["target_cm3"]
    courses = zip(*(stage["u_cm3"] for stage in fit["course"]), strict=True)
    series = [
        Series(hours, [1000 * u for u in each], MARKERS[n % len(MARKERS)]) for n, each in enumerate(courses)
    ]
    if target and hours:
        series.append(Series([0.0, hours[-1]], [1000 * target] * 2))
    return (
        "u of volume (mm³) against time "
        f"(h){f'; the line is the target, {1000 * target:.3g}' if target else ''}",
        series,
    )


_DRAWINGS = {"line": _line, "residuals": _residuals, "course": _course}


class FitCharts(Container):
    fit: Document | None = None
    _asked: object = None
    _turn = 0

    def compose(self) -> ComposeResult:
        yield from map(Chart, _DRAWINGS)

    async def follow(self, console: BaseConsole, run: int) -> None:
        """The open run is asked for again only when it has new groups."""
        current = console.run_status or {}
        asked = run, current.get("groups_done"), current.get("groups_spoiled")
        if asked != self._asked or run != current.get("run"):
            self.fit, self._asked = await console.ask("look.fit", run=run), asked
            self.turn(0)

    def turn(self, steps: int) -> None:
        """A narrow window has room for one chart at a time."""
        if (fit := self.fit) is None:
            return
        names = list(_DRAWINGS) if fit["measures_volume"] else ["residuals"]
        self._turn += steps
        lacking = "too few groups yet" if fit["weighs"] else "this run does not weigh"
        for chart in self.query(Chart):
            chart.set_class(chart.id not in names, "unused")
            chart.set_class(chart.id == names[self._turn % len(names)], "chosen")
            if chart.id in names:
                title, series = _DRAWINGS[chart.id](fit)
                chart.draw(title if series else f"{title}: {lacking}", series)


def _row(group: Document) -> list[str]:
    def figure(key: str, factor: float, decimals: int, sign: str = "+") -> str:
        return "" if group.get(key) is None else fixed(factor * group[key], decimals, sign)

    far_off = abs(group.get("normalized_residual") or 0) > 3
    return [
        str(group["group"]),
        f"{group['test']} - {group['reference']}",
        figure("hours", 1, 1, ""),
        figure("air_density_kg_m3", 1, 4, ""),
        figure("difference_mg", 1, 4),
        figure("residual_mg", 1000, 1),
        f"{'! ' * far_off}{figure('normalized_residual', 1, 1)}",
    ]


class Fit(Page):
    KEYS: ClassVar[list[tuple[str, str]]] = [("g", "Next plot"), ("x", "Exclude")]
    BINDINGS: ClassVar[list[BindingType]] = [Binding("g", "turn"), Binding("x", "exclude")]

    pinned: int | None = None
    """A run that was chosen from the list, in place of the latest."""

    def compose(self) -> ComposeResult:
        self._charts, self._table = FitCharts(), Table(text_columns=2, follows=True)
        yield from (self._charts, self._table)

    def keys(self) -> list[tuple[str, str]]:
        return self.KEYS[self.has_class("listed") :]

    def wake(self) -> None:
        self.pinned = None
        super().wake()

    def stamp(self, status: Document) -> object:
        return self.pinned, *(
            (status["run"] or {}).get(key) for key in ("run", "groups_done", "groups_spoiled")
        )

    async def load(self) -> None:
        if not (run := self.pinned or (self.console.run_status or {}).get("run")):
            self._table.border_title = "There is no run yet"
            return
        await self._charts.follow(self.console, run)
        fit = self._charts.fit
        assert fit is not None
        self.set_class(not fit["measures_volume"], "listed")
        headings = ["Group", "Test - reference", "Time (h)", "Air", "Diff. (mg)", "Resid. (µg)", "Resid./u"]
        rows = {group["group"]: _row(group) for group in reversed(fit["groups"])}
        self._table.show(headings, rows, f"The groups of run {run}, the latest first")

    def action_turn(self) -> None:
        self._charts.turn(1)

    def action_exclude(self) -> None:
        if (group := self._table.chosen) is None or (fit := self._charts.fit) is None:
            return

        async def exclude(reason: str) -> None:
            await self.console.command("run.exclude", run=fit["run"], group=group, reason=reason)
            self._stamp = None

        text = (
            "Its readings stay in the journal, and the result is flagged. An open run weighs the group "
            "again; a result is withdrawn and replaced. This cannot be undone, and a large residual alone "
            "is not a sufficient reason."
        )
        title = f"Exclude group {group} of run {fit['run']}"
        self.app.push_screen(Question(title, text, "Exclude", exclude, [("Reason", "needed")], is_risky=True))
