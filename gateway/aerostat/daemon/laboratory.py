"""A data folder's inventory, results and process control, for the command line and for programs."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterable, Sequence
from contextlib import AbstractContextManager, suppress
from datetime import date
from pathlib import Path
from typing import Any

from aerostat.daemon.changes import CHANGES
from aerostat.daemon.client import NoDaemonError, request
from aerostat.daemon.sockets import name_of_user
from aerostat.documents.certificate.operations import files_to_print, show_certificate
from aerostat.documents.certificate.profile import read_profile
from aerostat.errors import AerostatError, InputError
from aerostat.evaluation.inputs import FileInputs
from aerostat.evaluation.judging import Rules
from aerostat.journal.kinds.comparators import own_classes
from aerostat.journal.store import FILE_NAME, JournalReader
from aerostat.journal.writer import Journal
from aerostat.laboratory.certificates import Register
from aerostat.laboratory.inventory import Inventory
from aerostat.laboratory.jobs import calculate_job
from aerostat.laboratory.listings import list_results, show_result
from aerostat.laboratory.operations import as_sent
from aerostat.laboratory.orders.overview import list_orders, overview_json
from aerostat.laboratory.processes import Processes
from aerostat.laboratory.selection import described
from aerostat.laboratory.standing import Standing
from aerostat.metrology.classes import ClassRules, default_rules
from aerostat.metrology.estimates import Estimates
from aerostat.metrology.oiml import CLASSES
from aerostat.metrology.weights import Weight
from aerostat.model import Json
from aerostat.notices import texts
from aerostat.tables.classes import read_classes
from aerostat.tables.dcc import dcc_entries, is_xml
from aerostat.tables.inventory import entries_of, inventory_table
from aerostat.tables.job_file import JobFile
from aerostat.tables.reading import note
from aerostat.tables.settings_file import validated
from aerostat.tables.text import read_bytes
from aerostat.tables.writing import check_free, write_file
from aerostat.text.certificates import file_stem


class Laboratory:
    """Each method returns what its command prints with `--json`. A daemon may be running or not."""

    def __init__(self, data: str | os.PathLike[str]) -> None:
        self._folder = Path(data).expanduser()

    def _read(self) -> AbstractContextManager[JournalReader]:
        return JournalReader(self._folder)

    def _write(self, operation: str, **arguments: Any) -> Json:
        plain = as_sent(arguments)
        try:
            return request(self._folder, operation, **plain)
        except NoDaemonError:
            if operation not in ("inventory.import", "classes.load", "certificate.setup"):
                # Only an import may start a journal, or a mistyped folder would get one.
                with self._read():
                    pass
            elif operation != "inventory.import" and not (self._folder / FILE_NAME).exists():
                note(f"This starts a new journal in {self._folder}. For another folder, use --data.")
            with Journal(self._folder) as journal:
                return validated(CHANGES[operation], plain).carry_out(journal, name_of_user(os.getuid()))

    def import_inventory(
        self, path: str | os.PathLike[str], *, prefix: str = "", correct: bool = False
    ) -> Json:
        """`prefix` goes before each id. `correct` lets the table change a known set or serial number.

        The file may also be a Digital Calibration Certificate. A new weight in it becomes a reference.
        """
        if Path(path).is_file() and is_xml(data := read_bytes(Path(path))):
            entries = dcc_entries(data, str(path), prefix)
            try:
                return self._write(
                    "inventory.import", entries=entries, correct=correct, default_role="reference"
                )
            except InputError as error:
                raise InputError(
                    f"{path}{'' if error.row is None else f', item {error.row + 1}'}: {error}"
                ) from None
        table = inventory_table(Path(path))
        entries = [{**entry, "id": prefix + entry["id"]} for entry in entries_of(table)]
        with table.blamed():
            return self._write("inventory.import", entries=entries, correct=correct)

    def inventory(self, name: str | None = None) -> Json:
        """Every item; or the one of that id, or those of that set."""
        with self._read() as journal:
            inventory = Inventory(journal)
            names = list(inventory.items) if name is None else inventory.members(name)
            return {
                "items": [described(each, inventory) if name else inventory.describe(each) for each in names],
                "warnings": texts(Standing(journal, inventory).of_items(names)),
            }

    def history(self, name: str) -> Json:
        with self._read() as journal:
            inventory = Inventory(journal)
            return {
                "calibrations": [
                    each for member in inventory.members(name) for each in inventory.history(member)
                ]
            }

    def withdraw_calibration(self, name: str, day: date, *, reason: str) -> Json:
        return self._write("inventory.withdraw", id=name, date=day, reason=reason)

    def weights(self, ids: Iterable[str]) -> list[Weight]:
        """With their current values, drift included. Covariance between them is not."""
        with self._read() as journal:
            return list(map(Inventory(journal).weight, ids))

    def fit_job(
        self, path: str | os.PathLike[str], *, keep: bool = True, estimates: Estimates = "default"
    ) -> Json:
        """Calculate a chain with the inventory and the accepted parameters, and keep it on record."""
        with self._read() as journal:
            inputs, result = calculate_job(JobFile(Path(path)), journal, estimates)
        return kept(self._folder, "chain", result.title, inputs.job.date, inputs, result.to_json(), keep=keep)

    def results(self) -> Json:
        with self._read() as journal:
            return list_results(journal)

    def result(self, number: int | None = None) -> Json:
        """By default the last."""
        with self._read() as journal:
            return show_result(journal, number)

    def accept(
        self,
        number: int | None = None,
        *,
        only: Sequence[str] = (),
        due: date | None = None,
        reason: str | None = None,
    ) -> Json:
        """Make a result the current value of its test weights. One that failed a test needs a reason."""
        return self._write(
            "result.accept",
            number=number,
            ids=[only] if isinstance(only, str) else list(only),
            due=due,
            reason=reason,
        )

    def recalculate(self, number: int | None = None) -> Json:
        """Evaluate an old result by the current method and with today's knowledge, as a new result."""
        return self.result(self._write("result.recalculate", number=number)["number"])

    def withdraw(self, number: int | None, *, reason: str) -> Json:
        """Take a result out of the control history, and its accepted values out of the inventory."""
        return self._write("result.withdraw", number=number, reason=reason)

    def processes(self) -> Json:
        with self._read() as journal:
            return Processes(journal).listing()

    def chart(self, process: str) -> Json:
        with self._read() as journal:
            return Processes(journal).chart(process)

    def update_process(
        self, process: str, *, reason: str, since: date | None = None, include_failed: bool = False
    ) -> Json:
        return self._write(
            "control.update", process=process, reason=reason, since=since, include_failed=include_failed
        )


