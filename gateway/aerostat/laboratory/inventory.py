"""The inventory as the journal has it: what there is, what it weighs now, and what is overdue."""

from __future__ import annotations

import math
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from copy import copy
from dataclasses import replace
from datetime import date
from functools import cached_property, lru_cache, partial
from itertools import islice
from typing import NamedTuple, cast, get_args

from aerostat.errors import InputError, suggestion
from aerostat.evaluation.qualification import QualificationResult
from aerostat.evaluation.stored import StoredResult
from aerostat.evaluation.surveillance import SurveillanceResult
from aerostat.journal import lookups
from aerostat.journal.kinds.comparators import Comparators
from aerostat.journal.kinds.inventory import (
    Acceptance,
    Calibration,
    CalibrationEntry,
    Item,
    ItemEntry,
    same_volume,
)
from aerostat.journal.kinds.orders import Decision
from aerostat.journal.kinds.results import Calculation, RunResult, withdrawn
from aerostat.journal.record import Record
from aerostat.journal.store import JournalReader
from aerostat.metrology.design.posterior import Prior
from aerostat.metrology.drift import Drift, estimate_drift, years_between
from aerostat.metrology.estimates import Estimates, is_estimating
from aerostat.metrology.unstated import usual_rate_mg_per_year, with_drift
from aerostat.metrology.weights import Role, Weight
from aerostat.model import Json
from aerostat.notices import Notice
from aerostat.operations.inventory import CalibrationShown

# Of each kind of thing, only so many are kept in memory.
_REMEMBERED = 1000


def _surveillance(record: Record[Calculation], journal: JournalReader) -> tuple[date, SurveillanceResult]:
    stored = StoredResult(journal, record)
    return stored.date, cast(SurveillanceResult, stored.result)


def _qualification(record: Record[RunResult], journal: JournalReader) -> tuple[date, QualificationResult]:
    stored = StoredResult(journal, record)
    return stored.date, cast(QualificationResult, stored.result).model_copy(update={"number": record.seq})


class When(NamedTuple):
    """The time of a weighing."""

    day: date
    record: float = math.inf
    """Within the day, this tells it from the laboratory's own calibrations."""


class _Items(Mapping[str, Item]):
    """Only what is asked for is read, since ten years bring a quarter of a million weights."""

    def __init__(self, latest: Callable[[str], Item | None], journal: JournalReader) -> None:
        self._latest = lru_cache(_REMEMBERED)(latest)
        self._journal = journal

    def __getitem__(self, name: str) -> Item:
        if (item := self._latest(name)) is None:
            raise KeyError(name)
        return item

    def __iter__(self) -> Iterator[str]:
        """In the order in which they were entered."""
        seen = set()
        for seq in self._journal.numbers(ItemEntry.kind):
            name = self._journal.at(seq).content.item.id
            if name not in seen and name in self:
                seen.add(name)
                yield name

    def __len__(self) -> int:
        return sum(1 for _ in self)

    def __bool__(self) -> bool:
        return any(True for _ in self)


