"""How a weight that a result used compares with what the inventory now says of it on that day."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from dataclasses import replace

from aerostat.journal.kinds.inventory import VOLUME_FIELDS, Calibration
from aerostat.laboratory.foundation import Use
from aerostat.laboratory.inventory import Inventory, When
from aerostat.metrology.weights import NO_MASS, Weight
from aerostat.model import Json
from aerostat.notices import Notice
from aerostat.rounding import measured

# A value that was copied into a table is rounded, by less than this share of its uncertainty.
_ROUNDING = 0.1
_ARITHMETIC_MG = 1e-7
# In standard uncertainties. Two calibrations of an unchanged weight are hardly ever so far apart.
_LARGEST_STEP = 4.0
_WEIGH_AGAIN = "Weigh again, against another reference."


def _mass_mg(calibration: Calibration, like: Weight, inventory: Inventory) -> tuple[float, float] | None:
    """The correction and its u, as the same kind of mass that the weight states."""
    stated = calibration.stated
    key = f"{like.basis}_correction_mg"
    if key in stated:
        return stated[key], stated.get(f"u_{key}", 0.0)
    if calibration.acceptance and like.basis:
        mass = inventory.accepted(calibration.acceptance).mass(calibration.id, like.basis)
        if mass:
            return float(mass.values[0]), float(mass.u[0])
    if not stated or not like.has_volume:
        return None
    # The two kinds have other uncertainties, which are not compared.
    changes: Json = NO_MASS | stated
    other = replace(like, **changes)
    return other.stated_true_correction_mg if like.basis == "true" else other.stated_conventional_mg()[
        0
    ] or 0.0, 0.0


def mass_notices(use: Use, inventory: Inventory, way_on: Callable[[int], str]) -> Iterator[Notice]:
    """The inventory is as of its weighing, and `way_on` says how the result of an acceptance is renewed."""
    name = use.id
    weight = use.weight
    if weight.basis is None:
        return
    used_mg = getattr(weight, f"{weight.basis}_correction_mg")
    u_mg = getattr(weight, f"u_{weight.basis}_correction_mg") or 0.0
    entries = inventory.entries(name)
    masses = {seq: mass for seq, each in entries.items() if (mass := _mass_mg(each, weight, inventory))}
    sources = [entries[seq] for seq, (mg, _) in masses.items() if abs(mg - used_mg) < _ARITHMETIC_MG]
    current = inventory.current(name)
    seq = inventory.current_record(name)
    if current is None or seq not in masses:
        if sources and current is None:
            text = f"{name} no longer has a calibration for {use.when.day}."
            remedy = "Import its right calibration first: aerostat inventory import TABLE"
            if own := sources[-1].acceptance:
                remedy = way_on(own)
            yield Notice(kind="changed", text=text, subject=name, rule="calibration", remedy=remedy)
        return

    known_mg, u_stated_mg = masses[seq]
    u_known_mg = u_stated_mg
    is_standard = weight.role in ("reference", "sensitivity")
    if not is_standard:
        # The result may itself have become that day's calibration.
        if current.date == use.when.day and current.acceptance:
            return
        u_known_mg = 0.0
    elif any(later > use.when.record and each.date < current.date for later, each in entries.items()):
        # An older certificate that came late may show a drift.
        u_known_mg = math.hypot(u_known_mg, inventory.u_drift_mg(name))
    elif current.u_drift_mg:
        u_known_mg = math.hypot(u_known_mg, current.u_drift_mg)
    if not sources and name in inventory.items and (drift := inventory.drift(name)):
        # It may have been corrected for its drift.
        followed_mg = known_mg + drift.rate_mg_per_year * drift.years
        known_mg = min(known_mg, followed_mg, key=lambda mg: abs(mg - used_mg))
    allowed_mg = _ARITHMETIC_MG + (0.0 if sources else _ROUNDING * u_mg)
    if abs(known_mg - used_mg) > allowed_mg or (1 - _ROUNDING / 2) * u_known_mg > u_mg:
        used = "{} mg, u = {} mg".format(*measured(used_mg, u_mg, "+"))
        known = "{} mg, u = {} mg".format(*measured(known_mg, u_known_mg or u_stated_mg, "+"))
        with_drift = " with its drift" if u_known_mg > u_stated_mg else ""
        text = f"{name} was taken as {used}. Its calibration of {current.date} gives {known}{with_drift}."
        yield Notice(kind="changed", text=text, subject=name, rule="calibration", cause=seq)

    if not is_standard:
        return
    if current.adjusted and When(current.date, inventory.first_entered(name, current.date)) > use.when:
        text = f"{name} was adjusted on the day of the weighing, and perhaps after it."
        yield Notice(kind="suspect", text=text, subject=name, rule="adjustment", remedy=_WEIGH_AGAIN)
    for later in inventory.made_after(name, use.when)[:1]:
        if later not in masses or entries[later].adjusted:
            continue
        step_mg = masses[later][0] - known_mg
        if abs(step_mg) > _LARGEST_STEP * math.hypot(max(u_mg, u_known_mg), masses[later][1]) > 0:
            text = f"{name} had moved by {step_mg:+.2g} mg at its next calibration, of {entries[later].date}."
            remedy = (
                f"If it was adjusted for that, import that calibration as adjusted. If not: {_WEIGH_AGAIN}"
            )
            yield Notice(kind="suspect", text=text, subject=name, rule="step", cause=later, remedy=remedy)


def _disagree(used: Weight, known: Weight) -> bool:
    step_cm3 = abs(known.approximate_volume_cm3 - used.approximate_volume_cm3)
    u_cm3 = math.hypot(used.u_stated_volume_cm3, known.u_stated_volume_cm3)
    return step_cm3 > 2 * u_cm3 + 1e-5 * used.approximate_volume_cm3


def _volume_has_changed(used: Weight, known: Weight, is_measured: bool) -> bool:
    """A new measurement, or a better figure, that agrees with the old one does not make that wrong."""
    u_used = used.u_stated_volume_cm3
    u_known = known.u_stated_volume_cm3
    step_cm3 = abs(known.approximate_volume_cm3 - used.approximate_volume_cm3)
    if step_cm3 <= 1e-6 * used.approximate_volume_cm3 and u_known <= 1.01 * u_used:
        return False
    is_news = is_measured or u_known < (1 - _ROUNDING / 2) * u_used
    return not is_news or _disagree(used, known)


def body_notices(use: Use, inventory: Inventory, *, with_volume: bool) -> Iterator[Notice]:
    """For a weight's volume or density, its expansion and its height."""
    record = inventory.item_record(use.id, use.when.record)
    if record is None or record.content.item.kind != "weight":
        return
    used = use.weight
    known = record.content.item.weight()
    records = inventory.item_records(use.id)
    earlier = [each.content.item.weight() for each in records if each.seq < record.seq]
    then = [each.content.item.weight() for each in records if each.seq < use.when.record][-1:]

    def is_outdated(*keys: str) -> bool:
        """A table may state other figures than the inventory, for as long as those stay as they were."""
        mine, now, *past = (tuple(getattr(each, key) for key in keys) for each in (used, known, *earlier))
        before = [tuple(getattr(each, key) for key in keys) for each in then]
        return any(mine) and any(now) and mine != now and (mine in past or before != [now])

    changed = [key for key in ("expansion_per_K", "height_mm") if is_outdated(key)]
    if with_volume and is_outdated(*VOLUME_FIELDS):
        if _volume_has_changed(used, known, bool(record.content.acceptance)):
            changed.append("density")
    elif used.role == "reference" and used.has_volume and known.has_volume and _disagree(used, known):
        changed.append("density")
    for key in changed:
        what = "volume or density" if key == "density" else key.partition("_")[0]
        text = f"the {what} of {use.id} was not taken as the inventory has it."
        yield Notice(kind="changed", text=text, subject=use.id, rule=key, cause=record.seq)
