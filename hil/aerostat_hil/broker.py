"""An MQTT broker inside this process, on loopback only."""

from __future__ import annotations

import asyncio
import logging
import socket
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from aerostat.errors import AerostatError


def free_port() -> int:
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return int(probe.getsockname()[1])


@contextmanager
def embedded_broker() -> Iterator[str]:
    """Yields its URL. It runs on its own thread, since it lives in real time and the rig does not."""
    try:
        from amqtt.broker import Broker
    except ImportError:
        raise AerostatError(
            "The demo's broker is not installed. Install Aerostat with its [demo] extra, or give --broker "
            "URL."
        ) from None
    for name in ("amqtt", "transitions"):
        logging.getLogger(name).setLevel(logging.CRITICAL)
    address = f"127.0.0.1:{free_port()}"
    configuration: dict[str, Any] = {
        "listeners": {"default": {"type": "tcp", "bind": address}},
        "plugins": {"amqtt.plugins.authentication.AnonymousAuthPlugin": {"allow_anonymous": True}},
    }
    started = threading.Event()
    stop = threading.Event()

    async def serve() -> None:
        broker = Broker(configuration)
        await broker.start()
        started.set()
        while not stop.is_set():
            await asyncio.sleep(0.1)
        await broker.shutdown()

    thread = threading.Thread(target=lambda: asyncio.run(serve()), name="broker", daemon=True)
    thread.start()
    try:
        if not started.wait(30):
            raise AerostatError(
                f"The demo's broker did not start on {address}. Try again, or give --broker URL."
            )
        yield f"mqtt://{address}"
    finally:
        stop.set()
        thread.join(5)
