"""Notifications, through the real Apprise to receivers on loopback."""

import asyncio
import json
import logging
import re
import signal
import threading
import time
from contextlib import contextmanager
from datetime import UTC, date, datetime, timedelta
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from itertools import count
from types import SimpleNamespace
from urllib.parse import parse_qsl

import pytest

from aerostat.health.notifier import LedgerFile, Notifier
from aerostat.health.problems import problems_of
from aerostat.health.receivers import Receiver, read_receivers
from aerostat.hub.archive import HUB
from aerostat.hub.notifying import HubNotifier
from aerostat.hub.stations import open_archive
from aerostat.sync.messages import Status
from aerostat_hil.broker import free_port
from support.command import aerostat, eventually
from support.fleet import Store, hear
from support.servers import Inbox, secret_file

PAUSED = {"run": {"run": 7, "state": "paused", "reason": "The comparator does not answer."}}
RUNNING = {"run": {"run": 7, "state": "running"}}
UNSAFE = {"alarms": [{"source": "safety", "message": "The rig could not be made safe."}]}


def problems(name="lab-1", **status):
    return problems_of(name, Status.model_validate(status), date.today())


class Night:
    """A notifier whose time is ours to pass."""

    def __init__(self, folder, *inboxes):
        self.receivers = read_receivers(
            secret_file(folder / "notify.txt", *(each.address for each in inboxes))
        )
        self.path, self.now_s = folder / "notified.json", 0.0
        self.restart()

    def restart(self):
        self.notifier = Notifier(self.receivers, LedgerFile(self.path))

    def lasts(self, minutes, found=()):
        for _ in range(round(12 * minutes)):
            self.now_s += 5
            self.notifier.look(found, self.now_s)


@pytest.fixture
def night(tmp_path, inbox):
    return Night(tmp_path, inbox)


async def in_real_time(condition):
    """The station's simulated hours go by meanwhile."""
    deadline_s = time.monotonic() + 90
    while not condition():
        assert time.monotonic() < deadline_s, "it never happened"
        await asyncio.sleep(5)
        time.sleep(0.02)


async def test_a_paused_run_gives_one_notification_through_a_real_broker_and_hub(
    lab, broker, store, inbox, tmp_path
):
    lab.edit('# [sync]\n# broker = "mqtt://127.0.0.1:1883"', f'[sync]\nbroker = "{broker.url}"')
    addresses = secret_file(tmp_path / "notify.txt", "# The person on call", "", inbox.address)
    hub = store.hub_process(broker.url, tmp_path / "hub.log", "--notify", addresses)

    def check():
        return aerostat("hub", "stations", "--check", *store.options)

    with hub:
        async with lab.daemon():
            await in_real_time(lambda: "Connected" in hub.log.read_text() and check().status == 0)
            await lab.start()
            await lab.ask("run.pause", reason="The door <b>must</b> be opened.")
            await in_real_time(lambda: "Notified" in hub.log.read_text())
            assert (check().status, check().out.splitlines()[0]) == (
                1,
                "WARNING: simulator: Run 1 is paused.",
            )
            # It is noted as told only after it was sent.
            with store.open() as archive:
                eventually(lambda: not archive.notice(HUB, "notified")["leased_until_s"])
            hub.stop(signal.SIGKILL)
            hub.start()
            await in_real_time(lambda: hub.log.read_text().count("Connected") == 2)
            # It looks once more as it stops.
            hub.stop()
    (message,) = inbox.messages
    assert (message["title"], message["type"]) == ("simulator (SIMULATED): Run 1 is paused", "warning")
    assert "The door <b>must</b> be opened.\nWhat to do: Check the rig." in message["message"]
    with store.open() as archive:
        stored = repr([archive.query(f"SELECT * FROM {table}") for table in ("notices", "records")])
    assert not any(secret in text for secret in Inbox.SECRETS for text in (hub.log.read_text(), stored))


