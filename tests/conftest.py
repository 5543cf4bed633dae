import asyncio
import gc
import inspect
import os

# The matrices are small: more threads only get in each other's way, and in that of other tests.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import pytest
from hypothesis import settings

pytest.register_assert_rewrite("support")

from aerostat_hil.rig.effects import NAMED  # noqa: E402
from aerostat_hil.rig.rig import Rig  # noqa: E402
from support.lab import Lab  # noqa: E402

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=60, database=None)
settings.load_profile("seeded")


LONGEST_FIRST = (
    "test_demo",
    "test_schedule",
    "test_manual",
    "/sync/",
    "/firmware/",
    "/console/",
    "/daemon/",
    "/runs/",
    "/procedures/",
)


def pytest_collection_modifyitems(items):
    """So that the workers end together, on short tests."""
    items.sort(key=lambda item: [part not in item.nodeid.partition("::")[0] for part in LONGEST_FIRST])
    # Otherwise every full collection walks through all the libraries and tests.
    gc.freeze()
    gc.set_threshold(20_000)


@pytest.fixture
def effects():
    return "real"


@pytest.fixture
def rig(tmp_path, request, effects):
    with Rig(tmp_path, seed=7, weights=getattr(request, "param", "pair"), effects=NAMED[effects]) as rig:
        yield rig


@pytest.fixture
def lab(rig):
    return Lab(rig)


@pytest.fixture
def desk(tmp_path):
    """It has three references of 100 g, and is set up for certificates."""
    from support.desk import Desk

    with Desk(tmp_path) as desk:
        yield desk.furnish(RA=0.03, RB=-0.02, RC=0.01)


@pytest.fixture
def write(tmp_path):
    def write(name, text, encoding="utf-8"):
        (tmp_path / name).write_bytes(text.encode(encoding))
        return tmp_path / name

    return write


@pytest.hookimpl(tryfirst=True)
def pytest_pyfunc_call(pyfuncitem):
    """A test that is a coroutine runs on the clock of its `lab`, if it has one."""
    if not inspect.iscoroutinefunction(pyfuncitem.obj):
        return None
    arguments = {name: pyfuncitem.funcargs[name] for name in inspect.signature(pyfuncitem.obj).parameters}
    run = pyfuncitem.funcargs["lab"].clock.run if "lab" in pyfuncitem.funcargs else asyncio.run
    run(pyfuncitem.obj(**arguments))
    return True
