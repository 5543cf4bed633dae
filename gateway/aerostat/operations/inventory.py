"""The inventory, and the rules of the classes."""

from __future__ import annotations

import datetime

from pydantic import ConfigDict

from aerostat.model import Json
from aerostat.operations.base import Answer, Change, Part, Question


class _Shown(Part):
    """It also has the further keys of its record, which no view needs."""

    model_config = ConfigDict(extra="allow")


class CalibrationShown(_Shown):
    id: str
    date: str
    due: str | None
    certificate: str | None
    adjusted: bool
    as_found: bool | None
    true_correction_mg: float | None
    u_true_correction_mg: float | None
    conventional_correction_mg: float | None
    u_conventional_correction_mg: float | None
    u_drift_mg: float | None
    state: str = "valid"
    result: int | None = None
    """If this laboratory made it."""
    drafts: dict[str, int] = {}
    """By number, the certificates that were issued for it."""


class DriftShown(_Shown):
    rate_mg_per_year: float
    u_rate_mg_per_year: float
    years: float
    u_drift_mg: float


class ItemShown(_Shown):
    id: str
    kind: str
    set: str | None
    role: str | None
    serial_number: str | None
    description: str | None
    nominal_g: float | None
    accuracy_class: str | None
    volume_cm3: float | None
    u_volume_cm3: float | None
    density_kg_m3: float | None
    u_density_kg_m3: float | None
    calibration: CalibrationShown | None
    away: bool | None
    for_classes: str | None
    overdue: bool
    suspect: bool
    drift: DriftShown | None


class Items(Answer):
    items: list[ItemShown]


class ListItems(Question[Items]):
    op = "inventory.list"
    handled_by = "laboratory.listings:list_items"

    name: str | None = None
    """An item's id, or the name of a set."""
    latest_sets: int | None = None
    """Of the customers' sets, only so many are wanted."""


class History(Answer):
    calibrations: list[CalibrationShown]


class ShowHistory(Question[History]):
    op = "inventory.history"
    handled_by = "laboratory.listings:show_history"

    name: str


class Imported(Answer):
    items: int
    calibrations: int
    rows: int


class ImportItems(Change[Imported]):
    op = "inventory.import"
    handled_by = "laboratory.importing:import_entries"
    may_undermine = True
    may_start_journal = True

    entries: list[Json]
    correct: bool = False
    default_role: str | None = None
    """For a weight that is new."""


class Withdrawn(Answer):
    ids: list[str]


class WithdrawCalibration(Change[Withdrawn]):
    op = "inventory.withdraw"
    handled_by = "laboratory.withdrawal:withdraw_calibration"
    may_undermine = True

    id: str
    date: datetime.date
    reason: str


class LoadClasses(Change[Answer]):
    op = "classes.load"
    handled_by = "laboratory.changes:load_classes"
    may_undermine = True
    may_start_journal = True

    classes: dict[str, Json]
