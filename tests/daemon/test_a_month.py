"""The daemon's memory over a month of samples, one each second. It takes about an hour."""

import asyncio
import os

import psutil
import pytest

DAYS = float(os.environ.get("DAYS", "30"))


@pytest.mark.slow
@pytest.mark.timeout(14_400)
async def test_its_memory_does_not_grow(lab):
    """The simulator shares this process, so only the growth counts."""
    lab.edit("interval_s = 60", "interval_s = 1")
    sizes_MB = []
    async with lab.daemon() as station:
        for _ in range(5):
            await asyncio.sleep(86_400 * DAYS / 5)
            sizes_MB.append(psutil.Process().memory_info().rss / 1e6)
        assert station.status().to_json()["records"] > 0.99 * 86_400 * DAYS
    print(f"\nMB after each fifth of {DAYS:g} days: {[round(each, 1) for each in sizes_MB]}")
    assert sizes_MB[-1] <= 1.02 * sizes_MB[0]
