"""The air at each weighing, from a logger's file."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import replace
from datetime import UTC, datetime, tzinfo
from pathlib import Path
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from aerostat.errors import InputError
from aerostat.settings import Settings
from aerostat.tables import units
from aerostat.tables.columns import Column
from aerostat.tables.grid import Place
from aerostat.tables.reading import note
from aerostat.tables.settings_file import SettingsFile
from aerostat.tables.sources import Source, find_table
from aerostat.tables.table import Table
from aerostat.tables.times import are_serials, is_date, seconds_of, split_zones, with_whole_dates
from aerostat.tables.zones import zone_of

TIME = Column("time", units.TIME_S, aliases=("timestamp", "date_time"), unit_optional=True)
_LOGGED = {
    "C": Column("temperature", units.TEMPERATURE_C, aliases=("temp", "air_temperature", "t", "celsius")),
    "Pa": Column(
        "pressure",
        units.PRESSURE_PA,
        aliases=("p", "air_pressure", "abs_pres", "abs_pres_barom", "barometric_pressure"),
    ),
    "percent": Column("humidity", units.HUMIDITY_PERCENT, aliases=("relative_humidity", "rh")),
}
_DEW_POINT = Column("dew_point", units.TEMPERATURE_C, aliases=("dew_pt",))
COLUMNS = [TIME, *_LOGGED.values(), _DEW_POINT]
_MISSING = re.compile(r"(?i)nan|-+|#n/a")
_ABOUT_A_ZONE = re.compile(r"(?i)time ?zone|\b(?:UTC|GMT)\b")
# From one sample to the next, a room does not change by so much. A logger that fails may write zeros.
_LARGEST_STEPS = {"temperature": 3.0, "humidity": 20.0}
_SERIAL_NUMBERS = re.compile(r"(?i) ?\([^()]*S/N[^()]*\)")
_SHORTEST_GAP_S, _LONGEST_STEP_S = 600, 3600


def _checked(text: str) -> str:
    zone_of(text or "?")
    return text


Zone = Annotated[str, AfterValidator(_checked)]
Points = Annotated[list[float], BeforeValidator(lambda value: value if isinstance(value, list) else [value])]
NotNegative = Annotated[float, Field(ge=0)]


class Logger(Settings):
    """What is known of a logger. A correction is added: it is one number, or one for each indication."""

    zone: Zone | None = None
    readings_zone: Zone | None = None
    date_order: Literal["DMY", "MDY", "YMD"] | None = None
    max_gap_min: float | None = Field(default=None, gt=0)

    temperature_at_C: Points = []
    temperature_correction_K: Points = []
    u_temperature_K: NotNegative | None = None
    pressure_at_Pa: Points = []
    pressure_correction_Pa: Points = []
    u_pressure_Pa: NotNegative | None = None
    humidity_at_percent: Points = []
    humidity_correction_percent: Points = []
    u_humidity_percent: NotNegative | None = None

    def calibrations(self) -> dict[str, tuple[list[float], list[float], float | None]]:
        return {
            "temperature": (self.temperature_at_C, self.temperature_correction_K, self.u_temperature_K),
            "pressure": (self.pressure_at_Pa, self.pressure_correction_Pa, self.u_pressure_Pa),
            "humidity": (self.humidity_at_percent, self.humidity_correction_percent, self.u_humidity_percent),
        }

    @model_validator(mode="after")
    def _in_step(self) -> Self:
        for name, (at, corrections, _) in self.calibrations().items():
            if ((at or len(corrections) > 1) and len(at) != len(corrections)) or at != sorted(set(at)):
                raise ValueError(f"give one correction of the {name} for each rising value of {name}_at.")
        return self


# The calibration's own error is the same in every row.
_SHARED = {
    "temperature": (Column("u_thermometer", units.TEMPERATURE_STEP_K), "K"),
    "pressure": (Column("u_barometer_offset", units.PRESSURE_PA), "Pa"),
    "humidity": (Column("u_hygrometer_offset", units.HUMIDITY_PERCENT), "percent"),
}


def _in_utc(clock_s: Sequence[float], zone: tzinfo, place: Place) -> list[float]:
    """An hour that the clock shows twice is told apart by where the times step back."""
    if (fixed := zone.utcoffset(None)) is not None:
        return [each - fixed.total_seconds() for each in clock_s]
    found: list[float] = []
    unsure, fold = None, 0
    for row, seconds in enumerate(clock_s):
        shown = datetime.fromtimestamp(seconds, UTC).replace(tzinfo=zone)
        first, second = shown.timestamp(), shown.replace(fold=1).timestamp()
        if second < first:
            raise InputError(f"{place(row)}: summer time skips this time in {zone}. Check the time zone.")
        if first == second:
            fold = 0
        elif row and seconds <= clock_s[row - 1]:
            unsure, fold = None, 1
        elif not fold and unsure is None:
            unsure = row
        found.append(second if fold else first)
    if unsure is not None:
        raise InputError(
            f"{place(unsure)}: this time comes twice in {zone}, when summer time ends. Write the times with "
            "their offset, as in 2026-10-25 02:30+02:00."
        )
    return found


class _Times:
    """A table's times, as its clock shows them."""

    def __init__(self, table: Table, order: str | None, remedy: str) -> None:
        self.place = table.place
        texts = table.moments("time") if "time" in table else [""]
        texts = with_whole_dates(texts, self.place, order, remedy)
        # A spreadsheet's midnight is a bare date.
        is_typed = "time" in table and table.source.delimiter and not are_serials(table.texts("time"))
        if not all(map(is_date, texts)) or not (all if is_typed else any)(":" in text for text in texts):
            raise InputError(
                f"{table.name}: --climate needs the date and the time of each row. Give them like "
                "2026-03-04 14:05:30, in a column named time."
            )
        texts, self.zones = split_zones(texts, self.place)
        self.clock_s = seconds_of(texts, self.place)

    def in_utc(self, zone: tzinfo | None) -> list[float]:
        if not self.zones:
            return _in_utc(self.clock_s, zone or UTC, self.place)
        return [
            _in_utc([each], own, self.place)[0] for each, own in zip(self.clock_s, self.zones, strict=True)
        ]