class Bookkeeper(Laboratory):
    """What the commands need beyond the public API."""

    def __init__(
        self, data: Path, elsewhere: Callable[[], AbstractContextManager[JournalReader]] | None = None
    ) -> None:
        """`elsewhere` opens a copy of the journal, for a command that only reads."""
        super().__init__(data)
        self._elsewhere = elsewhere

    def _read(self) -> AbstractContextManager[JournalReader]:
        return self._elsewhere() if self._elsewhere else super()._read()

    write = Laboratory._write

    def orders(self, count: int) -> Json:
        with self._read() as journal:
            return list_orders(journal, count)

    def order(self, number: int | None) -> Json:
        """The daemon answers faster, since it has read the history already."""
        with suppress(AerostatError):
            return request(self._folder, "look.order", order=number)
        with self._read() as journal, journal.snapshot():
            return overview_json(journal, number)

    def change_order(self, operation: str, **arguments: Any) -> Json:
        done = self._write(operation, **arguments)
        return {**self.order(done["order"]), "warnings": done.get("warnings", [])}

    def classes(self) -> dict[str, ClassRules]:
        own = {}
        if (self._folder / FILE_NAME).exists():
            with self._read() as journal:
                own = own_classes(journal)
        return {name: default_rules(name) for name in CLASSES} | own

    def load_classes(self, path: Path) -> Json:
        rules = {name: each.model_dump(mode="json") for name, each in read_classes(path).items()}
        return self._write("classes.load", classes=rules)

    def set_up_certificates(self, path: Path) -> Json:
        profile, warnings = read_profile(path)
        return {**self._write("certificate.setup", profile=profile.to_json()), "warnings": warnings}

    def certificates(self, standard: str | None, result: int | None) -> Json:
        with self._read() as journal:
            return Register(journal).listing(standard, result)

    def certificate(self, name: str) -> Json:
        with self._read() as journal:
            return show_certificate(journal, name)

    def change_certificate(self, operation: str, **arguments: Any) -> Json:
        return self.certificate(str(self._write(operation, **arguments)["draft"]))

    def print_certificate(self, name: str, folder: Path, *, overwrite: bool) -> Json:
        with self._read() as journal:
            number, pdf, dcc = files_to_print(journal, name)
        files = {
            folder / f"{file_stem(number)}{ending}": data for ending, data in ((".pdf", pdf), (".xml", dcc))
        }
        new = {
            path: data for path, data in files.items() if not (path.is_file() and path.read_bytes() == data)
        }
        for path in new:
            check_free(path, overwrite)
        for path, data in new.items():
            write_file(path, data, overwrite=overwrite)
        shown = self.certificate(name)
        outdated = [f"It is {shown['state']} by {shown['corrected_by']}."] * bool(shown["corrected_by"])
        return {
            **dict(zip(("pdf", "dcc"), map(str, files), strict=True)),
            "warnings": [*outdated, *shown["doubts"]],
        }


def kept(
    folder: Path,
    procedure: str,
    title: str,
    day: date | None,
    inputs: FileInputs,
    result: Json,
    *,
    keep: bool,
) -> Json:
    """The result with the laboratory's verdicts, and with its number if it is kept on record."""
    with JournalReader(folder) as journal:
        day = day or journal.today()
        rules = Rules.on_record(journal, day, inputs.own_classes)
    result = rules.judged(result, inputs.result_type.model_validate(result), inputs.weights)
    if not keep:
        return {**result, "number": None}
    done = Bookkeeper(folder).write(
        "result.keep",
        procedure=procedure,
        title=title,
        date=day,
        in_control=result.get("in_control", True),
        flags=result["flags"],
        inputs=inputs.to_json(),
        result=result,
    )
    return {**result, "number": done["number"], "warnings": [*result["warnings"], *done["warnings"]]}
