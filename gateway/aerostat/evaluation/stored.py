"""A result on record, whether a station made it or files held its readings."""

from __future__ import annotations

from collections.abc import Mapping
from datetime import date
from functools import cached_property
from typing import Any, cast

from pydantic import ValidationError

from aerostat import registry
from aerostat.errors import AerostatError, InputError
from aerostat.evaluation.comparing import differences
from aerostat.evaluation.inputs import FileInputs, Inputs, weights_of
from aerostat.evaluation.result import Result
from aerostat.evaluation.run_records import RunRecords
from aerostat.journal.kinds.results import Calculation, ResultRecord, RunResult, result_records
from aerostat.journal.kinds.runs import Exclusion, RunStart
from aerostat.journal.record import MALFORMED, RESULT_KINDS, Record
from aerostat.journal.store import JournalReader
from aerostat.metrology.design.posterior import Sensitivities
from aerostat.version import __version__

_MAX_FAULTS = 5


def result_type(procedure: str) -> type[Result]:
    found = registry.load(registry.PROCEDURES | registry.CALCULATIONS | registry.FITS, procedure)
    return cast(type[Result], found if issubclass(found, Result) else found.result_type)


def result_text(shown: Mapping[str, Any]) -> str:
    """Of a document that has a `procedure`, and its `result` or None."""
    try:
        return result_type(shown["procedure"]).for_text(shown["result"]).text() if shown["result"] else ""
    except (AttributeError, ValidationError) as error:
        raise InputError("The result is not complete, so it has no text. Use --json.") from error


def cause_of(error: Exception) -> str:
    return str(error).partition(". ")[0] if isinstance(error, AerostatError) else repr(error)


def run_result(records: RunRecords, *, excluded: bool = False) -> RunResult:
    """The record of what a run's groups give. `excluded` is for an exclusion that is not on record yet."""
    plan, flags, groups = records.plan, list(records.setup.flags), records.groups()
    result = plan.evaluate(records, plan.result_type.method_version)
    if excluded or any(each.content.user for each in records.of_kind(Exclusion)):
        flags.append("EXCLUSION: a person has left out one or more groups. The run gives the reasons.")
    if result.doubt:
        flags.append(result.doubt)
    if records.date_changes():
        flags.append("DATE: the computer's date jumped during the run. Check the date of this result.")
    return RunResult(
        procedure=plan.procedure,
        simulated=records.setup.simulated,
        flags=flags,
        in_control=result.in_control,
        result=result.model_copy(update={"warnings": flags + result.warnings}).to_json(),
        groups=[group.seq for group in groups],
        date=max(groups, default=records.start).day,
        version=__version__,
        method_version=result.method_version,
    )


class StoredResult:
    """Each part is read when it is first needed, and raises RecordError if it is damaged."""

    def __init__(self, journal: JournalReader, record: Record[ResultRecord]) -> None:
        self.journal = journal
        self.record = record
        self.number = record.seq

    @classmethod
    def find(cls, journal: JournalReader, number: int | None) -> StoredResult:
        """By default the last."""
        found = result_records(journal, 1) if number is None else journal.between(number, number)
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
            return RunRecords(self.journal, start, self.content.groups)

    @cached_property
    def inputs(self) -> Inputs:
        if self.run:
            return self.run.plan
        assert isinstance(self.content, Calculation)
        with self.record.blamed():
            kind: type[FileInputs] = registry.load(registry.CALCULATIONS, self.content.procedure)
            return kind.model_validate(self.content.inputs)

    @property
    def title(self) -> str:
        return self.content.title if isinstance(self.content, Calculation) else f"run {self.record.run}"

    @cached_property
    def date(self) -> date:
        """Of the weighing, however much later it was calculated again."""
        if isinstance(self.content, Calculation):
            return self.content.date
        first = self.journal.of_run(self.record.run, RunResult)[0]
        content = self.content if first.seq == self.number else first.content
        return cast(RunResult, content).date or first.date.date()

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
        """Of a result that gives weights their values."""

        def of(result: Result) -> Sensitivities | None:
            masses = result.mass_result()
            return masses.sensitivities(weights_of(self.inputs)) if masses else None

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

    def recalculated(self) -> ResultRecord:
        """The record of what the current method makes of the same inputs."""
        if self.content.method_version >= (version := self.type.method_version):
            raise InputError(f"Result {self.number} was made by the current method, so nothing would change.")
        flag = f"RECALCULATED: from the readings of result {self.number}, by version {version} of the method."
        content, inputs = run_result(self.run) if self.run else self.content, self.inputs
        result, flags = content.result, [flag, *content.flags]
        if isinstance(inputs, FileInputs):
            result = {**inputs.evaluate(version).to_json(), "flags": flags}
        changes = {
            "result": {**result, "warnings": list(dict.fromkeys([*flags, *result["warnings"]]))},
            "flags": flags,
            "in_control": result.get("in_control", True),
            "version": __version__,
            "method_version": version,
            "recalculates": self.number,
        }
        return content.model_copy(update=changes)

    def checked(self) -> StoredResult:
        """Raises RecordError unless it follows from its inputs."""
        with self.record.blamed():
            found = self._differences()
        if found:
            raise self.record.error(f"is wrong: {found[0].removesuffix('.')}")
        return self
