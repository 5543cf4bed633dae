"""Where a command gets its weights: from `--weights`, from the inventory of `--data`, or from both."""

from collections.abc import Mapping, Sequence
from contextlib import AbstractContextManager, nullcontext
from datetime import date
from pathlib import Path
from typing import Any

from aerostat import registry
from aerostat.errors import InputError
from aerostat.evaluation.judging import Rules
from aerostat.evaluation.stored import result_type
from aerostat.metrology.design.scheme import Comparison, ids_of
from aerostat.metrology.estimates import Estimates
from aerostat.model import Json
from aerostat.notices import texts
from aerostat.tables.table import Table
from aerostat.tables.weights import WeightsTable


class WeightSource:
    def __init__(
        self,
        weights: Path | None,
        data: Path | None,
        table: Table,
        scheme: Sequence[Comparison],
        *,
        joint: bool = False,
        correlations: Mapping[tuple[str, str], float] | None = None,
        day: date | None = None,
        estimates: Estimates = "default",
    ) -> None:
        """`joint` asks for the covariance of accepted references, as a `prior`."""
        if weights is None and data is None:
            raise InputError("The weights are not known. Give --weights, or --data for the inventory.")
        self._table, self.day = table, day
        self._listed = WeightsTable(weights, day) if weights else None
        self.weights, self.prior = self._listed.weights if self._listed else [], None
        self.fingerprint = self._listed.fingerprint if self._listed else {}
        self.descriptions = self._listed.descriptions if self._listed else {}
        self._books = None
        if data:
            from aerostat.daemon.laboratory import Bookkeeper

            self._books = Bookkeeper(data)
            with table.blamed():
                self._selection = self._books.select_weights(
                    ids_of(scheme), self.weights, day, estimates, joint=joint, correlations=correlations
                )
            self.weights, self.prior = self._selection.weights, self._selection.prior

    def blamed(self) -> AbstractContextManager[None]:
        return self._listed.blamed() if self._listed else nullcontext()

    def flagged(self, document: Json) -> Json:
        notices, notes = (self._selection.flags, self._selection.notes) if self._books else ([], [])
        flags = texts([*self._table.notices, *notices])
        return {**document, "flags": flags, "warnings": [*flags, *document["warnings"], *notes]}

    def finish(self, procedure: str, document: Json, *, keep: bool, **inputs: Any) -> Json:
        """Add what is overdue to a result, and with an inventory keep it on record with these inputs."""
        document = self.flagged(document)
        if not self._books:
            result = result_type(procedure).model_validate(document)
            return {**Rules().judged(document, result, self.weights), "number": None}
        kept = registry.load(registry.CALCULATIONS, procedure)(
            weights=self.weights,
            descriptions=self.descriptions,
            files=self._table.fingerprint | self.fingerprint,
            comparisons=self._table.rows_as_read,
            **inputs,
        )
        return self._books.finish(procedure, Path(self._table.name).name, self.day, kept, document, keep=keep)
