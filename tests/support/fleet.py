"""Stations' journals, their uplinks, hubs and other MQTT clients, for tests to combine."""

import json
import threading
from contextlib import contextmanager
from datetime import UTC, datetime, timedelta
from functools import cache
from pathlib import Path

from paho.mqtt.client import Client
from paho.mqtt.enums import CallbackAPIVersion, MQTTProtocolVersion

from aerostat.hub.collector import Hub
from aerostat.hub.stations import open_archive
from aerostat.journal.kinds.results import RunResult
from aerostat.journal.kinds.station import ClimateSample
from aerostat.journal.record import Record, hash_of
from aerostat.sync import messages
from aerostat.sync.broker import BrokerSettings, broker_address
from aerostat.sync.messages import Status
from aerostat.sync.uplink import Uplink
from support.command import AEROSTAT, eventually
from support.servers import Service


@cache
def _sample(noise):
    raw = {"top_ohm": f"+1.2493{noise:04}E+04", "bottom_ohm": f"+1.2501{999 - noise:04}E+04"}
    raw |= {"pressure_hPa": f"1004.{noise:03}", "humidity_percent": f"45.{noise % 100:02}"}
    values = {"top_C": 20 + noise / 1e4, "bottom_C": 20 - noise / 1e4, "pressure_Pa": 100_400 + noise / 10}
    return ClimateSample(raw=raw, **values, humidity_percent=45.6, air_density_kg_m3=1.1893)


@cache
def _body(noise):
    return json.dumps(_sample(noise).to_json(), separators=(",", ":"))


def fill(journal, count):
    """With records like those of the climate, which make up most of a journal.

    Only the first of each commit goes through its model, since the benchmarks need millions.
    """
    end = journal.last_seq + count
    while journal.last_seq < end:
        first, records = journal.add(_sample(journal.last_seq * 7919 % 1000)), []
        last_hash = first.hash
        for seq in range(first.seq + 1, min(first.seq + 20_000, end) + 1):
            fields = seq, first.kind, None, first.utc, first.monotonic_ms, _body((seq - 1) * 7919 % 1000)
            records.append(Record(*fields, last_hash := hash_of(last_hash, *fields)))
        if records:
            journal.adopt(records)
    journal.commit()
    return journal


def add_result(journal, run=1, **result):
    facts = {"procedure": "leak-test", "simulated": True, "flags": [], "in_control": True, "version": "0"}
    return journal.append(RunResult(**facts, groups=[], result={"note": "200•", **result}), run)


def packed(journal, first, last):
    return messages.pack(journal.hash_at(first - 1), journal.between(first, last))


def load(store, journal, name="lab-1", last=None):
    with store.open(writing=True) as archive, archive.transaction([name]):
        archive.store(messages.unpack(name, packed(journal, 1, last or journal.last_seq_committed())))
        archive.note_heard(name)


def hear(store, name="lab-1", ago_s=0, **status):
    """As if the hub had got this status so long ago."""
    utc = (datetime.now(UTC) - timedelta(seconds=ago_s)).strftime("%Y-%m-%dT%H:%M:%SZ")
    with store.open(writing=True) as archive, archive.transaction([name]):
        archive.note(name, "status", {"version": 1, "state": "online", "utc": utc, **status})
        archive.note_heard(name)
        archive.query("UPDATE stations SET heard_utc = ? WHERE station = ?", utc, name)


def access_to(broker):
    """A URL, or a dictionary of settings."""
    return BrokerSettings(**({"broker": broker} if isinstance(broker, str) else broker)).open(Path(), "")


@contextmanager
def uplink_of(journal, broker, name="lab-1", **cursors):
    uplink = Uplink(
        access_to(broker), name, journal.path.parent, {"hub": 0, "results": 0, **cursors}, Status()
    )
    try:
        yield uplink
    finally:
        uplink.close(0)


def delivered(uplink, journal):
    return eventually(lambda: uplink.cursors["hub"] == journal.last_seq)


def fault_of(uplink, words):
    return eventually(lambda: words in (uplink.status(0).fault or ""))


class Store:
    """Where a hub keeps its records: a folder, or PostgreSQL."""

    def __init__(self, folder, url=None):
        self.folder, self.url = folder, url
        self.options = ["--database", url] if url else ["--data", folder]

    def open(self, writing=False):
        return open_archive(self.folder, self.url, "collect" if writing else "read")

    def records(self, name="lab-1"):
        with self.open() as archive:
            # Not by its head, which would hide a record beyond a gap.
            rows = archive.query("SELECT * FROM records WHERE station = ? ORDER BY seq", name)
        return [tuple(row[1:]) for row in rows]

    def assert_holds(self, journal, name="lab-1"):
        assert self.records(name) == list(journal.after(0))

    def set_aside(self):
        with self.open() as archive:
            return {
                (station, kind): n
                for station, kind, n in archive.query("SELECT station, kind, count FROM set_aside")
            }

    @contextmanager
    def hub(self, broker):
        stop, ready = threading.Event(), threading.Event()

        def serve():
            with self.open(writing=True) as archive:
                Hub(archive, access_to(broker)).serve(stop, ready)

        thread = threading.Thread(target=serve)
        thread.start()
        try:
            assert ready.wait(30)
            yield
        finally:
            stop.set()
            thread.join()

    def hub_process(self, url, log, *options):
        return Service([*AEROSTAT, "hub", "--broker", url, *self.options, *options], log)


class Stranger:
    """Any MQTT client: bare paho, with none of our code."""

    def __init__(self, broker, topic="aerostat/#"):
        access, self.heard, self._reasons = access_to(broker), [], {}
        self._client = client = Client(CallbackAPIVersion.VERSION2, protocol=MQTTProtocolVersion.MQTTv5)
        client.username, client.password, subscribed = access.username, access.password, threading.Event()
        if access.tls:
            client.tls_set_context(access.tls)
        client.on_message = lambda _client, _data, message: self.heard.append(message)
        client.on_publish = lambda _client, _data, number, reason, _: self._reasons.update({number: reason})
        client.on_subscribe = lambda *_: subscribed.set()
        client.connect(*broker_address(access.url))
        client.subscribe(topic, qos=1)
        client.loop_start()
        assert subscribed.wait(30)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self._client.disconnect()
        self._client.loop_stop()

    def say(self, topic, payload):
        """Returns what the broker answers."""
        number = self._client.publish(topic, payload, qos=1).mid
        eventually(lambda: number in self._reasons)
        return str(self._reasons[number])

    def on(self, leaf):
        return [message for message in self.heard if message.topic.split("/")[2] == leaf]
