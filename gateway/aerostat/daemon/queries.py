"""Questions about the past, answered on a thread of their own so that no reading waits for them."""

from __future__ import annotations

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from pathlib import Path
from typing import TypeVar

from aerostat.clock import Clock
from aerostat.evaluation.history import records_of
from aerostat.evaluation.live_fit import LiveFit
from aerostat.journal.store import JournalReader
from aerostat.operations.runs import FitSoFar

Found = TypeVar("Found")

# Several people may be looking at different runs.
_FITS_KEPT = 3


class Queries:
    def __init__(self, folder: Path, clock: Clock) -> None:
        self._folder = folder
        self._clock = clock
        self._thread = ThreadPoolExecutor(1, "queries")
        self._cleanup = ExitStack()
        self._journal: JournalReader | None = None
        self._fits: dict[int, LiveFit] = {}

    async def ask(self, question: Callable[[JournalReader], Found]) -> Found:
        def answer() -> Found:
            self._journal = self._journal or self._cleanup.enter_context(
                JournalReader(self._folder, self._clock)
            )
            return question(self._journal)

        return await self._clock.outcome(self._thread.submit(answer))

    def live_fit(self, journal: JournalReader, run: int | None) -> FitSoFar:
        """Only as part of a question."""
        records = records_of(journal, run)
        fit = self._fits.pop(records.run) if records.run in self._fits else LiveFit(records)
        self._fits[records.run] = fit
        self._fits = dict(list(self._fits.items())[-_FITS_KEPT:])
        return fit.so_far()

    def close(self) -> None:
        self._thread.submit(self._cleanup.close)
        self._thread.shutdown(wait=False)