async def test_a_station_without_a_hub_sends_its_own(lab, inbox, caplog):
    caplog.set_level(logging.DEBUG, "aerostat")
    secret_file(lab.rig.folder / "notify.txt", inbox.address)
    lab.station_file.write_text(lab.station_file.read_text() + '[notify]\naddresses_file = "notify.txt"\n')
    async with lab.daemon():
        await lab.start(pressures_Pa=(99_000, 102_000))
        await lab.until_idle()
        await in_real_time(lambda: inbox.messages)
        assert (await lab.command("status", "--check")).out.startswith(
            "OK: All is well.\nNOTICE, simulator: Run 1 has"
        )
    async with lab.daemon():
        await asyncio.sleep(60)
    assert inbox.titles == ["simulator (SIMULATED): Run 1 has finished"]
    assert "aerostat run show 1" in inbox.messages[0]["message"]
    written = b"".join(each.read_bytes() for each in lab.data.iterdir()) + caplog.text.encode()
    assert not any(secret.encode() in written for secret in Inbox.SECRETS)


def test_each_problem_is_told_once_and_again_when_it_is_over(night, inbox):
    for _ in range(2):
        night.lasts(30, problems(**PAUSED))
        night.restart()
        # A restart, or a flicker, makes it vanish for a moment.
        night.lasts(0.5)
        night.lasts(30, problems(**PAUSED))
        night.lasts(30, problems(**RUNNING))
    assert inbox.titles == ["lab-1: Run 7 is paused", "lab-1: Run 7 is no longer paused"] * 2
    assert [each["type"] for each in inbox.messages[:2]] == ["warning", "success"]


def test_a_person_at_the_bench_and_a_glitch_are_not_told_of_but_a_long_wait_is(night, inbox):
    def asking(number, again=1):
        return problems(
            run={
                **RUNNING["run"],
                "prompt": {"number": again + number, "after_record": number, "text": "Put T1 on place 2."},
            }
        )

    for number in range(10):
        night.lasts(
            4,
            asking(number) + problems(alarms=[{"source": "barometer", "message": "Silent."}]) * (number % 2),
        )
    assert not inbox.attempts
    night.lasts(2, asking(9))
    # After a restart it asks the same under a new number.
    night.lasts(9, asking(9, again=50))
    night.lasts(1 / 12, asking(9) + problems(**UNSAFE))
    assert inbox.titles == ["lab-1: Run 7 is waiting for a person", "lab-1: The rig is not safe"]
    assert "Put T1 on place 2." in inbox.messages[0]["message"] and inbox.messages[1]["type"] == "failure"


def test_a_pause_just_after_a_resume_is_news_and_one_that_is_gone_is_not_told_as_present(night, inbox):
    def paused(record):
        return problems(run={**PAUSED["run"], "since_record": record})

    night.lasts(1, paused(5))
    night.lasts(0.25)
    night.lasts(1 / 12, paused(9))
    # Within the gap between two messages.
    night.lasts(1 / 12, paused(9) + problems(alarms=[{"source": "journal", "message": "Full."}]))
    night.lasts(5, paused(9))
    assert inbox.titles == [*["lab-1: Run 7 is paused"] * 2, "lab-1: Alarm: journal. That is over now"]
    assert re.search(r"From [-0-9]+ [:0-9]+ to [-0-9]+ [:0-9]+ UTC", inbox.messages[2]["message"])


def test_a_calibration_is_told_of_when_it_comes_due_when_it_is_overdue_and_when_it_is_done(night, inbox):
    status = Status.model_validate({"due": [{"date": "2031-03-31", "ids": ["R1", "R2"]}]})
    for day in range(70):
        night.lasts(1, problems_of("lab-1", status, date(2031, 2, 1) + timedelta(days=day)))
        assert len(inbox.messages) == (day >= 28) + (day >= 59)
    night.lasts(2)
    assert [each.removeprefix("lab-1: ") for each in inbox.titles] == [
        "Calibration is due on 2031-03-31",
        "Calibration was due on 2031-03-31",
        "Nothing is due on 2031-03-31 any more",
    ]


