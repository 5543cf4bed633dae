"""A result once more: from the same readings, by the current method and with what is known today."""

from __future__ import annotations

from dataclasses import fields, replace

from aerostat.errors import InputError
from aerostat.evaluation.direct import DirectInputs
from aerostat.evaluation.inputs import FileInputs, OfWeights
from aerostat.evaluation.judging import classes_on
from aerostat.evaluation.stored import StoredResult, run_result
from aerostat.journal.kinds.inventory import VOLUME_FIELDS
from aerostat.journal.kinds.results import Calculation, ResultRecord, RunResult
from aerostat.journal.store import JournalReader
from aerostat.journal.writer import Journal
from aerostat.laboratory import foundation
from aerostat.laboratory.direct import classes_of
from aerostat.laboratory.foundation import Foundation, Use
from aerostat.laboratory.inventory import Inventory, When
from aerostat.laboratory.results import Decisions
from aerostat.laboratory.selection import select_weights, traced_weight
from aerostat.laboratory.standing import Standing
from aerostat.metrology.weights import NO_MASS, Body, Weight
from aerostat.model import Json
from aerostat.notices import Notice, texts, with_remedies
from aerostat.operations.base import User
from aerostat.operations.results import Numbered, Recalculate
from aerostat.rounding import denoised
from aerostat.version import __version__

_NOTICEABLE = 1.05


def _as_known(use: Use, inventory: Inventory) -> Weight:
    record = inventory.item_record(use.id, use.when.record)
    if record is None:
        return use.weight
    item = record.content.item
    # A height or an expansion counts only if every weight has one.
    kept = [
        each.name for each in fields(Body) if getattr(use.weight, each.name.removeprefix("u_")) is not None
    ]
    changes = {key: getattr(item, key) for key in kept if getattr(item, key.removeprefix("u_")) is not None}
    if item.weight().has_volume and use.weight.has_volume:
        changes |= {key: getattr(item, key) for key in VOLUME_FIELDS}
    if use.weight.role == "test" and item.accuracy_class:
        changes["accuracy_class"] = item.accuracy_class
    is_standard = use.weight.role in ("reference", "sensitivity")
    if (is_standard or use.weight.basis) and inventory.as_of(use.when).current(use.id):
        inventory = inventory if is_standard else inventory.as_of(use.when)
        known = traced_weight(use.id, inventory)
        changes |= {key: getattr(known, key) for key in (*NO_MASS, "u_drift_mg", "u_included_drift_mg")}
    elif not is_standard:
        changes |= NO_MASS
    return replace(use.weight, **changes)


def _restated(rests_on: Foundation, stale: set[str], inventory: Inventory) -> Json:
    """The fields of its inputs that the inventory now gives otherwise."""
    inputs = rests_on.inputs
    if not isinstance(inputs, OfWeights) or stale.isdisjoint(use.id for use in rests_on.uses):
        return {}
    prior = inputs.joint_references
    is_from_a_file = bool(prior and "traces_to" not in prior)
    renewed = stale | set(prior["traces_to"]) if prior and not is_from_a_file else stale
    uses = {use.weight.id: use for use in rests_on.uses if use.id in renewed}
    weights = [
        replace(_as_known(uses[each.id], inventory), id=each.id) if each.id in uses else each
        for each in inputs.weights
    ]
    if not is_from_a_file and not rests_on.measures_volume:
        prior = select_weights(
            [weight.id for weight in weights],
            weights,
            inventory,
            correlations=inputs.stated_correlations,
            reference_correlation=inputs.reference_correlation,
        ).prior
    return inputs.restated(weights, prior)


