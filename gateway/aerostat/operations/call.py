"""The one way to ask something of a station: through its control socket, or else by taking its lock."""

from __future__ import annotations

import socket
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from pkgutil import resolve_name

from aerostat.errors import AerostatError, InputError
from aerostat.model import Json, Model
from aerostat.operations.base import A, Command, Request
from aerostat.operations.sockets import CONTROL_SOCKET, short_address

# Starting a run waits for every instrument to answer.
_TIMEOUT_S = 180.0
# A person may take any time to press the PRINT key.
_PERSON_S = 86_400.0
_LONGEST_ANSWER = 100_000_000


class NoDaemonError(AerostatError):
    """No daemon can be reached through the control socket."""


class Reply(Model):
    answer: Json = {}
    error: str | None = None
    bad_input: bool = False
    row: int | None = None


@contextmanager
def _explained(folder: Path) -> Iterator[None]:
    try:
        yield
    except (FileNotFoundError, NotADirectoryError, ConnectionRefusedError):
        raise NoDaemonError(
            f"No daemon is running for {folder}. Start one with: aerostat serve STATION_FILE --data {folder}"
        ) from None
    except PermissionError:
        raise NoDaemonError(
            f"You may not use {folder / CONTROL_SOCKET}. Join the group that owns it."
        ) from None
    except OSError as error:
        raise AerostatError(f"The daemon did not answer ({error}). Look at its log.") from None


def _decoded(request: Request[A], line: bytes) -> A:
    if not line.endswith(b"\n"):
        raise AerostatError("The daemon stopped before it answered. Look at its log.")
    reply = Reply.model_validate_json(line)
    if reply.error is None:
        return request.answer_type().model_validate(reply.answer)
    raise InputError(reply.error, row=reply.row) if reply.bad_input else AerostatError(reply.error)


def ask_daemon(folder: Path, request: Request[A]) -> A:
    line = request.encoded()
    with (
        _explained(folder),
        socket.socket(socket.AF_UNIX) as connection,
        short_address(folder / CONTROL_SOCKET) as address,
    ):
        connection.settimeout(_TIMEOUT_S)
        connection.connect(address)
        connection.sendall(line)
        # It takes some milliseconds, in which the daemon is at work anyway.
        request.answer_type().model_rebuild()
        with connection.makefile("rb") as replies:
            return _decoded(request, replies.readline())


def call(folder: Path, request: Request[A]) -> A:
    try:
        return ask_daemon(folder, request)
    except NoDaemonError:
        if isinstance(request, Command):
            raise
    answer: A = resolve_name("aerostat.laboratory.changes:without_daemon")(request, folder)
    return answer


async def call_async(folder: Path, request: Request[A]) -> A:
    """It needs a daemon. Each call has its own connection, so none waits for another."""
    import asyncio  # The commands start faster without it.

    from aerostat.clock import now_s, timeout_at

    is_patient = isinstance(request, Command) and request.waits_for_a_person
    with _explained(folder), short_address(folder / CONTROL_SOCKET) as address:
        async with timeout_at(now_s() + (_PERSON_S if is_patient else _TIMEOUT_S)):
            reader, writer = await asyncio.open_unix_connection(address, limit=_LONGEST_ANSWER)
            with closing(writer):
                writer.write(request.encoded())
                return _decoded(request, await reader.readline())
