"""The hub's notifications. Their ledger is in its database, so several hubs send each only once."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager

from aerostat.errors import AerostatError
from aerostat.health.notifier import Ledger, LedgerFile, Notifier
from aerostat.health.receivers import Receiver
from aerostat.hub.archive import HUB, Archive
from aerostat.hub.fleet import Fleet, Undelivered, hub_problem
from aerostat.sync.messages import utc_now


class HubNotifier:
    def __init__(self, receivers: Sequence[Receiver], open_archive: Callable[[], Archive]) -> None:
        self._open = open_archive
        self._archive: Archive | None = None
        self._of_fleet = Notifier(receivers, self._editing)
        self._of_database = Notifier(receivers, LedgerFile(None))
        self._noted: tuple[set[str], float] | None = None

    @contextmanager
    def _editing(self) -> Iterator[Ledger]:
        archive = self._archive
        assert archive
        with archive.transaction([HUB]):
            before = archive.notice(HUB, "notified")
            # A lease that a hub left behind must not hold up the same hub after its restart.
            ledger = Ledger.model_validate(before)
            ledger.leased_until_s *= archive.is_shared
            yield ledger
            if (after := ledger.model_dump(mode="json")) != before:
                archive.note(HUB, "notified", after)

    def look(self, now_s: float) -> None:
        problems = []
        try:
            self._archive = archive = self._archive or self._open()
            self._of_fleet.look(Fleet(archive).problems, now_s)
            # Again and again while it lasts, since a hub may stop with it unsolved.
            failing = self._of_fleet.failing
            if self._noted != (news := (failing, (now_s // 30 if failing else 0))):
                with archive.transaction([HUB]):
                    note = Undelivered(receivers=tuple(sorted(failing)), utc=utc_now())
                    archive.note(HUB, "undelivered", note.to_json())
                self._noted = news
        except AerostatError as error:
            remedy = "Fix the database. Until then, nothing is collected and no station is watched."
            problems = [
                hub_problem("database", "The database fails", str(error), remedy, "The database works again")
            ]
        self._of_database.look(problems, now_s)
