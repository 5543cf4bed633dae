"""The figures of a printed report and of the hub's pages, as SVG. They read in black and white."""

from __future__ import annotations

import io
import warnings
from collections.abc import Iterator, Mapping, Sequence
from datetime import date, datetime
from itertools import cycle
from typing import Any

import matplotlib
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from aerostat.documents.report_data import ReportData
from aerostat.evaluation.result import BuoyancyPlot, LinePlot, Plot, ResidualPlot
from aerostat.operations.results import ChartPoint
from aerostat.views.layout import printable

_STYLE: Any = {
    "font.size": 8,
    # A dollar sign in a name is no formula, and the browser has fonts for every alphabet.
    "text.parse_math": False,
    "svg.fonttype": "none",
    "svg.hashsalt": "aerostat",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.formatter.useoffset": False,
    "date.converter": "concise",
    "lines.markersize": 3.5,
    "lines.linewidth": 0.9,
}
_INK = "#1a4a7a"
_GREY = "#777777"
_MAX_POINTS = 1500

Drawing = tuple[str, Figure]


def _panels(count: int, height_in: float, *, share_x: bool = True) -> tuple[Figure, list[Any]]:
    figure = Figure(figsize=(matplotlib.rcParams["figure.figsize"][0], height_in), layout="constrained")
    return figure, list(figure.subplots(count, 1, sharex=share_x, squeeze=False)[:, 0])


