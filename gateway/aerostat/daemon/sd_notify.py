"""Telling systemd how the daemon is, as sd_notify(3) does. Without systemd, nothing is sent."""

import os
import socket
from contextlib import suppress


def sd_notify(message: str) -> None:
    if address := os.environ.get("NOTIFY_SOCKET"):
        with suppress(OSError), socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as sender:
            sender.setblocking(False)
            # An @ stands for the abstract namespace.
            sender.sendto(message.encode(), "\0" + address[1:] if address[0] == "@" else address)
