"""What changes the laboratory's records. The daemon does it if it runs, and otherwise whoever asks."""

from __future__ import annotations

import datetime
import json
from collections.abc import Mapping
from typing import Annotated, Any, ClassVar, Literal

from pydantic import Field, PrivateAttr

from aerostat import registry
from aerostat.errors import InputError
from aerostat.evaluation.comparing import first_mismatch
from aerostat.evaluation.inputs import FileInputs
from aerostat.evaluation.stored import StoredResult
from aerostat.journal.kinds.comparators import Classes, own_classes
from aerostat.journal.kinds.inventory import check_not_future
from aerostat.journal.kinds.orders import Event, Method
from aerostat.journal.kinds.results import Calculation, ResultRecord
from aerostat.journal.kinds.station import DateConfirmed
from aerostat.journal.record import MALFORMED
from aerostat.journal.store import JournalReader
from aerostat.journal.writer import Journal
from aerostat.laboratory.acceptance import accept
from aerostat.laboratory.consequences import warnings_after
from aerostat.laboratory.importing import import_entries
from aerostat.laboratory.orders.booking import record_event, undo_event
from aerostat.laboratory.orders.results import Finished, failure_of
from aerostat.laboratory.processes import update_process
from aerostat.laboratory.recalculation import recalculated
from aerostat.laboratory.results import Decisions
from aerostat.laboratory.withdrawal import withdraw_calibration, withdraw_result
from aerostat.metrology.classes import ClassRules
from aerostat.model import Json
from aerostat.notices import Flag
from aerostat.settings import Settings
from aerostat.tables.times import dates_of
from aerostat.version import __version__

# Of JSON. A record must fit into one message to the hub.
_LARGEST_BYTES = 6_000_000

Number = Annotated[int, Field(ge=1, lt=2**63)]


def as_sent(arguments: Mapping[str, Any]) -> Json:
    """An operation's arguments as plain JSON that a record can hold."""
    try:
        text = json.dumps(arguments, default=str, allow_nan=False)
    except ValueError:
        raise InputError(
            "A number is infinite or not a number, and cannot go on record. Correct it."
        ) from None
    if len(text) > _LARGEST_BYTES:
        raise InputError(
            f"That is over {_LARGEST_BYTES // 10**6} MB, too much for one record. Do it in parts."
        )
    return dict(json.loads(text))


class Operation(Settings):
    may_undermine: ClassVar[bool] = False
    """It may show that a result or a certificate is wrong, and then says which."""

    def check(self, journal: JournalReader) -> None:
        """Whatever takes long. The daemon does this on another thread, and again if the records change."""

    def perform(self, journal: Journal, user: str | None) -> Json:
        """Within one transaction."""
        raise NotImplementedError

    def conclude(self, journal: JournalReader, done: Json, since: int) -> Json:
        """The answer, once the records after `since` are on the disk."""
        if not self.may_undermine:
            return done
        return {**done, "warnings": [*done.get("warnings", ()), *warnings_after(journal, since)]}

    def carry_out(self, journal: Journal, user: str | None) -> Json:
        """All three steps, for whoever has the journal to themselves."""
        since = journal.last_seq
        with journal.transaction():
            self.check(journal)
            done = self.perform(journal, user)
        return self.conclude(journal, done, since)


class _Undermining(Operation):
    may_undermine = True


class Import(_Undermining):
    entries: list[Json]
    correct: bool = False
    default_role: str | None = None
    """For a weight that is new."""

    def perform(self, journal: Journal, user: str | None) -> Json:
        return import_entries(journal, self.entries, user, self.default_role, correct=self.correct)


class Keep(_Undermining):
    """A calculation from files, in control or not, with all that went into it."""

    procedure: str
    title: str
    date: datetime.date
    in_control: bool
    flags: list[Flag]
    inputs: Json
    result: Json

    @property
    def _kind(self) -> type[FileInputs]:
        kind: type[FileInputs] = registry.load(registry.CALCULATIONS, self.procedure)
        return kind

    def _first_mismatch(self) -> str | None:
        result_type = self._kind.result_type
        sent = result_type.model_validate(self.result)
        fresh = self._kind.model_validate(self.inputs).evaluate(result_type.method_version).to_json()
        day = str(self.date)
        if (sent.flags, sent.in_control, fresh.get("date", day)) != (self.flags, self.in_control, day):
            return "its date, its flags or in_control"
        if not set(fresh.pop("warnings")) <= set(sent.warnings):
            return "result.warnings"
        # A command can add more combinations, and the verdicts are made anew wherever they are shown.
        fresh.pop("combinations", None)
        fresh.pop("oiml", None)
        return first_mismatch(self.result, fresh)

    def check(self, journal: JournalReader) -> None:
        try:
            place = self._first_mismatch()
        except MALFORMED as error:
            place = f"it is not complete: {type(error).__name__}"
        if place:
            raise InputError(
                f"The result does not follow from its inputs ({place}), and was not kept. If Aerostat was "
                "upgraded, restart the daemon."
            )

    def perform(self, journal: Journal, user: str | None) -> Json:
        check_not_future(self.date, journal.today())
        calculation = Calculation(
            **dict(self),
            simulated=any(flag.kind == "simulated" for flag in self.flags),
            user=user,
            version=__version__,
            method_version=self._kind.result_type.method_version,
        )
        return {"number": journal.append(calculation).seq}


