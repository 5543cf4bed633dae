"""Balances as people leave them."""

import asyncio
import random
import socket
import threading
from contextlib import suppress

import pytest

from aerostat.clock import now_s, timeout_at
from aerostat.instruments.drivers import DRIVERS, build_bench
from aerostat.instruments.link import InstrumentError
from aerostat_hil.rig.room import PRINT
from support.makes.habits import STREAM, PrintingBalance
from support.wire import connect

DIALECTS = ("line", "mt-sics", "sartorius-sbi")
LINE = {
    "command": "SP",
    "pattern": r"(-?[0-9]+\.[0-9]+) +g",
    "unit": "g",
    "acknowledgement": "[0-9/]+ [0-9:]+|T .*",
}


async def wired(rig, dialect, seed=0, **habits):
    balance = PrintingBalance(dialect, seed)
    vars(balance).update({"digits": "-100.00012", **habits})
    rig.attach("comparator", balance)
    comparator = connect(rig, "comparator", "comparator", dialect, **(LINE if dialect == "line" else {}))
    await comparator.check()
    await asyncio.sleep(5)
    return balance, comparator


async def by_print_key(rig, balance, comparator):
    press = asyncio.get_running_loop().call_later(4, lambda: balance.press(PRINT, rig.now_s))
    try:
        return await comparator.printed()
    finally:
        press.cancel()


@pytest.mark.parametrize("dialect", DIALECTS)
@pytest.mark.parametrize("habits", [{}, {"mark": "[{}]"}, {"mark": "/{}"}, {"has_printout": True}])
async def test_a_printout_is_read_by_request_and_by_the_print_key(lab, dialect, habits):
    balance, comparator = await wired(lab.rig, dialect, **habits)
    for wait_s in (1, 7):
        assert (await comparator.read()).digits == "-100.00012"
        await asyncio.sleep(wait_s)
        assert (await by_print_key(lab.rig, balance, comparator)).digits == "-100.00012"
    # What was printed for another load, while nobody listened, is neither taken nor in the way.
    balance.press(PRINT, lab.rig.now_s)
    await asyncio.sleep(5)
    balance.digits = "0.00300"
    assert (await comparator.read()).digits == "0.00300"
    assert comparator.link.connections == 1


@pytest.mark.parametrize("dialect", DIALECTS)
@pytest.mark.parametrize("gap_s", [0.07, 1, 2])
async def test_a_stream_is_never_taken_for_the_print_key(lab, dialect, gap_s):
    balance, comparator = await wired(lab.rig, dialect, stream_gap_s=gap_s)
    balance.press(STREAM, lab.rig.now_s)
    await asyncio.sleep(3)
    for _ in range(3):
        with pytest.raises(InstrumentError, match="automatic printing") as refusal:
            await comparator.printed()
        assert "cable" not in str(refusal.value)
    assert comparator.identity.serial_number in (None, "123")


@pytest.mark.parametrize("dialect", DIALECTS)
async def test_however_its_bytes_come_a_reading_is_one_that_was_sent_for_this_load(lab, dialect):
    taken = 0
    for seed in range(60):
        rng = random.Random(seed)
        habits = {
            "longest_delay_s": rng.choice([0, 0.2, 0.6, 5]),
            "has_printout": rng.random() < 0.3,
            "mark": rng.choice(["{}", "[{}]"]),
        }
        balance, comparator = await wired(lab.rig, dialect, seed, **habits)
        for _ in range(8):
            balance.digits = f"{rng.uniform(-200, 200):.5f}"
            balance.settling_s = rng.choice([0, 0, 3, 30, 100])
            if rng.random() < 0.2:
                balance.stream_gap_s = rng.choice([None, 0.1, 1])
                balance.press(STREAM, lab.rig.now_s)
            await asyncio.sleep(rng.uniform(3, 9))
            # A person may give up, or press PRINT and Enter together.
            with suppress(InstrumentError, TimeoutError):
                async with timeout_at(now_s() + rng.choice([2, 20, 200])):
                    way = rng.choice(["Enter", "PRINT", "both"])
                    if way == "both":
                        balance.press(PRINT, lab.rig.now_s)
                    found = await (
                        by_print_key(lab.rig, balance, comparator) if way == "PRINT" else comparator.read()
                    )
                assert found.digits == balance.digits, (seed, list(comparator.link.traffic)[-8:])
                taken += 1
        comparator.link.close()
    assert taken > 80


async def test_a_connection_that_closed_while_it_was_idle_is_opened_again():
    replies = {"I4": 'I4 A "123"', "I2": 'I2 A "Balance"', "S": "S S  100.00012 g"}

    def serve():
        for _ in range(2):
            with server.accept()[0] as connection, connection.makefile() as requests:
                for request in map(str.strip, requests):
                    connection.sendall(f"{replies[request]}\r\n".encode())
                    if request == "S":
                        break

    with socket.create_server(("127.0.0.1", 0)) as server:
        threading.Thread(target=serve, daemon=True).start()
        port = f"socket://127.0.0.1:{server.getsockname()[1]}"
        settings = DRIVERS["comparator"]["mt-sics"].Settings(driver="mt-sics", port=port)
        comparator = build_bench({"comparator": settings}).comparator
        for _ in range(2):
            assert (await comparator.read()).digits == "100.00012"
            await asyncio.sleep(0.3)
        comparator.link.close()


async def test_the_answers_to_a_check_do_not_make_the_next_print_too_early(lab):
    balance, comparator = await wired(lab.rig, "mt-sics")
    await comparator.check()
    asyncio.get_running_loop().call_later(1, lambda: balance.press(PRINT, lab.rig.now_s))
    assert (await comparator.printed()).digits == "-100.00012"
