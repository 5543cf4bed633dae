"""What changes the laboratory's records. The daemon does it if it runs, and otherwise whoever asks."""

from __future__ import annotations

import datetime
from typing import Any, Literal

from aerostat.journal.store import Journal
from aerostat.laboratory.acceptance import accept
from aerostat.laboratory.entries import check_not_future
from aerostat.laboratory.importing import import_entries
from aerostat.laboratory.processes import update_process
from aerostat.laboratory.results import show_result
from aerostat.laboratory.withdrawal import withdraw_calibration, withdraw_result
from aerostat.settings import Settings
from aerostat.version import __version__


class Operation(Settings):
    def perform(self, journal: Journal, user: str | None) -> dict[str, Any]:
        raise NotImplementedError


class Import(Operation):
    entries: list[dict[str, Any]]

    def perform(self, journal: Journal, user: str | None) -> dict[str, Any]:
        return import_entries(journal, self.entries, user)


class Keep(Operation):
    """A calculation from files, in control or not, with all that went into it."""

    procedure: Literal["chain", "design", "surveillance"]
    title: str
    date: datetime.date
    in_control: bool
    flags: list[str]
    inputs: dict[str, Any]
    result: dict[str, Any]

    def perform(self, journal: Journal, user: str | None) -> dict[str, Any]:
        check_not_future(self.date)
        content = {**self.model_dump(mode="json"), "user": user, "version": __version__}
        content["simulated"] = any(flag.startswith("SIMULATED:") for flag in self.flags)
        return {"number": journal.append("calculation", content).seq}


class Accept(Operation):
    number: int | None
    ids: list[str]
    due: datetime.date | None
    reason: str | None

    def perform(self, journal: Journal, user: str | None) -> dict[str, Any]:
        return accept(journal, self.number, ids=self.ids, due=self.due, reason=self.reason, user=user)


class WithdrawResult(Operation):
    number: int | None
    reason: str

    def perform(self, journal: Journal, user: str | None) -> dict[str, Any]:
        return withdraw_result(journal, show_result(journal, self.number)["number"], self.reason, user)


class WithdrawCalibration(Operation):
    id: str
    date: datetime.date
    reason: str

    def perform(self, journal: Journal, user: str | None) -> dict[str, Any]:
        return withdraw_calibration(journal, self.id, self.date, self.reason, user)


class Update(Operation):
    process: str
    reason: str
    since: datetime.date | None
    include_failed: bool

    def perform(self, journal: Journal, user: str | None) -> dict[str, Any]:
        return update_process(
            journal,
            self.process,
            reason=self.reason,
            since=self.since,
            include_failed=self.include_failed,
            user=user,
        )


OPERATIONS: dict[str, type[Operation]] = {
    "inventory.import": Import,
    "inventory.withdraw": WithdrawCalibration,
    "result.withdraw": WithdrawResult,
    "result.keep": Keep,
    "result.accept": Accept,
    "control.update": Update,
}
