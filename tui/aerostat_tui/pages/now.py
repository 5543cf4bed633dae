"""The first screen: what needs a person, the run, and the air."""

from __future__ import annotations

from typing import TYPE_CHECKING

from textual.app import ComposeResult
from textual.containers import Container, VerticalScroll
from textual.content import Content

from aerostat.operations.status import AirQuantity, AirReadout, ListEvents, StationStatus
from aerostat.rounding import duration, fixed
from aerostat.views.layout import minute
from aerostat_tui.keys import is_shown
from aerostat_tui.pages.page import ConsolePage, run_stamp
from aerostat_tui.status_line import run_warnings
from aerostat_tui.text import Block, age, lines, plain

if TYPE_CHECKING:
    from aerostat_tui.pages.fit import FitCharts

# Title, factor, decimals and unit; then the same for the trend, per hour.
_AIR = {
    "pressure_Pa": ("Pressure", 0.01, 2, "hPa", 0.01, 1, "hPa/h"),
    "top_C": ("Top", 1, 3, "°C", 1000, 0, "mK/h"),
    "bottom_C": ("Bottom", 1, 3, "°C", 1000, 0, "mK/h"),
    "humidity_percent": ("Humidity", 1, 1, "%", 1, 1, "%/h"),
    "air_density_kg_m3": ("Air density", 1, 6, "kg/m³", 1000, 2, "g/m³/h"),
}
_BAR = 24
_OPENABLE_PA = 300.0
_EVENTS = 30


def _needs(status: StationStatus | None, trouble: str | None) -> list[Content]:
    if trouble or not status:
        return [plain(trouble, "bold")]
    run = status.run
    found = []
    if run and run.prompt:
        found.append(plain(f"ASKS: {run.prompt.text}", "bold $text-warning"))
    messages = [alarm.message for alarm in status.alarms]
    for alarm in status.alarms:
        # A run's alarm repeats that of the instrument which stopped it.
        if any(alarm.message in other and alarm.message != other for other in messages):
            continue
        seen = alarm.acknowledged_by
        head = f"Seen by {seen}" if seen else "ALARM"
        text = f"{head}, since {minute(alarm.since_utc or '')[5:]}: {alarm.message}"
        found.append(plain(text, "" if seen else "bold $text-error"))
    if run and run.reason and run.state in ("paused", "failed") and run.reason not in messages:
        found.append(plain(f"{run.state.upper()}: {run.reason}", "bold $text-error"))
    warnings = dict.fromkeys([*(run_warnings(run) if run else ()), *status.overdue])
    return [*found, *(plain(f"Warning: {warning}", "$text-warning") for warning in warnings)]


def _run(status: StationStatus) -> Content:
    run = status.run
    pan = status.pan
    found = list[Content]()
    if run:
        done = run.groups_done
        planned = run.groups_planned
        filled = _BAR * done // planned
        left = f", about {duration(run.time_left_s)} left" if run.time_left_s else f", {run.state}"
        found.append(
            Content.assemble(
                ("█" * filled, "$primary"),
                ("·" * (_BAR - filled), "dim"),
                f" {done} of {planned} groups{left}",
            )
        )
    if status.step:
        found.append(plain(f"Now {status.step}"))
    if run and run.estimate:
        head = "Result" if run.estimate.is_final else "So far"
        found += [plain(f"{head}: {line}", "bold") for line in run.estimate.lines]
    mishaps = {"Groups left out": run.groups_spoiled, "Restarts": run.restarts} if run else {}
    if told := "".join(f"{what}: {count}. " for what, count in mishaps.items() if count):
        found.append(plain(f"{told}See 7 Log."))
    last = f"; {pan.last_load} read {pan.last_reading}, {age(pan.age_s or 0)} ago" if pan.last_reading else ""
    return lines(
        *found, plain(f"On the pan: {pan.load or 'nothing'}{' (arriving)' if pan.is_arriving else ''}{last}")
    )


def _spark(values: list[float], decimals: int) -> str:
    # A flicker of the last digits is no trend.
    low = min(values)
    span = max(max(values) - min(values), 20 * 10.0**-decimals)
    return "".join("▁▂▃▄▅▆▇█"[round(7 * (value - low) / span)] for value in values)


