"""A result on record, whether a station made it or files held its readings."""

from __future__ import annotations

from dataclasses import replace
from datetime import date
from functools import cached_property, lru_cache
from typing import cast

from pydantic import ValidationError

from aerostat import registry
from aerostat.errors import AerostatError, InputError
from aerostat.evaluation.comparing import differences
from aerostat.evaluation.direct import DirectInputs, OfOrder
from aerostat.evaluation.inputs import FileInputs, Inputs, weights_of
from aerostat.evaluation.judging import Rules
from aerostat.evaluation.result import Result
from aerostat.evaluation.run_records import RunRecords
from aerostat.journal.dates import Dates
from aerostat.journal.kinds.results import Calculation, ResultRecord, RunResult, result_records, withdrawn
from aerostat.journal.kinds.runs import Exclusion, RunStart
from aerostat.journal.lookups import ACCEPTED
from aerostat.journal.record import MALFORMED, RESULT_KINDS, Record
from aerostat.journal.store import JournalReader
from aerostat.metrology.design.posterior import Sensitivities
from aerostat.model import Json
from aerostat.notices import LASTING, Notice, texts
from aerostat.version import __version__

_MAX_FAULTS = 5


def result_type(procedure: str) -> type[Result]:
    found = registry.load(registry.PROCEDURES | registry.CALCULATIONS | registry.FITS, procedure)
    return cast(type[Result], found if issubclass(found, Result) else found.result_type)


def result_text(procedure: str, document: Json | None) -> str:
    try:
        return result_type(procedure).for_text(document).text() if document else ""
    except (AttributeError, ValidationError) as error:
        raise InputError("The result is not complete, so it has no text. Use --json.") from error


def cause_of(error: Exception) -> str:
    return str(error).partition(". ")[0] if isinstance(error, AerostatError) else repr(error)


def run_result(records: RunRecords, *, excluded: bool = False) -> RunResult:
    """The record of what a run's groups give. `excluded` is for an exclusion that is not on record yet."""
    plan = records.plan
    groups = records.groups()
    result = plan.evaluate(records, plan.result_type.method_version)
    flags = [
        each
        for each in records.setup.flags
        if each.kind != "placeholders" or records.calibration.placeholders
    ]
    if excluded or any(each.content.user for each in records.of_kind(Exclusion)):
        text = "a person has left out one or more groups. The run gives the reasons."
        flags.append(Notice(kind="exclusion", text=text))
    flags += [each for each in result.objections() if each.kind == "in doubt"]
    if records.date_changes():
        text = "the computer's date jumped during the run. Check the date of this result."
        flags.append(Notice(kind="date", text=text))
    day = max(groups, default=records.start).day
    document = result.model_copy(update={"warnings": texts(flags) + result.warnings}).to_json()
    return RunResult(
        procedure=plan.procedure,
        simulated=records.setup.simulated,
        flags=flags,
        in_control=result.in_control,
        result=Rules.on_record(records.journal, day, {}).judged(document, result, weights_of(plan)),
        groups=[group.seq for group in groups],
        date=day,
        version=__version__,
        method_version=result.method_version,
    )


# Each step from an acceptance to a certificate reads the same results several times.
@lru_cache(maxsize=4)
def _inputs_of(record: Record[ResultRecord]) -> FileInputs:
    content = record.content
    assert isinstance(content, Calculation)
    kind: type[FileInputs] = registry.load(registry.CALCULATIONS, content.procedure)
    return kind.model_validate(content.inputs)