class _Records:
    """What has been read of the journal. All views of one inventory share it."""

    def __init__(self, journal: JournalReader, before_seq: float) -> None:
        self._journal = journal
        self._before_seq = before_seq
        self.void = withdrawn(journal)
        self.items = lru_cache(_REMEMBERED)(self._items)
        self.calibrations = lru_cache(_REMEMBERED)(self._calibrations)
        self.accepted = lru_cache(_REMEMBERED // 10)(self._accepted)

    def counts(self, seq: int) -> bool:
        return seq not in self.void and seq < self._before_seq

    def _items(self, name: str) -> list[Record[ItemEntry]]:
        """Without those that are withdrawn, or too late."""
        return [each for each in self._journal.having(lookups.ITEM_ID, name) if self.counts(each.seq)]

    def latest(self, name: str, only_imported: bool = False) -> Item | None:
        entries = (record.content for record in reversed(self.items(name)))
        return next((each.item for each in entries if not (only_imported and each.acceptance)), None)

    def _calibrations(self, name: str) -> dict[int, CalibrationEntry]:
        """By their records, also those that no longer count."""
        return {each.seq: each.content for each in self._journal.having(lookups.CALIBRATED, name)}

    def _accepted(self, seq: int) -> Prior:
        return Prior.read({"posterior": self._journal.at(seq).content.posterior})

    @cached_property
    def surveillances(self) -> list[tuple[When, SurveillanceResult]]:
        found = []
        for seq in self._journal.found(lookups.PROCEDURE, "surveillance"):
            if seq not in self.void:
                day, result = self._journal.summary(seq, _surveillance)
                found.append((When(day, seq), result))
        return sorted(found, key=lambda each: each[0])

    @cached_property
    def qualifications(self) -> list[tuple[date, QualificationResult]]:
        numbers = self._journal.found(lookups.PROCEDURE, "qualification")
        return [self._journal.summary(seq, _qualification) for seq in numbers if self.counts(seq)]


class Inventory:
    """With a date, it is as it stood then: later calibrations do not count. Nor do later records."""

    def __init__(
        self,
        journal: JournalReader,
        on: date | None = None,
        before_seq: float = math.inf,
        *,
        estimates: Estimates = "default",
    ) -> None:
        self.journal = journal
        self.estimating = is_estimating(estimates)
        self.on = on or journal.today()
        self._records = records = _Records(journal, before_seq)
        self._when = When(on or date.max)
        self._special: Mapping[str, When] = {}
        self.item_records = records.items
        self.items = _Items(records.latest, journal)
        self.as_imported = _Items(partial(records.latest, only_imported=True), journal)
        """Without what accepted results have changed since."""

    def as_of(self, when: When, special: Mapping[str, When] | None = None) -> Inventory:
        """As it stood at that time; or for the `special` ids, at theirs."""
        view = copy(self)
        view.on = when.day
        view._when = when
        view._special = special or {}
        return view

    def _day_of(self, name: str) -> date:
        return self._special[name].day if name in self._special else self.on

    def item_record(self, name: str, weighed: float) -> Record[ItemEntry] | None:
        """The latest of the very weight that was then weighed. A replacement takes over its id."""
        found = None
        for record in self.item_records(name):
            if found and record.seq > weighed and self.is_replacement(record.seq):
                break
            found = record
        return found

    def is_replacement(self, seq: int) -> bool:
        return any(
            not any(event in each.content.records for each in self.journal.of_run(order, Decision))
            for event, order in self.journal.found(lookups.REPLACED, seq).items()
        )

    def with_value(self, lookup: lookups.Lookup, *values: str | None) -> list[Item]:
        """The items whose set, role, kind or serial number is one of these."""
        names = dict.fromkeys(record.content.item.id for record in self.journal.having(lookup, *values))
        return [
            item for name in names if (item := self.items.get(name)) and getattr(item, lookup.name) in values
        ]

    def _sequence(self, name: str) -> list[tuple[When, int]]:
        """When each calibration that counts was made, with its record. The earliest comes first."""
        found = [
            (entry.calibration.date, not entry.calibration.as_found, entry.weighed or seq, seq)
            for seq, entry in self._records.calibrations(name).items()
            if self._records.counts(seq)
        ]
        return [(When(day, weighed), seq) for day, _, weighed, seq in sorted(found)]

    def _valid(self, name: str) -> list[int]:
        when = self._special.get(name, self._when)
        entries = self._records.calibrations(name)
        by_then = [(made, seq) for made, seq in self._sequence(name) if made.day <= when.day]
        earlier = [seq for made, seq in by_then if made < when or not entries[seq].cited]
        # A second entry for one day corrects the first.
        by_day = {}
        for seq in earlier or [seq for _, seq in by_then]:
            by_day[entries[seq].calibration.date, bool(entries[seq].calibration.as_found)] = seq
        return list(by_day.values())

    def made_after(self, name: str, when: When) -> list[int]:
        """The records of the calibrations that hold only from a later time."""
        held = self.as_of(when)._valid(name)
        valid = self.as_of(When(date.max))._valid(name)
        return [seq for made, seq in self._sequence(name) if made > when and seq in valid and seq not in held]

    def first_entered(self, name: str, day: date) -> float:
        """The record with which a calibration of that day became known, whatever corrected it later."""
        return min(made.record for made, _ in self._sequence(name) if made.day == day)

    def item(self, name: str) -> Item:
        if name not in self.items:
            known = list(islice(self.items, _REMEMBERED))
            hint = suggestion(name, known) if known else "It is empty: use aerostat inventory import."
            raise InputError(f"{name!r} is not in the inventory. {hint}")
        return self.items[name]

    def calibrations(self, name: str) -> list[Calibration]:
        entries = self.entries(name)
        return [entries[seq] for seq in self._valid(name)]

    def entries(self, name: str) -> dict[int, Calibration]:
        """By their records, also those that no longer count."""
        return {seq: entry.calibration for seq, entry in self._records.calibrations(name).items()}

    def is_withdrawn(self, calibration: Calibration) -> bool:
        return any(
            each == calibration and seq in self._records.void
            for seq, each in self.entries(calibration.id).items()
        )

    def of_day(self, name: str, day: object) -> Calibration | None:
        return next(
            (each for each in self.calibrations(name) if str(each.date) == str(day) and not each.as_found),
            None,
        )

    def history(self, name: str) -> list[CalibrationShown]:
        """It has every entry, also those that were replaced or withdrawn."""
        states = dict.fromkeys(self._records.void, "withdrawn") | dict.fromkeys(self._valid(name), "valid")
        entries = [
            CalibrationShown(
                **each.model_dump(mode="json"),
                state=states.get(seq, "replaced"),
                result=each.acceptance and self.acceptance(each.acceptance).result,
            )
            for seq, each in self.entries(name).items()
        ]
        return sorted(entries, key=lambda each: each.date)

    def current(self, name: str) -> Calibration | None:
        """A weight that was changed after its last calibration has none."""
        last = next(reversed(self.calibrations(name)), None)
        return None if last and last.as_found else last

    def current_record(self, name: str) -> int | None:
        return next(reversed(self._valid(name)), None)

    def calibration(self, seq: int) -> Calibration:
        return cast(CalibrationEntry, self.journal.at(seq).content).calibration

    def drift(self, name: str) -> Drift | None:
        """From the calibrations since the weight was last adjusted."""
        item = self.item(name)
        history = [each for each in self.calibrations(name) if each.stated]
        history = history[max((index for index, each in enumerate(history) if each.adjusted), default=0) :]
        if not history:
            return None
        weights = [item.weight(**each.stated) for each in history]
        if len({weight.basis for weight in weights}) == 1:
            masses = [weight.stated_correction_mg() for weight in weights]
        elif weights[0].has_volume:
            # The volume's error is the same in every conversion, so it is left out.
            masses = [
                (weight.stated_true_correction_mg, weight.stated_correction_mg()[1]) for weight in weights
            ]
        else:
            return None
        values, u = zip(*masses, strict=True)
        return estimate_drift(
            [each.date for each in history],
            values,
            u,
            self._day_of(name),
            usual_rate=usual_rate_mg_per_year(weights[-1].nominal_g, u[-1]) if self.estimating else None,
            corrects=bool(item.correct_drift),
        )

    def u_drift_mg(self, name: str) -> float:
        """As the laboratory states it, unless its history shows more. Or else from history and estimate."""
        item = self.item(name)
        current = self.current(name)
        drift = self.drift(name)
        if current and current.u_drift_mg is not None:
            is_seen = (
                drift
                and not drift.correction_mg
                and abs(drift.rate_mg_per_year) > 2 * drift.u_rate_mg_per_year
            )
            return max(current.u_drift_mg, drift.u_drift_mg if drift and is_seen else 0.0)
        if drift:
            return drift.u_drift_mg
        if not current or not current.stated or not self.estimating:
            return 0.0
        weight = item.weight(**current.stated)
        u_mg = weight.stated_correction_mg()[1]
        years = years_between(current.date, self._day_of(name)) + (1 if current.undated else 0)
        return years * usual_rate_mg_per_year(weight.nominal_g, u_mg) if u_mg else 0.0

    def drift_mg(self, name: str) -> float:
        """What is added to its calibrated value."""
        drift = self.drift(name) if self.item(name).correct_drift else None
        return drift.correction_mg if drift else 0.0

    def weight(self, name: str) -> Weight:
        """With its current value, whose uncertainty includes the drift since."""
        item = self.item(name)
        current = self.current(name)
        if item.kind != "weight":
            raise InputError(f"{name!r} is a {item.kind}, not a weight. Check the id.")
        if not current and item.role == "reference":
            raise InputError(
                f"The reference {name} has no calibration on or before {self._day_of(name)}. Import one, or "
                "check the date."
            )
        weight = item.weight(**current.stated) if current else item.weight()
        if current is None or weight.basis is None:
            return weight
        air = current.calibration_air_density_kg_m3
        if current.acceptance:
            air = self.accepted(current.acceptance).calibration_air_density_kg_m3(weight)
        weight = replace(weight, calibration_air_density_kg_m3=air)
        if weight.role == "test":
            # Whether it has changed is the question.
            return replace(weight, age_years=years_between(current.date, self._day_of(name)))
        value: Json = {
            f"{weight.basis}_correction_mg": weight.stated_correction_mg()[0] + self.drift_mg(name)
        }
        return with_drift(replace(weight, **value), self.u_drift_mg(name))

    def acceptance(self, seq: int) -> Acceptance:
        return cast(Acceptance, self.journal.at(seq).content)

    def accepted(self, seq: int) -> Prior:
        """The masses and volumes of an acceptance, with their covariance."""
        return self._records.accepted(seq)

    def instruments(self, roles: Collection[str]) -> list[Item]:
        """Those of the container. The comparators for orders name their own."""
        station = Comparators.of(self.journal)
        elsewhere = {each for name in station.comparators for each in station.instruments_of(name)}
        return [
            item
            for item in self.with_value(lookups.ITEM_KIND, "comparator", "sensor")
            if (item.role or item.kind) in roles and item.id not in elsewhere
        ]

    def own_items(self) -> list[Item]:
        """The laboratory's instruments and standards, and not its customers' weights."""
        standards = (role for role in get_args(Role) if role != "test")
        return self.with_value(lookups.ITEM_KIND, "comparator", "sensor") + self.with_value(
            lookups.ITEM_ROLE, *standards
        )

    def due_dates(self, names: Iterable[str]) -> dict[date, list[str]]:
        """The earliest first."""
        found: dict[date, list[str]] = {}
        for name in names:
            if (current := self.current(name)) and current.due:
                found.setdefault(current.due, []).append(name)
        return dict(sorted(found.items()))

    @property
    def qualifications(self) -> dict[str | None, QualificationResult]:
        """The last of each comparator, with the worst of its other loads. None is the container's."""
        by_load = {
            (each.comparator, each.load_g): (day, each)
            for day, each in self._records.qualifications
            if day <= self._when.day
        }
        found: dict[str | None, QualificationResult] = {}
        for day, each in sorted(by_load.values(), key=lambda pair: pair[1].number or 0):
            earlier = found.get(each.comparator)
            found[each.comparator] = each.with_worst_of(earlier) if earlier and earlier.due >= day else each
        return found

    def own_due_dates(self) -> dict[date, list[str]]:
        """Of the laboratory's own items and of its qualifications, the earliest first."""
        found = self.due_dates(item.id for item in self.own_items())
        for each in self.qualifications.values():
            found.setdefault(each.due, []).append(f"the qualification of {each.subject}")
        for seq in self.journal.found(lookups.ORDER_EVENT, "checked", count=1):
            found.setdefault(self.journal.at(seq).content.due, []).append("the check of the references")
        return dict(sorted(found.items()))

    def overdue(self, names: Iterable[str] = (), roles: Collection[str] = ()) -> Iterator[Notice]:
        """For each of these items, and each instrument in these roles, that is past its date."""
        fitted = [item.id for item in self.instruments(roles)] if roles else []
        names = list(dict.fromkeys([*names, *fitted]))
        for comparator, each in self.qualifications.items():
            if each.due < self.on and (comparator in names if comparator else "comparator" in roles):
                text = f"the qualification of {each.subject} was due on {each.due}."
                yield Notice(kind="overdue", text=text, subject=comparator or "", rule="qualification")
        for item in filter(None, map(self.items.get, names)):
            current = self.current(item.id)
            if current and current.due and current.due < self.on:
                state = f"was due for calibration on {current.due}"
            elif item.kind != "weight" and not current:
                state = "has no calibration on record"
            else:
                continue
            text = f"the {item.role or item.kind} {item.id} {state}."
            yield Notice(kind="overdue", text=text, subject=item.id, rule="calibration")

    def suspicion(self, name: str) -> int | None:
        """The surveillance that found a weight changed, if that may have been so by this day.

        It tells of the time since the weight was last calibrated, or last passed a surveillance.
        """
        surveillances = self._records.surveillances
        if not any(each.id == name for _, result in surveillances for each in result.changed):
            return None
        days = [each.date for each in self.as_of(When(date.max)).calibrations(name)]
        calibrated = [When(day, self.first_entered(name, day)) for day in days]
        current = self.current(name)
        start = When(current.date, self.first_entered(name, current.date)) if current else When(date.min)
        end = min((each for each in calibrated if each > start), default=When(date.max))
        found = None
        for when, result in surveillances:
            if not start < when < end:
                continue
            if any(each.id == name for each in result.changed):
                found = int(when.record)
            elif result.passed and any(name in (*row.test, *row.reference) for row in result.comparisons):
                found = None
                if when.day > self.on:
                    break
        return found

    def members(self, name: str) -> list[str]:
        """The item of that id, or else the items of that set."""
        in_set = [item.id for item in self.with_value(lookups.ITEM_SET, name)]
        return in_set if in_set and name not in self.items else [self.item(name).id]


def first_with_its_volume(inventory: Inventory, record: Record[ItemEntry]) -> Record[ItemEntry]:
    """The record that gave an item this volume or density. Each later change of the item copies it."""
    first = record
    for earlier in reversed(inventory.item_records(record.content.item.id)):
        if earlier.seq < record.seq:
            if inventory.is_replacement(first.seq) or not same_volume(
                earlier.content.item, record.content.item
            ):
                break
            first = earlier
    return first


def is_measured(inventory: Inventory, record: Record[ItemEntry]) -> bool:
    """Whether that record has the volume that an accepted result measured."""
    item = record.content.item
    for calibration in inventory.entries(item.id).values():
        if calibration.acceptance and item.volume_cm3:
            stored = StoredResult.find(inventory.journal, inventory.acceptance(calibration.acceptance).result)
            masses = stored.result.mass_result() if stored.type.measures_volume else None
            if masses and masses.calibrated[item.id].volume_cm3 == item.volume_cm3:
                return True
    return False
