"""What every page has."""

import time
from typing import ClassVar, cast

from textual.containers import Container

from aerostat.errors import AerostatError, InputError
from aerostat.operations.status import RunProgress, StationStatus
from aerostat_tui.background import begin
from aerostat_tui.base import BaseConsole


class ConsolePage(Container):
    KEYS: ClassVar[list[tuple[str, str]]] = []

    _stamp: object = None
    _is_loading = False

    @property
    def console(self) -> BaseConsole:
        return cast(BaseConsole, self.app)

    def keys(self) -> list[tuple[str, str]]:
        """Those that are of use just now."""
        return self.KEYS

    def take_focus(self) -> None:
        self.screen.set_focus(next((each for each in self.query("*") if each.can_focus), None))

    def wake(self) -> None:
        """It has been turned to."""
        self._stamp = None
        self.take_focus()

    def stamp(self, status: StationStatus) -> object:
        """It is loaded anew whenever this changes. By default that is every few seconds."""
        return int(time.monotonic() // 3)

    async def load(self) -> None:
        """Ask the daemon for what the page shows."""

    def show(self, status: StationStatus | None, trouble: str | None) -> None:
        """At each poll, while the page is in view."""
        if status and not trouble and not self._is_loading and (stamp := self.stamp(status)) != self._stamp:
            self._stamp = stamp
            self._is_loading = True
            begin(self, self._load)

    async def _load(self) -> None:
        try:
            await self.load()
        except AerostatError as error:
            # Without a daemon the top line says enough, and the next poll that succeeds tries again.
            if isinstance(error, InputError):
                self.console.tell(error, is_bad=True)
            else:
                self._stamp = None
        finally:
            self._is_loading = False


def run_stamp(run: RunProgress | None) -> object:
    """It changes whenever the run has new groups, or another state."""
    return run and (run.run, run.state, run.groups_done, run.groups_spoiled)
