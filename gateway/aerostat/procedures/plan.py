"""What an aerostatic run is to do. With the journal, this decides every next step."""

from __future__ import annotations

from typing import Any, Literal, Self

from pydantic import Field, model_validator

from aerostat.metrology.aerostatic.fit import check_weights
from aerostat.metrology.weights import Weight
from aerostat.settings import Settings
from aerostat.tables.weights import WeightsTable

# Closer than this, the levels cannot be told apart after settling.
_LEAST_SPAN_PA = 1000.0


class AerostaticPlan(Settings):
    procedure: Literal["aerostatic"] = "aerostatic"
    reference: Weight
    test: Weight
    reference_place: int = Field(ge=1)
    test_place: int = Field(ge=1)
    pressures_Pa: tuple[float, ...] = Field(default=(90_000.0, 100_000.0, 110_000.0), max_length=100)
    temperature_C: float = 20.0
    sweeps: int = Field(default=4, ge=1, le=1000)
    """Passes through the pressures."""
    groups: int = Field(default=4, ge=1, le=100)
    """At each pressure of each sweep."""
    cycles: int = Field(default=10, ge=2, le=100)
    """Readings of the test weight in a group. The reference has one more: R T R ... T R."""
    warm_up_cycles: int = Field(default=3, ge=0, le=100)
    pan_wait_s: float = Field(default=30.0, ge=0, le=600)
    drift_order: int = Field(default=2, ge=0, le=3)
    """Of the comparator within a group. The second order takes up the tail of its warming up."""

    @model_validator(mode="after")
    def _can_give_a_result(self) -> Self:
        check_weights(self.reference, [self.test])
        if self.reference_place == self.test_place:
            raise ValueError("both weights have the same place on the load changer. Give each its own.")
        if not self.pressures_Pa or max(self.pressures_Pa) - min(self.pressures_Pa) < _LEAST_SPAN_PA:
            raise ValueError("the volume needs pressures at least 10 hPa apart. Give two or more.")
        if 2 * self.cycles + 1 <= self.drift_order + 2:
            raise ValueError("the groups are too short for that drift order. Add cycles.")
        return self

    @property
    def schedule_Pa(self) -> list[float]:
        """The pressure of each group.

        Sweeps go up or down in the Thue-Morse order (up, down, down, up), so that after two of them
        a linear drift in time cannot pass for volume, and after four nor can a quadratic one.
        """
        schedule = []
        for sweep in range(self.sweeps):
            for pressure_Pa in sorted(self.pressures_Pa, reverse=sweep.bit_count() % 2 == 1):
                schedule += [pressure_Pa] * self.groups
        return schedule


def pair_from(table: WeightsTable, reference_id: str | None, test_id: str | None) -> dict[str, Any]:
    """The part of a plan that a weights table gives."""
    reference, test = table.choose("reference", reference_id), table.choose("test", test_id)
    with table.blamed():
        check_weights(reference, [test])
    places = {"reference_place": table.place_of(reference), "test_place": table.place_of(test)}
    return {"reference": reference, "test": test, **places}
