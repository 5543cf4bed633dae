"""The client of the control socket."""

from __future__ import annotations

import json
import socket
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any

from aerostat.daemon.sockets import CONTROL_SOCKET, short_address
from aerostat.errors import AerostatError, InputError

# Starting a run waits for every instrument to answer.
_TIMEOUT_S = 180.0
# A person may take any time to press the PRINT key.
_LISTENING_S = 86_400.0
_LONGEST_ANSWER = 100_000_000


class NoDaemonError(AerostatError):
    """Nothing is listening on the control socket."""


@contextmanager
def _explained(folder: Path) -> Iterator[None]:
    try:
        yield
    except (FileNotFoundError, NotADirectoryError, ConnectionRefusedError):
        raise NoDaemonError(
            f"No daemon is running for {folder}. Start one with: aerostat serve STATION_FILE --data {folder}"
        ) from None
    except PermissionError:
        raise AerostatError(
            f"You may not use {folder / CONTROL_SOCKET}. Join the group that owns it."
        ) from None
    except OSError as error:
        raise AerostatError(f"The daemon did not answer ({error}). Look at its log.") from None


def _line(operation: str, arguments: dict[str, Any]) -> bytes:
    return json.dumps({"op": operation, **arguments}).encode() + b"\n"


def _answer(line: bytes) -> dict[str, Any]:
    if not line.endswith(b"\n"):
        raise AerostatError("The daemon stopped before it answered. Look at its log.")
    reply = json.loads(line)
    if "error" in reply:
        raise (
            InputError(reply["error"], row=reply["row"])
            if reply["bad_input"]
            else AerostatError(reply["error"])
        )
    answer: dict[str, Any] = reply["answer"]
    return answer


def request(folder: Path, operation: str, **arguments: Any) -> dict[str, Any]:
    """Send one request to the daemon that owns this data folder, and return its answer."""
    with (
        _explained(folder),
        socket.socket(socket.AF_UNIX) as connection,
        short_address(folder / CONTROL_SOCKET) as address,
    ):
        connection.settimeout(_TIMEOUT_S)
        connection.connect(address)
        connection.sendall(_line(operation, arguments))
        with connection.makefile("rb") as replies:
            return _answer(replies.readline())


async def request_async(folder: Path, operation: str, **arguments: Any) -> dict[str, Any]:
    """The same, for a client with an event loop. Each has its own connection, so none waits for another."""
    import asyncio  # The commands start faster without it.

    from aerostat.clock import now_s, timeout_at

    with _explained(folder), short_address(folder / CONTROL_SOCKET) as address:
        async with timeout_at(
            now_s() + (_LISTENING_S if arguments.get("action") == "listen" else _TIMEOUT_S)
        ):
            reader, writer = await asyncio.open_unix_connection(address, limit=_LONGEST_ANSWER)
            with closing(writer):
                writer.write(_line(operation, arguments))
                return _answer(await reader.readline())
