"""The control socket: a line of JSON in, a line of JSON out. File permissions say who may use it."""

from __future__ import annotations

import asyncio
import json
import logging
import select
import socket
import struct
from collections.abc import AsyncIterator, Awaitable, Callable
from contextlib import asynccontextmanager, suppress
from pathlib import Path
from typing import Any

from aerostat.errors import AerostatError, InputError
from aerostat.operations.sockets import CONTROL_SOCKET, name_of_user, short_address

log = logging.getLogger(__name__)

Handler = Callable[[dict[str, Any], str | None], Awaitable[dict[str, Any]]]
"""(request, the Unix user who sent it) -> answer"""

_LONGEST_REQUEST = 8_000_000
_HANG_UP_S = 0.05


def _user_of(connection: socket.socket) -> str:
    """From the kernel, so that the journal does not take a client's word for it."""
    _, uid, _ = struct.unpack("iII", connection.getsockopt(socket.SOL_SOCKET, socket.SO_PEERCRED, 12))
    return name_of_user(uid)


async def _lines(reader: asyncio.StreamReader) -> AsyncIterator[bytes | None]:
    """None as soon as one is too long. Its rest is still read, or the client would not see the answer."""
    is_too_long = False
    while not reader.at_eof():
        try:
            line = await reader.readuntil()
        except asyncio.LimitOverrunError as error:
            await reader.readexactly(error.consumed)
            if not is_too_long:
                yield None
            is_too_long = True
            continue
        except asyncio.IncompleteReadError as error:
            line = error.partial
        if line and not is_too_long:
            yield line
        is_too_long = False


async def _while_connected(connection: socket.socket, work: Awaitable[dict[str, Any]]) -> dict[str, Any]:
    """A client that has only finished sending is still connected."""
    task = asyncio.ensure_future(work)
    hang_up = select.poll()
    hang_up.register(connection.fileno(), select.POLLHUP)
    try:
        while not (await asyncio.wait([task], timeout=_HANG_UP_S))[0]:
            if hang_up.poll(0):
                raise AerostatError("The client has left.")
        return task.result()
    finally:
        task.cancel()


async def _reply(handle: Handler, line: bytes | None, connection: socket.socket) -> dict[str, Any]:
    try:
        request = json.loads(line or b"")
    except (ValueError, RecursionError):
        request = None
    try:
        if line is None:
            raise InputError(f"The request is over {_LONGEST_REQUEST // 10**6} MB. Send it in smaller parts.")
        if not isinstance(request, dict):
            raise InputError('A request is one line of JSON, like {"op": "status"}.')
        work = handle(request, _user_of(connection))
        # Whoever has left the screen may have emptied the pan too.
        if request.get("op") == "order.weigh":
            work = _while_connected(connection, work)
        return {"answer": await work}
    except AerostatError as error:
        return {
            "error": str(error),
            "bad_input": isinstance(error, InputError),
            "row": getattr(error, "row", None),
        }
    except Exception as error:
        # No request may take the daemon down.
        log.exception("A request failed.")
        return {"error": f"The daemon met an unexpected {error!r}. Look at its log.", "bad_input": False}


@asynccontextmanager
async def control_socket(folder: Path, handle: Handler) -> AsyncIterator[None]:
    """Listen in the data folder. The caller holds its lock, so a socket left there is a dead daemon's."""
    clients: set[asyncio.Task[None]] = set()

    async def converse(reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        connection = writer.get_extra_info("socket")
        # A client that stops reading holds up only itself.
        try:
            with suppress(ConnectionError):
                async for line in _lines(reader):
                    writer.write(json.dumps(await _reply(handle, line, connection)).encode() + b"\n")
                    await writer.drain()
        finally:
            writer.close()

    def accept(reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        task = asyncio.create_task(converse(reader, writer))
        clients.add(task)
        task.add_done_callback(clients.discard)

    path = folder / CONTROL_SOCKET
    path.unlink(missing_ok=True)
    listener = socket.socket(socket.AF_UNIX)
    with short_address(path) as address:
        listener.bind(address)
    # Before it listens, so that nobody can slip in under the umask's permissions.
    path.chmod(0o660)
    server = await asyncio.start_unix_server(accept, sock=listener, limit=_LONGEST_REQUEST)
    try:
        yield
    finally:
        server.close()
        path.unlink(missing_ok=True)
        for task in clients:
            task.cancel()
