"""Valves are shut and baths set back by tasks that have been cancelled, and these wait for replies."""

import asyncio

import pytest

from aerostat.clock import now_s, timeout_at


@pytest.mark.parametrize("is_cancelled_again", [False, True])
def test_a_timeout_while_cleaning_up_is_a_timeout_and_a_second_cancellation_is_not(is_cancelled_again):
    cleaned = []

    async def work():
        try:
            await asyncio.sleep(60)
        finally:
            if is_cancelled_again:
                asyncio.get_running_loop().call_soon(asyncio.current_task().cancel)
            try:
                async with timeout_at(now_s()):
                    await asyncio.sleep(60)
            except TimeoutError:
                cleaned.append(True)

    async def cancel():
        task = asyncio.create_task(work())
        await asyncio.sleep(0)
        task.cancel()
        await asyncio.wait([task])
        return task.cancelled()

    assert asyncio.run(cancel()) and cleaned == [True] * (not is_cancelled_again)
