import shutil

import pytest

from aerostat import Laboratory
from aerostat_hil.rig.effects import NAMED
from aerostat_hil.rig.rig import Rig
from support.certificates import Office
from support.orders import Workshop
from support.paths import EXAMPLES


@pytest.fixture(scope="session")
def _weighed(tmp_path_factory):
    """An order whose 20g* was adjusted, and whose 10g is left as it is, out of tolerance."""

    async def calibrate():
        lab.room.shift("4711/10g", 0.2)
        async with lab.booked("2x20g, 10g, 5g"):
            await lab.record("left-out", "5g", reason="It was not in the box.")
            await lab.me.weigh_all()
            lab.room.adjust("4711/20g*")
            await lab.record("adjusted", "20g*")
            await lab.record("ready", "20g*", reason="It was hardly touched")
            await lab.me.weigh_all()
            await lab.me.ask("order.accept", order=1, reason="The adjustment did not warm it.")

    with Rig(tmp_path_factory.mktemp("weighed"), seed=7, effects=NAMED["real"]) as rig:
        (lab := Workshop(rig)).clock.run(calibrate())
    return lab.data


@pytest.fixture
def shop(tmp_path, _weighed):
    """With that order accepted."""
    shutil.copytree(_weighed, (office := Office(tmp_path)).data)
    assert office.set_up().status == 0
    return office


@pytest.fixture
def office(tmp_path):
    """With an accepted chain from files, which `office.chain` asks to certify."""
    laboratory = Laboratory((office := Office(tmp_path)).data)
    laboratory.import_inventory(EXAMPLES / "laboratory/inventory.csv")
    office.result = laboratory.fit_job(EXAMPLES / "laboratory/job.toml")["number"]
    laboratory.accept(office.result, reason="The hygrometer was checked afterwards.")
    office.chain = (
        "--result",
        office.result,
        "--customer",
        "Acme",
        "--address",
        "Here",
        "--density",
        "supplied",
    )
    assert office.set_up().status == 0
    return office
