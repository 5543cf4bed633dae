"""The rhythm of the climate samples."""

import asyncio

from aerostat.chamber.monitor import Monitor


async def test_sensors_that_fail_at_once_are_asked_once_in_each_interval(lab, monkeypatch):
    """With this start, rounding puts the eighth sample a trace before its time."""
    times_s = []

    async def sample(_):
        times_s.append(lab.clock.monotonic_s())
        if len(times_s) > 100:
            await asyncio.Event().wait()

    monkeypatch.setattr(Monitor, "_sample", sample)
    await asyncio.sleep(3679.15375 - lab.clock.monotonic_s())
    async with lab.daemon():
        await asyncio.sleep(1230)
    assert len(times_s) == 21
