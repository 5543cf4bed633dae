"""What can be told of a serial port without opening it, and of the bytes that came from it."""

from __future__ import annotations

import getpass
import os
import re
from pathlib import Path

from aerostat.doctor.finding import Finding
from aerostat.instruments.ports import PortSettings

_COMPUTER_MODEL = Path("/proc/device-tree/model")
_TEXT = re.compile(r"[ -~\r\n\t]*")


def _is_mini_uart(device: Path) -> bool:
    return (
        device.name == "ttyS0"
        and _COMPUTER_MODEL.exists()
        and b"Raspberry Pi" in _COMPUTER_MODEL.read_bytes()
    )


def device_finding(subject: str, settings: PortSettings) -> Finding | None:
    device = Path(os.path.realpath(settings.port))
    if settings.is_socket or not os.path.exists(device):  # noqa: PTH110
        return None
    if not os.access(device, os.R_OK | os.W_OK):
        remedy = f"Use `sudo usermod -aG {device.group()} {getpass.getuser()}`, and log in again."
        if device.group() == "root" or not device.stat().st_mode & 0o020:
            remedy = "A login prompt may be using it. On a Pi, turn the serial console off in raspi-config."
        return Finding(subject, "fault", f"{settings.port} is closed to this user. {remedy}")
    if _is_mini_uart(device) and settings.framing[1] != "N":
        remedy = "Use a USB adapter, or put dtoverlay=disable-bt in config.txt to have the full UART."
        return Finding(
            subject, "fault", f"{settings.port} is the Pi's mini UART, which has no parity. {remedy}"
        )
    if re.fullmatch("/dev/tty(USB|ACM)[0-9]+", settings.port):
        remedy = "Name it by its link in /dev/serial/by-id."
        return Finding(
            subject, "warning", f"{settings.port} may be another instrument after a restart. {remedy}"
        )
    return None


def garbling(heard: str) -> str | None:
    """Why what came is not text."""
    if _TEXT.fullmatch(heard):
        return None
    parities = {ord(byte).bit_count() % 2 for byte in heard}
    if len(parities) == 1 and _TEXT.fullmatch("".join(chr(ord(byte) & 0x7F) for byte in heard)):
        return f'It sends seven bits with parity: set framing = "7{"EO"[parities.pop()]}1".'
    return "What it sends is not text, so the baud rate or the parity is wrong."
