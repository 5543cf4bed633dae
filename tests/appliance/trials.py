"""Aerostat under systemd, and through power cuts. `make appliance` runs this."""

import base64
import json
import os
import random
import re
import threading
import time
from datetime import UTC, datetime, timedelta
from pathlib import Path

import pytest

from aerostat.journal.kinds.certificates import Issue
from aerostat.journal.kinds.orders import OrderReading
from aerostat.journal.store import JournalReader
from aerostat_hil.rig.truth import WEIGHTS_FILES, station_file
from appliance.image import manual
from appliance.machine import PORTS, Machine
from support.command import aerostat, eventually
from support.tampering import unpacked

pytestmark = pytest.mark.timeout(36_000)
IMAGES = Path(os.environ.get("AEROSTAT_IMAGES", ".venv/appliance")).absolute()
CUTS = int(os.environ.get("CUTS", "200"))
DATA = "/var/lib/aerostat"
# The rig's time runs faster than the machine's, so its air seems to change fast.
STATION = """
[chamber]
ambient_pressure_hPa = 1005
sample_interval_s = 5
[chamber.settling]
window_min = 1
pressure_tolerance_hPa = 50
temperature_tolerance_K = 5
temperature_drift_K_per_h = 50
gradient_K = 5
steady_pressure_Pa = 500
steady_temperature_K = 1
steady_humidity_percent = 10
[comparators.MC]
max_load_g = 1000
readability_mg = 0.001
sd_mg = 0.02
[sync]
broker = "mqtt://127.0.0.1:1883"
"""
LABORATORY = """[laboratory]
name = "A laboratory"
city = "A city"
country = "NL"
traceability = "Through the national institute."
[issuing]
signers = [{ login = "signer", name = "The signer" }]
"""
STANDARD = """\
id,role,nominal_g,density_kg_m3,u_density_kg_m3,date,due,certificate,conventional_correction_mg,u_mg
R,reference,100,8000,2,2026-06-01,2046-06-01,N-1,0,0.008
"""


def station_text():
    kept = ("[comparator]", "[load_changer]", "[thermometer]", "[barometer]", "[hygrometer]", "[calibration")
    tables = [each for each in re.split(r"(?m)^(?=\[)", station_file(())) if each.startswith(kept)]
    text = 'name = "appliance"\nsimulated = true\n' + STATION + "".join(tables)
    return re.sub(r"ports/(\w+)", lambda port: PORTS[port[1]], text)


class Trial:
    def __init__(self, machine, seed):
        self.machine = machine
        self.rng = random.Random(seed)
        self.heard = []

    def follow(self, lines, clone="new"):
        for line in lines:
            self.machine.shell(f"cd /srv/{clone} && {line}", "technician")

    def install(self, clone="new"):
        machine = self.machine
        machine.boot()
        first, second = manual("Installing")
        self.follow(first[2:], clone)
        machine.write("/etc/aerostat/station.toml", station_text())
        machine.shell("systemctl start mosquitto")
        self.follow([line.partition(" --backup")[0] if clone == "old" else line for line in second], clone)
        machine.shell("usermod -aG aerostat signer && sync")

    def book(self, weights, serial):
        fields = {"customer": "A", "address": "B", "accuracy_class": "M1", "material": "stainless steel"}
        received = f"{datetime.now(UTC) - timedelta(days=3):%Y-%m-%d}"
        return self.machine.ask(
            "order.new", **fields, weights=weights, serial_number=serial, received=received
        )["order"]

    def stock(self):
        self.machine.write("/tmp/standard.csv", STANDARD)
        self.machine.shell("aerostat inventory import /tmp/standard.csv", "technician")

    def certify(self):
        """By two persons, each with an account."""
        machine = self.machine
        self.stock()
        machine.write("/tmp/laboratory.toml", LABORATORY)
        machine.shell("aerostat certificate setup /tmp/laboratory.toml", "technician")
        order = self.book("100g", "certified")
        machine.do("weigh", order, 1)
        machine.shell(f"aerostat order accept {order} --reason 'A trial'", "technician")
        machine.shell(f"aerostat certificate draft --order {order} --justification 'A trial'", "technician")
        assert "may not approve" in machine.shell("aerostat certificate approve 1", "technician", status=2)
        machine.shell("aerostat certificate approve 1", "signer")
        machine.shell("aerostat certificate issue 1", "technician")

    def cut_during(self, work, after, within_s):
        """The power fails at some moment after so many answers. All that came until then was acknowledged."""
        timer = threading.Timer(self.rng.uniform(0, within_s), self.machine.cut_power)
        for count, each in enumerate(work, 1):
            self.heard.append(each)
            if count == after:
                timer.start()
        assert timer.ident, "The work ended by itself."
        timer.join()

    def recover(self):
        """Returns a copy of the journal. Two boots in three have a wrong date, until it is corrected."""
        machine = self.machine
        days = self.rng.choice([0, -400, 400])
        machine.boot(datetime.now(UTC) + timedelta(days=days))
        status = machine.do("ready")
        if days:
            assert status["records"] < 20 or any(each["source"] == "clock" for each in status["alarms"])
            machine.shell(f"date -u -s @{time.time():.0f}")
        machine.ask("confirm.date", date=machine.shell("date +%F").strip())
        copy = machine.fetch_journal()
        heads = [each["head"][1] for each in self.heard if "head" in each][-1:]
        checked = aerostat("verify", "--data", copy, *(f"--head={each}" for each in heads), "--json")
        assert json.loads(checked.out)["faults"] == [], "Something is lost."
        return copy


