"""The job file of a chain of series, with its sheets of readings."""

from __future__ import annotations

import datetime
import json
from collections.abc import Iterator
from hashlib import sha256
from pathlib import Path
from typing import Annotated, Self

from pydantic import BeforeValidator, Field, ValidationError, model_validator

from aerostat.errors import InputError
from aerostat.metrology.air import Formula
from aerostat.metrology.conformity import ClassLimits
from aerostat.metrology.oiml import CLASSES
from aerostat.model import Json
from aerostat.settings import Settings, first_complaint
from aerostat.tables import measurements
from aerostat.tables.climate import ClimateLog
from aerostat.tables.foreign.mars import read_mars
from aerostat.tables.foreign.mass_code import read_mass_code
from aerostat.tables.settings_file import SettingsFile
from aerostat.tables.text import decoded, name_of, read_bytes
from aerostat.tables.units import check_humidity
from aerostat.tables.weights import weights_rows
from aerostat.tables.writing import as_csv

# One value, or one from before the series and one from after it.
BeforeAfter = Annotated[
    list[float],
    BeforeValidator(lambda value: value if isinstance(value, list) else [value]),
    Field(max_length=2),
]
Positive = Annotated[float, Field(gt=0)]


class SeriesSettings(Settings):
    name: str = Field(min_length=1)
    design: str | list[list[int]]
    """A name from the catalogue, or rows of 1, -1 and 0."""
    loads: list[str] = Field(min_length=2)
    """One for each column of the design. A sum such as 500g+300g+200g counts as one weight."""
    restraint: str
    """A sum of references, or of loads that an earlier series has found."""
    restraint_from: str | None = None
    """The loads of an earlier series that the restraint was weighed as, if they have other ids."""
    check: str | None = None
    """The check standard is a load, a sum, or a difference such as R1-R2."""
    comparator: str | None = None
    """Its id in the inventory."""
    process: str | None = None
    """The name of its history. By default, made from the comparator, the design and the check."""

    readings: str | list[list[float]]
    """A sheet's file name, or a row for each comparison."""
    method: str = "double-substitution"
    """A method of `fit classical`, with sensitivity_weight; aba, abba or difference, with mg_per_division; or
    cycles, with drift and a readings table that has a run for each comparison."""
    sensitivity_weight: str | None = None
    mg_per_division: Positive | None = None
    """In apparent mass, so 0.99985 for a comparator that shows conventional mass in mg."""
    falling: bool = False
    """In a transposition, the reading falls as the first pan gets heavier."""
    drift: int = Field(default=1, ge=0, le=3)
    temperature_C: BeforeAfter = Field(default_factory=list)
    """This and the next two are one value, or [before, after]. Leave them out if the sheet has the air."""
    pressure_hPa: BeforeAfter = Field(default_factory=list)
    humidity_percent: BeforeAfter = Field(default_factory=list)

    height_difference_mm: list[float] | None = None
    """For each comparison, if weights are stacked."""
    gravity_gradient_per_mm: float | None = Field(default=None, ge=0, lt=1e-8)

    within_sd_mg: Positive | None = None
    """The accepted standard deviation of one comparison. Without it, there is no F test."""
    within_dof: Positive | None = None
    between_sd_mg: float = Field(default=0.0, ge=0)
    """The accepted standard deviation of a load from run to run."""
    between_dof: Positive | None = None
    check_mg: float | None = None
    """The accepted true correction of the check standard. By default, it follows from its weights."""
    cycles: int | None = Field(default=None, ge=1)
    """This and the next are held against the job's limits for the class."""
    stabilisation_h: float | None = Field(default=None, ge=0)

    @model_validator(mode="after")
    def _whole(self) -> Self:
        if len({len(self.temperature_C), len(self.pressure_hPa), len(self.humidity_percent)}) > 1:
            raise ValueError(
                "temperature_C, pressure_hPa and humidity_percent go together. Give as many of each."
            )
        for percent in self.humidity_percent:
            check_humidity(percent, "", "humidity_percent")
        if self.method == "cycles" and not isinstance(self.readings, str):
            raise ValueError('the method "cycles" needs a readings table. Give its file name as readings.')
        if self.check_mg is not None and self.check is None:
            raise ValueError("check_mg is given, but no check. Name the check standard.")
        return self


class JobSettings(Settings):
    title: str = ""
    date: datetime.date | None = None
    """Of the weighings. By default, today."""
    weights: str | None = None
    """A weights table. Weights that it lacks are taken from the inventory."""
    sensors: list[str] = Field(default_factory=list)
    """Their ids in the inventory, for their due dates."""
    formula: Formula = "cipm-2007"
    u_air_density_kg_m3: float = Field(default=0.0, ge=0, le=0.1)
    """Of an error that is the same in all series."""
    f_level: float = Field(default=0.99, ge=0.5, lt=1)
    """This and the next follow Jaeger and Davis. The NIST Mass Code has 0.95 and 1.96."""
    t_limit: Positive = 3.0
    reference_correlation: float = Field(default=1.0, ge=0, le=1)
    """With 1, the uncertainties of the references add linearly."""
    oiml: dict[str, ClassLimits] = Field(default_factory=dict)
    """Your own limits for each class, in tables such as [oiml.E2]."""
    series: list[SeriesSettings] = Field(min_length=1, max_length=200)

    @model_validator(mode="after")
    def _known_classes(self) -> Self:
        if strangers := self.oiml.keys() - set(CLASSES):
            raise ValueError(f"[oiml.{min(strangers)}] is not a class. Use one of: {', '.join(CLASSES)}.")
        return self

    @property
    def instruments(self) -> list[str]:
        return [*(series.comparator for series in self.series if series.comparator), *self.sensors]


