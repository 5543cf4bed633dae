"""Keeping a calculation from files on record."""

from __future__ import annotations

from datetime import date
from pathlib import Path

from aerostat import registry
from aerostat.errors import InputError
from aerostat.evaluation.comparing import first_mismatch
from aerostat.evaluation.inputs import FileInputs
from aerostat.evaluation.judging import Rules
from aerostat.journal.kinds.inventory import check_not_future
from aerostat.journal.kinds.results import Calculation
from aerostat.journal.record import MALFORMED
from aerostat.journal.store import JournalReader
from aerostat.journal.writer import Journal
from aerostat.model import Json
from aerostat.operations.base import User
from aerostat.operations.call import call
from aerostat.operations.results import KeepResult, Numbered
from aerostat.version import __version__


def _first_mismatch(request: KeepResult, kind: type[FileInputs]) -> str | None:
    sent = kind.result_type.model_validate(request.result)
    fresh = kind.model_validate(request.inputs).evaluate(sent.method_version).to_json()
    day = str(request.date)
    if (sent.flags, sent.in_control, fresh.get("date", day)) != (request.flags, request.in_control, day):
        return "its date, its flags or in_control"
    if not set(fresh.pop("warnings")) <= set(sent.warnings):
        return "result.warnings"
    # A command can add more combinations, and the verdicts are made anew wherever they are shown.
    fresh.pop("combinations", None)
    fresh.pop("oiml", None)
    return first_mismatch(request.result, fresh)


class Keeping:
    def __init__(self, request: KeepResult, journal: JournalReader) -> None:
        self._request = request
        self._kind: type[FileInputs] = registry.load(registry.CALCULATIONS, request.procedure)
        try:
            place = _first_mismatch(request, self._kind)
        except MALFORMED as error:
            place = f"it is not complete: {type(error).__name__}"
        if place:
            raise InputError(
                f"The result does not follow from its inputs ({place}), and was not kept. If Aerostat was "
                "upgraded, restart the daemon."
            )

    def perform(self, journal: Journal, user: User) -> Numbered:
        request = self._request
        check_not_future(request.date, journal.today())
        calculation = Calculation(
            **dict(request),
            simulated=any(flag.kind == "simulated" for flag in request.flags),
            user=user,
            version=__version__,
            method_version=self._kind.result_type.method_version,
        )
        return Numbered(number=journal.append(calculation).seq)


def kept(
    folder: Path,
    procedure: str,
    title: str,
    day: date | None,
    inputs: FileInputs,
    document: Json,
    *,
    keep: bool,
) -> Json:
    """The result with the laboratory's verdicts, and with its number if it is kept on record."""
    with JournalReader(folder) as journal:
        day = day or journal.today()
        rules = Rules.on_record(journal, day, inputs.own_classes)
    result = inputs.result_type.model_validate(document)
    document = rules.judged(document, result, inputs.weights)
    if not keep:
        return {**document, "number": None}
    request = KeepResult(
        procedure=procedure,
        title=title,
        date=day,
        in_control=result.in_control,
        flags=result.flags,
        inputs=inputs.to_json(),
        result=document,
    )
    done = call(folder, request)
    return {**document, "number": done.number, "warnings": [*result.warnings, *done.warnings]}