@pytest.fixture
def trial(tmp_path, request):
    with Machine(IMAGES, getattr(request, "param", "new.img"), tmp_path) as machine:
        yield Trial(machine, request.node.name)


def cuts(share):
    return range(max(round(share * CUTS), 1))


def test_the_services_run_under_their_own_users(trial):
    machine = trial.machine
    trial.install()
    trial.certify()
    trial.follow(
        [
            "sudo aerostat hub --broker mqtt://127.0.0.1:1883 --install",
            "sudo aerostat hub web --port 80 --install",
        ]
    )
    machine.shell(
        "systemctl enable mosquitto && systemctl start aerostat-backup && journalctl --sync && sync"
    )
    machine.cut_power()
    trial.recover()
    for unit, user in (
        ("aerostat", "aerostat"),
        ("aerostat-hub", "aerostat-hub"),
        ("aerostat-web", "aerostat-hub"),
    ):
        assert machine.shell(f"stat -c %U /proc/$(systemctl show -P MainPID {unit})").strip() == user
    fetch = "python3 -c \"import urllib.request as web; print(web.urlopen('http://127.0.0.1/certificates').read())\""
    eventually(lambda: "appliance-" in machine.shell(fetch, status=None), 600)
    assert "aerostat-backup" in machine.shell("systemctl list-timers")
    assert "Restored" in machine.shell(
        "aerostat restore /media/usb/aerostat-appliance/backup.db --data /tmp/restored"
    )
    assert "Join the group" in machine.shell(f"aerostat status --data {DATA}", "visitor", status=None)
    machine.shell(f"touch {DATA}/journal.db", "technician", status=1)
    assert "intact" in machine.shell("aerostat verify", "technician")

    stopped = machine.shell("systemctl show -P MainPID aerostat")
    machine.shell(f"kill -STOP {stopped}")
    eventually(
        lambda: machine.shell("sleep 5; systemctl show -P MainPID aerostat") not in (stopped, "0\n"), 900
    )
    machine.do("ready")
    time.sleep(35)
    machine.cut_power()
    trial.recover()
    assert "Watchdog timeout" in machine.shell("journalctl -u aerostat")


@pytest.mark.parametrize("trial", ["old.img"], indirect=True)
def test_an_upgrade_keeps_the_data_of_the_last_release(trial):
    machine = trial.machine
    trial.install("old")
    trial.certify()
    before = json.loads(machine.shell("aerostat verify --json 2>/dev/null", "technician"))
    trial.heard.append({"head": (0, before["last_hash"])})
    trial.follow(manual("Upgrading")[0])
    machine.do("ready")
    machine.cut_power()
    trial.recover()
    assert "0.3" in machine.shell("aerostat --version")
    assert [each["state"] for each in machine.ask("certificate.list")["certificates"]] == ["issued"]