def recalculated(stored: StoredResult, *, as_trial: bool = False) -> ResultRecord:
    standing = Standing(stored.journal)
    version = stored.type.method_version
    bars = standing.bars(stored.number)
    if stored.order and not as_trial:
        raise InputError(
            f"Result {stored.number} is of an order. Use: aerostat order accept {stored.order.number}"
        )
    if priors := [each for each in bars if each.rule == "prior"]:
        raise InputError(with_remedies(priors))
    if (successor := standing.successor(stored.number)) != stored.number:
        raise InputError(f"Result {successor} has already taken its place. Go on with that one.")
    rests_on = foundation.of_result(stored, standing.dates)
    stale = {each.subject for each in standing.of_foundation(rests_on, {}) if each.kind == "changed"}
    if not stored.order:
        # A class is what the customer asks for, so another one raises no doubt, but can be had.
        for use in rests_on.uses:
            item = standing.inventory.items.get(use.id)
            if (
                use.weight.role == "test"
                and item
                and item.accuracy_class not in (None, use.weight.accuracy_class)
            ):
                stale.add(use.id)
    if stored.content.method_version < version:
        # Their instability is estimated anew.
        stale |= {use.id for use in rests_on.uses if use.weight.role == "reference"}
    is_withdrawn = any(each.kind == "withdrawn" for each in bars)
    if stored.content.method_version >= version and not stale and not is_withdrawn:
        raise InputError(
            f"Result {stored.number} has the current method and the inputs that are known today, so nothing "
            f"would change. {with_remedies(bars)}".strip()
        )
    inventory = standing.inventory.as_of(When(stored.date))
    restated = _restated(rests_on, stale, inventory)
    content = stored.content
    inputs = stored.inputs
    changes: Json
    if stored.run:
        assert isinstance(content, RunResult)
        kept = content.restated | inputs.model_copy(update=restated).model_dump(
            mode="json", include=set(restated)
        )
        calibration = standing.figures.container(stored.run.calibration, stored.date)
        content = run_result(stored.run.restated(kept, calibration))
        changes = {"restated": kept, "calibration": calibration}
        result = content.result
    else:
        assert isinstance(inputs, FileInputs)
        if isinstance(inputs, DirectInputs) and not inputs.order:
            when = rests_on.sessions[0].when
            restated["series"] = [standing.figures.series(each, when, inventory) for each in inputs.series]
            own = classes_on(stored.journal, stored.date)
            restated["classes"] = classes_of(restated.get("weights", inputs.weights), own) | inputs.classes
        inputs = inputs.model_copy(update=restated)
        changes = {"inputs": inputs.to_json()}
        result = inputs.evaluate(version).to_json()
    text = f"from the readings of result {stored.number}, by version {version} of the method."
    flags = [Notice(kind="recalculated", text=text)]
    flags += [each for each in content.flags if each.kind not in ("recalculated", "changed", "suspect")]
    warnings = [each for each in result["warnings"] if each not in texts(content.flags)]
    result = {**result, "warnings": [*texts(flags), *warnings]}
    changes |= {
        "result": result if stored.run else {**result, "flags": texts(flags)},
        "flags": flags,
        "in_control": result.get("in_control", True),
        "version": __version__,
        "method_version": version,
        "recalculates": stored.number,
    }
    return content.model_copy(update=changes)


class Recalculating:
    def __init__(self, request: Recalculate, journal: JournalReader) -> None:
        self._stored = StoredResult.find(journal, request.number).checked()
        self._made = recalculated(self._stored)

    def perform(self, journal: Journal, user: User) -> Numbered:
        if later := Decisions(journal).recalculations(self._stored.number):
            raise InputError(
                f"Result {later[-1]} already is that result, calculated again. Go on with that one."
            )
        content = self._made
        if isinstance(content, Calculation):
            content = content.model_copy(update={"user": user})
        return Numbered(number=journal.append(content, self._stored.record.run).seq)


def method_warning(stored: StoredResult) -> str | None:
    """What the current method would change in a result that an older one has made."""
    old = stored.result.mass_result()
    if old is None or stored.content.method_version >= stored.type.method_version:
        return None
    new = stored.type.model_validate(recalculated(stored, as_trial=True).result).mass_result()
    assert new is not None
    ratios: dict[str, float] = {}
    for name, before in old.calibrated.items():
        after = new.calibrated[name]
        for key in (
            "conventional_correction_mg",
            "volume_cm3" if old.measures_volume else "true_correction_mg",
        ):
            if before.role == "test" and (u := denoised(getattr(before, f"u_{key}") or 0.0)):
                moved = abs(getattr(after, key) - getattr(before, key))
                reach = max(after.coverage_factor, 2) * getattr(after, f"u_{key}") + moved
                ratios[name] = max(ratios.get(name, 0.0), reach / (max(before.coverage_factor, 2) * u))
    if not (changed := [name for name, ratio in ratios.items() if ratio > _NOTICEABLE]):
        return None
    worst = max(changed, key=ratios.__getitem__)
    command = f"order accept {stored.order.number}" if stored.order else f"result recalculate {stored.number}"
    return (
        f"Result {stored.number} was made by an older method. Today's widens the interval of {len(changed)} "
        f"weight(s), that of {worst} {ratios[worst]:.2f} times. To apply it, use: aerostat {command}"
    )
