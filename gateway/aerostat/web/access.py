"""Who may see the pages. Beyond this computer, only those who log in over TLS."""

from __future__ import annotations

import base64
import hmac
import ipaddress
import re
import ssl
import time
from collections import deque
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

from aerostat.errors import InputError
from aerostat.sync.secrets import check_protected, is_this_computer, load_certificate, secret_lines

_SHORTEST_PASSWORD = 12
LOCKOUT_S = 300
_FAILURES_OF_ONE = 10
_FAILURES_OF_ALL = 100


@dataclass(frozen=True)
class Access:
    host: str = "127.0.0.1"
    port: int = 0
    names: Sequence[str] = ()
    """By which a browser may ask, beside those of this computer."""
    logins: Sequence[bytes] = field(default=(), repr=False)
    tls: ssl.SSLContext | None = None

    def knows(self, host_header: str) -> bool:
        """A foreign page can point its own name at this address, and would then read what we answer."""
        found = re.fullmatch(r"(?:\[([0-9a-f:.]+)]|([^\[\]:]+?)\.?)(?::[0-9]*)?", host_header.lower())
        name = found and (found[1] or found[2])
        return bool(name and (name in self.names or is_this_computer(name)))

    def admits(self, authorization: str) -> bool:
        scheme, _, encoded = authorization.partition(" ")
        with suppress(ValueError):
            given = base64.b64decode(encoded) if scheme.lower() == "basic" else b""
            return not self.logins or sum(hmac.compare_digest(given, each) for each in self.logins) > 0
        return not self.logins


class FailedLogins:
    """Only so many passwords can be tried. A right one is refused meanwhile, or the trying could go on."""

    def __init__(self) -> None:
        self._failures: deque[tuple[float, str]] = deque()
        self.admitted: set[str] = set()
        """The addresses that have logged in. Failures from elsewhere do not shut them out."""

    def add(self, address: str) -> None:
        self._failures.append((time.monotonic(), address))

    def bars(self, address: str) -> bool:
        while self._failures and self._failures[0][0] < time.monotonic() - LOCKOUT_S:
            self._failures.popleft()
        is_flood = len(self._failures) >= _FAILURES_OF_ALL and address not in self.admitted
        return is_flood or sum(each == address for _, each in self._failures) >= _FAILURES_OF_ONE


def _logins(path: Path) -> list[bytes]:
    found = []
    for number, line in secret_lines(path):
        name, _, password = line.partition(":")
        if not name or len(password) < _SHORTEST_PASSWORD:
            raise InputError(
                f"{path}, line {number}: must be NAME:PASSWORD, with a password of at least "
                f"{_SHORTEST_PASSWORD} characters."
            )
        found.append(line.encode())
    if not found:
        raise InputError(f"{path}: holds no login. Write one NAME:PASSWORD on each line.")
    return found


def access_of(
    host: str,
    port: int,
    names: Sequence[str],
    logins: Path | None,
    certificate: Path | None,
    key: Path | None,
) -> Access:
    """Raises InputError unless it is safe. Nothing is opened to the network here."""
    try:
        address = ipaddress.ip_address("127.0.0.1" if host == "localhost" else host)
    except ValueError:
        raise InputError(
            f"--host {host!r} is not an IP address. Give one of this computer, and its name with "
            "--allow-host."
        ) from None
    if not address.is_loopback and not (logins and certificate):
        raise InputError(
            f"Other computers can reach {host}, so the pages need a login and TLS there. Give --login-file, "
            "--certificate-file and --key-file; or leave out --host, and use a reverse proxy."
        )
    if address.is_unspecified and not names:
        raise InputError(f"On {host}, the pages must know their name. Give it with --allow-host.")
    if key and not certificate:
        raise InputError("The key has no certificate. Give --certificate-file too.")
    for name in names:
        if not re.fullmatch(r"[A-Za-z0-9_.-]+|[0-9A-Fa-f]*:[0-9A-Fa-f]*:[0-9A-Fa-f:.]*", name):
            raise InputError(
                f"--allow-host {name!r} must be only a name, like hub.lab, with no port or scheme."
            )
    tls = None
    if certificate:
        load_certificate(tls := ssl.create_default_context(ssl.Purpose.CLIENT_AUTH), certificate, key)
        check_protected(key or certificate)
    own = [] if address.is_unspecified else [str(address)]
    known = [*(name.lower().removesuffix(".") for name in names), *own]
    return Access(str(address), port, known, _logins(logins) if logins else (), tls)
