"""From an order's readings and the inventory to the inputs of its results."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import timedelta
from functools import cache, cached_property
from statistics import fmean
from typing import Literal, cast

from aerostat.evaluation.direct import DirectInputs, OfOrder, SubdivisionInputs
from aerostat.journal.kinds.comparators import RoomAir
from aerostat.journal.record import Record
from aerostat.journal.store import JournalReader
from aerostat.laboratory.inventory import Inventory
from aerostat.laboratory.orders.order import TREATMENTS, Begun, Order, Readings
from aerostat.laboratory.results import Decisions
from aerostat.laboratory.selection import select_weights
from aerostat.metrology.classes import Ambient
from aerostat.metrology.direct.cycles import Cycle, difference_mg
from aerostat.metrology.direct.series import CycleSeries
from aerostat.metrology.weights import Weight
from aerostat.model import Json
from aerostat.text.runs import SIMULATED

Stage = Literal["as found", "as left"]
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


def air_record(journal: JournalReader, seq: int) -> Record[RoomAir]:
    return cast(Record[RoomAir], journal.between(seq, seq)[0])


def cycle_difference_mg(readings: Readings) -> float:
    first_mg = readings[0].content.mg
    return difference_mg([float(reading.content.mg - first_mg) for reading in readings])


def weighed(journal: JournalReader, begun: Begun) -> CycleSeries:
    """The series with its cycles."""
    samples = {
        seq: air_record(journal, seq) for seq in {r.content.air for cycle in begun.cycles for r in cycle}
    }

    def cycle_of(readings: Readings) -> Cycle:
        rows = [
            air_columns((air := samples[each.content.air]).content, each.date - air.date) for each in readings
        ]
        return Cycle(
            difference_mg=cycle_difference_mg(readings),
            air={key: fmean(row[key] for row in rows) for key in rows[0]},
            records=[reading.seq for reading in readings],
        )

    def found(name: str) -> list[float]:
        return sorted(
            value for each in samples.values() if (value := getattr(each.content, name)) is not None
        )

    ambient = Ambient(
        temperatures_C=[found("temperature_C")[end] for end in (0, -1)],
        humidities_percent=[found("humidity_percent")[end] for end in (0, -1)],
        change_1h_K=max(found("change_1h_K"), default=None),
        change_12h_K=max(found("change_12h_K"), default=None),
        change_4h_percent=max(found("change_4h_percent"), default=None),
    )
    comparisons = [
        each.model_copy(update={"cycles": list(map(cycle_of, begun.cycles_of(position)))})
        for position, each in enumerate(begun.series.comparisons)
    ]
    return begun.series.model_copy(update={"comparisons": comparisons, "ambient": ambient})


def weight_inputs(
    order: Order, series: Sequence[CycleSeries], inventory: Inventory, items: Inventory | None = None
) -> Json:
    """The fields of `DirectInputs` about the weights. The set's own come from `items`, with no mass."""
    ids = list(dict.fromkeys(name for each in series for name in each.ids))
    found = {name for each in series for name in each.ids if name not in each.restraint}
    selection = select_weights(
        [name for name in ids if name not in found], (), inventory, reference_correlation=1.0
    )
    weights: list[Weight] = [
        (items or inventory).item(name).weight(role="test", accuracy_class=order.booking.accuracy_class)
        if name in order.weights
        else replace(inventory.weight(name), role="check")
        for name in ids
        if name in found
    ]
    return {
        "weights": (*(replace(each, role="reference") for each in selection.weights), *weights),
        "prior": selection.prior,
        "notes": selection.notes,
        "classes": {order.booking.accuracy_class: order.rules},
    }


def linked(series: Sequence[Begun], references: set[str]) -> list[Begun]:
    """In the order of the calculation, and only those that lead back to a reference."""
    known, found = set(references), []
    for each in sorted(
        series, key=lambda each: (not each.series.is_design, -max(each.plan.loads_g), each.series.name)
    ):
        if known >= set(each.series.restraint):
            found.append(each)
            known.update(each.series.ids)
    return found


