"""The figures of the comparators and the sensors, as they are now known for the weighings of any day."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from datetime import date, timedelta
from statistics import fmean
from typing import Any

from pydantic import ValidationError

from aerostat.errors import InputError
from aerostat.evaluation.qualification import QualificationResult
from aerostat.journal.kinds.comparators import Comparators, RoomAir
from aerostat.journal.kinds.orders import OrderReading
from aerostat.journal.record import Record
from aerostat.journal.store import JournalReader
from aerostat.laboratory.inventory import Inventory, When
from aerostat.metrology.comparators import ComparatorSettings
from aerostat.metrology.direct.series import CycleSeries
from aerostat.metrology.estimates import SENSITIVITY
from aerostat.metrology.sensors import SensorCalibration
from aerostat.model import Json
from aerostat.settings import in_force


def _figures(stated: ComparatorSettings, qualification: QualificationResult | None) -> dict[str, float]:
    if qualification:
        stated = qualification.applied_to(stated)
    return {
        "readability_mg": stated.readability_mg,
        "scale": stated.scale,
        "u_sensitivity": stated.u_sensitivity,
        "u_eccentricity_mg": stated.readability_mg
        if stated.u_eccentricity_mg is None
        else stated.u_eccentricity_mg,
    }


def facts_of(
    name: str, stated: ComparatorSettings, load_g: float, inventory: Inventory
) -> tuple[Json, list[str]]:
    """The fields of a `CycleSeries` that the station file and a qualification give, and notes on them."""
    if reason := stated.refusal(load_g):
        raise InputError(f"The comparator {name} {reason} Use another comparator.")
    found = inventory.qualifications.get(name)
    figures = _figures(stated, found)
    if found:
        note = f"The sensitivity and the eccentricity of {name} were measured, in result {found.number}."
        return {"comparator": name, **figures, "stated": ["u_sensitivity", "u_eccentricity_mg"]}, [note]
    given = [
        key
        for key in ("u_sensitivity", "u_eccentricity_mg")
        if getattr(stated, key) not in (None, SENSITIVITY.size)
    ]
    return {"comparator": name, **figures, "stated": given}, []


def _corrected(used: Any, known: Any, key: str = "") -> Any:
    """Today's corrections, with the larger of each two uncertainties."""
    if used is None or known is None or key in ("since", "min_load_g", "max_load_g", "range_hPa"):
        return known if key.startswith("u_") and used is None else used
    if isinstance(used, dict):
        return {name: _corrected(value, known.get(name), name) for name, value in used.items()}
    return max(used, known) if key.startswith(("u_", "readability")) else known


class StationFigures:
    """What the station file now says of the instruments, for the weighings of any day."""

    def __init__(self, journal: JournalReader, until_seq: float = math.inf) -> None:
        self._journal = journal
        self._records = [each for each in journal.of_kind(Comparators) if each.seq <= until_seq]
        self.seq = self._records[-1].seq if self._records else 0

    def _before(self, seq: float) -> Comparators:
        return next((each.content for each in reversed(self._records) if each.seq < seq), Comparators())

    def series(self, series: CycleSeries, when: When, inventory: Inventory) -> CycleSeries:
        """With each figure of its comparator that has been corrected or raised since the weighing."""
        name = series.comparator or ""
        then = self._before(when.record).comparators.get(name)
        now = in_force((each.content.comparators.get(name) for each in self._records), when.day)
        qualification = inventory.as_of(when).qualifications.get(name)
        if then is None or now is None:
            return series
        was_known = qualification and (qualification.number or 0) < when.record
        before = _figures(then, qualification if was_known else None)
        changes: Json = {
            key: _corrected(getattr(series, key), value, key)
            for key, value in _figures(now, qualification).items()
            # A table of differences has the scale in it already.
            if value != before[key] and (key != "scale" or series.scale != 1.0)
        }
        process = series.of_cycles.process
        if now.sd_mg > max(then.sd_mg, process.within_sd_mg or math.inf):
            raised = replace(process, within_sd_mg=now.sd_mg)
            measured = series.of_cycles.measured and (now.sd_mg, series.of_cycles.measured[1])
            changes["of_cycles"] = series.of_cycles.model_copy(
                update={"process": raised, "measured": measured}
            )
        return series.model_copy(update=changes)

    def air(self, record: Record[RoomAir], day: date) -> RoomAir:
        """With its sensors' corrections as they are now known."""
        air = record.content
        was_wired = air.climate in self._before(record.seq).wired_climates
        # Sensors that were wired later are other instruments than those that a person read.
        stations = [each.content for each in self._records]
        alike = [each for each in stations if was_wired == (air.climate in each.wired_climates)]
        settings = in_force((each.climates.get(air.climate) for each in alike), day)
        if settings is None:
            return air
        try:
            if air.raw:
                values, u = settings.wired_air(air.raw)
            else:
                settings = settings.by_other_instruments if was_wired else settings
                values, u = settings.typed_air(air.typed or air.values)
        except (InputError, KeyError):
            # The digits are those of another kind of sensor.
            return air
        corrected = dict(zip(("temperature_C", "pressure_Pa", "humidity_percent"), values, strict=True))
        return air.model_copy(update={**corrected, "u": tuple(map(max, air.u, u))})

    def container(self, used: SensorCalibration, day: date) -> SensorCalibration:
        """A run's calibration, with what has been corrected or raised since."""
        known = in_force((each.content.container for each in self._records), day)
        if known is None:
            return used
        try:
            return SensorCalibration.model_validate(_corrected(used.model_dump(), known.model_dump()))
        except ValidationError:
            # It is of other kinds of sensors.
            return used


# An estimate of how far the air's density moves after it was read: about 0.8 hPa or 0.25 K in an hour.
_U_AIR_KG_M3_PER_H = 1e-3


def air_columns(air: RoomAir, age: timedelta) -> dict[str, float]:
    """By the arguments of `Weighings.of`."""
    shared = ("u_thermometer_K", "u_barometer_offset_Pa", "u_hygrometer_offset_percent")
    return {
        **air.model_dump(include={"temperature_C", "pressure_Pa", "humidity_percent"}),
        **dict(zip(shared, air.u, strict=True)),
        "u_air_density_kg_m3": _U_AIR_KG_M3_PER_H * abs(age / timedelta(hours=1)),
    }


def cycle_air(
    journal: JournalReader,
    readings: Sequence[Record[OrderReading]],
    figures: StationFigures,
    day: date,
    closing: int | None,
) -> dict[str, float]:
    """The mean over a cycle's readings. With a `closing` record of the air, it is followed to that one."""
    records = {seq: journal.at(seq) for seq in {closing, *(each.content.air for each in readings)} if seq}
    airs = {seq: figures.air(record, day) for seq, record in records.items()}
    rows = []
    for reading in readings:
        opening = reading.content.air
        age = reading.date - records[opening].date
        row = air_columns(airs[opening], age)
        if closing:
            share = age / (records[closing].date - records[opening].date)
            later = air_columns(airs[closing], age)
            row = {key: value + share * (later[key] - value) for key, value in row.items()}
            row["u_air_density_kg_m3"] *= 1 - share
        rows.append(row)
    return {key: fmean(row[key] for row in rows) for key in rows[0]}
