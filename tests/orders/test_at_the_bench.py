"""Wired comparators in an order: who they are, and when their readings count."""

import asyncio
import threading

import pytest

from aerostat.errors import AerostatError
from aerostat.operations.call import call_async
from aerostat.operations.orders import Weigh
from aerostat_hil.rig.room import PRINT
from support.orders import Workshop


@pytest.fixture
def lab(rig):
    return Workshop(rig)


async def test_comparators_that_have_changed_ports_are_not_read(lab):
    def swap():
        big, small = lab.rig.MC100, lab.rig.MC5
        for name in ("MC100", "MC5"):
            lab.rig.unplug(name)
        lab.rig.attach("MC100", small)
        lab.rig.attach("MC5", big)

    async def assert_refused():
        prompt = await lab.me.weigh()
        # The first may only find that its port has gone.
        for phrase in ("MC100", "SIMMC5, but the comparator MC100 has had the serial number SIMMC100"):
            with pytest.raises(AerostatError, match=phrase):
                lab.room.comparators["MC5"].put(["R1g"])
                await lab.me.act(prompt)

    async with lab.booked():
        await lab.steps(2)
        swap()
        await assert_refused()
    async with lab.daemon():
        await assert_refused()
    assert len(lab.records("order_reading")) == 2
    lab.edit('port = "ports/MC100"', 'port = "ports/MC5"\nserial_number = "SIMMC100"')
    lab.edit('port = "ports/MC5"\n\n', 'port = "ports/MC100"\n\n')
    async with lab.daemon():
        await lab.steps(1)
    assert len(lab.records("order_reading")) == 3


async def test_a_set_is_weighed_by_the_print_key_alone(lab):
    async with lab.booked("20g"):
        prompt, comparator = await lab.me.weigh(), lab.room.comparators["MC100"]
        for turn in range(100):
            if prompt["wants"] != "reading":
                break
            listening = asyncio.create_task(lab.me.weigh(action="listen", token=prompt["token"]))
            await asyncio.sleep(10 + turn % 3)
            comparator.put(prompt["load"])
            comparator.press(PRINT, lab.rig.now_s)
            prompt = await listening
        assert "Every weight is weighed" in prompt["text"]
    assert not any(each.content.is_typed for each in lab.records("order_reading"))


@pytest.mark.parametrize("action", ["enter", "listen"])
async def test_a_request_ends_when_its_client_leaves(lab, action):
    async with lab.booked("20g"):
        comparator = lab.room.comparators["MC100"]
        comparator.put(["R20g"])
        asking = asyncio.create_task(call_async(lab.data, Weigh(action=action)))
        await asyncio.sleep(4)
        asking.cancel()
        comparator.press(PRINT, lab.rig.now_s)
        await asyncio.sleep(200)
        assert lab.records("order_reading") == []
        await lab.steps(1)
    assert len(lab.records("order_reading")) == 1


async def test_a_reading_does_not_wait_for_a_question(lab):
    is_read = threading.Event()
    async with lab.booked("20g"):
        question = lab.station.queries._thread.submit(is_read.wait, 20)
        await lab.steps(1)
        is_read.set()
        assert question.result()


async def test_a_comparator_that_restarts_within_a_cycle_begins_it_again(lab):
    async with lab.booked("20g"):
        await lab.steps(2)
        prompt = await lab.me.weigh()
        listening = asyncio.create_task(lab.me.weigh(action="listen"))
        await asyncio.sleep(10)
        lab.room.comparators["MC100"].write('I4 A "SIMMC100"\r\n')
        with pytest.raises(AerostatError, match="the cycle begins again"):
            await listening
        assert prompt["cycles"] and not (await lab.me.weigh())["cycles"]
