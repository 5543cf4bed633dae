import pytest

from peers.harness import Peers


@pytest.fixture
def peers(tmp_path):
    with Peers(tmp_path) as peers:
        yield peers