def _quantity(name: str, found: AirQuantity, room: int, is_heard: bool) -> Content:
    title, factor, decimals, unit, per_h, trend_decimals, trend_unit = _AIR[name]
    now = f"{factor * found.value:10.{decimals}f} {unit:6}"
    aim = "" if found.set_point is None else f"{factor * found.set_point:g}"
    if found.stale or not is_heard:
        why = f"STALE for {age(found.age_s)}" if is_heard else "STALE"
        return Content.assemble(f"{title:11}", (now, "dim strike"), f"{aim:>9}  ", (why, "bold $text-error"))
    trend = (
        ""
        if found.trend_per_h is None
        else f"{fixed(per_h * found.trend_per_h, trend_decimals, '+'):>8} {trend_unit}"
    )
    state = {True: ("settled", "$text-success"), False: ("moving", "$text-warning"), None: ("", "")}[
        found.settled
    ]
    spark = (
        _spark([factor * each for each in found.recent[-room:]], decimals)
        if found.recent and room > 0
        else ""
    )
    return Content.assemble(
        f"{title:11}", (now, "bold"), f"{aim:>9}{trend:16}", (f"{state[0]:8}", state[1]), (spark, "dim")
    )


def _container(air: AirReadout) -> str:
    if air.valves_open:
        return "Air: the controller is active"
    if not (pressure := air.quantities.get("pressure_Pa")) or pressure.stale:
        return "Air"
    excess_Pa = pressure.value - air.ambient_Pa
    return (
        "Air: near ambient pressure"
        if abs(excess_Pa) < _OPENABLE_PA
        else f"Air: {excess_Pa / 100:+.0f} hPa from the usual ambient"
    )


def _footer(status: StationStatus) -> Content:
    sync = status.sync
    queued = len(status.queue)
    told = "not set up"
    if sync:
        receipt = (
            "no receipt yet"
            if sync.last_receipt_age_s is None
            else f"last receipt {age(sync.last_receipt_age_s)} ago"
        )
        told = f"{sync.backlog} records to send, {receipt}"
    outage = plain(sync.outage, "$text-warning") if sync and sync.outage else None
    return lines(plain(f"Sync: {told}." + (f" Queued runs: {queued}." if queued else "")), outage)


class Now(ConsolePage):
    _charts: FitCharts | None = None

    def compose(self) -> ComposeResult:
        self._blocks = {
            name: Block(name, "" if name == "footer" else "box")
            for name in ("needs", "run", "air", "footer", "events")
        }
        yield VerticalScroll(*self._blocks.values(), id="column")
        yield Container(id="beside")

    def show(self, status: StationStatus | None, trouble: str | None) -> None:
        blocks = self._blocks
        needs = _needs(status, trouble)
        blocks["needs"].show(lines(*needs), "Needs you")
        blocks["needs"].display = bool(needs)
        for name in ("run", "air", "footer"):
            blocks[name].display = bool(status) and (name == "footer" or is_shown("Runs", status))
        blocks["events"].display = bool(status) and self._shows_events
        if not status:
            return
        run = status.run
        air = status.air
        title = f"Run {run.run}: {run.subject}" if run else "Comparator"
        target = f", until u ≤ {run.target_cm3:.3g} cm³" if run and run.target_cm3 else ""
        blocks["run"].show(_run(status), title + target)
        room = min((blocks["air"].size.width or 76) - 61, 40)
        heading = plain(f"{'Now':>21}{'Set-point':>16}{'Trend':>8}", "dim")
        rows = [_quantity(name, found, room, not trouble) for name, found in air.quantities.items()]
        blocks["air"].show(
            lines(heading, *rows) if rows else plain("No sensor has answered yet."), _container(air)
        )
        blocks["footer"].show(_footer(status))
        super().show(status, trouble)

    @property
    def _is_tall(self) -> bool:
        return self.app.size.height >= 36

    @property
    def _shows_events(self) -> bool:
        return self._is_tall or not is_shown("Runs", self.console.status)

    @property
    def _is_wide(self) -> bool:
        return self.app.size.width >= 140

    def keys(self) -> list[tuple[str, str]]:
        return (
            [("↓", "More")] if any(column.max_scroll_y > 0 for column in self.query(VerticalScroll)) else []
        )

    def stamp(self, status: StationStatus) -> object:
        return run_stamp(status.run), status.alarms, status.utc[:16], self._is_tall, self._is_wide

    async def load(self) -> None:
        if self._shows_events:
            events = (await self.console.ask(ListEvents(count=_EVENTS))).events
            told = (f"{minute(each.utc)[5:]}  {each.text}".replace("\n", " ") for each in events)
            self._blocks["events"].show(lines(*map(plain, told)), "Recent events")
        if self._is_wide and (run := self.console.run_status):
            if self._charts is None:
                from aerostat_tui.pages.fit import FitCharts

                self._charts = FitCharts()
                await self.query_one("#beside").mount(self._charts)
            await self._charts.follow(self.console, run.run)