def test_a_run_goes_on(trial):
    machine = trial.machine
    trial.install()
    machine.write("/tmp/weights.csv", WEIGHTS_FILES["pair"])
    options = (
        "--temperature none --groups 900 --cycles 3 --centrings 0 --warm-up-cycles 0 --pan-wait 1s --drift 1"
    )
    machine.shell(
        f"aerostat run start --procedure repeatability --weights /tmp/weights.csv {options}", "technician"
    )
    for _ in cuts(0.05):
        done = machine.ask("status")["run"]["groups_done"]
        eventually(lambda done=done: time.sleep(2) or machine.ask("status")["run"]["groups_done"] > done, 600)
        trial.cut_during(machine.stream("readings"), after=trial.rng.randint(1, 7), within_s=1)
        trial.recover()
    assert machine.ask("status")["run"]["state"] == "running"


def weigh_through_cuts(trial, times):
    trial.stock()
    typed = 0
    for number in times:
        if number % 10 == 0:
            order = trial.book(f"40x100g@{number}-01..{number}-40", "")
            trial.machine.ask("order.choose", order=order, choice={"cycles": 10})
        trial.cut_during(
            trial.machine.stream("weigh", order, typed + 1), after=trial.rng.randint(3, 12), within_s=0.5
        )
        with JournalReader(trial.recover()) as journal:
            kept = [each.content.digits for each in journal.of_kind(OrderReading)]
        acknowledged = [each["typed"] for each in trial.heard if each["typed"]]
        assert (
            set(acknowledged) <= set(kept) and len(set(kept)) == len(kept) <= len(acknowledged) + number + 1
        )
        typed = len(kept)


def test_no_typed_reading_is_lost_or_doubled(trial):
    trial.install()
    weigh_through_cuts(trial, cuts(0.45))


def test_without_synchronous_they_are(trial):
    trial.install()
    module = "/opt/aerostat/lib/*/site-packages/aerostat/journal/database.py"
    trial.machine.shell(
        f"sed -i 's/synchronous = FULL/synchronous = OFF/' {module} && systemctl restart aerostat && sync"
    )
    with pytest.raises(AssertionError, match="Something is lost"):
        weigh_through_cuts(trial, range(5))


def test_no_number_is_lost_or_doubled(trial):
    trial.install()
    trial.certify()
    for number in cuts(0.2):
        trial.cut_during(trial.machine.stream("issue", 100 * number), after=1, within_s=12)
        with JournalReader(trial.recover()) as journal:
            issued = [each.content for each in journal.of_kind(Issue)]
        assert [each.counter for each in issued] == list(range(1, len(issued) + 1))
        assert {each["number"] for each in trial.heard if "number" in each} <= {
            each.number for each in issued
        }


def test_a_backup_is_always_whole(trial):
    machine = trial.machine
    trial.install()
    trial.certify()
    machine.shell("systemctl start aerostat-backup")
    folder = "media/usb/aerostat-appliance"
    for _ in cuts(0.1):
        machine.shell(f"rm -rf /{folder}/.aerostat-*")
        work = machine.stream("until", "systemctl start aerostat-backup", f"{folder}/.aerostat-*")
        trial.cut_during(work, after=1, within_s=2)
        trial.recover()
        file = machine.folder / "backup.db"
        file.write_bytes(base64.b64decode(machine.shell(f"base64 /{folder}/backup.db")))
        assert aerostat("restore", file, "--data", machine.folder / f"restored-{time.time()}").status == 0


@pytest.mark.parametrize("is_upgrade", [False, True])
def test_a_first_start_can_be_cut(trial, is_upgrade):
    """With no journal, or with one of the last release, which it must bring up to date."""
    machine = trial.machine
    trial.install()
    old = unpacked("journal-2-simulated.db.xz", machine.folder / "old/journal.db")
    with JournalReader(old) as journal:
        name = journal.at(1).content.name
        trial.heard += [{"head": (0, journal.head().hash)}] if is_upgrade else []
    machine.write("/etc/aerostat/station.toml", station_text().replace('"appliance"', f'"{name}"'))
    machine.write("/srv/journal.db", (old / "journal.db").read_bytes())
    for _ in cuts(0.1):
        restore = f"install -o aerostat -g aerostat -m 640 /srv/journal.db {DATA}" if is_upgrade else "true"
        machine.shell(f"systemctl stop aerostat && rm -f {DATA}/* && {restore} && sync")
        work = machine.stream(
            "until", "systemctl start aerostat", f"{DATA[1:]}/journal.{'lock' if is_upgrade else '*'}"
        )
        trial.cut_during(work, after=1, within_s=1.5)
        trial.recover()
