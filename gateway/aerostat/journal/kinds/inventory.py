"""Records of the inventory and of process control."""

from __future__ import annotations

import datetime
from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self, get_args

from pydantic import Field, model_validator

from aerostat.errors import InputError, suggestion
from aerostat.journal.record import Content
from aerostat.metrology.design.posterior import Posterior
from aerostat.metrology.weights import Body, Role, Weight
from aerostat.model import Json
from aerostat.operations.results import ProcessParameters
from aerostat.settings import Settings

# The station's roles in which an instrument has a calibration.
INSTRUMENT_ROLES = ("comparator", "thermometer", "barometer", "hygrometer", "co2_probe")
VOLUME_FIELDS = ("volume_cm3", "u_volume_cm3", "density_kg_m3", "u_density_kg_m3")
_IDENTITY = {"kind": "kind", "nominal_g": "nominal mass", "set": "set", "serial_number": "serial number"}


def _shown(value: str | float) -> str:
    return repr(value) if isinstance(value, str) else f"{value:.10g} g"


def same_volume(first: Body, second: Body) -> bool:
    return all(getattr(first, key) == getattr(second, key) for key in VOLUME_FIELDS)


def check_not_future(day: datetime.date, today: datetime.date) -> None:
    """A mistyped year would otherwise outrank every calibration to come."""
    if day > today + datetime.timedelta(days=1):
        raise InputError(f"{day} is in the future. Correct the date, or this computer's clock.")


class Item(Settings, Body):
    id: str = Field(min_length=1, max_length=200)
    kind: Literal["weight", "comparator", "sensor"] = "weight"
    set: str | None = None
    role: str | None = None
    """A weight's usual role in a fit, or the role that an instrument fills on the station."""
    serial_number: str | None = None
    description: str | None = None
    nominal_g: float | None = None
    accuracy_class: str | None = None
    correct_drift: bool | None = None
    """Its value is to follow the drift that its history shows."""
    away: bool | None = None
    """No order is planned with it."""
    for_classes: str | None = None
    """Orders use it only for weights of these classes, such as `E2 F1`."""

    @model_validator(mode="after")
    def _fits_its_kind(self) -> Self:
        roles = get_args(Role) if self.kind == "weight" else INSTRUMENT_ROLES
        if self.role is not None and self.role not in roles:
            raise InputError(
                f"{self.id!r} is a {self.kind}, which has no role {self.role!r}. "
                f"{suggestion(self.role, roles)}"
            )
        if self.kind == "weight":
            if self.nominal_g is None or "+" in self.id:
                raise InputError(
                    f"The weight {self.id!r} needs a nominal mass, and an id without +. If it is no weight, "
                    "give its kind."
                )
            self.weight()
        return self

    def differences_from(self, other: Mapping[str, Any]) -> dict[str, str]:
        """By field, what shows that another description is of another object. A blank shows nothing."""
        return {
            key: f"{title} {_shown(mine)} in the inventory and {_shown(theirs)} here"
            for key, title in _IDENTITY.items()
            if (mine := getattr(self, key)) and (theirs := other.get(key)) and _shown(mine) != _shown(theirs)
        }

    def weight(self, **stated: Any) -> Weight:
        properties = self.model_dump(
            exclude={"kind", "set", "serial_number", "description", "correct_drift", "away", "for_classes"},
            exclude_none=True,
        )
        return Weight(**{**properties, **stated})


class Calibration(Settings):
    id: str
    date: datetime.date
    due: datetime.date | None = None
    certificate: str | None = None
    adjusted: bool = False
    """Cleaned or adjusted beforehand, so that earlier values say nothing of its drift."""
    as_found: bool | None = None
    """It was cleaned or adjusted afterwards, so a second calibration of that day does not replace it."""
    undated: bool | None = None
    """Its date is only the day on which it was entered."""
    true_correction_mg: float | None = None
    u_true_correction_mg: float | None = None
    conventional_correction_mg: float | None = None
    u_conventional_correction_mg: float | None = None
    u_drift_mg: float | None = None
    correlations: dict[str, Annotated[float, Field(ge=-1.001, le=1.001)]] | None = None
    """With the other masses of its certificate, by their ids."""
    calibration_air_density_kg_m3: float | None = None
    acceptance: int | None = None
    """The record that holds its covariance, if it is a result of this laboratory."""

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if self.due and self.due < self.date:
            raise InputError(f"{self.id!r} is due on {self.due}, before it was calibrated. Check both dates.")
        return self

    @property
    def stated(self) -> dict[str, float]:
        return {name: value for name, value in self if name.endswith("_mg") and value is not None}


class _InventoryEntry(Content):
    user: str | None

    def to_json(self) -> Json:
        return {**self.model_dump(mode="json", exclude_none=True), "user": self.user}


class ItemEntry(_InventoryEntry):
    """An item of the inventory. The latest with its id holds."""

    kind = "item"
    item: Item
    acceptance: int | None = None
    """The record of the accepted result that changed it."""
    order: int | None = None
    """The order whose booking added it."""

    @property
    def cited(self) -> int | None:
        return self.acceptance


class CalibrationEntry(_InventoryEntry):
    """The latest with its id and date holds. One that is as found stands beside it."""

    kind = "calibration"
    calibration: Calibration
    weighed: int | None = None
    """The record of its weighing. Of two calibrations of one day, the one that was weighed last holds."""

    @property
    def cited(self) -> int | None:
        return self.calibration.acceptance


class Acceptance(Content):
    """A result became the value of these weights, with their covariance."""

    kind = "acceptance"
    result: int
    date: datetime.date
    ids: list[str]
    reason: str | None
    user: str | None
    references: list[str]
    posterior: Posterior

    def sentence(self) -> str:
        return f"Accepted result {self.result}"


class ProcessVersion(Content):
    """A process's accepted parameters, and the results that they were pooled from."""

    kind = "process"
    process: str
    version: int
    parameters: ProcessParameters
    results: list[int]
    reason: str
    user: str | None

    def sentence(self) -> str:
        return f"Updated the process {self.process}"
