"""The daemon as a process that is killed, or whose disk fills up. The rig lives on in the test."""

import random
import resource
import select
import socket
import sqlite3
import subprocess
import threading
import time
from contextlib import closing

import pytest

from aerostat.errors import AerostatError
from aerostat.journal.store import JournalReader
from aerostat.operations.runs import ShowRun
from aerostat_hil.rig.rig import Rig
from support.command import AEROSTAT, aerostat
from support.lab import Lab
from support.requests import request


class Bench(Lab):
    """Keeps the daemon's time, and notes each reading that the comparator has given."""

    def __init__(self, rig):
        super().__init__(rig)
        self.listener = socket.create_server(str(rig.folder / "clock.sock"), family=socket.AF_UNIX)
        self.listener.settimeout(60)
        self.given, self.owed, self.process = [], 0, None
        answer, write = rig.comparator.answer, rig.comparator.write

        def hear(command):
            # The next step has begun, so every reading before it was committed.
            if command.startswith("MOVE"):
                self.owed = len(self.given)
            return answer(command)

        def note(text):
            self.given += [text.split()[2]] if text.startswith("S S") else []
            write(text)

        rig.comparator.answer, rig.comparator.write = hear, note

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.kill()
        self.listener.close()
        assert "Traceback" not in (self.rig.folder / "daemon.log").read_text()

    def boot(self):
        with (self.rig.folder / "daemon.log").open("a") as log:
            command = [*AEROSTAT, "serve", self.station_file, "--data", self.data]
            self.process = subprocess.Popen(command, stderr=log)
        self.connection = self.listener.accept()[0]
        self.connection.sendall(f"{self.rig.epoch.isoformat()}\n".encode())
        self.given, self.owed = [], 0
        self.keep_time(lambda until_s=self.rig.now_s + 1: self.rig.now_s > until_s)

    def keep_time(self, until):
        deadline_s = self.rig.now_s + 100 * 3600
        while not until():
            assert self.rig.now_s < deadline_s and self.process.poll() is None
            if select.select([self.connection], [], [], 0.05)[0]:
                self.connection.sendall(f"{self.rig.advance(float(self.connection.recv(100)))!r}\n".encode())

    def pass_time(self, duration_s):
        until_s = self.rig.now_s + duration_s
        self.keep_time(lambda: self.rig.now_s >= until_s)

    def ask(self, operation, **arguments):
        answers = []

        def client():
            try:
                answers.append(request(self.data, operation, **arguments))
            except AerostatError as error:
                answers.append(error)

        threading.Thread(target=client).start()
        self.keep_time(lambda: answers)
        assert not isinstance(answers[0], Exception), answers[0]
        return answers[0]

    def kill(self, outage_s=0.0):
        if self.process:
            self.process.kill()
            self.process.wait()
            self.connection.close()
        self.process, until_s = None, self.rig.now_s + outage_s
        while self.rig.advance(until_s) < until_s:
            pass

    def run(self):
        with JournalReader(self.data) as journal:
            return ShowRun().answer_from(journal).to_json()

    def begin(self, **changes):
        plan = self.plan(**{"pressures_Pa": (97_000, 104_000), **changes})
        self.ask("run.start", plan=plan.model_dump(mode="json"))

    def until_still(self):
        while self.run()["state"] == "running":
            self.pass_time(600)
        return self.run()


@pytest.fixture
def bench(rig):
    with Bench(rig) as bench:
        yield bench


