"""The daemon as a process: its clock and its signals."""

from __future__ import annotations

import asyncio
import gc
import logging
import signal
import socket
import sys
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager
from datetime import datetime
from pathlib import Path

from aerostat.clock import Clock, LockstepClock
from aerostat.daemon.sd_notify import sd_notify
from aerostat.daemon.station import Station
from aerostat.daemon.station_file import StationFile, read_station_file
from aerostat.errors import AerostatError
from aerostat.operations.sockets import short_address
from aerostat.version import __version__

log = logging.getLogger(__name__)
_IDLE_S = 10.0


class RemoteTimekeeper:
    """The time of a rig in another process: it greets with its epoch, then answers each deadline.

    An answer is the time, and a new epoch if the date has jumped.
    """

    def __init__(self, path: Path) -> None:
        self._connection = socket.socket(socket.AF_UNIX)
        self._connection.settimeout(30)
        try:
            with short_address(path) as address:
                self._connection.connect(address)
            self._replies = self._connection.makefile("r")
            self.epoch = datetime.fromisoformat(self._replies.readline().strip())
        except ValueError:
            raise AerostatError(
                f"Another daemon already has the simulated rig in {path.parent}. Stop that one first."
            ) from None
        except OSError:
            raise AerostatError(
                f"No simulated rig is running in {path.parent}. Start one with: aerostat simulate "
                f"{path.parent}"
            ) from None

    def close(self) -> None:
        self._replies.close()
        self._connection.close()

    def advance(self, until_s: float) -> float:
        try:
            self._connection.sendall(f"{until_s!r}\n".encode())
            now_s, _, epoch = self._replies.readline().strip().partition(" ")
            if epoch:
                self.epoch = datetime.fromisoformat(epoch)
            return float(now_s)
        except (OSError, ValueError):
            raise ConnectionError("The simulated rig has stopped, and its clock with it.") from None


@contextmanager
def clock_of(file: StationFile) -> Iterator[Clock]:
    if file.clock_socket is None:
        yield Clock()
    else:
        with closing(RemoteTimekeeper(file.clock_socket)) as keeper:
            yield LockstepClock(keeper)


async def _until_idle(station: Station) -> None:
    """A console asks for the status every second."""
    while not station.stopping.is_set() and (
        station.runner.busy or time.monotonic() < station.asked_s + _IDLE_S
    ):
        await asyncio.sleep(0.2)


def serve(station_file: Path, folder: Path, *, until_idle: bool = False) -> None:
    """Run until SIGINT or SIGTERM."""
    file = read_station_file(station_file)

    async def until_stopped() -> None:
        async with Station.open(file, folder, clock) as station:
            loop = asyncio.get_running_loop()
            for number in (signal.SIGINT, signal.SIGTERM):
                loop.add_signal_handler(number, station.stopping.set)
            # A dropped SSH connection must not end a run.
            signal.signal(signal.SIGHUP, signal.SIG_IGN)
            log.info(
                "Station %s is up, as Aerostat %s. Ask it with: aerostat status --data %s",
                file.settings.name,
                __version__,
                folder,
            )
            sd_notify("READY=1")
            # Each full collection would look through all that is loaded, and hold up a reading for 0.1 s.
            gc.freeze()
            await (_until_idle(station) if until_idle else station.stopping.wait())
            sd_notify("STOPPING=1")
            log.info("Making the rig safe, then stopping.")
        if danger := station.alarms.active.get("safety"):
            raise AerostatError(f"{danger} Nothing watches the rig now: use the instruments' own switches.")

    # A reading calls SQLite hundreds of times, and would wait 5 ms for a busy thread after each.
    sys.setswitchinterval(0.0002)
    with clock_of(file) as clock:
        clock.run(until_stopped())
