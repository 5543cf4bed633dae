"""The daemon as a process, with nothing wired, killed while a person types."""

import random
import threading
from contextlib import suppress

import pytest

from aerostat import AerostatError
from aerostat.daemon.client import request
from support.command import AEROSTAT, aerostat, eventually, process
from support.paths import EXAMPLES

SHOWN = {
    "R50g": "50.000010",
    "R20g": "20.000000",
    "7/50g": "50.000030",
    "7/20g": "20.000011",
    "7/20g*": "19.999990",
}


@pytest.mark.long
def test_no_reading_is_lost_or_doubled_when_the_daemon_is_killed(tmp_path):
    data, rng, confirmed, kills = tmp_path / "data", random.Random(1), 0, 0
    booking = [
        "--customer",
        "Acme",
        "--serial",
        "7",
        "--class",
        "E2",
        "--material",
        "stainless",
        "--received",
        "2026-01-05",
    ]
    assert aerostat("inventory", "import", EXAMPLES / "orders/standards.csv", "--data", data).status == 0
    assert "No comparator weighs 50 g" in aerostat("order", "new", "20g..50g", *booking, "--data", data).out

    def look():
        with suppress(AerostatError):
            return request(data, "order.weigh")

    def readings():
        return 24 - aerostat("order", "show", "--data", data, "--json").json["readings_left"]

    while confirmed < 24:
        with process(
            [*AEROSTAT, "serve", EXAMPLES / "orders/station.toml", "--data", data], tmp_path / "log"
        ) as daemon:
            prompt = eventually(look)
            # The reading that was on its way is either there, or asked for again.
            before, confirmed = confirmed, readings()
            assert confirmed - before in (0, 1)
            with suppress(AerostatError):
                for turn in range(30):
                    if turn == 5:
                        threading.Timer(rng.uniform(0, 0.03), daemon.kill).start()
                    text = (
                        "20.1 1005 45"
                        if prompt["wants"] == "air"
                        else SHOWN["".join(prompt["load"]) or "R50g"]
                    )
                    wanted, prompt = (
                        prompt["wants"],
                        request(data, "order.weigh", action="enter", token=prompt["token"], text=text),
                    )
                    confirmed += wanted == "reading"
            kills += daemon.wait(30) == -9 if confirmed < 24 else 0
    order = aerostat("order", "accept", "1", "--data", data, "--json").json
    report = aerostat("verify", "--data", data, "--json").json
    assert kills >= 2 and order["state"] == "accepted" and report["ok"]
    series = aerostat("result", "show", "--data", data, "--json").json["result"]["series"]
    assert [each["comparisons"][0]["sd_mg"] for each in series] == pytest.approx([0, 0, 0], abs=1e-9)
