"""TLS, passwords, certificates and access control, with the Mosquitto configuration that is shipped."""

import json
import signal
import time
from pathlib import Path

import pytest

from aerostat.journal.record import NO_HASH
from aerostat.sync import messages
from support.command import AEROSTAT, aerostat, eventually
from support.fleet import Stranger, add_result, delivered, fault_of, uplink_of
from support.servers import GuardedMosquitto, Service


@pytest.fixture
def broker(tmp_path):
    with GuardedMosquitto(tmp_path) as broker:
        yield broker


def station_file(folder, **sync):
    table = "".join(f"{key} = {json.dumps(value)}\n" for key, value in sync.items())
    (folder / "station.toml").write_text(
        f'name = "lab-1"\n[chamber]\nambient_pressure_hPa = 1000\n[sync]\n{table}'
    )
    return folder / "station.toml"


@pytest.mark.parametrize("by_certificate", [False, True])
def test_a_station_and_its_hub_meet_over_tls_and_leak_no_secret(tmp_path, broker, sqlite, by_certificate):
    ours, hubs = (broker.access(user, by_certificate=by_certificate) for user in ("lab-1", "@hub"))
    # The user names are the defaults, and the station's paths start at its file.
    ours = {key: value.removeprefix(f"{tmp_path}/") for key, value in ours.items() if key != "username"}
    options = [
        each for key, value in hubs.items() if "file" in key for each in (f"--{key.replace('_', '-')}", value)
    ]
    data = ["--data", tmp_path / "data"]
    with (
        sqlite.hub_process(hubs["broker"], tmp_path / "hub.log", *options) as hub,
        Service(
            [*AEROSTAT, "serve", station_file(tmp_path, **ours), *data], tmp_path / "daemon.log"
        ) as daemon,
    ):
        eventually(
            lambda: (
                (asked := aerostat("status", *data, "--json")).status == 0 and asked.json["sync"]["delivered"]
            )
        )
        seen = [Path(f"/proc/{each.process.pid}/cmdline").read_bytes() for each in (hub, daemon)]
        seen.append(aerostat("status", *data, "--json").out.encode())
    seen += [
        path.read_bytes()
        for pattern in ("*.log", "data/journal.db*", "hub/hub.db*")
        for path in tmp_path.glob(pattern)
    ]
    assert len(seen) >= 8 and not any(b"s3cret" in each or b"PRIVATE KEY" in each for each in seen)
    assert hub.process.returncode == 0
    (station,) = aerostat("hub", "stations", *sqlite.options, "--json").json["stations"]
    assert (station["station"], station["state"], station["records"], station["behind"]) == (
        "lab-1",
        "stopped",
        3,
        0,
    )


@pytest.mark.parametrize("by_certificate", [False, True])
def test_a_station_can_neither_write_nor_acknowledge_nor_read_as_another(
    broker, journal, sqlite, by_certificate
):
    batch = messages.pack(NO_HASH, journal.between(1, 5))
    receipt = messages.Receipt(seq=1200, hash=journal.head().hash).model_dump_json()
    add_result(journal)
    with (
        Stranger(broker.access("lab-2", by_certificate=by_certificate)) as other,
        Stranger(broker.access("@viewer")) as viewer,
        uplink_of(journal, broker.access("lab-1")) as uplink,
    ):
        eventually(lambda: viewer.on("results"))
        for client in (other, viewer):
            for leaf, payload in [
                ("records", batch),
                ("receipts", receipt),
                ("status", "{}"),
                ("results/1-0", "{}"),
            ]:
                assert client.say(f"aerostat/lab-1/{leaf}", payload) == "Not authorized"
        assert other.say("aerostat/lab-2/receipts", receipt) == "Not authorized"
        time.sleep(0.5)
        assert uplink.cursors["hub"] == 0
        with sqlite.hub(broker.access("@hub")):
            delivered(uplink, journal)
            # The same client may write as itself.
            assert other.say("aerostat/lab-2/records", batch) == "Success"
            eventually(lambda: other.heard)
    assert {each.topic for each in other.heard} == {"aerostat/lab-2/receipts"}
    assert not viewer.on("records") and not viewer.on("receipts")


