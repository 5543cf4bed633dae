import pytest

from aerostat.clock import Clock
from aerostat.journal.writer import Journal
from support.fleet import Store, fill
from support.servers import Inbox, Mosquitto, running_postgres


@pytest.fixture
def broker(tmp_path):
    with Mosquitto(tmp_path) as broker:
        yield broker


@pytest.fixture(scope="session")
def postgres():
    with running_postgres() as server:
        yield server


@pytest.fixture
def sqlite(tmp_path):
    return Store(tmp_path / "hub")


@pytest.fixture(params=["sqlite", "postgres"])
def store(request, tmp_path):
    url = request.getfixturevalue("postgres").new_database() if request.param == "postgres" else None
    return Store(tmp_path / "hub", url)


@pytest.fixture
def journal(tmp_path):
    with Journal(tmp_path / "station", Clock()) as journal:
        yield fill(journal, 1200)


@pytest.fixture
def inbox():
    with Inbox() as inbox:
        yield inbox
