"""The simulated rig as a process of its own, for `aerostat serve` or anything else to talk to."""

from __future__ import annotations

import fcntl
import json
import os
import select
import socket
import threading
import time
from collections.abc import Callable, Sequence
from contextlib import ExitStack, suppress
from datetime import datetime
from pathlib import Path

from aerostat.errors import AerostatError, InputError
from aerostat.operations.sockets import short_address
from aerostat_hil.rig.effects import Effects
from aerostat_hil.rig.faults import Fault
from aerostat_hil.rig.rig import Rig
from aerostat_hil.rig.truth import NODE_ROLES, STATED, WEIGHTS_FILES, station_file

# The daemon cannot answer its clients while it waits for the rig, so no wait is longer than this.
_TICK_S = 0.02


class Pacer:
    """Holds the rig back to so many of its seconds in one of ours. It never hurries to catch up."""

    def __init__(self, rig: Rig, speed: float, head_start_s: float = 0.0) -> None:
        self._rig = rig
        self._head_start_s = head_start_s
        self.speed = speed
        self._free_at = time.monotonic()

    @property
    def epoch(self) -> datetime:
        return self._rig.epoch

    def advance(self, until_s: float) -> float:
        if (before_s := self._rig.now_s) < self._head_start_s:
            return self._rig.advance(until_s)
        now_s = self._rig.advance(min(until_s, before_s + _TICK_S * self.speed))
        self._free_at = max(self._free_at, time.monotonic() - _TICK_S) + (now_s - before_s) / self.speed
        if (ahead_s := self._free_at - time.monotonic()) > 0.002:
            time.sleep(ahead_s)
        return now_s


def _prepare(folder: Path, cleanup: ExitStack, node: bool, weights: str) -> None:
    try:
        folder.mkdir(parents=True, exist_ok=True)
        lock = os.open(folder, os.O_RDONLY)
        cleanup.callback(os.close, lock)
        fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        station = folder / "station.toml"
        if station.exists() and b"simulated" not in station.read_bytes():
            raise InputError(f"{station} does not belong to the simulator. Give the rig its own folder.")
        if station.exists() and (b"ports/node" in station.read_bytes()) != node:
            raise InputError(f"{station} is for the other kind of rig. Change --rig, or use a new folder.")
        table = folder / "weights.csv"
        others = [text.encode() for name, text in WEIGHTS_FILES.items() if name != weights]
        if table.exists() and table.read_bytes() in others:
            table.unlink()
        # A file that is there may have been edited on purpose.
        for path, text in (
            (station, station_file(NODE_ROLES if node else (), wide=not node)),
            (table, WEIGHTS_FILES[weights]),
        ):
            if not path.exists():
                path.write_text(text)
    except BlockingIOError:
        raise AerostatError(
            f"A simulated rig is already running in {folder}. Stop it, or choose another folder."
        ) from None
    except OSError as error:
        raise InputError(
            f"{folder}: cannot hold the rig's files ({error.strerror}). Choose a writable folder."
        ) from None


def simulate(
    folder: Path,
    seed: int,
    speed: float,
    stop: threading.Event,
    announce: Callable[[Rig], None],
    *,
    node: bool,
    weights: str,
    faults: Sequence[Fault],
    effects: Effects,
) -> None:
    """Run until told to stop. Time keeps step with a daemon that connects, and otherwise runs freely."""
    with ExitStack() as cleanup:
        _prepare(folder, cleanup, node, weights)
        rig = cleanup.enter_context(
            Rig(folder, seed, node=node, wide=not node, weights=weights, faults=faults, effects=effects)
        )
        (folder / "truth.json").write_text(json.dumps(rig.truth, indent=2) + "\n")
        path = folder / STATED["clock"]
        path.unlink(missing_ok=True)
        listener = cleanup.enter_context(socket.socket(socket.AF_UNIX))
        with short_address(path) as address:
            listener.bind(address)
        cleanup.callback(path.unlink, missing_ok=True)
        listener.listen()
        announce(rig)

        pacer = Pacer(rig, speed)
        while not stop.is_set():
            pacer.advance(rig.now_s + 60)
            if select.select([listener], [], [], 0)[0]:
                with listener.accept()[0] as daemon, suppress(ConnectionError, ValueError):
                    _keep_step(daemon, listener, rig, pacer, stop)


def _keep_step(
    daemon: socket.socket, listener: socket.socket, rig: Rig, pacer: Pacer, stop: threading.Event
) -> None:
    epoch = rig.epoch
    daemon.sendall(f"{epoch.isoformat()}\n".encode())
    while not stop.is_set():
        readable = select.select([daemon, listener], [], [], 0.2)[0]
        if daemon in readable:
            # The daemon waits for each answer, so there is never more than one line.
            if not (request := daemon.recv(100)):
                return
            answer = repr(pacer.advance(float(request)))
            if rig.epoch != epoch:
                epoch = rig.epoch
                answer += f" {epoch.isoformat()}"
            daemon.sendall(f"{answer}\n".encode())
        if listener in readable:
            listener.accept()[0].close()
