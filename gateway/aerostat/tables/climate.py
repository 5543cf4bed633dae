"""The air at each weighing, from a logger's file."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import replace
from datetime import UTC, datetime, time, tzinfo
from pathlib import Path
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from aerostat.errors import InputError
from aerostat.settings import Settings
from aerostat.tables import units
from aerostat.tables.columns import Column, OtherTableError
from aerostat.tables.grid import MOST_COLUMNS, GridLine, Place
from aerostat.tables.reading import note
from aerostat.tables.settings_file import SettingsFile
from aerostat.tables.sources import Source, bare_lines, find_table
from aerostat.tables.table import Table
from aerostat.tables.times import NO_DAY, zone_of

TIME = Column("time", units.TIME_S, aliases=("timestamp", "date_time"), unit_optional=True)
_PRESSURES = (
    "p",
    "air_pressure",
    "atmospheric_pressure",
    "absolute_pressure",
    "station_pressure",
    "abs_pres",
)
_LOGGED = {
    "temperature": Column(
        "temperature", units.TEMPERATURE_C, aliases=("temp", "air_temperature", "t", "celsius")
    ),
    "pressure": Column("pressure", units.PRESSURE_PA, aliases=(*_PRESSURES, "abs_pres_barom")),
    "humidity": Column("humidity", units.HUMIDITY_PERCENT, aliases=("relative_humidity", "rh")),
    "dew_point": Column("dew_point", units.TEMPERATURE_C, aliases=("dew_pt",)),
    "co2": Column("co2", units.FRACTION_PPM, aliases=("carbon_dioxide",)),
}
_OWN_UNITS = {"temperature": "C", "pressure": "Pa", "humidity": "percent", "dew_point": "C", "co2": "ppm"}
# A weather meter reduces this one to sea level.
_BAROMETRIC = Column("barometric_pressure", units.PRESSURE_PA)
COLUMNS = [TIME, *_LOGGED.values(), _BAROMETRIC]
_MISSING = re.compile(r"(?i)nan|-+|#n/a")
_ABOUT_A_ZONE = re.compile(r"(?i)time ?zone|\b(?:UTC|GMT)\b")
# From one sample to the next, a room does not change by so much. A logger that fails may write zeros.
_LARGEST_STEPS = {"temperature": 3.0, "humidity": 20.0, "dew_point": 5.0, "pressure": 400.0}
_SERIAL_NUMBERS = re.compile(r"(?i) ?\([^()]*S/N[^()]*\)")
_SHORTEST_GAP_S = 600
_LONGEST_STEP_S = 3600


def _checked(text: str) -> str:
    zone_of(text or "?")
    return text


Zone = Annotated[str, AfterValidator(_checked)]
Points = Annotated[list[float], BeforeValidator(lambda value: value if isinstance(value, list) else [value])]
NotNegative = Annotated[float, Field(ge=0)]


class Logger(Settings):
    """What is known of a logger. A correction is added: it is one number, or one for each indication."""

    first_row: int | None = Field(default=None, ge=1)
    """With [columns], it describes a log of any make, and no heading is read."""
    columns: dict[str, Annotated[int, Field(ge=1, le=MOST_COLUMNS)]] = {}
    """The position of each column, by our heading for it."""
    zone: Zone | None = None
    """Of the log, such as Europe/Amsterdam or UTC+01:00."""
    readings_zone: Zone | None = None
    """Of the weighings, if their clock is not the logger's. Many loggers ignore summer time."""
    date_order: Literal["DMY", "MDY", "YMD"] | None = None
    max_gap_min: float | None = Field(default=None, gt=0)
    """The longest step between two samples. By default 2.5 times the usual one, from 10 to 60 min."""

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
        if bool(self.first_row) != bool(self.columns) or len(set(self.columns.values())) < len(self.columns):
            raise ValueError("give both first_row and [columns], with another position for each column.")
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