def survive(folder, seed, kills):
    """Returns how many runs it took, and how often a person had to resume one."""
    rng, resumed, kept, runs = random.Random(seed), 0, [], 0
    with Rig(folder, seed) as rig, Bench(rig) as bench:
        bench.boot()
        while kills or bench.run()["state"] != "finished":
            if not runs or bench.run()["state"] == "finished":
                bench.begin(groups=3)
                runs += 1
            if bench.run()["state"] == "paused":
                assert "keeps stopping" in bench.run()["reason"]
                bench.ask("run.resume")
                resumed += 1
            bench.pass_time(rng.uniform(60, 3000))
            if kills and bench.run()["state"] == "running":
                # Half of the kills aim at the moment when a reading has come and is being committed.
                if rng.random() < 0.5:
                    count, patience_s = len(bench.given), rig.now_s + 200
                    bench.keep_time(
                        lambda n=count, end_s=patience_s: len(bench.given) > n or rig.now_s > end_s
                    )
                time.sleep(rng.uniform(0, 0.002))
                given, owed = list(bench.given), bench.owed
                bench.kill(outage_s=rng.uniform(0, 600))
                kills -= 1
                readings = bench.records("reading")
                fresh = [reading.content.digits for reading in readings[len(kept) :]]
                assert readings[: len(kept)] == kept
                assert fresh == given[: len(fresh)] and len(fresh) >= max(owed, len(given) - 1)
                assert aerostat("verify", "--data", bench.data).status == 0
                kept = readings
                bench.boot()
            if not kills or bench.run()["state"] == "finished":
                bench.pass_time(100)
            if bench.run()["state"] == "finished":
                bench.assert_finished_well(bench.run())
        starts = [record.seq for record in bench.records("station")]
        for run in range(1, runs + 1):
            groups = [record.content for record in bench.records("group") if record.run == run]
            assert [group.group for group in groups] == list(range(6))
            assert not any(group.climate[0] < seq < group.climate[1] for group in groups for seq in starts)
    return runs, resumed


def test_killed_a_few_times(tmp_path):
    survive(tmp_path, seed=1, kills=5)


@pytest.mark.slow
@pytest.mark.timeout(3600)
@pytest.mark.parametrize("seed", [2, 3, 4, 5, 6])
def test_killed_a_hundred_times(tmp_path, seed):
    runs, resumed = survive(tmp_path, seed, kills=100)
    print(f"\n100 kills in {runs} runs; a person had to resume {resumed} time(s), after four kills in a row")


@pytest.mark.parametrize("doubt", ["opened", "another instrument", "setting"])
def test_after_a_crash_a_run_waits_for_a_person_if_the_rig_is_not_as_it_was(bench, doubt):
    bench.boot()
    bench.begin()
    bench.keep_time(lambda: len(bench.given) == 14)
    bench.kill()
    if doubt == "opened":
        bench.rig.plant.leak_time_s, tight_s = 300, bench.rig.plant.leak_time_s
        bench.kill(outage_s=3000)
        bench.rig.plant.leak_time_s = tight_s
    elif doubt == "another instrument":
        bench.rig.hygrometer.serial_number = "OTHER"
    else:
        bench.edit("[chamber]", "[runs]\nresume_after_crash = false\n[chamber]")
    bench.boot()
    run = bench.until_still()
    bench.pass_time(120)
    phrase = {
        "opened": "may have been opened",
        "another instrument": "not the one",
        "setting": "Check the rig",
    }
    assert (run["state"], run["groups_done"]) == ("paused", 1) and phrase[doubt] in run["reason"]
    bench.assert_safe(gently=False)


def test_a_disk_that_takes_no_more_pauses_the_run_and_loses_no_reading(bench):
    bench.boot()
    bench.begin()
    bench.keep_time(lambda: len(bench.given) == 14)
    _, ceiling = usual = resource.prlimit(bench.process.pid, resource.RLIMIT_FSIZE)
    resource.prlimit(bench.process.pid, resource.RLIMIT_FSIZE, (4096, ceiling))
    bench.pass_time(1800)
    status = bench.ask("status")
    assert status["run"]["state"] == "paused" and "Free some space" in status["run"]["reason"]
    bench.assert_safe()
    resource.prlimit(bench.process.pid, resource.RLIMIT_FSIZE, usual)
    bench.ask("run.resume")
    bench.assert_finished_well(bench.until_still())
    assert [reading.content.digits for reading in bench.records("reading")] == bench.given


def test_a_backup_taken_during_a_run_is_whole_and_damage_is_found(bench, tmp_path):
    """Row 13 of the field reports."""
    bench.boot()
    bench.begin()
    bench.keep_time(lambda: len(bench.given) == 14)
    (copy := tmp_path / "copy").mkdir()
    with (
        closing(sqlite3.connect(bench.data / "journal.db")) as source,
        closing(sqlite3.connect(copy / "journal.db")) as target,
    ):
        source.backup(target)
    assert aerostat("verify", "--data", copy, "--json").json["records"] > 50
    with (copy / "journal.db").open("r+b") as file:
        file.seek(-4096, 2)
        file.write(bytes(4096))
    damaged = aerostat("verify", "--data", copy)
    assert damaged.status == 1 and ("restore a backup" in damaged.err or "NOT intact" in damaged.out)
