"""The inventory as the journal has it: what there is, what it weighs now, and what is overdue."""

from __future__ import annotations

import math
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from dataclasses import asdict, replace
from datetime import date
from functools import cache, cached_property, partial
from typing import Any, cast, get_args

from aerostat.errors import InputError, suggestion
from aerostat.evaluation.qualification import QualificationResult
from aerostat.evaluation.stored import StoredResult
from aerostat.evaluation.surveillance import SurveillanceResult
from aerostat.journal import lookups
from aerostat.journal.kinds.comparators import Comparators
from aerostat.journal.kinds.inventory import Acceptance, Calibration, CalibrationEntry, Item, ItemEntry
from aerostat.journal.kinds.results import Calculation, RunResult, withdrawn
from aerostat.journal.record import Record
from aerostat.journal.store import JournalReader
from aerostat.metrology.design.posterior import Prior
from aerostat.metrology.drift import Drift, estimate_drift
from aerostat.metrology.weights import Role, Weight


def _surveillance(record: Record[Calculation], journal: JournalReader) -> tuple[date, SurveillanceResult]:
    stored = StoredResult(journal, record)
    return stored.date, cast(SurveillanceResult, stored.result)


def _qualification(record: Record[RunResult], journal: JournalReader) -> tuple[date, QualificationResult]:
    stored = StoredResult(journal, record)
    return stored.date, cast(QualificationResult, stored.result).model_copy(update={"number": record.seq})


class _Items(Mapping[str, Item]):
    """Only what is asked for is read, since ten years bring a quarter of a million weights."""

    def __init__(self, latest: Callable[[str], Item | None], names: Callable[[], Iterable[str]]) -> None:
        self._latest, self._names = cache(latest), names

    def __getitem__(self, name: str) -> Item:
        if (item := self._latest(name)) is None:
            raise KeyError(name)
        return item

    def __iter__(self) -> Iterator[str]:
        return (name for name in self._names() if name in self)

    def __len__(self) -> int:
        return sum(1 for _ in self)

    def __bool__(self) -> bool:
        return any(True for _ in self)