def _in_utc(moments: Sequence[datetime], zone: tzinfo | None, place: Place) -> list[float]:
    """An hour that the clock shows twice is told apart by where the times step back."""
    found: list[float] = []
    unsure = None
    is_repeat = False
    for row, moment in enumerate(moments):
        shown = moment.replace(tzinfo=moment.tzinfo or zone or UTC)
        first = shown.timestamp()
        second = shown.replace(fold=1).timestamp()
        if second < first:
            raise InputError(f"{place(row)}: summer time skips this time in {zone}. Check the time zone.")
        if first == second:
            is_repeat = False
        elif row and moment <= moments[row - 1]:
            unsure = None
            is_repeat = True
        elif not is_repeat and unsure is None:
            unsure = row
        found.append(second if is_repeat else first)
    if unsure is not None:
        raise InputError(
            f"{place(unsure)}: this time comes twice in {zone}, when summer time ends. Write the times with "
            "their offset, as in 2026-10-25 02:30+02:00."
        )
    return found


def _moments(table: Table, order: str | None = None) -> list[datetime]:
    has_times = ("time" in table or "date" in table) and not table.has_bare_times
    moments = table.moments(order) if has_times else []
    if not moments or moments[0].year == NO_DAY.year or {each.time() for each in moments} == {time()}:
        raise OtherTableError(
            f"{table.name}: --climate needs the date and the time of each row. Give them like "
            "2026-03-04 14:05:30, in a column named time."
        )
    return moments


def _how_to_describe(path: Path) -> str:
    lines = bare_lines(path, 1).lines[:100]
    timed = [index for index, line in enumerate(lines) if re.search(r"\d:\d\d.*,-?\d", ",".join(line.cells))]
    if not timed:
        return ""
    first = lines[timed[0]]
    above = lines[max(timed[0] - 1, 0)]
    shown = [f"# {at + 1}: {cell}   ({above.cell(at)})" for at, cell in enumerate(first.cells[:30])]
    described = ["[columns]", "time = ?", "temperature_C = ?", "humidity_percent = ?", "pressure_hPa = ?"]
    return "\n".join(
        [
            "\nOr describe it in a file for --logger, such as:",
            f"first_row = {first.number}",
            *shown,
            *described,
        ]
    )


def log_table(path: Path, logger: Logger | None = None) -> Table:
    if logger and logger.first_row:
        source = bare_lines(path, max(logger.first_row - 1, 1))
        width = len(source.lines[0].cells) if source.lines else 0
        rows = [each for each in source.lines if each.number >= logger.first_row]
        for each in rows if width >= max(logger.columns.values()) else ():
            if each.cell(width).isdecimal() and each.cell(width - 1).isdecimal():
                raise InputError(
                    f"{path}, line {each.number}: has a cell too many. Is a number cut at its decimal comma?"
                )
        lines = [
            GridLine(each.number, [each.cell(at - 1) for at in logger.columns.values()]) for each in rows
        ]
        source = replace(source, header=GridLine(0, list(logger.columns)), lines=lines)
    else:
        source = find_table(path, COLUMNS)
        # HOBOware adds serial numbers to the headings.
        source.header.cells[:] = [_SERIAL_NUMBERS.sub("", units.plain(cell)) for cell in source.header.cells]
    for line in source.lines:
        line.cells[:] = ["" if _MISSING.fullmatch(cell) else cell for cell in line.cells]
    table = Table(replace(source, lines=[line for line in source.lines if any(line.cells)]), COLUMNS)
    if logger and (unknown := logger.columns.keys() - {each.text for each in table.headings}):
        raise InputError(f"[columns]: {min(unknown)!r} is not known. Use a name like pressure_hPa.")
    return table


def _logged(table: Table) -> dict[str, str]:
    """For each quantity of the air that it has, the column that gives it."""
    found = {name: name for name in _LOGGED if name in table}
    if "humidity" in found:
        found.pop("dew_point", None)
    if _BAROMETRIC.name in table and "pressure" not in table:
        if any("altitude" in units.words(cell) for cell in table.source.header.cells):
            raise InputError(
                f"{table.name}: its barometric pressure is for sea level. Export the station pressure."
            )
        note(f"{table.name}: its barometric pressure was taken as the room's, and not as that at sea level.")
        found["pressure"] = _BAROMETRIC.name
    table.pass_over(*({"dew_point", _BAROMETRIC.name} - set(found.values())))
    if not found:
        raise OtherTableError(f"{table.name}: has no temperature, pressure or humidity. Check its headings.")
    return found


