"""Where the broker is, and how to get in. A secret is only ever read from a file."""

from __future__ import annotations

import ssl
from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal, Self
from urllib.parse import urlsplit

from pydantic import field_validator, model_validator

from aerostat.errors import InputError
from aerostat.settings import Settings
from aerostat.sync.secrets import is_this_computer, load_certificate, read_secret

_PORTS = {"mqtt": 1883, "mqtts": 8883}
_FILES = ("password_file", "ca_file", "certificate_file", "key_file")

Protocol = Literal["auto", "5", "3.1.1"]


def broker_address(url: str) -> tuple[str, int]:
    # The URL is not echoed unless it is sure to hold no password.
    if "@" in url or "?" in url:
        raise InputError(
            "The broker's URL may contain only a host and a port. Put the password in a separate file."
        )
    try:
        parts = urlsplit(url)
        if parts.scheme in _PORTS and parts.hostname and parts.path in ("", "/") and parts.port != 0:
            parts.hostname.encode("idna")
            return parts.hostname, parts.port or _PORTS[parts.scheme]
    except ValueError:
        pass
    raise InputError(
        f"{url!r} is not a broker's URL. Write it like mqtts://broker.lab, or mqtt://broker.lab without TLS."
    )


@dataclass(frozen=True)
class Broker:
    url: str
    protocol: Protocol = "auto"
    username: str | None = None
    password: str | None = field(default=None, repr=False)
    tls: ssl.SSLContext | None = None


class BrokerSettings(Settings):
    broker: str
    """mqtts://HOST[:8883] with TLS, or mqtt://HOST[:1883] without."""
    protocol: Protocol = "auto"
    """Only MQTT 5 can report that the broker refused a message."""
    username: str | None = None
    """By default, the station's name."""
    password_file: Path | None = None
    """It has one line, and others may not read it. Without TLS, it is sent only to a broker on this
    computer."""
    ca_file: Path | None = None
    """By default, the authorities that the system trusts."""
    certificate_file: Path | None = None
    """A client certificate in PEM form, in place of a password. Its key has no passphrase."""
    key_file: Path | None = None

    @field_validator("broker")
    @classmethod
    def _is_a_url(cls, url: str) -> str:
        broker_address(url)
        return url

    @field_validator("protocol", mode="before")
    @classmethod
    def _may_be_a_number(cls, protocol: object) -> object:
        return "5" if protocol == 5 else protocol

    @model_validator(mode="after")
    def _is_safe(self) -> Self:
        if not self._uses_tls and (self.ca_file or self.certificate_file):
            raise ValueError("certificates work only with TLS. Begin the broker's URL with mqtts://.")
        if not self._uses_tls and self.password_file and not is_this_computer(broker_address(self.broker)[0]):
            raise ValueError(
                "the password would cross the network unprotected. Begin the broker's URL with mqtts://."
            )
        if self.key_file and not self.certificate_file:
            raise ValueError("the key has no certificate. Give the certificate's file too.")
        return self

    @property
    def _uses_tls(self) -> bool:
        return urlsplit(self.broker).scheme == "mqtts"

    def _context(self, files: dict[str, Path]) -> ssl.SSLContext:
        try:
            context = ssl.create_default_context(cafile=files.get("ca_file"))
        except OSError as error:
            raise InputError(
                f"{files['ca_file']}: cannot be used ({error.strerror}). Give a readable certificate in PEM."
            ) from None
        if certificate := files.get("certificate_file"):
            load_certificate(context, certificate, files.get("key_file"))
        return context

    def open(self, folder: Path, username: str) -> Broker:
        """Read the files, whose paths start at that folder. `username` is the default, with a password."""
        files = {name: folder / path.expanduser() for name in _FILES if (path := getattr(self, name))}
        password = None
        if path := files.get("password_file"):
            password = read_secret(path).strip("\r\n")
            if not password or "\n" in password:
                raise InputError(f"{path}: must contain the password on one line, and nothing else.")
        tls = self._context(files) if self._uses_tls else None
        return Broker(
            self.broker, self.protocol, self.username or (username if password else None), password, tls
        )