class Gathered:
    """The inputs of an order's results, as far as its series are finished."""

    def __init__(self, order: Order, names: Sequence[str]) -> None:
        """`names` are those of the series that the order needs."""
        self._order = order
        self._finished = {
            name: each for name in names if (each := order.current.get(name)) and each.is_finished
        }
        self._references = {
            name for each in order.begun if each.plan.has_references for name in each.series.restraint
        }
        self._on = cache(lambda day: Inventory(order.journal, day))

    @cached_property
    def _own_acceptances(self) -> set[int]:
        results = [number for event in self._order.events for number in event.content.results]
        acceptances = Decisions(self._order.journal).acceptances
        return {each.seq for number in results for each in acceptances(number)}

    def _last_calibration(self, weight: Weight, inventory: Inventory) -> tuple[Weight, dict[str, str]]:
        own = self._own_acceptances
        earlier = [
            each for each in inventory.calibrations(weight.id) if each.stated and each.acceptance not in own
        ]
        if earlier and earlier[-1].as_found:
            earlier = []
        stated: Json = earlier[-1].stated if earlier else {}
        return replace(weight, **stated), {"date": str(earlier[-1].date)} if earlier else {}

    def _early(self, series: Sequence[Begun], ids: Sequence[str]) -> Iterator[str]:
        order, early = self._order, dict[str, list[str]]()
        for each in series:
            for name in (name for name in each.series.ids if name in ids):
                until, cause, seq = order.rests_until(name, each.record.seq)
                waivers = [
                    event.content.reason for event in order.events_of(name, ("ready",)) if event.seq > seq
                ]
                if each.record.date < until and waivers:
                    early.setdefault(f"the wait after {cause} was not over ({waivers[0]})", []).append(name)
        return (f"For {', '.join(names)}, {phrase}." for phrase, names in early.items())

    def _flags(self, series: Sequence[Begun]) -> Iterator[str]:
        """A standard or an instrument must be valid on the day that it was used."""
        if any(each.plan.simulated for each in series):
            yield SIMULATED
        for each in series:
            inventory = self._on(each.readings[-1].day)
            yield from inventory.flags([name for name in each.series.ids if name not in self._order.weights])
            yield from inventory.overdue(each.plan.instruments)
            for name in (name for name in each.plan.instruments[1:] if name not in inventory.items):
                yield f"OVERDUE: the sensor {name} is not in the inventory."

    def _inputs(self, stage: Stage, series: Sequence[Begun], ids: Sequence[str]) -> DirectInputs | None:
        order, series = self._order, linked(series, self._references)
        ids = [name for name in ids if any(name in each.series.ids for each in series)]
        if not series or (stage == "as found" and not ids):
            return None
        day = max(each.readings[-1].day for each in series)
        inventory, with_cycles = self._on(day), [weighed(order.journal, each) for each in series]
        treated = [name for name in ids if order.events_of(name, TREATMENTS)]
        replaced = [seq for each in order.events for seq in each.content.items if stage == "as found"]
        items = Inventory(order.journal, day, replaced[0]) if replaced else None
        fields, weights, descriptions = weight_inputs(order, with_cycles, inventory, items), [], {}
        for weight in fields.pop("weights"):
            if weight.id in ids and (stage == "as found" or weight.id not in treated):
                weight, descriptions[weight.id] = self._last_calibration(weight, inventory)
            weights.append(weight)
        instruments = dict.fromkeys(name for each in series for name in each.plan.instruments)
        assumed = [order.weights[name].material for name in ids if order.density_source(name) == "assumed"]
        estimates = [f"Assumed: the usual density of {material}." for material in assumed]
        estimates += [text for each in series for text in each.plan.estimates]
        return (SubdivisionInputs if any(each.is_design for each in with_cycles) else DirectInputs)(
            **fields,
            weights=tuple(weights),
            descriptions=descriptions,
            files={},
            title=f"Order {order.number}, set {order.booking.set}" + ", as found" * (stage == "as found"),
            date=day,
            series=with_cycles,
            instrument_ids=[name for name in instruments if name in inventory.items],
            flags=list(dict.fromkeys(self._flags(series))),
            estimates=list(dict.fromkeys(estimates)),
            deviations=list(self._early(series, ids)),
            order=OfOrder(
                number=order.number,
                stage=stage,
                weights=list(ids),
                treated=treated,
                series=[each.record.seq for each in series],
            ),
        )

    def as_left(self, only: Begun | None = None) -> DirectInputs | None:
        """With `only`, no more than that series needs, and the check of its comparator."""
        series = [
            each
            for each in self._finished.values()
            if only is None
            or only is each
            or each.series.is_design
            or (each.series.check and each.series.comparator == only.series.comparator)
        ]
        return self._inputs("as left", series, [each.id for each in self._order.active])

    def as_found(self) -> DirectInputs | None:
        """Of the weights that were cleaned, adjusted or replaced, with the decades that lead down to them."""
        found = self._order.as_found
        series = {
            each.series.name: each for each in sorted(found.values(), key=lambda each: -each.record.seq)
        }
        lightest_g = min(
            (max(each.plan.loads_g) for each in series.values() if each.series.is_design), default=None
        )
        above = {
            name: each
            for name, each in self._finished.items()
            if lightest_g and each.series.is_design and max(each.plan.loads_g) > lightest_g
        }
        ids = [name for name, each in found.items() if series[each.series.name] is each]
        return self._inputs("as found", list((above | series).values()), ids)