@pytest.mark.parametrize(("protocol", "words"), [("5", "refuses our records"), ("3.1.1", "sends no receipt")])
def test_records_that_the_broker_denies_wait_until_it_allows_them(broker, journal, sqlite, protocol, words):
    """MQTT 3.1.1 acknowledges what it denies."""
    rules = (acl := broker.folder / "acl").read_text()
    acl.write_text(rules.replace("pattern write aerostat/%u/records", ""))
    broker.stop()
    broker.start()
    with (
        sqlite.hub(broker.access("@hub")),
        uplink_of(journal, {**broker.access("lab-1"), "protocol": protocol}) as uplink,
    ):
        fault_of(uplink, words)
        assert (uplink.cursors["hub"], sqlite.records()) == (0, [])
        acl.write_text(rules)
        broker.process.send_signal(signal.SIGHUP)
        delivered(uplink, journal)
    sqlite.assert_holds(journal)


def test_each_way_of_not_getting_in_is_explained(broker, journal):
    broker.certify("other-ca")
    broker.certify("outsider", by="other-ca")
    right = broker.access("lab-1")
    for settings, words in [
        ({**right, "username": "lab-2"}, "Check the user name and the password"),
        ({"broker": broker.url, "ca_file": right["ca_file"]}, "Check the user name and the password"),
        ({**right, "ca_file": None}, "certificate is not trusted"),
        ({**right, "ca_file": str(broker.folder / "other-ca.crt")}, "certificate is not trusted"),
        ({**right, "broker": broker.url.replace("127.0.0.1", "localhost")}, "Hostname mismatch"),
        ({"broker": broker.url.replace("mqtts", "mqtt")}, "whether it needs mqtts://"),
        (broker.access("outsider", by_certificate=True), "certificate"),
    ]:
        with uplink_of(journal, settings) as uplink:
            fault_of(uplink, words)
            assert not uplink.status(0).connected


@pytest.mark.parametrize(
    ("sync", "words"),
    [
        ({"broker": "mqtts://lab-1:s3cret@broker.invalid"}, "in a separate file"),
        ({"broker": "lab-1:s3cret@broker.invalid"}, "in a separate file"),
        ({"broker": "mqtts://127.0.0.1", "password": "s3cret"}, "Did you mean 'password_file'"),
        ({"broker": "mqtt://broker.invalid", "password_file": "open"}, "unprotected"),
        ({"broker": "mqtt://127.0.0.1", "ca_file": "open"}, "only with TLS"),
        ({"broker": "mqtt://127.0.0.1", "password_file": "open"}, "chmod o-r"),
        ({"broker": "mqtts://127.0.0.1", "ca_file": "open"}, "cannot be used"),
        ({"broker": "mqtts://127.0.0.1", "certificate_file": "absent"}, "cannot be used"),
        ({"broker": "mqtt://127.0.0.1", "name": "a/b"}, "MQTT topics"),
    ],
)
def test_settings_that_are_unsafe_or_wrong_are_refused_without_repeating_a_secret(
    tmp_path, write, sync, words
):
    write("open", "s3cret").chmod(0o644)
    outcome = aerostat("serve", station_file(tmp_path, **sync), "--data", tmp_path / "data")
    assert outcome.is_refusal(words) and "s3cret" not in outcome.err


@pytest.mark.parametrize(
    "url",
    [
        "postgresql://me:s3cret@127.0.0.1/x",
        "postgresql://127.0.0.1/x?password=s3cret",
        "password=s3cret",
        "postgresql://me:s3cret@[/x",
    ],
)
def test_a_database_password_is_no_argument(url):
    outcome = aerostat("hub", "stations", "--database", url)
    assert outcome.is_refusal("--database") and "s3cret" not in outcome.err
