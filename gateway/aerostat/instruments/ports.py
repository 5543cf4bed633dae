"""Opening a serial port, or a TCP connection in its place, without holding up the event loop."""

from __future__ import annotations

import asyncio
import errno
import getpass
import os
import socket
import termios
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal, Protocol
from urllib.parse import urlsplit

import serial
from pydantic import AfterValidator, Field

from aerostat.clock import now_s, timeout_at
from aerostat.settings import Settings

if TYPE_CHECKING:
    from _typeshed import ReadableBuffer

# A hung-up port raises termios.error, which is no OSError.
PORT_ERRORS = (OSError, termios.error)
LINE_KEYS = frozenset({"baud", "framing", "handshake", "request_end", "gpib_address"})
"""The settings that the first role on a port makes for all."""
REQUEST_ENDS = {"\r": "CR", "\n": "LF", "\r\n": "CR LF"}
_CONNECT_S = 5.0


def _check_framing(text: str) -> str:
    if len(text) != 3 or not all(map(str.__contains__, ("78", "NEO", "12"), text)):
        raise ValueError(f'is {text!r}. Give data bits, parity and stop bits, like "8N1" or "7E1".')
    return text


def _check_request_end(text: str) -> str:
    if text not in REQUEST_ENDS:
        raise ValueError(r'must be "\r\n", "\r" or "\n". Write it in double quotes.')
    return text


def _check_port(port: str) -> str:
    with suppress(ValueError):
        parts = urlsplit(port)
        if "://" not in port or (parts.scheme == "socket" and parts.hostname and parts.port):
            return port
    raise ValueError("is neither a device, like /dev/ttyUSB0, nor socket://HOST:PORT.")


Framing = Annotated[str, AfterValidator(_check_framing)]
Handshake = Literal["none", "xonxoff", "rtscts"]
Baud = Annotated[int, Field(ge=50, le=1_000_000)]
RequestEnd = Annotated[str, AfterValidator(_check_request_end)]


class PortSettings(Settings):
    """A role's table in the station file. Drivers add to it, and change its defaults to their own."""

    driver: str
    port: Annotated[str, Field(min_length=1), AfterValidator(_check_port)]
    """A device, or socket://HOST:PORT for a serial server. A socket is not locked against other programs."""
    baud: Baud = 9600
    framing: Framing = "8N1"
    handshake: Handshake = "none"
    request_end: RequestEnd = "\r\n"
    """A reply may end in any of the three."""
    gpib_address: int | None = Field(default=None, ge=0, le=30)
    """If given, the port is that of a Prologix adapter, and each instrument needs its own."""
    serial_number: str | None = None
    """If given, another instrument on this port is refused: the calibration would not be its own."""

    @property
    def is_socket(self) -> bool:
        return "://" in self.port


class Port(Protocol):
    def fileno(self) -> int: ...

    def read(self, size: int, /) -> bytes: ...

    def write(self, data: bytes, /) -> object: ...

    def close(self) -> None: ...


class _SerialPort(serial.Serial):
    def write(self, data: ReadableBuffer) -> int:
        """Without pyserial's timeout, which a busy computer can miss though all was written."""
        if (count := os.write(self.fileno(), data)) < len(bytes(data)):
            raise BlockingIOError
        return count

    def close(self) -> None:
        # Closing would otherwise wait for output that a handshake is holding back.
        with suppress(*PORT_ERRORS):
            self.reset_output_buffer()
        super().close()


class _SocketPort(socket.socket):
    """pyserial's own blocks for seconds while a host is away, and would blind the guards meanwhile."""

    def read(self, size: int) -> bytes:
        if not (data := self.recv(size)):
            raise ConnectionError
        return data

    def write(self, data: bytes) -> None:
        self.sendall(data)


async def _connect(url: str) -> Port:
    loop = asyncio.get_running_loop()
    parts = urlsplit(url)
    async with timeout_at(now_s() + _CONNECT_S):
        addresses = await loop.getaddrinfo(parts.hostname, parts.port, type=socket.SOCK_STREAM)
        # Few serial servers have IPv6.
        family, *_, address = min(addresses, key=lambda each: each[0] != socket.AF_INET)
        port = _SocketPort(family)
        try:
            port.setblocking(False)
            port.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            await loop.sock_connect(port, address)
        except BaseException:
            port.close()
            raise
    return port


async def open_port(settings: PortSettings) -> Port:
    if settings.is_socket:
        return await _connect(settings.port)
    port = _SerialPort(
        settings.port,
        baudrate=settings.baud,
        bytesize=int(settings.framing[0]),
        parity=settings.framing[1],
        stopbits=int(settings.framing[2]),
        xonxoff=settings.handshake == "xonxoff",
        rtscts=settings.handshake == "rtscts",
        timeout=0,
        exclusive=True,
    )
    if port.xonxoff:
        # Noise on the line can pass for an XOFF, which no XON will follow.
        port.set_output_flow_control(False)
        port.set_output_flow_control(True)
    return port


def port_group(port: str) -> str | None:
    """The group whose members may open a port, unless there is none or it is root."""
    with suppress(OSError, KeyError):
        if Path(port).stat().st_mode & 0o060 == 0o060 and (group := Path(port).group()) != "root":
            return group
    return None


def how_to_get_in(port: str, user: str) -> str:
    if group := port_group(port):
        return f"Use `sudo usermod -aG {group} {user}`, and then log in again or restart the service."
    return (
        "No group may open it. On a Pi's own UART, turn the serial console off in raspi-config. Otherwise "
        "give it the group dialout and the mode 660, with a udev rule."
    )


def why_unopened(error: Exception, settings: PortSettings) -> str:
    if settings.is_socket:
        return (
            f"{str(error) or 'nothing answers'}. Check the address, and that no other program is connected."
        )
    if error.args[:1] == (errno.EACCES,):
        return f"permission is denied. {how_to_get_in(settings.port, getpass.getuser())}"
    remedies: dict[object, str] = {
        errno.ENOENT: "there is no such port. Check the cable, and look in /dev/serial/by-id.",
        errno.EAGAIN: "another program is using it. Stop that program.",
        errno.EINVAL: f"it cannot use {settings.framing} at that baud rate. A Pi's mini UART has no parity.",
    }
    return remedies.get(error.args[0] if error.args else None, f"{error}. Check that it is a serial port.")
