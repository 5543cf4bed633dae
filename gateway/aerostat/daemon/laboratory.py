"""A data folder's inventory, results and process control, for programs."""

from __future__ import annotations

import os
from collections.abc import Iterable, Sequence
from datetime import date
from pathlib import Path

from aerostat.errors import InputError
from aerostat.journal.store import JournalReader
from aerostat.laboratory.inventory import Inventory
from aerostat.laboratory.jobs import calculate_job
from aerostat.laboratory.keeping import kept
from aerostat.metrology.estimates import Estimates
from aerostat.metrology.weights import Weight
from aerostat.model import Json
from aerostat.operations.base import A, Request
from aerostat.operations.call import call
from aerostat.operations.inventory import Imported, ImportItems, ListItems, ShowHistory, WithdrawCalibration
from aerostat.operations.results import (
    AcceptResult,
    ListProcesses,
    ListResults,
    Recalculate,
    ShowChart,
    ShowResult,
    UpdateProcess,
    WithdrawResult,
)
from aerostat.tables.dcc import dcc_entries, is_xml
from aerostat.tables.inventory import entries_of, inventory_table
from aerostat.tables.job_file import JobFile
from aerostat.tables.text import read_bytes


def import_file(
    folder: Path, path: Path, prefix: str, *, correct: bool, default_role: str | None = None
) -> Imported:
    if path.is_file() and is_xml(data := read_bytes(path)):
        entries = dcc_entries(data, str(path), prefix)
        try:
            return call(folder, ImportItems(entries=entries, correct=correct, default_role="reference"))
        except InputError as error:
            raise InputError(
                f"{path}{'' if error.row is None else f', item {error.row + 1}'}: {error}"
            ) from None
    table = inventory_table(path)
    entries = [{**entry, "id": prefix + entry["id"]} for entry in entries_of(table)]
    with table.blamed():
        return call(folder, ImportItems(entries=entries, correct=correct, default_role=default_role))


class Laboratory:
    """Each method returns what its command prints with `--json`. A daemon may be running or not."""

    def __init__(self, data: str | os.PathLike[str]) -> None:
        self._folder = Path(data).expanduser()

    def _call(self, request: Request[A]) -> Json:
        return call(self._folder, request).to_json()

    def import_inventory(
        self, path: str | os.PathLike[str], *, prefix: str = "", correct: bool = False
    ) -> Json:
        """`prefix` goes before each id. `correct` lets the table change a known set or serial number.

        The file may also be a Digital Calibration Certificate. A new weight in it becomes a reference.
        """
        return import_file(self._folder, Path(path), prefix, correct=correct).to_json()

    def inventory(self, name: str | None = None) -> Json:
        """List every item; or the one of that id, or those of that set."""
        return self._call(ListItems(name=name))

    def history(self, name: str) -> Json:
        """List every calibration of an item, or of a set."""
        return self._call(ShowHistory(name=name))

    def withdraw_calibration(self, name: str, day: date, *, reason: str) -> Json:
        """Take back a wrong calibration."""
        return self._call(WithdrawCalibration(id=name, date=day, reason=reason))

    def weights(self, ids: Iterable[str]) -> list[Weight]:
        """Give these weights with their current values and their drift, but with no covariance."""
        with JournalReader(self._folder) as journal:
            return list(map(Inventory(journal).weight, ids))

    def fit_job(
        self, path: str | os.PathLike[str], *, keep: bool = True, estimates: Estimates = "default"
    ) -> Json:
        """Calculate a chain with the inventory and the accepted parameters, and keep it on record."""
        with JournalReader(self._folder) as journal:
            inputs, result = calculate_job(JobFile(Path(path)), journal, estimates)
        return kept(self._folder, "chain", result.title, inputs.job.date, inputs, result.to_json(), keep=keep)

    def results(self) -> Json:
        """List every result."""
        return self._call(ListResults())

    def result(self, number: int | None = None) -> Json:
        """Show a result, by default the last."""
        return self._call(ShowResult(number=number))

    def accept(
        self,
        number: int | None = None,
        *,
        only: Sequence[str] = (),
        due: date | None = None,
        reason: str | None = None,
    ) -> Json:
        """Make a result the current value of its test weights. One that failed a test needs a reason."""
        ids = [only] if isinstance(only, str) else list(only)
        return self._call(AcceptResult(number=number, ids=ids, due=due, reason=reason))

    def recalculate(self, number: int | None = None) -> Json:
        """Evaluate an old result by the current method and with today's knowledge, as a new result."""
        return self.result(call(self._folder, Recalculate(number=number)).number)

    def withdraw(self, number: int | None, *, reason: str) -> Json:
        """Take a result out of the control history, and its accepted values out of the inventory."""
        return self._call(WithdrawResult(number=number, reason=reason))

    def processes(self) -> Json:
        """List every process that has a history."""
        return self._call(ListProcesses(count=None))

    def chart(self, process: str) -> Json:
        """Give the points of a process's control charts."""
        return self._call(ShowChart(process=process, count=None))

    def update_process(
        self, process: str, *, reason: str, since: date | None = None, include_failed: bool = False
    ) -> Json:
        """Pool a process's history into new accepted parameters."""
        return self._call(
            UpdateProcess(process=process, reason=reason, since=since, include_failed=include_failed)
        )
