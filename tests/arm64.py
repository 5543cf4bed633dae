"""`make arm64`: a Pi's processor under qemu, beside this computer's. The name keeps it out of `make test`."""

import json
import os
import shlex
import subprocess
from pathlib import Path

import pytest

from aerostat.evaluation.result import Figure
from aerostat.evaluation.stored import StoredResult
from aerostat.journal.kinds.results import result_records
from aerostat.journal.store import JournalReader
from published.sources import all_rows
from support.command import aerostat
from support.documents import Certificate
from support.paths import ROOT

pytestmark = pytest.mark.timeout(1800)

FOLDER = Path(os.environ["AEROSTAT_ARM64"])
# A hundredth of what `verify` allows.
SHARE_OF_U = 1e-6
# Many published values have no uncertainty. Their tolerance is about their last printed digit, and far finer.
SHARE_OF_TOLERANCE = 1e-3


def python_on_arm64(*arguments, capture=True):
    """As on a Raspberry Pi 4. The checkout comes before the copy of Aerostat among the wheels."""
    path = [*(ROOT / name for name in ("gateway", "tui", "firmware", "hil", "tests")), FOLDER / "wheels"]
    qemu = ["qemu-aarch64-static", "-cpu", "cortex-a72", "-L", FOLDER / "root"]
    # The typesetter is a second Python, and this kernel can start that only through qemu.
    python = FOLDER / "root/usr/bin/python3"
    launcher = python.with_name("emulated-python")
    launcher.write_text(f'#!/bin/sh\nexec {shlex.join(map(str, [*qemu, python]))} -s "$@"\n')
    launcher.chmod(0o755)
    done = subprocess.run(
        [launcher, *arguments],
        env={**os.environ, "PYTHONPATH": os.pathsep.join(map(str, path)), "PYTHONEXECUTABLE": str(launcher)},
        stdout=subprocess.PIPE if capture else None,
        text=True,
    )
    assert done.returncode == 0, done.stdout
    return done.stdout


def on_arm64(*arguments):
    return json.loads(python_on_arm64("-m", "aerostat", *arguments, "--json"))


def here(*arguments):
    return aerostat(*arguments, "--json").json


def figures(data):
    with JournalReader(data) as journal:
        results = [StoredResult(journal, record).result for record in result_records(journal)]
    return [figure for result in results for figure in result.figures()]


def assert_agree(ours, values, limit):
    gaps = [(figure, abs(figure.value - value)) for figure, value in zip(ours, values, strict=True)]
    share, name = max((gap / figure.u, figure.name) for figure, gap in gaps if figure.u)
    print(f"\nThe largest difference in {len(gaps)} values is a share of {share:.1e}: {name}.")
    assert [(figure, gap) for figure, gap in gaps if not gap <= limit * figure.u] == []


def assert_verifies(run, data):
    verified = run("verify", "--data", data)
    assert verified["ok"] and verified["results"], verified


def test_the_published_cases():
    python_on_arm64("-m", "pytest", "-q", ROOT / "tests/published", capture=False)


def test_the_published_cases_give_the_same_values():
    ours = [Figure(row.quantity, row.ours, row.tolerance) for row in all_rows()]
    code = "from published.sources import all_rows; print([row.ours for row in all_rows()])"
    assert_agree(ours, json.loads(python_on_arm64("-c", code)), SHARE_OF_TOLERANCE)


@pytest.mark.parametrize("procedure", ["design", "order"])
def test_a_demo_gives_the_same_results_and_each_side_verifies_the_other(tmp_path, procedure):
    ours, theirs = tmp_path / "here", tmp_path / "arm64"
    here("demo", "--procedure", procedure, "--data", ours)
    demo = on_arm64("demo", "--procedure", procedure, "--data", theirs)
    assert_agree(figures(ours), [figure.value for figure in figures(theirs)], SHARE_OF_U)
    assert_verifies(here, theirs)
    assert_verifies(on_arm64, ours)
    if procedure == "order":
        certificate = demo["certificate"]
        assert Path(certificate["pdf"]).read_bytes().startswith(b"%PDF")
        assert len(Certificate(certificate["dcc"]).results) == 25


def test_arm64_verifies_an_aerostatic_run(tmp_path):
    """The run itself is too long to emulate."""
    here("demo", "--data", tmp_path)
    assert_verifies(on_arm64, tmp_path)