class Sheet(Settings):
    """The readings of one series: a row for each comparison, or else the columns of a table of cycles."""

    air: dict[str, list[float]]
    """By the arguments of `Weighings.of`."""
    readings: list[list[float]] = []
    scheme: list[tuple[list[str], list[str]]] = []
    loads: list[str] = []
    readings_mg: list[float] = []
    times_s: list[float] | None = None
    runs: list[str] = []


def _toml(table: Json) -> Iterator[str]:
    for key, value in ((key, value) for key, value in table.items() if value is not None):
        text = str(value) if isinstance(value, datetime.date) else json.dumps(value, ensure_ascii=False)
        has_rows = isinstance(value, list) and isinstance(value[0], list)
        yield f"{key} = " + ("[\n" + "".join(f"    {row},\n" for row in value) + "]" if has_rows else text)


class JobFile:
    """Our own, or that of another program."""

    def __init__(self, path: Path, climate: ClimateLog | None = None) -> None:
        self._climate = climate
        self.folder = path.parent
        self._name = name_of(path)
        data = read_bytes(path)
        text = decoded(data, self._name)
        self.foreign = foreign = read_mars(text, self._name) or read_mass_code(text, self._name)
        self.fingerprint = {self._name: sha256(data).hexdigest()}
        """The SHA-256 of each file that was read."""
        if foreign:
            try:
                self.settings = JobSettings.model_validate(foreign.content)
            except ValidationError as error:
                keys, complaint = first_complaint(JobSettings, error)
                row = next((key for key in keys if isinstance(key, int)), None)
                raise self.error(
                    InputError(f"{' '.join(map(str, keys[2:3]))} {complaint}".strip(), row=row)
                ) from None
        else:
            self._file = SettingsFile(path, data)
            self.settings = self._file.validate(JobSettings, self._file.content)
        if climate and not any(isinstance(series.readings, str) for series in self.settings.series):
            raise InputError(
                f"--climate: {self._name} has no sheet of readings, and so no times. Leave it out."
            )
        self.sheets = [self._sheet(series) for series in self.settings.series]
        if foreign:
            self.sheets = [
                each.model_copy(update={"air": air})
                for each, air in zip(self.sheets, foreign.airs, strict=True)
            ]

    def as_our_files(self) -> dict[str, bytes]:
        """The same job, for a laboratory that moves over from the other program."""
        if not (foreign := self.foreign):
            raise InputError(
                f"--write-job: {self._name} already is a job file of Aerostat. Leave the option out."
            )
        files = {"weights.csv": as_csv(weights_rows(foreign.weights))}
        job = {key: value for key, value in foreign.content.items() if key != "series"}
        lines = [f"# From a {foreign.program}.", *_toml(job | {"weights": "weights.csv"})]
        for series, air in zip(foreign.content["series"], foreign.airs, strict=True):
            sheet = f"series-{series['name']}.csv"
            readings = series["readings"]
            if air:
                header = [*(f"reading_{count + 1}" for count in range(len(readings[0]))), *air]
                rows = ([*each, *rest] for each, *rest in zip(readings, *air.values(), strict=True))
                files[sheet] = as_csv([header, *rows])
            lines += ["", "[[series]]", *_toml(series | {"readings": sheet if air else readings})]
        return files | {"job.toml": "\n".join([*lines, ""]).encode()}

    def _sheet(self, series: SeriesSettings) -> Sheet:
        if not isinstance(series.readings, str):
            return Sheet(readings=series.readings, air={})
        if series.method == "cycles":
            table = measurements.readings_table(self.folder / series.readings, self._climate)
            self.fingerprint |= table.fingerprint
            if "run" not in table:
                raise InputError(
                    f"{table.name}: has no column run. Add it, with a number for each comparison."
                )
            return Sheet(**measurements.cycles_of(table), air=measurements.air_of(table))
        table = measurements.sheet_table(self.folder / series.readings, self._climate, loads_required=False)
        self.fingerprint |= table.fingerprint
        readings = measurements.readings_of(table)
        air = measurements.air_of(table)
        if "test" not in table or "reference" not in table:
            table.pass_over("test", "reference")
            return Sheet(readings=readings, air=air)
        scheme = [(list(row.test), list(row.reference)) for row in measurements.scheme_of(table)]
        return Sheet(readings=readings, air=air, scheme=scheme)

    def error(self, error: InputError) -> InputError:
        """The complaint, placed at the series that its row counts."""
        if self.foreign:
            return InputError(
                f"{self._name if error.row is None else self.foreign.starts[error.row]}: {error}"
            )
        return self._file.error([] if error.row is None else ["series", error.row], str(error), named=False)
