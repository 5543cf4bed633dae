"""The daemon as a process, with nothing wired, killed while a person types or issues certificates."""

import getpass
import random
import threading
import time
from collections import Counter
from contextlib import suppress

import pytest

from aerostat import AerostatError
from support.certificates import Office
from support.command import AEROSTAT, aerostat, eventually, process
from support.paths import EXAMPLES
from support.requests import request

SHOWN = {
    "R50g": "50.000010",
    "R20g": "20.000000",
    "7/50g": "50.000030",
    "7/20g": "20.000011",
    "7/20g*": "19.999990",
}


def weigh_under_fire(tmp_path, rng):
    """Returns the number of kills."""
    data, confirmed, kills = tmp_path / "data", 0, 0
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
    return kills


def issue_under_fire(tmp_path, rng, kills):
    """Each certificate amends the one before. Returns how many kills fell at each stage of the issue.

    After a kill that was too early the next is aimed later, and the reverse, so they gather at the commit.
    """
    office, numbers, aim_s, stages = Office(tmp_path), [], None, Counter()
    assert office.set_up("second_person = false\n", login=getpass.getuser()).status == 0

    def ask(operation, **arguments):
        return request(office.data, f"certificate.{operation}", **arguments)

    def is_up():
        with suppress(AerostatError):
            return request(office.data, "status")

    def issued():
        return [
            each["number"]
            for each in office.run("certificate", "list").json["certificates"]
            if each["number"]
        ]

    while stages.total() < kills:
        with process(
            [*AEROSTAT, "serve", EXAMPLES / "orders/station.toml", "--data", office.data], tmp_path / "log"
        ) as daemon:
            eventually(is_up)
            old = {"amends": numbers[-1], "reason": "Again"} if numbers else {}
            name = str(
                ask(
                    "draft",
                    request={"order": 1, "address": "1 Main Street", "remarks": f"No. {len(numbers)}"},
                    **old,
                )["draft"]
            )
            ask("approve", name=name)
            start_s, is_confirmed = time.monotonic(), False
            if aim_s:
                threading.Timer(rng.uniform(0.95, 1.05) * aim_s, daemon.kill).start()
            with suppress(AerostatError):
                is_confirmed = bool(ask("issue", name=name))
            if not aim_s:
                aim_s = time.monotonic() - start_s
                daemon.kill()
            assert daemon.wait(60) == -9
        before, numbers = numbers, issued()
        assert numbers[: len(before)] == before and is_confirmed <= len(numbers) - len(before) <= 1
        stage = "answered" if is_confirmed else "committed" if numbers != before else "not committed"
        stages[stage] += 1
        aim_s *= {"answered": 0.9, "committed": 1.0, "not committed": 1.1}[stage]
    assert [int(each.rpartition("-")[2]) for each in numbers] == list(range(1, len(numbers) + 1))
    assert office.faults() == [] and numbers[-1] in office.print(numbers[-1]).text
    return stages


@pytest.mark.long
def test_no_reading_and_no_certificate_is_lost_or_doubled_when_the_daemon_is_killed(tmp_path):
    weigh_under_fire(tmp_path, rng := random.Random(1))
    issue_under_fire(tmp_path, rng, 3)


@pytest.mark.slow
@pytest.mark.timeout(7200)
def test_killed_two_hundred_times_while_weighing(tmp_path):
    rng, kills = random.Random(2), 0
    while kills < 200:
        (folder := tmp_path / str(kills)).mkdir()
        kills += weigh_under_fire(folder, rng)
    print(f"\n{kills} kills in guided weighing")


@pytest.mark.slow
@pytest.mark.timeout(7200)
def test_killed_a_hundred_times_while_issuing(tmp_path):
    weigh_under_fire(tmp_path, rng := random.Random(3))
    stages = issue_under_fire(tmp_path, rng, 100)
    print(f"\nKills in issuing: {dict(stages)}")
    # Otherwise the kills have missed the moment that matters.
    assert min(stages["not committed"], stages["committed"] + stages["answered"]) >= 20