def test_an_outage_of_one_receiver_loses_nothing_and_repeats_nothing_for_the_other(tmp_path, inbox, caplog):
    caplog.set_level(logging.DEBUG)
    with Inbox() as other:
        night, inbox.is_up = Night(tmp_path, inbox, other), False
        night.lasts(10, problems(**PAUSED))
        night.lasts(10, problems(ended=[{"run": 7, "state": "finished", "in_control": False}]))
        night.restart()
        night.lasts(300)
        assert night.notifier.failing == {"line 1 (json)"} and inbox.attempts < 70
        inbox.is_up = True
        night.lasts(30)
    late = "\n".join(each["message"] for each in inbox.messages)
    assert late.count("Run 7 has finished OUT OF CONTROL") == 1 and not night.notifier.failing
    assert late.count("Run 7 is paused. That is over now.\nThe comparator does not answer.") == 1
    assert len(other.messages) == 3
    assert "line 1 (json) did not take" in caplog.text and not any(
        each in caplog.text for each in Inbox.SECRETS
    )


def test_a_hundred_stations_in_trouble_are_three_messages_with_the_worst_first(night, inbox):
    found = []
    for number in range(100):
        found += problems(f"lab-{number}", **PAUSED, **(UNSAFE if number == 99 else {}))
        night.notifier.look(found, night.now_s + number / 5)
    night.now_s += 20
    night.lasts(60, found)
    assert inbox.titles == [
        "lab-0: Run 7 is paused",
        "lab-99: The rig is not safe",
        "lab-1: Run 7 is paused, and 98 more",
    ]
    assert len(inbox.messages[2]["message"]) < 3000


def test_a_full_disk_does_not_stop_them_or_repeat_them(tmp_path, night, inbox):
    night.path = tmp_path / "no such folder/notified.json"
    night.restart()
    night.lasts(10, problems(alarms=[{"source": "journal", "message": "It cannot be written."}]))
    assert inbox.titles == ["lab-1: Alarm: journal"]


def hub_of(store, sent):
    def send(message):
        sent.append(message.title)
        return True

    notifier, seconds = (
        HubNotifier([Receiver("a", send)], lambda: open_archive(store.folder, store.url, "note")),
        count(5, 5),
    )
    return lambda minutes: [notifier.look(next(seconds)) for _ in range(12 * minutes)]


def listening(store, for_s, until_s_ago=0):
    since, last = ((datetime.now(UTC) - timedelta(seconds=each)).isoformat() for each in (for_s, until_s_ago))
    with store.open(writing=True) as archive, archive.transaction([HUB]):
        archive.note(HUB, "status", {"listening_since_utc": since, "listening_utc": last})


def test_hubs_that_share_a_database_tell_of_a_silent_station_once_and_not_of_their_own_outage(store):
    sent, finished = [], {"ended": [{"run": 3, "state": "finished"}]}
    hear(store, ago_s=200_000, **finished)
    first, second = hub_of(store, sent), hub_of(store, sent)
    listening(store, for_s=60)
    first(10)
    assert sent == []
    listening(store, for_s=400)
    first(2), second(2)
    assert sent == ["lab-1: The station is silent"]
    listening(store, for_s=900, until_s_ago=200)
    second(6), first(6)
    assert sent[1:] == ["The hub: Nothing is being collected"]
    listening(store, for_s=1), hear(store)
    first(2), second(2)
    assert sent[2:] == ["lab-1: The station is no longer silent, and 1 more"]


def test_a_station_that_is_marked_as_out_of_use_gives_no_all_clear(sqlite):
    hear(sqlite, state="stopped", **PAUSED, **UNSAFE)
    (lasts := hub_of(sqlite, sent := []))(1)
    assert aerostat("hub", "clear", "lab-1", *sqlite.options).is_refusal("not safe", "--made-safe")
    assert "out of use" in aerostat("hub", "clear", "lab-1", "--made-safe", *sqlite.options).out
    lasts(5)
    assert len(sent) == 3 and sent[2].endswith("has marked it as out of use")


def test_a_hub_tells_of_its_own_database():
    hub_of(Store(None, f"postgresql://aerostat@127.0.0.1:{free_port()}/none"), sent := [])(8)
    assert sent == ["The hub: The database fails"]


