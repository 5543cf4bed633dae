"""Where notifications go. An address holds a password or a token, so only its line is ever named."""

from __future__ import annotations

import logging
from collections.abc import Callable
from copy import copy
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal, NamedTuple

from aerostat.errors import AerostatError, InputError
from aerostat.sync.secrets import secret_lines

Service = Literal["info", "success", "warning", "failure"]


# Where Apprise's plugins keep their recipients.
_RECIPIENTS = ("targets", "topics", "channels", "rooms", "users", "devices", "groups")
# ntfy turns a longer message into an attachment, though Apprise allows it more.
_MOST_BYTES = 3500


class Message(NamedTuple):
    title: str
    body: str
    kind: Service


@dataclass(frozen=True)
class Receiver:
    name: str
    send: Callable[[Message], bool] = field(repr=False)
    """Returns whether it was delivered."""
    most_bytes: int = 30_000
    """Of the title and the body together."""


def _silence_libraries() -> None:
    """Their messages quote the addresses."""
    for name in ("apprise", "urllib3", "requests_oauthlib", "oauthlib"):
        logger = logging.getLogger(name)
        logger.handlers = [logging.NullHandler()]
        logger.propagate = False


def _one_each(service: Any) -> list[Any]:
    """Apprise only says whether all of an address's recipients took a message, so each is sent to alone."""
    lists = {name: found for name in _RECIPIENTS if isinstance(found := vars(service).get(name), list | set)}
    if len(service) == 1:
        return [service]
    services = []
    for name, recipients in lists.items():
        for recipient in sorted(recipients, key=str):
            single = copy(service)
            vars(single).update({other: type(found)() for other, found in lists.items()})
            vars(single)[name] = type(recipients)([recipient])
            services.append(single)
    return services


def _receiver(name: str, service: Any) -> Receiver:
    # Where the service has no title, Apprise would put ours before a body that begins with the same words.
    has_title = service.title_maxlen > 0
    service.overflow_mode = "truncate"
    sender = _apprise().Apprise(service)

    def send(message: Message) -> bool:
        title = message.title if has_title else ""
        try:
            return bool(sender.notify(message.body, title, message.kind, body_format="text"))
        except Exception:
            return False

    return Receiver(name, send, min(service.body_maxlen, _MOST_BYTES))


def _apprise() -> Any:
    try:
        import apprise
    except ImportError:
        raise AerostatError("Notifications need Apprise. Install Aerostat with its [notify] extra.") from None
    _silence_libraries()
    return apprise


def _services(address: str) -> list[Any]:
    apprise = _apprise()
    # Without its logo, a message makes no reader's program fetch anything.
    asset = apprise.AppriseAsset(
        app_id="Aerostat", app_desc="Aerostat", app_url="", image_url_mask="", image_url_logo=""
    )
    try:
        service = apprise.Apprise.instantiate(address, asset=asset)
    except Exception:
        return []
    return [] if service is None else _one_each(service)


def read_receivers(path: Path) -> list[Receiver]:
    """From a file with one Apprise URL on each line."""
    receivers = []
    for number, address in secret_lines(path):
        services = _services(address)
        if not services or any(len(each) > 1 for each in services):
            raise InputError(
                f"{path}, line {number}: is not an address that Apprise knows. Write one recipient on each "
                "line, like "
                "mailtos://USER:PASSWORD@mail.lab?to=someone@lab. In a password, write @ as %40, / as %2F "
                "and # as %23."
            )
        name = f"line {number} ({address.partition(':')[0]})"
        for place, service in enumerate(services, 1):
            receivers.append(_receiver(f"{name}, recipient {place}" if place > 1 else name, service))
    if not receivers:
        raise InputError(f"{path}: holds no address. Write one Apprise URL on each line.")
    return receivers
