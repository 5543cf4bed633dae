"""Every request, as a client and the daemon know it."""

import inspect
import subprocess
import sys

import pytest

from aerostat.operations.base import REQUESTS
from support import requests  # noqa: F401


@pytest.mark.parametrize("op", REQUESTS)
def test_a_handler_takes_its_request_and_gives_its_answer(op):
    kind = REQUESTS[op]
    handler = kind.handler()
    taken = next(iter(inspect.signature(handler, eval_str=True).parameters.values())).annotation
    assert issubclass(kind, taken)
    if work := getattr(handler, "perform", None) if inspect.isclass(handler) else handler:
        assert inspect.signature(work, eval_str=True).return_annotation is kind.answer_type()


@pytest.mark.parametrize("module", ["order", "certificate", "laboratory", "run", "station"])
def test_a_client_loads_no_numerics(module):
    code = f"import sys, aerostat.cli.{module}; sys.exit('numpy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0