def test_one_command_sends_a_test_and_shows_no_address(tmp_path, inbox):
    file = secret_file(tmp_path / "notify.txt", inbox.address)
    assert aerostat("notify", file).status == 0 and inbox.titles == ["Aerostat: this is a test"]
    nobody = f"json://lab:s3cret@127.0.0.1:{free_port()}"
    outcomes = [aerostat("notify", secret_file(file, inbox.address, nobody))]
    assert outcomes[0].status == 1 and "line 2 (json) did NOT take" in outcomes[0].out
    outcomes.append(aerostat("notify", secret_file(file, "# One", "s3cret://s3cret")))
    assert outcomes[1].is_refusal("line 2: is not an address")
    assert not any("s3cret" in each.out + each.err for each in outcomes)
    assert aerostat("notify", secret_file(file, "# None")).is_refusal("holds no address")
    file.chmod(0o644)
    assert aerostat("notify", file).is_refusal("chmod o-r")


@contextmanager
def service(takes):
    """On loopback. It is given each request's JSON or form, and keeps those that it takes."""
    taken = []

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            body = self.rfile.read(int(self.headers["Content-Length"])).decode()
            fields = json.loads(body) if body.startswith("{") else dict(parse_qsl(body))
            if is_taken := takes(fields):
                taken.append(fields)
            self.send_response(200 if is_taken else 400)
            self.end_headers()
            self.wfile.write(b'{"ok": true}')

        def log_message(self, *_):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=[0.02], daemon=True).start()
        yield f"127.0.0.1:{server.server_port}", taken
        server.shutdown()


def silent(*roles):
    return problems(
        alarms=[{"source": role, "message": f"The {role} does not answer. " * 40} for role in roles]
    )


ROLES = ("thermometer", "barometer", "hygrometer", "thermostat", "comparator", "changer")


@pytest.mark.parametrize(
    ("plugin", "address", "field", "limit"),
    [
        ("pushover.NotifyPushover", f"pover://{'u' * 30}@{'a' * 30}", "message", 1024),
        ("discord.NotifyDiscord", f"discord://{'1' * 18}/{'a' * 64}", "content", 2000),
        ("telegram.NotifyTelegram", "tgram://123456789:abcdefg_hijklmnop/100", "text", 4096),
    ],
)
def test_each_service_gets_all_the_news_within_its_limit(
    tmp_path, monkeypatch, plugin, address, field, limit
):
    with service(lambda fields: len(fields[field]) <= limit) as (host, taken):
        monkeypatch.setattr(f"apprise.plugins.{plugin}.notify_url", f"http://{host}/")
        monkeypatch.setattr(f"apprise.plugins.{plugin}.request_rate_per_sec", 0)
        night = Night(tmp_path, SimpleNamespace(address=address))
        night.lasts(5.2, silent(*ROLES))
        night.lasts(0.1, silent(*ROLES) + problems(**UNSAFE))
        (urgent,) = (each[field] for each in taken if "not safe" in each[field])
        assert "does not answer" not in urgent
        night.lasts(5, silent(*ROLES) + problems(**UNSAFE))
    for role in ROLES:
        assert sum(f"The {role} does" in each[field].replace("&nbsp;", " ") for each in taken) == 1
    assert not night.notifier.failing


def test_a_refused_message_holds_up_no_other_and_no_recipient_gets_repeats(tmp_path):
    with service(lambda fields: fields["topic"] != "old" and "barometer" not in fields["message"]) as (
        host,
        taken,
    ):
        night = Night(tmp_path, SimpleNamespace(address=f"ntfy://{host}/oncall/old?mode=private"))
        night.lasts(30, silent(*ROLES))
        night.lasts(0.1, silent(*ROLES) + problems(**UNSAFE))
        assert taken[-1]["title"] == "lab-1: The rig is not safe"
        night.lasts(60, silent(*ROLES) + problems(**UNSAFE))
    told = "\n".join(each["message"] for each in taken)
    assert [told.count(f"Alarm: {role}.") for role in ROLES] == [1, 0, 1, 1, 1, 1]
    assert told.count("not safe") == 1
