"""From an order's readings and the inventory to the inputs of its results."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property

from aerostat.errors import InputError
from aerostat.evaluation.direct import DirectInputs, OfOrder, SubdivisionInputs
from aerostat.evaluation.judging import classes_on
from aerostat.laboratory.direct import classes_of
from aerostat.laboratory.figures import StationFigures, cycle_air
from aerostat.laboratory.inventory import Inventory, When
from aerostat.laboratory.order import TREATMENTS, Order, Stage
from aerostat.laboratory.orders.air import closing_air
from aerostat.laboratory.results import Decisions
from aerostat.laboratory.selection import Selection, select_weights, with_covariances
from aerostat.laboratory.series import Readings, StartedSeries
from aerostat.laboratory.standing import Standing
from aerostat.metrology.classes import Ambient
from aerostat.metrology.direct.cycles import Cycle
from aerostat.metrology.direct.series import CycleSeries
from aerostat.metrology.weights import Weight
from aerostat.model import Json
from aerostat.notices import SIMULATED


def weighed(
    order: Order, begun: StartedSeries, figures: StationFigures, *, closes_air: bool = True
) -> CycleSeries:
    """The series with its cycles."""
    journal = order.journal
    day = order.when(begun).day
    closing = {
        cycle[-1].seq: closing_air(journal, cycle[-1], order.before_seq)
        for cycle in begun.cycles
        if closes_air
    }
    numbers = {*closing.values(), *(reading.content.air for cycle in begun.cycles for reading in cycle)}
    samples = [figures.air(journal.at(seq), day) for seq in numbers if seq]

    def cycle_of(cycle: Readings) -> Cycle:
        readings = begun.own(cycle)
        return Cycle(
            difference_mg=begun.difference_mg(cycle),
            air=cycle_air(journal, readings, figures, day, closing.get(cycle[-1].seq)),
            records=[reading.seq for reading in readings],
            closing_air=closing.get(cycle[-1].seq),
        )

    def found(name: str) -> list[float]:
        return sorted(value for each in samples if (value := getattr(each, name)) is not None)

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
    order: Order, series: Sequence[CycleSeries], inventory: Inventory, given: Mapping[str, Weight]
) -> tuple[list[Weight], Selection]:
    """A weight that is not `given` comes from the inventory. Those of the set have no mass."""
    ids = list(dict.fromkeys(name for each in series for name in each.ids))
    found = {name for each in series for name in each.ids if name not in each.restraint}
    references = [name for name in ids if name not in found]
    earlier = [replace(given[name], role="reference") for name in references if name in given]
    selection = select_weights(references, earlier, inventory, reference_correlation=1.0)
    weights = [replace(each, role="reference") for each in selection.weights]
    for name in ids:
        if name in order.weights:
            weight = given.get(name) or inventory.item(name).weight()
            ordered = order.weights[name]
            weights.append(
                replace(
                    weight, role="test", accuracy_class=ordered.accuracy_class if ordered.is_judged else None
                )
            )
        elif name in found:
            weights.append(replace(given.get(name) or inventory.weight(name), role="check"))
    return weights, selection


def linked(series: Sequence[StartedSeries], references: set[str]) -> list[StartedSeries]:
    """In the order of the calculation, and only those that lead back to a reference."""
    known = set(references)
    found = []
    for each in sorted(
        series, key=lambda each: (not each.series.is_design, -max(each.plan.loads_g), each.record.seq)
    ):
        if known >= set(each.series.restraint):
            found.append(each)
            known.update(each.series.ids)
    return found


class OrderInputs:
    """The inputs of an order's results, as far as its series are finished."""

    def __init__(self, order: Order, names: Sequence[str]) -> None:
        """`names` are those of the series that the order needs."""
        self._order = order
        self.standing = Standing(order.journal)
        self._finished = {
            name: each for name in names if (each := order.current.get(name)) and each.is_finished
        }
        self._references = {
            name for each in order.begun if each.plan.has_references for name in each.series.restraint
        }

    @cached_property
    def _own_acceptances(self) -> set[int]:
        decisions = Decisions(self._order.journal)
        results = self._order.accepted_results(decisions)
        return {each.seq for number in results for each in decisions.acceptances(number)}

    def _last_calibration(self, weight: Weight, inventory: Inventory) -> tuple[Weight, dict[str, str]]:
        own = self._own_acceptances
        earlier = [
            each for each in inventory.calibrations(weight.id) if each.stated and each.acceptance not in own
        ]
        if earlier and earlier[-1].as_found:
            earlier = []
        stated: Json = earlier[-1].stated if earlier else {}
        return replace(weight, **stated), {"date": str(earlier[-1].date)} if earlier else {}

    def _as_weighed(
        self, series: Sequence[StartedSeries]
    ) -> tuple[list[CycleSeries], dict[str, When], dict[str, str]]:
        """The series, the time at which each id is taken, and what each alias stands for.

        A standard that was calibrated between two series is another weight in the earlier one.
        """
        order = self._order
        standing = self.standing
        inventory = standing.inventory
        whens = {
            name: order.when(each) for each in sorted(series, key=order.when) for name in each.series.ids
        }
        found = []
        aliases = {}
        for begun in series:
            when = order.when(begun)
            plan = begun.plan
            stated = plan.series.restraint if plan.series.is_design else plan.series.ids
            names = {}
            for name in stated if plan.has_references else ():
                then = inventory.as_of(when).current(name)
                if not then and name in self._references and (way := standing.way_to_value(name)):
                    raise InputError(f"The reference {name} no longer has a value for {when.day}. {way}")
                if name not in order.weights and then != inventory.as_of(whens[name]).current(name):
                    inventory.as_of(when).weight(name)
                    alias = names[name] = f"{name} ({then and then.date})"
                    aliases[alias] = name
                    whens[alias] = max(when, whens.get(alias, when))
            with_cycles = weighed(order, begun, standing.figures).renamed(names)
            found.append(standing.figures.series(with_cycles, when, inventory))
        return found, whens, aliases

    def _inputs(
        self, stage: Stage, series: Sequence[StartedSeries], ids: Sequence[str]
    ) -> DirectInputs | None:
        order = self._order
        series = linked(series, self._references)
        ids = [name for name in ids if any(name in each.series.ids for each in series)]
        if not series or (stage == "as found" and not ids):
            return None
        with_cycles, whens, aliases = self._as_weighed(series)
        last = max(whens.values())
        inventory = self.standing.inventory.as_of(last, whens)
        given = {
            alias: replace(inventory.as_of(whens[alias]).weight(name), id=alias)
            for alias, name in aliases.items()
        }
        for name in whens.keys() & order.weights.keys():
            record = inventory.item_record(name, whens[name].record)
            assert record
            given[name] = record.content.item.weight()
        weights, selection = weight_inputs(order, with_cycles, inventory, given)
        treated = [name for name in ids if order.events_of(name, TREATMENTS)]
        descriptions = {}
        for index, weight in enumerate(weights):
            if weight.id in ids and (stage == "as found" or weight.id not in treated):
                weights[index], descriptions[weight.id] = self._last_calibration(weight, inventory)
        references = [
            given.get(each.id) or inventory.weight(each.id) for each in weights if each.role == "reference"
        ]
        weights = with_covariances(weights, references, inventory)
        instruments = dict.fromkeys(name for each in series for name in each.plan.instruments)
        estimates = [
            f"Assumed: the usual density of {order.weights[name].material}."
            for name in ids
            if order.density_source(name, inventory, whens[name].record) == "assumed"
        ]
        estimates += [text for each in series for text in each.plan.estimates]
        inputs = (SubdivisionInputs if any(each.is_design for each in with_cycles) else DirectInputs)(
            weights=tuple(weights),
            prior=selection.prior,
            notes=selection.notes,
            classes=classes_of(
                [each for each in weights if each.role == "test"], classes_on(order.journal, last.day)
            ),
            descriptions=descriptions,
            files={},
            title=f"Order {order.number}, set {order.booking.set}"
            + (", as found" if stage == "as found" else ""),
            date=last.day,
            series=with_cycles,
            instrument_ids=[name for name in instruments if name in inventory.items],
            estimates=list(dict.fromkeys(estimates)),
            order=OfOrder(
                number=order.number,
                stage=stage,
                weights=list(ids),
                treated=treated,
                series=[each.record.seq for each in series],
                aliases=aliases,
                figures=self.standing.figures.seq,
            ),
        )
        assert inputs.order
        flags = [SIMULATED] if any(each.plan.simulated for each in series) else []
        flags += [each for each in self.standing.of_unrecorded(inputs) if each.kind != "deviation"]
        unrested = order.unrested(inputs.beginnings, inputs.classes)
        return inputs.model_copy(update={"flags": flags, "deviations": [each.text for each in unrested]})

    def as_left(self, only: StartedSeries | None = None) -> DirectInputs | None:
        """With `only`, no more than that series needs, and the check of its comparator."""
        series = [
            each
            for each in self._finished.values()
            if only is None
            or only.record.seq == each.record.seq
            or each.series.is_design
            or (each.series.check and each.series.comparator == only.series.comparator)
        ]
        return self._inputs("as left", series, [each.id for each in self._order.by_hand])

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
