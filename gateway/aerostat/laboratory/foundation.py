"""What a result rests on: each weight and instrument that it used, with the time of that weighing."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from datetime import date
from typing import NamedTuple

from aerostat.evaluation.direct import DirectInputs
from aerostat.evaluation.inputs import FileInputs, Inputs, OfWeights
from aerostat.evaluation.stored import StoredResult
from aerostat.journal.dates import Dates
from aerostat.journal.store import JournalReader
from aerostat.laboratory.inventory import When
from aerostat.metrology.direct.series import CycleSeries
from aerostat.metrology.sensors import SensorCalibration
from aerostat.metrology.weights import NO_MASS, Weight, by_id


class Use(NamedTuple):
    id: str
    """In the inventory."""
    weight: Weight
    """With the values that the result took."""
    when: When
    serves: tuple[str, ...] = ()
    """The test weights that it was weighed with, if those are not all of them."""


class Session(NamedTuple):
    """Weighings that were made together."""

    when: When
    instruments: list[str]
    series: CycleSeries | None = None


@dataclass(frozen=True)
class Foundation:
    inputs: Inputs
    uses: list[Use]
    sessions: list[Session]
    roles: list[str] = field(default_factory=list)
    """This and the next are of the container's instruments."""
    calibration: SensorCalibration | None = None
    measures_volume: bool = False


def _as_used(inputs: Inputs) -> Iterator[Weight]:
    """A reference whose mass came with the prior has it put back."""
    if not isinstance(inputs, OfWeights):
        return
    prior = inputs.joint_references or {}
    joint = prior.get("posterior", {"masses": []})
    for weight in inputs.weights:
        if weight.role != "reference" or weight.id not in joint["masses"]:
            yield weight
            continue
        row = joint["masses"].index(weight.id)
        key = f"{prior.get('bases', {}).get(weight.id, joint['basis'])}_correction_mg"
        mass = {key: joint["values"][row], f"u_{key}": joint["covariance"][row][row] ** 0.5}
        yield replace(weight, **NO_MASS | mass)


def of_order(journal: JournalReader, inputs: DirectInputs, dates: Dates) -> Foundation:
    assert inputs.order
    weights = by_id(list(_as_used(inputs)))
    uses = []
    sessions = []
    for seq, series in zip(inputs.order.series, inputs.series, strict=True):
        last_reading = journal.at(series.comparisons[-1].cycles[-1].records[-1])
        when = When(dates.day(last_reading), seq)
        sessions.append(Session(when, journal.at(seq).content.instruments, series))
        # A decade's values go on to the decades below it.
        serves = (
            () if series.is_design else tuple(name for name in series.ids if name in inputs.order.weights)
        )
        uses += [
            Use(inputs.order.aliases.get(name, name), weights[name], when, serves) for name in series.ids
        ]
    return Foundation(inputs, uses, sessions)


def of_plan(plan: Inputs, today: date, *, measures_volume: bool) -> Foundation:
    uses = [Use(weight.id, weight, When(today)) for weight in _as_used(plan)]
    return Foundation(plan, uses, [], measures_volume=measures_volume)


def of_result(stored: StoredResult, dates: Dates) -> Foundation:
    inputs = stored.inputs
    run = stored.run
    if isinstance(inputs, DirectInputs) and inputs.order:
        return of_order(stored.journal, inputs, dates)
    when = When(stored.date, run.start.seq if run and not stored.content.recalculates else stored.number)
    uses = [Use(weight.id, weight, when) for weight in _as_used(inputs)]
    if run:
        roles = list(run.setup.instruments)
        return Foundation(
            inputs, uses, [Session(when, [])], roles, run.calibration, stored.type.measures_volume
        )
    assert isinstance(inputs, FileInputs)
    every: list[CycleSeries | None] = [*inputs.series] if isinstance(inputs, DirectInputs) else [None]
    sessions = [Session(when, inputs.instruments, series) for series in every]
    return Foundation(inputs, uses, sessions, measures_volume=stored.type.measures_volume)
