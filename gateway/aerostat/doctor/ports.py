"""What can be told of a serial port without opening it, and of the bytes that came from it."""

from __future__ import annotations

import getpass
import os
import re
from pathlib import Path

from aerostat.daemon import service
from aerostat.doctor.finding import Finding
from aerostat.instruments.ports import PortSettings, how_to_get_in

_COMPUTER_MODEL = Path("/proc/device-tree/model")
_TERMINALS = Path("/sys/class/tty")
_BY_PATH = Path("/dev/serial/by-path")
_TEXT = re.compile(r"[ -~\r\n\t]*")


def _is_mini_uart(device: Path) -> bool:
    return (
        device.name == "ttyS0"
        and _COMPUTER_MODEL.exists()
        and b"Raspberry Pi" in _COMPUTER_MODEL.read_bytes()
    )


def _adapter_of(terminal: Path) -> tuple[Path, list[str]] | None:
    """The USB device behind an entry of /sys/class/tty, and what udev names its link by."""
    for folder in (terminal / "device").resolve().parents:
        if (folder / "idVendor").exists():
            files = (folder / name for name in ("idVendor", "idProduct", "serial"))
            return folder, [each.read_text() for each in files if each.exists()]
    return None


def _has_twin(device: Path) -> bool:
    own = _adapter_of(_TERMINALS / device.name)
    others = filter(None, map(_adapter_of, _TERMINALS.glob("tty[UA][SC][BM]*")))
    return own is not None and any(place != own[0] and names == own[1] for place, names in others)


def device_finding(subject: str, settings: PortSettings) -> Finding | None:
    device = Path(os.path.realpath(settings.port))
    if settings.is_socket or not os.path.exists(device):  # noqa: PTH110
        return None
    if not os.access(device, os.R_OK | os.W_OK):
        remedy = how_to_get_in(settings.port, getpass.getuser())
        return Finding(subject, "fault", f"{settings.port} cannot be opened by this user. {remedy}")
    if _is_mini_uart(device) and settings.framing[1] != "N":
        remedy = "Use a USB adapter, or put dtoverlay=disable-bt in config.txt to have the full UART."
        return Finding(
            subject, "fault", f"{settings.port} is the Pi's mini UART, which has no parity. {remedy}"
        )
    if "/by-path/" not in settings.port and _has_twin(device):
        links = [each for each in _BY_PATH.glob("*") if each.resolve() == device]
        return Finding(
            subject,
            "fault",
            f"{settings.port} may be another instrument after a restart, since two adapters have the same "
            f"name. Name it by its socket: {min(links, default=_BY_PATH)}",
        )
    if re.fullmatch("/dev/tty(USB|ACM)[0-9]+", settings.port):
        remedy = "Name it by its link in /dev/serial/by-id."
        return Finding(
            subject, "warning", f"{settings.port} may be another instrument after a restart. {remedy}"
        )
    return None


def service_findings(ports: list[str]) -> list[Finding]:
    """The caller may open a port that the service's user may not."""
    account = service.account()
    if account is None:
        # `service install` will grant the ports' groups.
        return [Finding("service", "warning", told) for told in service.closed_to_groups(ports)]
    return [
        Finding(
            "service",
            "fault",
            f"{port} cannot be opened by the service's user, {service.USER}. "
            f"{how_to_get_in(port, service.USER)}",
        )
        for port in ports
        if service.is_closed(port, *account)
    ]


def garbling(heard: str) -> str | None:
    """Why what came is not text."""
    if _TEXT.fullmatch(heard):
        return None
    parities = {ord(byte).bit_count() % 2 for byte in heard}
    if len(parities) == 1 and _TEXT.fullmatch("".join(chr(ord(byte) & 0x7F) for byte in heard)):
        return f'It sends seven bits with parity: set framing = "7{"EO"[parities.pop()]}1".'
    return "What it sends is not text, so the baud rate or the parity is wrong."