def _thinned(rows: list[Any]) -> list[Any]:
    return rows[:: len(rows) // _MAX_POINTS + 1]


def _buoyancy(plot: BuoyancyPlot) -> Drawing:
    figure, (line, by_density, in_order) = _panels(3, 4.4, share_x=False)
    points = _thinned(plot.points)
    x, y, residuals = zip(*points, strict=True)
    line.plot(*zip(*sorted((air, mg - off) for air, mg, off in points), strict=True), color=_GREY)
    line.plot(x, y, "o", color=_INK, fillstyle="none")
    line.set_ylabel("Difference (mg)")
    for axes, along, title in (
        (by_density, x, "Air density (kg/m³)"),
        (in_order, range(1, len(x) + 1), "Groups, in the order of weighing"),
    ):
        axes.axhline(0, color=_GREY)
        axes.plot(along, [1e3 * each for each in residuals], "o", color=_INK, fillstyle="none")
        axes.set(xlabel=title, ylabel="Residual (µg)")
    return f"{plot.title} against air density, and the residuals.", figure


def _residuals(plot: ResidualPlot) -> Drawing:
    series = plot.residuals_mg.items()
    noun = plot.noun
    figure, (axes,) = _panels(1, 2.0)
    axes.axhline(0, color=_GREY)
    start = 1
    for (name, residuals), marker in zip(series, cycle("osD^vP"), strict=False):
        axes.plot(
            range(start, start + len(residuals)),
            [1e3 * each for each in residuals],
            marker,
            fillstyle="none",
            label=printable(f" {name}"),
        )
        start += len(residuals)
    axes.set(xlabel=noun, ylabel="Residual (µg)")
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    if len(series) > 1:
        figure.legend(loc="outside right upper", frameon=False)
    return f"The residual of each {noun.lower()}.", figure


def _line(plot: LinePlot) -> Drawing:
    figure, (line, residuals) = _panels(2, 3.6)
    points = _thinned(sorted(plot.points))
    x, y, _, off_y = zip(*points, strict=True)
    line.plot(*zip(*((x - dx, y - dy) for x, y, dx, dy in points), strict=True), color=_GREY)
    residuals.axhline(0, color=_GREY)
    for axes, values, title in ((line, y, "y"), (residuals, off_y, "Residual in y")):
        axes.plot(x, values, "o", color=_INK, fillstyle="none")
        axes.set_ylabel(title)
    residuals.set_xlabel("x")
    return "The points, the fit and the residuals.", figure


def _climate(table: list[list[Any]]) -> Drawing:
    figure, (pressure, temperature, humidity) = _panels(3, 3.8)
    columns = dict(zip(table[0], zip(*_thinned(table[1:]), strict=True), strict=True))
    times = list(map(datetime.fromisoformat, columns["utc"]))
    hours = [(time - times[0]).total_seconds() / 3600 for time in times]
    for axes, key, factor, title, style in (
        (pressure, "pressure_Pa", 0.01, "Pressure (hPa)", {"color": _INK}),
        (temperature, "top_C", 1, "Temperature (°C)", {"color": _INK, "label": "top"}),
        (
            temperature,
            "bottom_C",
            1,
            "Temperature (°C)",
            {"color": _GREY, "label": "bottom", "linestyle": "--"},
        ),
        (humidity, "humidity_percent", 1, "Humidity (%)", {"color": _INK}),
    ):
        axes.plot(
            hours, [float("nan") if value is None else factor * value for value in columns[key]], **style
        )
        axes.set_ylabel(title)
    temperature.legend(frameon=False, ncols=2)
    humidity.set_xlabel(f"Hours from {times[0]:%Y-%m-%d %H:%M} UTC")
    return "The air in the container, through the whole run.", figure


def _control(process: str, history: list[ChartPoint]) -> Drawing:
    figure, (check, scatter) = _panels(2, 3.2)
    points = list(enumerate(history, 1))
    for axes, key, title in (
        (check, "check_mg", "Check standard (µg)"),
        (scatter, "observed_sd_mg", "Scatter (µg)"),
    ):
        for passed, marker in ((True, "o"), (False, "x")):
            shown = [
                (run, 1e3 * mg)
                for run, p in points
                if (mg := getattr(p, key)) is not None and p.in_control == passed
            ]
            axes.plot(
                [run for run, _ in shown],
                [value for _, value in shown],
                marker,
                color=_INK if passed else "#b00020",
            )
        axes.set_ylabel(title)
    for run, point in points:
        limits = [(scatter, point.sd_limit_mg, "--")]
        if (width := point.half_width_mg) and point.centre_mg is not None:
            limits += [(check, point.centre_mg + side * width, "--" if side else "-") for side in (-1, 0, 1)]
        for axes, limit_mg, style in limits:
            if limit_mg is not None:
                axes.hlines(1e3 * limit_mg, run - 0.5, run + 0.5, _GREY, style)
    scatter.set_ylim(bottom=0)
    ticks = points[:: len(points) // round(figure.get_figwidth()) + 1]
    scatter.set_xticks([run for run, _ in ticks], [str(point.date) for _, point in ticks])
    return f"Control charts of {process}, with their limits. A cross is a run out of control.", figure


def _of_plot(plot: Plot) -> Drawing:
    if isinstance(plot, BuoyancyPlot):
        return _buoyancy(plot)
    return _residuals(plot) if isinstance(plot, ResidualPlot) else _line(plot)


def _drawings(report: ReportData) -> Iterator[Drawing]:
    yield from map(_of_plot, report.result.plots() if report.result else ())
    if len(climate := report.tables.get("climate", [])) > 2:
        yield _climate(climate)
    yield from control_charts(report.charts)


def control_charts(charts: Mapping[str, list[ChartPoint]]) -> Iterator[Drawing]:
    return (_control(process, points) for process, points in charts.items() if points)


def calibrations(basis: str, values: Sequence[tuple[date, float, float]]) -> Drawing:
    """Each a day, a correction and its standard uncertainty."""
    figure, (axes,) = _panels(1, 2.4)
    days, mg, u_mg = zip(*values, strict=True)
    axes.errorbar(days, mg, [2 * each for each in u_mg], fmt="o", color=_INK, capsize=2)
    axes.set_ylabel("Correction (mg)")
    return f"The {basis} mass at each calibration, with twice its standard uncertainty.", figure


def drawn(drawings: Iterator[Drawing], width_in: float) -> list[tuple[str, bytes]]:
    """Each with its caption. They must be drawn only as they are asked for, to get the style."""
    found = []
    with matplotlib.rc_context({**_STYLE, "figure.figsize": (width_in, 1)}), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph")
        for caption, figure in drawings:
            figure.savefig(svg := io.BytesIO(), format="svg", metadata={"Date": None, "Creator": None})
            found.append((caption, svg.getvalue()))
    return found


def figures(report: ReportData, width_in: float = 6.8) -> list[tuple[str, bytes]]:
    return drawn(_drawings(report), width_in)