class Accept(_Undermining):
    number: Number | None
    ids: list[str]
    due: datetime.date | None
    reason: str | None

    def check(self, journal: JournalReader) -> None:
        StoredResult.find(journal, self.number).checked()

    def perform(self, journal: Journal, user: str | None) -> Json:
        return accept(journal, self.number, ids=self.ids, due=self.due, reason=self.reason, user=user)


class Recalculate(Operation):
    number: Number | None
    _made: tuple[ResultRecord, int | None] = PrivateAttr()

    def check(self, journal: JournalReader) -> None:
        stored = StoredResult.find(journal, self.number).checked()
        self._made = recalculated(stored), stored.record.run

    def perform(self, journal: Journal, user: str | None) -> Json:
        content, run = self._made
        if later := Decisions(journal).recalculations(content.recalculates or 0):
            raise InputError(
                f"Result {later[-1]} already is that result, calculated again. Go on with that one."
            )
        if isinstance(content, Calculation):
            content = content.model_copy(update={"user": user})
        return {"number": journal.append(content, run).seq}


class WithdrawResult(_Undermining):
    number: Number | None
    reason: str

    def perform(self, journal: Journal, user: str | None) -> Json:
        return withdraw_result(journal, StoredResult.find(journal, self.number).number, self.reason, user)


class WithdrawCalibration(_Undermining):
    id: str
    date: datetime.date
    reason: str

    def perform(self, journal: Journal, user: str | None) -> Json:
        return withdraw_calibration(journal, self.id, self.date, self.reason, user)


class Update(Operation):
    process: str
    reason: str
    since: datetime.date | None
    include_failed: bool

    def perform(self, journal: Journal, user: str | None) -> Json:
        return update_process(
            journal,
            self.process,
            reason=self.reason,
            since=self.since,
            include_failed=self.include_failed,
            user=user,
        )


class ConfirmDate(_Undermining):
    date: datetime.date

    def perform(self, journal: Journal, user: str | None) -> Json:
        if self.date != journal.today():
            raise InputError(
                f"This computer's date is {journal.today()}, and not {self.date}. Set its clock first, for "
                "example with: sudo date -s 'YYYY-MM-DD HH:MM'"
            )
        journal.append(DateConfirmed(user=user))
        return {"date": str(self.date)}


class LoadClasses(_Undermining):
    classes: dict[str, ClassRules]

    def perform(self, journal: Journal, user: str | None) -> Json:
        if self.classes != own_classes(journal):
            journal.append(Classes(classes=self.classes, user=user))
        return {}


class RecordEvent(Operation):
    order: Number | None
    event: Literal[Event, Method, "undo"]
    weights: list[str] = []
    reason: str = Field(default="", max_length=1000)
    _failure: Calculation | None = PrivateAttr(None)

    def check(self, journal: JournalReader) -> None:
        if self.event not in ("ready", "undo"):
            self._failure = failure_of(journal, self.order)

    def perform(self, journal: Journal, user: str | None) -> Json:
        if self.event == "undo":
            return undo_event(journal, self.order, self.weights, user)
        return record_event(journal, self.order, self.event, self.weights, self.reason, user, self._failure)


class AcceptOrder(_Undermining):
    order: Number | None
    due: str = ""
    """As it was typed."""
    reason: str | None = Field(default=None, max_length=1000)
    _finished: Finished = PrivateAttr()

    def check(self, journal: JournalReader) -> None:
        self._finished = Finished(journal, self.order)

    def perform(self, journal: Journal, user: str | None) -> Json:
        due = dates_of([self.due], lambda _: "Due")[0] if self.due else None
        return self._finished.accept(journal, due=due, reason=self.reason or None, user=user)


OPERATIONS: dict[str, type[Operation]] = {
    "inventory.import": Import,
    "inventory.withdraw": WithdrawCalibration,
    "result.withdraw": WithdrawResult,
    "result.keep": Keep,
    "result.accept": Accept,
    "result.recalculate": Recalculate,
    "control.update": Update,
    "classes.load": LoadClasses,
    "confirm.date": ConfirmDate,
    "order.record": RecordEvent,
    "order.accept": AcceptOrder,
}
