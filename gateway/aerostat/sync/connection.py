"""A connection to a broker that keeps trying.

Its owner drives it from one thread, so paho has no thread that could die unseen, and a busy owner holds
the broker back instead of filling memory. Each attempt has a new client: what an old one had queued is
dropped, since the journal is the only outbox.
"""

from __future__ import annotations

import logging
import random
import socket
import ssl
import time
import uuid
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from paho.mqtt.client import Client, MQTTMessage
from paho.mqtt.enums import CallbackAPIVersion, MQTTProtocolVersion
from paho.mqtt.reasoncodes import ReasonCode

from aerostat.sync.broker import Broker, broker_address

log = logging.getLogger(__name__)

_KEEPALIVE_S = 30
_GREETING_S = 8.0
_VERSIONS = {"5": MQTTProtocolVersion.MQTTv5, "3.1.1": MQTTProtocolVersion.MQTTv311}
_UNSUPPORTED_VERSION = 132
_MOST_EVENTS = 200


class Backoff:
    """Doubling waits, each shortened at random so that a fleet does not come back in step."""

    def __init__(self, first_s: float, last_s: float) -> None:
        self._first_s = first_s
        self._last_s = last_s
        self.reset()

    def reset(self) -> None:
        self._next_s = self._first_s

    def next_s(self) -> float:
        wait_s = self._next_s
        self._next_s = min(2 * self._next_s, self._last_s)
        return wait_s * random.uniform(0.5, 1)


@dataclass(frozen=True)
class Ready:
    """Connected and subscribed, for the first time or again. Nothing published before is still on its way."""


@dataclass(frozen=True)
class Acknowledged:
    """By the broker. That is no proof that anyone received the message."""

    message_id: int
    reason: ReasonCode
    """MQTT 3.1.1 says Success even if it refused."""


BrokerEvent = Ready | Acknowledged | MQTTMessage


def _explain(error: OSError) -> str:
    if isinstance(error, ssl.SSLCertVerificationError):
        return (
            f"its certificate is not trusted ({error.verify_message.rstrip('.')}). Check ca_file, the host's "
            "name and this computer's date."
        )
    if isinstance(error, ssl.SSLError):
        return f"TLS failed ({error.reason}). Check the port, and the client's certificate if it needs one."
    return f"{error.strerror or error}. Check the address, the network, and that the broker is running."


class Connection:
    def __init__(
        self, broker: Broker, subscriptions: Sequence[str], will: tuple[str, bytes] | None = None
    ) -> None:
        self._broker = broker
        self._subscriptions = subscriptions
        self._will = will
        # Kept across attempts, so that the broker drops a half-open connection before its will is stale.
        self._client_id = f"aerostat{uuid.uuid4().hex[:15]}"
        self._protocols = list(_VERSIONS) if broker.protocol == "auto" else [broker.protocol]
        self._client: Client | None = None
        self._events: list[BrokerEvent] = []
        self._backoff = Backoff(1.0, 60.0)
        self._due_s = self._ready_s = 0.0
        self._refusal: str | None = None
        self.protocol = self._protocols[0]
        self.connected = False
        self.fault: str | None = None
        """Why there is no connection."""

    def poll(self, timeout_s: float) -> list[BrokerEvent]:
        """Waits this long at most for something to happen, and 5 s more if it is connecting."""
        if self._client is None and time.monotonic() >= self._due_s:
            self._connect()
        if self._client is None:
            time.sleep(min(timeout_s, max(self._due_s - time.monotonic(), 0.0)))
        while self._client and len(self._events) < _MOST_EVENTS:
            count = len(self._events)
            try:
                lost = bool(self._client.loop(0.0 if count else timeout_s))
            except Exception:
                log.exception("The broker sent data that cannot be read.")
                lost = True
            if lost or self._refusal or (not self.connected and time.monotonic() > self._due_s + _GREETING_S):
                self._give_up(self._refusal)
            elif len(self._events) == count:
                break
        events = self._events
        self._events = []
        return events

    def _connect(self) -> None:
        broker = self._broker
        self._refusal = None
        client = Client(
            CallbackAPIVersion.VERSION2,
            self._client_id,
            protocol=_VERSIONS[self.protocol],
            reconnect_on_failure=False,
        )
        client.username = broker.username
        client.password = broker.password
        if broker.tls:
            client.tls_set_context(broker.tls)
        if self._will:
            client.will_set(*self._will, qos=1, retain=True)
        client.on_connect = self._on_connect
        client.on_subscribe = self._on_subscribe
        client.on_publish = lambda _client, _data, number, reason, _: self._events.append(
            Acknowledged(number, reason)
        )
        client.on_message = lambda _client, _data, message: self._events.append(message)
        try:
            client.connect(*broker_address(broker.url), keepalive=_KEEPALIVE_S)
        except OSError as error:
            self._give_up(_explain(error))
            return
        self._client = client
        self._due_s = time.monotonic()
        if isinstance(link := client.socket(), socket.socket):
            link.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)

    def _on_connect(self, client: Client, _data: Any, _flags: Any, reason: ReasonCode, _: Any) -> None:
        if not reason.is_failure:
            client.subscribe([(topic, 1) for topic in self._subscriptions])
        elif reason.value != _UNSUPPORTED_VERSION:
            self._refusal = (
                f"it refuses the connection ({reason}). Check the user name and the password or certificate."
            )

    def _on_subscribe(
        self, _client: Client, _data: Any, _number: int, reasons: list[ReasonCode], _: Any
    ) -> None:
        if refused := [reason for reason in reasons if reason.is_failure]:
            self._refusal = f"it refuses our subscription ({refused[0]}). Check its access control list."
            return
        log.info("Connected to %s, in MQTT %s.", self._broker.url, self.protocol)
        self.connected = True
        self.fault = None
        self._ready_s = time.monotonic()
        self._events.append(Ready())

    def _give_up(self, why: str | None) -> None:
        was_connected = self.connected
        self.connected = False
        if self._client and (link := self._client.socket()):
            with suppress(OSError):
                link.close()
        self._client = None
        # An old broker may refuse MQTT 5, hang up, or fall silent.
        if not why and not was_connected and self.protocol != self._protocols[-1]:
            self.protocol = self._protocols[-1]
            return
        # A connection that drops at once, again and again, must not be tried ever faster.
        if was_connected and time.monotonic() - self._ready_s > 2.0:
            self._backoff.reset()
        self.protocol, self._due_s = self._protocols[0], time.monotonic() + self._backoff.next_s()
        doubt = "accepts our certificate, or needs one" if self._broker.tls else "needs mqtts://"
        no_answer = f"it does not answer. Check the port, and whether it {doubt}."
        fault = (
            f"No connection to {self._broker.url}: {why or ('it was lost.' if was_connected else no_answer)}"
        )
        if fault != self.fault:
            log.warning("%s", fault)
        self.fault = fault

    def publish(self, topic: str, payload: bytes, *, retain: bool = False, qos: int = 1) -> int:
        """Returns the number that its acknowledgement will have. Without a connection, it is dropped."""
        if not self._client or not self.connected:
            return 0
        return self._client.publish(topic, payload, qos=qos, retain=retain).mid

    def close(self) -> None:
        """An orderly end, after which the broker does not send the will."""
        if self._client:
            self._client.disconnect()
            self._client.loop(0.1)
        self._client = None
        self.connected = False
