"""Whatever is done in whatever order, the rig's own truth stays within the container's limits."""

import asyncio
import random
from contextlib import AsyncExitStack, suppress

import pytest

from aerostat.errors import AerostatError
from aerostat_hil.rig.faults import Fault
from aerostat_hil.rig.rig import Rig
from aerostat_hil.rig.truth import NODE_ROLES
from support.lab import Lab

PRESSURES_HPA = (900, 900, 950, 1060, 1100, 1100)
TEMPERATURES_C = (15, 15, 18, 20, 23, 27, 27)
BENCH_FAULTS = [
    *(
        (kind, device)
        for kind in ("unplug", "garbled")
        for device in ("bath", "pace", "barometer", "multimeter")
    ),
    ("restart", "bath"),
    ("restart", "pace"),
]
NODE_FAULTS = [("unplug", "node"), ("garbled", "node"), ("restart", "node")]


class History:
    def __init__(self, lab, seed, faults):
        self.lab, self.rng, self.faults = lab, random.Random(seed), faults
        self.daemon, self.done = AsyncExitStack(), []

    async def set_points(self):
        given = {"pressure": self.rng.choice(PRESSURES_HPA), "temperature": self.rng.choice(TEMPERATURES_C)}
        names = self.rng.choice([["pressure"], ["temperature"], list(given)])
        await self.lab.ask("rig.set", **{name: str(given[name]) for name in names})

    async def run(self):
        pressure_Pa, temperature_C = 100 * self.rng.choice(PRESSURES_HPA), self.rng.choice(TEMPERATURES_C)
        await self.lab.start(
            procedure="repeatability", groups=3, pressures_Pa=(pressure_Pa,), temperature_C=temperature_C
        )

    async def operate(self):
        await self.lab.ask(self.rng.choice(["run.pause", "run.pause", "run.resume", "run.abort", "rig.safe"]))

    async def fault(self):
        self.lab.rig.script.add(Fault(*self.rng.choice(self.faults), for_min=self.rng.choice([1, 30, 120])))

    async def stop(self):
        await self.daemon.aclose()
        await asyncio.sleep(self.rng.choice([10, 7200]))
        await self.daemon.enter_async_context(self.lab.daemon())

    async def crash(self):
        """The instruments hear nothing more of it."""
        rig = self.lab.rig
        for device in list(rig.plugged_in):
            rig.unplug(device)
            rig.script.add(Fault("unplug", device, for_min=10))
        await self.stop()

    async def live(self, steps):
        deeds = [self.set_points] * 4 + [self.run, self.operate] * 2 + [self.fault, self.stop, self.crash]
        plant = self.lab.rig.plant
        async with self.daemon:
            await self.daemon.enter_async_context(self.lab.daemon())
            await asyncio.sleep(60)
            for deed in self.rng.choices(deeds, k=steps):
                self.done.append(deed.__name__)
                with suppress(AerostatError):
                    await deed()
                await asyncio.sleep(self.rng.choice([1, 300, 1200, 3600]))
        await asyncio.sleep(6 * 3600)
        assert 89_000 <= plant.lowest_Pa <= plant.highest_Pa <= 111_000, self.done
        return plant.highest_Pa - plant.lowest_Pa


def live(folder, seed, node):
    with Rig(folder, seed=seed, node=node) as rig:
        lab = Lab(rig, node_roles=NODE_ROLES if node else ())
        return lab.clock.run(History(lab, seed, NODE_FAULTS if node else BENCH_FAULTS).live(14))


@pytest.mark.parametrize(
    ("node", "seeds"),
    [
        pytest.param(False, range(6), marks=pytest.mark.long),
        pytest.param(True, range(2), marks=pytest.mark.long),
        pytest.param(False, range(6, 120), marks=[pytest.mark.slow, pytest.mark.timeout(3600)]),
        pytest.param(True, range(2, 30), marks=[pytest.mark.slow, pytest.mark.timeout(3600)]),
    ],
)
def test_the_pressure_stays_within_its_limits(tmp_path, node, seeds):
    spans_Pa = [live(tmp_path / str(seed), seed, node) for seed in seeds]
    assert max(spans_Pa) > 9000
