"""Where notifications go. An address holds a password or a token, so only its line is ever named."""

from __future__ import annotations

import logging
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal, NamedTuple

from aerostat.errors import AerostatError, InputError
from aerostat.sync.secrets import secret_lines

Kind = Literal["info", "success", "warning", "failure"]


class Message(NamedTuple):
    title: str
    body: str
    kind: Kind


@dataclass(frozen=True)
class Receiver:
    name: str
    send: Callable[[Message], bool] = field(repr=False)
    """Returns whether it was delivered."""


def _silence_libraries() -> None:
    """Their messages quote the addresses."""
    for name in ("apprise", "urllib3", "requests_oauthlib", "oauthlib"):
        logger = logging.getLogger(name)
        logger.handlers, logger.propagate = [logging.NullHandler()], False


def _sender(address: str) -> Callable[[Message], bool] | None:
    try:
        import apprise
    except ImportError:
        raise AerostatError("Notifications need Apprise. Install Aerostat with its [notify] extra.") from None
    _silence_libraries()
    # Without its logo, a message makes no reader's program fetch anything.
    asset = apprise.AppriseAsset(
        app_id="Aerostat", app_desc="Aerostat", app_url="", image_url_mask="", image_url_logo=""
    )
    service = apprise.Apprise(asset=asset)

    def send(message: Message) -> bool:
        try:
            return bool(service.notify(message.body, message.title, message.kind, body_format="text"))
        except Exception:
            return False

    try:
        return send if service.add([address]) else None
    except Exception:
        return None


def read_receivers(path: Path) -> list[Receiver]:
    """From a file with one Apprise URL on each line."""
    receivers = []
    for number, address in secret_lines(path):
        if not (send := _sender(address)):
            raise InputError(
                f"{path}, line {number}: is not an address that Apprise knows. Write one on each line, like "
                "mailtos://USER:PASSWORD@mail.lab?to=someone@lab"
            )
        receivers.append(Receiver(f"line {number} ({address.partition(':')[0]})", send))
    if not receivers:
        raise InputError(f"{path}: holds no address. Write one Apprise URL on each line.")
    return receivers