def log_table(path: Path) -> Table:
    """HOBOware adds serial numbers to the headings."""
    source = find_table(path, COLUMNS)
    source.header.cells[:] = [_SERIAL_NUMBERS.sub("", units.plain(cell)) for cell in source.header.cells]
    for line in source.lines:
        line.cells[:] = ["" if _MISSING.fullmatch(cell) else cell for cell in line.cells]
    return Table(replace(source, lines=[line for line in source.lines if any(line.cells)]), COLUMNS)


class ClimateLog:
    def __init__(self, path: Path, logger: Path | None) -> None:
        file = SettingsFile(logger) if logger else None
        self._logger = settings = file.validate(Logger, file.content) if file else Logger()
        self._table = table = log_table(path)
        self._fingerprint = table.fingerprint | (file.fingerprint if file else {})
        times = _Times(table, settings.date_order, 'Give date_order = "DMY" or "MDY" in a file for --logger.')
        zones = {*times.zones} or {*filter(None, [table.zone])}
        texts = (cell for line in (*table.source.above, table.source.header) for cell in line.cells)
        if not (zones or settings.zone) and (hint := next(filter(_ABOUT_A_ZONE.search, texts), None)):
            raise InputError(
                f"{table.name}: {hint[:60]!r} may state a time zone, but not where Aerostat reads one. Give "
                'it, such as zone = "UTC+01:00", in a file for --logger.'
            )
        if settings.zone and zones:
            note(f"{table.name}: states its own time zone, so zone = {settings.zone!r} is not used.")
        elif settings.zone:
            zones = {zone_of(settings.zone)}
        self._zone, self._is_zoned = next(iter(zones)) if len(zones) == 1 else None, bool(zones)
        self._times_s = np.array(times.in_utc(self._zone))
        if len(self._times_s) > 1 and (np.diff(self._times_s) <= 0).all():
            self._order = slice(None, None, -1)
        elif (back := np.diff(self._times_s) < 0).any():
            raise InputError(
                f"{table.place(int(back.argmax()) + 1)}: the time goes backwards. If summer time ended, give "
                'the zone, such as zone = "Europe/Amsterdam", in a file for --logger. Otherwise, sort the '
                "log."
            )
        else:
            self._order = slice(None)
        self._logged = {
            column.name: (column, unit) for unit, column in _LOGGED.items() if column.name in table
        }
        if "humidity" not in table and "dew_point" in table:
            self._logged["dew_point"] = _DEW_POINT, "C"
        if not self._logged:
            raise InputError(f"{table.name}: has no temperature, pressure or humidity. Check its headings.")

    def _text(self, seconds: float) -> str:
        moment = datetime.fromtimestamp(seconds, self._zone or UTC).isoformat(" ", "seconds")
        return moment if self._is_zoned else moment.removesuffix("+00:00")

    def _weighed_at(self, table: Table) -> list[float]:
        times, named = _Times(table, None, "Write it like 2026-03-04 14:05:30."), self._logger.readings_zone
        stated = table.zone or (zone_of(named) if named else None)
        if (times.zones or stated) and not self._is_zoned:
            raise InputError(
                f"{self._table.name}: has no time zone, but the times of {table.name} have. Give the log's, "
                'such as zone = "UTC+01:00", in a file for --logger.'
            )
        if not times.zones and not stated:
            if self._is_zoned and not self._zone:
                raise InputError(
                    f"{table.name}: has no time zone, and the log has several. Give readings_zone for "
                    "--logger."
                )
            # Many loggers keep UTC wherever they are, and few people do.
            if self._zone == UTC:
                raise InputError(
                    f"{table.name}: has no time zone, and the log is in UTC. Give readings_zone, such as "
                    '"Europe/Amsterdam" or "UTC", in a file for --logger.'
                )
            note(
                f"{table.name}: has no time zone, so its clock was taken to be the logger's"
                f"{f' ({self._zone})' if self._zone else ''}. If only one of them has summer time, give "
                "readings_zone in a file for --logger."
            )
        return times.in_utc(stated or self._zone)

    def _values(self, name: str, at_s: Sequence[float], place: Place) -> list[float]:
        # A logger also writes rows for its own events, with no values.
        cells = np.array(self._table.sparse_numbers(name), dtype=float)[self._order]
        times_s, values = self._times_s[self._order][~np.isnan(cells)], cells[~np.isnan(cells)]
        if not len(values):
            raise InputError(f"{self._table.name}: has no value of the {name}. Remove that column.")
        usual_s = float(np.median(np.diff(times_s))) if len(values) > 1 else 0.0
        limit_s = 60 * (self._logger.max_gap_min or 0) or min(
            max(2.5 * usual_s, _SHORTEST_GAP_S), _LONGEST_STEP_S
        )
        for row, (moment, after) in enumerate(
            zip(at_s, np.searchsorted(times_s, at_s).tolist(), strict=True)
        ):
            if not times_s[0] <= moment <= times_s[-1]:
                raise InputError(
                    f"{place(row)}: {self._text(moment)} is outside {self._table.name}, whose {name} runs "
                    f"from {self._text(times_s[0])} to {self._text(times_s[-1])}. Check both clocks and time "
                    "zones."
                )
            if moment != times_s[after] and times_s[after] - times_s[after - 1] > limit_s:
                raise InputError(
                    f"{place(row)}: {self._text(moment)} is in a gap of {self._table.name}, which has no "
                    f"{name} between {self._text(times_s[after - 1])} and {self._text(times_s[after])}. If "
                    "the air was steady, give max_gap_min in a file for --logger."
                )
            if moment != times_s[after] and abs(values[after] - values[after - 1]) > _LARGEST_STEPS.get(
                name, np.inf
            ):
                raise InputError(
                    f"{place(row)}: the {name} of {self._table.name} jumps from {values[after - 1]:g} to "
                    f"{values[after]:g} at {self._text(times_s[after])}. If the logger failed, empty that "
                    "cell."
                )
        found = np.interp(at_s, times_s, values)
        at, corrections, _ = self._logger.calibrations().get(name, ([], [], None))
        if not corrections:
            note(f"{self._table.name}: is used without a correction where --logger gives none.")
        elif at and not at[0] <= found.min() <= found.max() <= at[-1]:
            note(
                f"{self._table.name}: the {name} leaves the range of its calibration. The nearest correction "
                "is used."
            )
        return list(found + np.interp(found, at or [0.0], corrections or [0.0]))

    def fill(self, table: Table) -> None:
        """Gives the table the columns of the air."""
        if twice := [name for name in ("air_density", *self._logged) if name in table]:
            raise InputError(f"{table.name}: has the {twice[0]}, and so has --climate. Give the air once.")
        at_s = self._weighed_at(table)
        for name, (column, unit) in self._logged.items():
            table.add_column(column, unit, self._values(name, at_s, table.place))
            if name in _SHARED and (u := self._logger.calibrations()[name][2]):
                if _SHARED[name][0].name in table:
                    raise InputError(
                        f"{table.name}: has {_SHARED[name][0].name}, and so has --logger. Give it once."
                    )
                table.add_column(*_SHARED[name], [u] * len(table))
        needed = ("temperature", "pressure", "dew_point" if "dew_point" in table else "humidity")
        if lacking := [name for name in needed if name not in table]:
            raise InputError(
                f"{self._table.name}: has no {lacking[0]}, and nor has {table.name}. Check its headings."
            )
        table.fingerprint |= self._fingerprint


_CHOSEN: ContextVar[ClimateLog | None] = ContextVar("climate", default=None)


@contextmanager
def air_from(log: Path | None, logger: Path | None = None) -> Iterator[None]:
    """Every table of weighings that is read inside takes its air from this log."""
    if logger and not log:
        raise InputError("--logger describes the logger of a --climate log. Give that too.")
    token = _CHOSEN.set(ClimateLog(log, logger) if log else None)
    try:
        yield
    finally:
        _CHOSEN.reset(token)


def has_log() -> bool:
    return _CHOSEN.get() is not None


def weighings_table(path: Path | Source, columns: Sequence[Column]) -> Table:
    """With its air from the log, if there is one."""
    if (log := _CHOSEN.get()) is None or (isinstance(path, Source) and not path.is_a_file):
        return Table(path, columns)
    columns = columns if TIME in columns else [*columns, TIME]
    log.fill(table := Table(path, columns))
    return table