class ClimateLog:
    def __init__(self, path: Path, logger: Path | None) -> None:
        file = SettingsFile(logger) if logger else None
        self._logger = settings = file.validate(Logger, file.content) if file else Logger()
        self._path = path
        try:
            self._table = table = log_table(path, settings)
            self._logged = _logged(table)
            moments = _moments(table, settings.date_order)
        except InputError as error:
            raise InputError(f"{error}{'' if settings.first_row else _how_to_describe(path)}") from None
        self._fingerprint = table.fingerprint | (file.fingerprint if file else {})
        zones = {zone for each in moments if (zone := each.tzinfo or table.zone)}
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
        self._zone = next(iter(zones)) if len(zones) == 1 else None
        self._is_zoned = bool(zones)
        self._times_s = np.array(_in_utc(moments, self._zone, table.place))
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

    def _text(self, seconds: float) -> str:
        moment = datetime.fromtimestamp(seconds, self._zone or UTC).isoformat(" ", "seconds")
        return moment if self._is_zoned else moment.removesuffix("+00:00")

    def _weighed_at(self, table: Table) -> list[float]:
        moments = _moments(table)
        named = self._logger.readings_zone
        stated = table.zone or (zone_of(named) if named else None)
        if (moments[0].tzinfo or stated) and not self._is_zoned:
            raise InputError(
                f"{self._table.name}: has no time zone, but the times of {table.name} have. Give the log's, "
                'such as zone = "UTC+01:00", in a file for --logger.'
            )
        if not moments[0].tzinfo and not stated:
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
        return _in_utc(moments, stated or self._zone, table.place)

    def _values(self, name: str, at_s: Sequence[float], place: Place) -> list[float]:
        # A logger also writes rows for its own events, with no values.
        cells = np.array(self._table.sparse_numbers(self._logged[name]), dtype=float)[self._order]
        times_s = self._times_s[self._order][~np.isnan(cells)]
        values = cells[~np.isnan(cells)]
        if not len(values):
            raise InputError(f"{self._table.name}: has no value of the {name}. Remove that column.")
        usual_s = float(np.median(np.diff(times_s))) if len(values) > 1 else 0.0
        limit_s = 60 * (self._logger.max_gap_min or 0) or min(
            max(2.5 * usual_s, _SHORTEST_GAP_S), _LONGEST_STEP_S
        )
        jumps = (np.abs(np.diff(values)) > _LARGEST_STEPS.get(name, np.inf)) & (np.diff(times_s) <= limit_s)
        for row, (moment, after) in enumerate(
            zip(at_s, np.searchsorted(times_s, at_s).tolist(), strict=True)
        ):
            if not times_s[0] <= moment <= times_s[-1]:
                raise InputError(
                    f"{place(row)}: {self._text(moment)} is outside {self._table.name}, whose {name} runs "
                    f"from {self._text(times_s[0])} to {self._text(times_s[-1])}. Check both clocks and time "
                    "zones, and that the log has no empty cells there."
                )
            if moment != times_s[after] and times_s[after] - times_s[after - 1] > limit_s:
                raise InputError(
                    f"{place(row)}: {self._text(moment)} is in a gap of {self._table.name}, which has no "
                    f"{name} between {self._text(times_s[after - 1])} and {self._text(times_s[after])}. If "
                    "the air was steady, give max_gap_min in a file for --logger."
                )
            # A sample at the very time counts, unless it is far from both of its neighbours.
            steps = slice(after - 1, after + 1 if moment == times_s[after] else after)
            if after and jumps[steps].all():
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
        for name in self._logged:
            table.add_column(_LOGGED[name], _OWN_UNITS[name], self._values(name, at_s, table.place))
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
                + _how_to_describe(self._path)
            )
        table.fingerprint |= self._fingerprint


def climate_log(log: Path | None, logger: Path | None) -> ClimateLog | None:
    if logger and not log:
        raise InputError("--logger describes the logger of a --climate log. Give that too.")
    return ClimateLog(log, logger) if log else None


def weighings_table(path: Path | Source, columns: Sequence[Column], climate: ClimateLog | None) -> Table:
    table = Table(path, [*columns, TIME] if climate and TIME not in columns else columns)
    if climate:
        climate.fill(table)
    return table