class StoredResult:
    """Each part is read when it is first needed, and raises RecordError if it is damaged."""

    def __init__(self, journal: JournalReader, record: Record[ResultRecord]) -> None:
        self.journal = journal
        self.record = record
        self.number = record.seq

    @classmethod
    def find(cls, journal: JournalReader, number: int | None) -> StoredResult:
        """By default the last."""
        found = list(result_records(journal, 1)) if number is None else journal.between(number, number)
        if not found or found[0].kind not in RESULT_KINDS:
            raise InputError(
                "There is no result yet."
                if number is None
                else f"There is no result {number}. See: aerostat result list"
            )
        return cls(journal, found[0])

    @cached_property
    def content(self) -> ResultRecord:
        return self.record.content

    @property
    def type(self) -> type[Result]:
        with self.record.blamed():
            return result_type(self.content.procedure)

    @cached_property
    def result(self) -> Result:
        with self.record.blamed():
            return self.type.model_validate(self.content.result)

    @cached_property
    def run(self) -> RunRecords | None:
        """With just the groups that it was made of."""
        if not isinstance(self.content, RunResult):
            return None
        with self.record.blamed():
            start = self.journal.of_run(self.record.run, RunStart)[0]
            records = RunRecords(self.journal, start, self.content.groups)
            return records.restated(self.content.restated, self.content.calibration)

    @cached_property
    def inputs(self) -> Inputs:
        if self.run:
            return self.run.plan
        with self.record.blamed():
            return _inputs_of(self.record)

    @property
    def title(self) -> str:
        return self.content.title if isinstance(self.content, Calculation) else f"run {self.record.run}"

    @cached_property
    def recorded_date(self) -> date:
        """Of the weighing, however much later it was calculated again."""
        if isinstance(self.content, Calculation):
            return self.content.date
        first = self.journal.of_run(self.record.run, RunResult)[0]
        content = self.content if first.seq == self.number else first.content
        return cast(RunResult, content).date or first.date.date()

    @cached_property
    def date(self) -> date:
        """The same, but a run that ended under a wrong clock has the date of the right one."""
        if isinstance(self.content, RunResult) and self.content.groups:
            last = self.journal.at(max(self.content.groups))
            day = Dates(self.journal).day(last)
            if day != last.day:
                return day
        return self.recorded_date

    @property
    def first(self) -> StoredResult:
        """The result that first had these readings."""
        earlier = self.content.recalculates
        return StoredResult.find(self.journal, earlier).first if earlier else self

    @property
    def order(self) -> OfOrder | None:
        return self.inputs.order if isinstance(self.inputs, DirectInputs) else None

    @property
    def order_number(self) -> int | None:
        """Also of a run for an order."""
        if self.run:
            return self.run.plan.for_order
        return self.order.number if self.order else None

    @cached_property
    def rules(self) -> Rules:
        given = self.inputs.own_classes if isinstance(self.inputs, FileInputs) else {}
        is_marked = any(each.bars and each.kind in LASTING for each in self.content.flags)
        return replace(
            Rules.on_record(self.journal, self.date, given, self.number),
            is_accepted=bool(self.journal.having(ACCEPTED, self.number)),
            is_void=is_marked or self.number in withdrawn(self.journal),
        )

    @cached_property
    def document(self) -> Json:
        """As every command, page and document shows it."""
        return self.rules.judged(self.content.result, self.result, weights_of(self.inputs))

    def _again(self) -> Result:
        if (version := self.content.method_version) > self.type.method_version:
            raise AerostatError("A later version of Aerostat made it. Upgrade to check it.")
        if self.run:
            return self.run.plan.evaluate(self.run, version)
        assert isinstance(self.inputs, FileInputs)
        return self.inputs.evaluate(version)

    def _differences(self) -> list[str]:
        again = self._again()
        return differences(self.result, again)

    @property
    def sensitivities(self) -> Sensitivities:
        """Of a result that gives weights their values. Some were stored without them."""

        def of(result: Result) -> Sensitivities | None:
            masses = result.mass_result()
            return masses.posterior.get("sensitivities") if masses else None

        found = of(self.result) or of(self._again())
        assert found is not None
        return found

    def faults(self) -> list[str]:
        """Calculate it again as it was made, and say what differs."""
        try:
            found = self._differences()
        except (AerostatError, *MALFORMED) as error:
            found = [f"it cannot be recomputed ({cause_of(error)})."]
        return [f"Result {self.number}: {fault}" for fault in found[:_MAX_FAULTS]]

    def checked(self) -> StoredResult:
        """Raises RecordError unless it follows from its inputs."""
        with self.record.blamed():
            found = self._differences()
        if found:
            raise self.record.error(f"is wrong: {found[0].removesuffix('.')}")
        return self
