"""From a finished order to its issued certificate, by the same commands as in the last release."""

import os
import re
import shutil
import subprocess
import sys
import tempfile
import time
from contextlib import ExitStack
from pathlib import Path

import numpy as np
from timing import cost, report
from years import set_up_certificates

from aerostat.journal.store import JournalReader
from support.command import eventually
from support.paths import ROOT
from support.tampering import cut_short

RELEASE = "a28f998"
COMMANDS = (
    "order accept 1",
    "certificate draft --order 1",
    "certificate approve 1",
    "certificate issue 1 --output {}",
)
# The demo's order ends two days from now.
LATER = """
import runpy, time, time_machine
time_machine.travel(time.time() + 3 * 86400).start()
runpy.run_module("aerostat", run_name="__main__")
"""


class Program:
    def __init__(self, folder, source):
        """It makes the demo's order, and takes back all that followed the weighing."""
        self._folder = folder
        paths = os.pathsep.join(str(source / each) for each in ("gateway", "tui", "hil", "firmware"))
        self._environment = {**os.environ, "PYTHONPATH": paths}
        self._demo = demo = folder / "demo"
        cost("demo", "--procedure", "order", "--data", demo, env=self._environment)
        with JournalReader(demo) as journal:
            last = min(journal.numbers("calculation")) - 1
        cut_short(demo, last)
        self._station = station = demo / "rig/station.toml"
        station.write_text(re.sub("(?m)^clock = .*", "", station.read_text().partition("[sync]")[0]))

    def seconds(self, has_daemon):
        data = Path(tempfile.mkdtemp(dir=self._folder))
        shutil.copy(self._demo / "journal.db", data)
        set_up_certificates(self._folder, data, env=self._environment)
        with ExitStack() as stack:
            if has_daemon:
                command = [sys.executable, "-c", LATER, "serve", self._station, "--data", data]
                daemon = subprocess.Popen(command, env=self._environment, stderr=subprocess.DEVNULL)
                stack.enter_context(daemon)
                stack.callback(daemon.terminate)
                eventually((data / "control.sock").exists)
                # Nobody accepts an order that they have not looked at.
                cost("order", "show", "--data", data, env=self._environment)
                time.sleep(2)
            lines = [line.format(tempfile.mkdtemp(dir=self._folder)).split() for line in COMMANDS]
            return [cost(*words, "--data", data, env=self._environment)[0] for words in lines]


def main(folder):
    (release := folder / "release").mkdir()
    archive = subprocess.check_output(["git", "-C", ROOT, "archive", RELEASE])
    subprocess.run(["tar", "-x", "-C", release], input=archive, check=True)
    programs = Program(folder / "ours", ROOT), Program(folder / "theirs", release)
    met = []
    # Without a daemon, loading numpy and the other libraries four times takes over a third already.
    for title, has_daemon, target in (("with a daemon", True, 1 / 3), ("without a daemon", False, 1)):
        ours_s, theirs_s = np.median(
            [[each.seconds(has_daemon) for each in programs] for _ in range(3)], axis=0
        )
        print(f"Accept, draft, approve, issue: {ours_s.round(2)} s, and {theirs_s.round(2)} s in {RELEASE}")
        met.append(report(f"To a certificate, {title}", sum(ours_s), RELEASE, sum(theirs_s), target))
    return all(met)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        sys.exit(0 if main(Path(name)) else "A target was missed.")
