"""Passwords and keys. Each is only ever read from a file, and never shown."""

import ipaddress
import ssl
from collections.abc import Iterator
from pathlib import Path
from typing import NoReturn

from aerostat.errors import InputError
from aerostat.tables.text import read_text


def is_this_computer(host: str) -> bool:
    """Whether a secret may go there without TLS."""
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"


def check_protected(path: Path) -> None:
    if path.stat().st_mode & 0o004:
        raise InputError(f"{path}: can be read by every user. Protect it with: chmod o-r {path}")


def read_secret(path: Path) -> str:
    text = read_text(path)
    check_protected(path)
    return text


def secret_lines(path: Path) -> Iterator[tuple[int, str]]:
    """Each with its number. Empty lines and comments are left out."""
    for number, line in enumerate(read_secret(path).splitlines(), 1):
        if (line := line.strip()) and not line.startswith("#"):
            yield number, line


def load_certificate(context: ssl.SSLContext, certificate: Path, key: Path | None) -> None:
    def refuse_passphrase() -> NoReturn:
        raise InputError(
            "The key has a passphrase, but Aerostat cannot ask for one. Remove it, and protect the file."
        )

    if absent := [path for path in (certificate, key) if path and not path.is_file()]:
        raise InputError(f"{absent[0]}: cannot be used, because there is no such file. Check its name.")
    try:
        context.load_cert_chain(certificate, key, password=refuse_passphrase)
    except OSError as error:
        raise InputError(
            f"{certificate}: cannot be used ({error.strerror}). Give a readable certificate in PEM, and also "
            "its key."
        ) from None
