import os

import pytest

from peers.harness import ENVIRONMENT, Peers


@pytest.fixture
def peers(tmp_path):
    if not (ENVIRONMENT / "bin/python").exists():
        (pytest.fail if os.environ.get("CI") else pytest.skip)(
            f"tests/peers/requirements.txt is not installed in {ENVIRONMENT}"
        )
    with Peers(tmp_path) as peers:
        yield peers
