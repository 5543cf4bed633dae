"""The readings of one series of an order, put into cycles."""

from __future__ import annotations

from typing import TypeVar

from aerostat.journal.kinds.orders import OrderReading, SeriesPlan
from aerostat.journal.record import Record
from aerostat.metrology.direct.cycles import difference_mg

Readings = list[Record[OrderReading]]
Read = TypeVar("Read")


class StartedSeries:
    """A series that has had a reading. Each weight of a batch has one, and they share their readings."""

    def __init__(
        self, record: Record[SeriesPlan], plan: SeriesPlan, readings: Readings, kept: set[int]
    ) -> None:
        self.record = record
        self.plan = plan
        self.series = plan.series
        self.readings = readings
        self.cycle_length = len(plan.loads(0))
        self.cycles: list[Readings] = []
        self.open: Readings = []
        """The readings of a cycle that is not finished."""
        for reading in readings:
            self.open = [*self.open[: reading.content.turn], reading]
            if len(self.open) == self.cycle_length:
                self.cycles.append(self.open)
                self.open = []
        self.doubt = None if readings[-1].seq in kept else readings[-1].content.doubt
        """About its last cycle, until a person has decided."""
        self.is_finished = len(self.cycles) >= plan.cycles * len(self.series.comparisons) and not self.doubt

    @classmethod
    def all_of(cls, record: Record[SeriesPlan], readings: Readings, kept: set[int]) -> list[StartedSeries]:
        plan = record.content
        plans = [plan.for_member(name, plan.batch) for name in plan.batch] or [plan]
        return [cls(record, each, readings, kept) for each in plans]

    @property
    def position(self) -> int:
        """Of the comparison that is being weighed."""
        return (len(self.cycles) - bool(self.doubt)) // self.plan.cycles

    def cycles_of(self, position: int) -> list[Readings]:
        return self.cycles[position * self.plan.cycles :][: self.plan.cycles]

    def own(self, cycle: list[Read]) -> list[Read]:
        """Without the readings of the batch's other weights."""
        batch = self.plan.batch
        return [cycle[0], cycle[1 + batch.index(self.series.name)], cycle[-1]] if batch else cycle

    def difference_mg(self, cycle: Readings) -> float:
        readings_mg = [float(each.content.mg - cycle[0].content.mg) for each in self.own(cycle)]
        return difference_mg(readings_mg, self.plan.place_of(self.series.name))
