"""What every fit from files does around its calculation: it takes the weights, keeps, reports and prints."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager, nullcontext
from pathlib import Path
from typing import Any

from aerostat.cli.common import emit, optional_date, tell, warn
from aerostat.cli.report import details_of, format_of, write_report
from aerostat.errors import InputError
from aerostat.evaluation.inputs import FileInputs
from aerostat.evaluation.judging import Rules
from aerostat.journal.store import FILE_NAME, JournalReader
from aerostat.laboratory.inventory import Inventory
from aerostat.laboratory.keeping import kept
from aerostat.laboratory.selection import Selection, select_weights
from aerostat.metrology.estimates import Estimates
from aerostat.model import Json
from aerostat.notices import Notice, texts
from aerostat.tables.table import Table
from aerostat.tables.weights import WeightsTable
from aerostat.tables.writing import check_free


class Fitting:
    def __init__(
        self,
        as_json: bool,
        reports: list[Path] | None = None,
        details: list[Path] | None = None,
        overwrite: bool = False,
        data: Path | None = None,
        dry_run: bool = False,
        day: str | None = None,
    ) -> None:
        """Whatever would stop a report is found now, before anything goes on record."""
        self._as_json = as_json
        self._overwrite = overwrite
        self._data = data
        self._dry_run = dry_run
        self.day = optional_date(day, "--date")
        self._formats = {path: format_of(path) for path in reports or ()}
        for path in self._formats:
            check_free(path, overwrite)
        if reports:
            with self.journal() if data and (data / FILE_NAME).is_file() else nullcontext() as journal:
                self._details = details_of(details or (), data, journal)
        self.listed: WeightsTable | None = None
        self._selection = Selection([])
        self._notices: list[Notice] = []

    def journal(self) -> AbstractContextManager[JournalReader | None]:
        return JournalReader(self._data) if self._data else nullcontext()

    def read_weights(self, path: Path | None) -> WeightsTable | None:
        if path is None and self._data is None:
            raise InputError("The weights are not known. Give --weights, or --data for the inventory.")
        self.listed = WeightsTable(path, self.day) if path else None
        return self.listed

    def select(
        self, table: Table, ids: Iterable[str], estimates: Estimates = "default", **options: Any
    ) -> Selection:
        """The weights of the weights table, and the rest of these ids from the inventory."""
        with self.journal() as journal, table.blamed():
            inventory = Inventory(journal, self.day, estimates=estimates) if journal else None
            self._selection = select_weights(
                ids, self.listed.weights if self.listed else (), inventory, **options
            )
        return self._selection

    def sources(self, table: Table) -> Json:
        """The fields that the inputs of every fit have."""
        return {
            "weights": self._selection.weights,
            "descriptions": self.listed.descriptions if self.listed else {},
            "files": table.fingerprint | (self.listed.fingerprint if self.listed else {}),
        }

    @contextmanager
    def blamed(self, table: Table) -> Iterator[None]:
        """The calculation of that table takes place inside."""
        self._notices = table.notices
        with self.listed.blamed() if self.listed else nullcontext(), table.blamed():
            yield

    def flagged(self, document: Json, notes: Sequence[str] = ()) -> Json:
        """Adds what the table and the inventory say against a result."""
        flags = document.get("flags") or texts([*self._notices, *self._selection.flags])
        warnings = [*flags, *notes, *document["warnings"], *self._selection.notes]
        return {**document, "flags": flags, "warnings": list(dict.fromkeys(warnings))}

    def keep(self, procedure: str, title: str, inputs: FileInputs, document: Json) -> Json:
        """The document with its verdicts, and with its number if it goes on record."""

        if self._data:
            return kept(self._data, procedure, title, self.day, inputs, document, keep=not self._dry_run)
        result = inputs.result_type.model_validate(document)
        return {**Rules(inputs.own_classes).judged(document, result, inputs.weights), "number": None}

    def show(self, procedure: str, inputs: FileInputs, document: Json, text: str) -> None:
        if self._formats:
            from aerostat.documents import contents

            with self.journal() as journal:
                if journal and document.get("number"):
                    report = contents.of_result(journal, document["number"])
                else:
                    rules = Rules(inputs.own_classes)
                    if journal:
                        rules = Rules.on_record(journal, self.day or journal.today(), inputs.own_classes)
                    report = contents.of_fit(procedure, document, inputs, self.day, rules)
            for path, kind in self._formats.items():
                warn(write_report(report, kind, path, self._details, (), self._overwrite))
                tell(f"Wrote {path}.")
        emit(document, self._as_json, text)

    def finish(
        self,
        procedure: str,
        title: str,
        inputs: FileInputs,
        document: Json,
        notes: Sequence[str] = (),
        **shown: bool,
    ) -> None:
        """Keeps, reports and prints it. `shown` are the options of the result's text."""
        document = self.keep(procedure, title, inputs, self.flagged(document, notes))
        text = "" if self._as_json else inputs.result_type.for_text(document).text(**shown)
        self.show(procedure, inputs, document, text)