class Inventory:
    """With a date, it is as it stood then: later calibrations do not count. Nor do later records."""

    def __init__(self, journal: JournalReader, on: date | None = None, before_seq: float = math.inf) -> None:
        self.journal, self._before_seq = journal, before_seq
        self.on, self._until = on or date.today(), on or date.max
        self._void = withdrawn(journal)
        self._accepted: dict[int, Prior] = {}
        self._item_records: dict[str, list[Record[ItemEntry]]] = {}
        self._entries: dict[str, dict[int, Calibration]] = {}
        self._has_all = False
        self._valid = cache(self._valid_of)
        self.items = _Items(self._latest, self._names)
        self.as_imported = _Items(partial(self._latest, only_imported=True), self._names)
        """Without what accepted results have changed since."""

    def _names(self) -> Iterable[str]:
        """Reads everything in one pass."""
        if not self._has_all:
            self._item_records, self._entries, self._has_all = {}, {}, True
            for record in self.journal.of_kind(ItemEntry):
                self._item_records.setdefault(record.content.item.id, []).append(record)
            for entry in self.journal.of_kind(CalibrationEntry):
                self._entries.setdefault(entry.content.calibration.id, {})[entry.seq] = (
                    entry.content.calibration
                )
        return list(self._item_records)

    def item_records(self, name: str) -> list[Record[ItemEntry]]:
        """Without those that are withdrawn, or too late."""
        if name not in self._item_records and not self._has_all:
            self._item_records[name] = self.journal.having(lookups.ITEM_ID, name)
        return [each for each in self._item_records.get(name, ()) if self._counts(each.seq)]

    def _counts(self, seq: int) -> bool:
        return seq not in self._void and seq < self._before_seq

    def _latest(self, name: str, only_imported: bool = False) -> Item | None:
        entries = (record.content for record in reversed(self.item_records(name)))
        return next((each.item for each in entries if not (only_imported and each.acceptance)), None)

    def with_value(self, lookup: lookups.Lookup, *values: str | None) -> list[Item]:
        """The items whose set, role, kind or serial number is one of these."""
        names = dict.fromkeys(record.content.item.id for record in self.journal.having(lookup, *values))
        return [
            item for name in names if (item := self.items.get(name)) and getattr(item, lookup.name) in values
        ]

    def _valid_of(self, name: str) -> list[int]:
        # A second entry for one day corrects the first.
        by_date = {
            (each.date, not each.as_found): seq
            for seq, each in self.entries(name).items()
            if self._counts(seq) and each.date <= self._until
        }
        return [by_date[day] for day in sorted(by_date)]

    def item(self, name: str) -> Item:
        if name not in self.items:
            hint = (
                suggestion(name, self.items) if self.items else "It is empty: use aerostat inventory import."
            )
            raise InputError(f"{name!r} is not in the inventory. {hint}")
        return self.items[name]

    def calibrations(self, name: str) -> list[Calibration]:
        return [self.entries(name)[seq] for seq in self._valid(name)]

    def entries(self, name: str) -> dict[int, Calibration]:
        """By their records, also those that no longer count."""
        if name not in self._entries and not self._has_all:
            records = self.journal.having(lookups.CALIBRATED, name)
            self._entries[name] = {each.seq: each.content.calibration for each in records}
        return self._entries.get(name, {})

    def is_withdrawn(self, calibration: Calibration) -> bool:
        return any(
            each == calibration and seq in self._void for seq, each in self.entries(calibration.id).items()
        )

    def of_day(self, name: str, day: object) -> Calibration | None:
        return next(
            (each for each in self.calibrations(name) if str(each.date) == str(day) and not each.as_found),
            None,
        )

    def history(self, name: str) -> list[dict[str, Any]]:
        """Every entry, also those that were replaced or withdrawn."""
        states = dict.fromkeys(self._void, "withdrawn") | dict.fromkeys(self._valid(name), "valid")
        entries = [
            {**each.model_dump(mode="json"), "state": states.get(seq, "replaced")}
            for seq, each in self.entries(name).items()
        ]
        return sorted(entries, key=lambda each: each["date"])

    def current(self, name: str) -> Calibration | None:
        """A weight that was changed after its last calibration has none."""
        last = next(reversed(self.calibrations(name)), None)
        return None if last and last.as_found else last

    def current_record(self, name: str) -> int | None:
        return next(reversed(self._valid(name)), None)

    def calibration(self, seq: int) -> Calibration:
        return cast(CalibrationEntry, self.journal.between(seq, seq)[0].content).calibration

    def drift(self, name: str) -> Drift | None:
        """From the calibrations since the weight was last adjusted."""
        item, history = self.item(name), [each for each in self.calibrations(name) if each.stated]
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
        return estimate_drift([each.date for each in history], values, u, self.on)

    def u_drift_mg(self, name: str) -> float:
        return drift.u_drift_mg if (drift := self.drift(name)) else 0.0

    def weight(self, name: str) -> Weight:
        """With its current value, whose uncertainty includes the drift since."""
        item, current = self.item(name), self.current(name)
        if item.kind != "weight":
            raise InputError(f"{name!r} is a {item.kind}, not a weight. Check the id.")
        if not current and item.role == "reference":
            raise InputError(
                f"The reference {name} has no calibration on or before {self.on}. Import one, or check the "
                "date."
            )
        weight = item.weight(**current.stated) if current else item.weight()
        if current is None or weight.basis is None:
            return weight
        air = current.calibration_air_density_kg_m3
        if current.acceptance:
            air = self.accepted(current.acceptance).calibration_air_density_kg_m3(weight)
        u_mg: Any = math.hypot(weight.stated_correction_mg()[1], self.u_drift_mg(name))
        return replace(weight, calibration_air_density_kg_m3=air, **{f"u_{weight.basis}_correction_mg": u_mg})

    def acceptance(self, seq: int) -> Acceptance:
        return cast(Acceptance, self.journal.between(seq, seq)[0].content)

    def accepted(self, seq: int) -> Prior:
        """The masses and volumes of an acceptance, with their covariance."""
        if seq not in self._accepted:
            self._accepted[seq] = Prior.read({"posterior": self.acceptance(seq).posterior})
        return self._accepted[seq]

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

    @cached_property
    def qualifications(self) -> dict[str | None, QualificationResult]:
        """The last of each comparator. None is the container's."""
        found: dict[str | None, QualificationResult] = {}
        for record in self.journal.having(lookups.MEASURED_BY, "qualification"):
            if self._counts(record.seq):
                day, result = self.journal.summary(record.seq, _qualification)
                found |= {result.comparator: result} if day <= self._until else {}
        return found

    def own_due_dates(self) -> dict[date, list[str]]:
        """Of the laboratory's own items and of its qualifications, the earliest first."""
        found = self.due_dates(item.id for item in self.own_items())
        for each in self.qualifications.values():
            found.setdefault(each.due, []).append(f"the qualification of {each.subject}")
        return dict(sorted(found.items()))

    def overdue(self, names: Iterable[str] = (), roles: Collection[str] = ()) -> list[str]:
        """A sentence for each of these items, and each instrument in these roles, that is past its date."""
        fitted = [item.id for item in self.instruments(roles)] if roles else []
        names = list(dict.fromkeys([*names, *fitted]))
        flags = [
            f"OVERDUE: the qualification of {each.subject} was due on {each.due}."
            for name, each in self.qualifications.items()
            if each.due < self.on and (name in names if name else "comparator" in roles)
        ]
        for name in names:
            item, current = self.items.get(name), self.current(name)
            if item and current and current.due and current.due < self.on:
                flags.append(
                    f"OVERDUE: the {item.role or item.kind} {name} was due for calibration on {current.due}."
                )
            elif item and item.kind != "weight" and not current:
                flags.append(f"OVERDUE: the {item.role or item.kind} {name} has no calibration on record.")
        return flags

    @cached_property
    def _suspicions(self) -> dict[str, int]:
        """For each weight, the surveillance that last tested it, if that found it changed."""
        found: dict[str, int] = {}
        for record in self.journal.having(lookups.CALCULATED_BY, "surveillance"):
            if (seq := record.seq) in self._void:
                continue
            day, result = self.journal.summary(seq, _surveillance)
            if day <= self.on:
                for row in result.comparisons if result.passed else ():
                    for name in (*row.test, *row.reference):
                        found.pop(name, None)
                found |= {each.id: seq for each in result.changed}
        return {name: seq for name, seq in found.items() if seq > (self.current_record(name) or 0)}

    def flags(self, names: Collection[str], roles: Collection[str] = ()) -> list[str]:
        """What is overdue, and what surveillance has cast doubt on since its calibration."""
        return self.overdue(names, roles) + self.suspected(names)

    def suspected(self, names: Iterable[str]) -> list[str]:
        return [
            f"SUSPECT: {name} may have changed, by the surveillance of result {self._suspicions[name]}."
            for name in names
            if name in self._suspicions
        ]

    def members(self, name: str) -> list[str]:
        """The item of that id, or else the items of that set."""
        in_set = [item.id for item in self.with_value(lookups.ITEM_SET, name)]
        return in_set if in_set and name not in self.items else [self.item(name).id]

    def describe(self, name: str) -> dict[str, Any]:
        current = self.current(name)
        drift = self.drift(name) if self.item(name).kind == "weight" else None
        return {
            **self.item(name).model_dump(mode="json"),
            "calibration": current and current.model_dump(mode="json"),
            "overdue": bool(self.overdue([name])),
            "suspect": name in self._suspicions,
            "drift": drift and asdict(drift),
        }
