"""What the console shows, and how it bears up."""

import asyncio
import gc
import os
import pty
import re
import select
import subprocess
import time
import warnings

import pytest

from aerostat_hil.rig.faults import Fault
from aerostat_tui.chart import Plot, Trace
from aerostat_tui.keys import ACTIONS, PAGES
from aerostat_tui.table import TableView
from support.command import AEROSTAT, aerostat
from support.console import FULL_SPEED, at_console
from support.paths import EXAMPLES
from support.wire import override


async def under_way(live, groups, /, **changes):
    live.begin(**{"groups": 6, "sweeps": 2, "until_cm3": 0.001, **changes})
    live.pacer.speed = FULL_SPEED
    while live.request("status")["run"]["groups_done"] < groups:
        await asyncio.sleep(0.02)
    live.pacer.speed = 20


async def test_the_first_screen_has_everything_at_80_by_24(live):
    await under_way(live, 8)
    async with at_console(live.data) as me:
        await me.sees(
            "GOOD",
            "SIMULATED",
            "of 24 groups, about",
            "So far: T1 differs by",
            "On the pan:",
            "Sync: not set up",
        )
        assert re.search(r"Pressure +1\d{3}\.\d\d hPa +1100 +[+-]\d+\.\d hPa/h +settled", me.screen)
        assert re.search(r"Top +\d\d\.\d{3} °C +20 +[+-]\d+ mK/h", me.screen) and "Bottom" in me.screen
        density = float(re.search(r"Air density +(\S+) kg/m³", me.screen)[1])
        assert density == pytest.approx(live.rig.plant.density_kg_m3, rel=1e-3)
        assert re.search(r"Humidity +\d\d\.\d %", me.screen) and "F9 SAFE" in me.screen.splitlines()[-1]
        # A larger window is made use of, also if it grows while the console is open.
        await me.pilot.resize_terminal(160, 50)
        await me.sees(
            "Recent events",
            "Settled at 1100 hPa",
            "Difference (mg)",
            "Residual (µg)",
            "the line is the target, 1",
        )


async def test_the_fit_page_shows_the_groups_at_the_first_pressure_and_follows_the_latest(live):
    await under_way(live, 2, groups=300)
    async with at_console(live.data) as me:
        await me.open("2", "The groups of run 1")
        await me.sees("Air Diff. (mg)")
        await me.until(lambda: re.search(r"[┃┫] *o", me.screen), 10)
        assert "too few groups" not in me.words
        await me.open("g", "Difference (mg) against time (h), until there is a fit")
        table = me.app.query_one(TableView)
        before = table.chosen
        await live.hurry(me.until(lambda: table.row_count > before + 6))
        assert table.cursor_row == 0 and table.chosen > before + 6
    fit = live.request("run.fit", run=1)
    assert not fit["is_fitted"] and len(fit["groups"]) > 6
    live.assert_groups_are_true([{**group, "test": "T1"} for group in fit["groups"]], 1)


async def test_the_cursor_stays_in_view_when_the_window_shrinks(live):
    await under_way(live, 12, groups=300)
    live.request("run.pause")
    async with at_console(live.data, (160, 50)) as me:
        await me.press("2")
        table = me.app.query_one(TableView)
        await me.until(lambda: table.row_count > 10)
        await me.press(*["down"] * 10)
        chosen = table.chosen
        await me.pilot.resize_terminal(80, 24)
        await me.until(lambda: table.size.height < 20)
        await me.until(lambda: 0 <= table.cursor_row - table.scroll_y < table.size.height - 1, 10)
        assert table.chosen == chosen


async def test_a_plot_fills_its_place_after_the_window_has_changed(live):
    async with at_console(live.data) as me:
        await me.open("2", "There is no run yet")
        charts = list(me.app.query(Plot))
        points = [Trace([1, 2], [1, 2], "#")]
        for size in [(100, 50), (160, 37), (80, 50), (160, 50)]:
            # An empty plot is hidden, so it takes its new size later than its frame.
            for chart in charts:
                chart.draw("A plot", [])
            await me.until(lambda: "#" not in me.screen)
            await me.pilot.resize_terminal(*size)
            await me.pilot.pause(0.3)
            for chart in charts:
                chart.draw("A plot", points)
            await me.until(lambda: me.screen.count("#") == 6 and me.screen.count("┛") == 3, 10)


async def test_a_page_that_is_closed_as_it_begins_to_load_leaves_no_coroutine_behind(live):
    async def close_at_once():
        async with at_console(live.data) as me:
            await me.open("3", "There is no run yet")
            page = me.app.pages["Runs"]
            await me.until(lambda: not any(worker.node is page for worker in me.app.workers))
            page.wake()
            page.show(me.app.status, None)
            # As on quitting: the worker is cancelled before its first step.
            assert me.app.workers.cancel_node(page)

    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        await close_at_once()
        gc.collect()
    assert [str(each.message) for each in caught if "never awaited" in str(each.message)] == []


async def test_a_value_that_is_no_longer_measured_looks_stale_and_the_rest_do_not(live):
    async with at_console(live.data) as me:
        await me.sees("Air density")
        live.on_rig(live.rig.script.add, Fault("unplug", "hygrometer", for_min=10))
        await me.sees("ALARM", "Check: hygrometer", "STALE for")
        assert [line.split()[1] for line in me.screen.splitlines() if "STALE" in line] == ["Humidity", "Air"]
        await live.hurry(me.sees_no("STALE"))


async def test_the_queue_does_not_bury_a_run_that_went_wrong(live):
    live.on_rig(live.rig.script.add, Fault("leak", size=600))
    for _ in range(2):
        live.request(
            "run.start", plan={"procedure": "leak-test", "visit": {"pressure_Pa": 95_000}}, queue=True
        )
    async with at_console(live.data) as me:
        await live.hurry(me.sees("Run 2: leak test"))
        await me.sees("CHECK", "Run 1, earlier in the queue, is OUT OF CONTROL")
        await me.open("3", "OUT OF CONTROL 1/1")
        await live.hurry(me.sees("FAILED Run 2 is out of control"))


async def test_it_says_how_to_start_the_daemon_and_reconnects_by_itself(live):
    await asyncio.to_thread(live.halt)
    async with at_console(live.data) as me:
        await me.sees("NO DAEMON", "aerostat serve STATION_FILE")
        await me.open("f9", "NOT made safe")
        for key in "2345678npe1":
            await me.press(key)
        await asyncio.to_thread(live.boot)
        await me.sees("IDLE", "Air density 1.")
        await me.open("s", "Change the set-points")
        await asyncio.to_thread(live.halt)
        await me.open("f9", "NOT made safe")
        await me.press("escape")
        await me.sees("NO DAEMON", "What is shown is under a minute old")
        assert me.screen.count("STALE") == 5
        await asyncio.to_thread(live.boot)
        await me.open("7", "The daemon stopped")


@pytest.mark.parametrize("size", [(80, 24), (160, 50)])
async def test_every_page_of_a_laboratory_with_a_past(live, size, monkeypatch):
    monkeypatch.setenv("NO_COLOR", "1")
    folder = EXAMPLES / "laboratory"
    assert aerostat("inventory", "import", folder / "inventory.csv", "--data", live.data).status == 0
    for job in ("june", "july", "august"):
        assert aerostat("fit", "chain", folder / f"{job}.toml", "--data", live.data).status == 0
    await under_way(live, 8)
    async with at_console(live.data, size) as me:
        await me.sees("CHECK", "OVERDUE: the hygrometer")
        await me.open("2", "The groups of run 1")
        await me.sees("Resid./u", "Difference (mg) against air density")
        await me.open("3", "Run 1 (aerostatic, T1 against R1) is running")
        await me.open("4", "Kilograms in August, 2026-08-09")
        await me.open("down", "Kilograms in July, 2026-07-09")
        await me.open("5", "2016-03-01 2021-03-01")
        await me.open("6", "Check standard (µg) by run")
        await me.open("g", "Scatter (µg) by run")
        await me.open("g", "Against its limits")
        await me.open("7", "Settled at 1100 hPa")
        await me.open("8", "mt-sics on")
        await me.press("down", "down", "down")
        await me.sees("vaisala on", "SIM00330P", "> SEND\\r", "hPa\\r\\n")
        await me.open("question_mark", "Keys")
        await me.sees(*(action.title for action in ACTIONS if action.name != "help"))
        await me.press("escape", "ctrl+p")
        await me.type("go to log")
        await me.sees("Go to Log")
        await asyncio.sleep(0.3)
        await me.open("enter", "[7 Log]")


async def test_names_and_instruments_words_are_shown_as_text(live, write):
    name, shown = "[b]R[/i]\x1b[2J$x", "[b]R[/i]\\x1b[2J$x"
    (table := live.rig.folder / "weights.csv").write_text(table.read_text().replace("R1", name))
    live.rig.weights_table = table.read_text()
    live.stock()
    live.on_rig(override, live.rig.hygrometer, "SEND", "[red]\x1b]0;x\x07\r\n")
    await under_way(live, 8)
    live.request("run.pause", reason="[/]\x1b[31m")
    async with at_console(live.data, (160, 50)) as me:
        await me.sees("PAUSED: [/]\\x1b[31m", f"against {shown}")
        for key in ("2", "3", "5"):
            await me.open(key, f"[{key} {list(PAGES)[int(key) - 1]}]")
            await me.sees(shown)
            assert "\x1b" not in me.screen
        await me.open("7", "Cleared: hygrometer")
        # Its place among the run's first events depends on the moment of the sample.
        events = [each["text"] for each in live.request("event.list")["events"]]
        await me.press(*["down"] * next(row for row, text in enumerate(events) if "[red]" in text))
        await me.sees("[red]\\x1b]0;x\\x07")
        await me.open("n", f"Reference {shown}")
        assert "\x1b" not in me.screen


def test_the_console_needs_a_terminal():
    assert aerostat("tui").is_refusal("ssh -t") and aerostat("demo", "--tui").is_refusal("ssh -t")


def test_the_demo_in_a_real_terminal_without_colour(tmp_path):
    ours, theirs = pty.openpty()
    environment = {**os.environ, "TERM": "tmux-256color", "NO_COLOR": "1", "COLUMNS": "80", "LINES": "24"}
    command, heard = [*AEROSTAT, "demo", "--tui", "--data", tmp_path], b""

    def hear(words):
        nonlocal heard
        deadline = time.monotonic() + 90
        while words not in heard:
            assert time.monotonic() < deadline, heard[-2000:]
            heard += os.read(ours, 65536) if select.select([ours], [], [], 0.1)[0] else b""

    with subprocess.Popen(command, stdin=theirs, stdout=theirs, stderr=theirs, env=environment) as demo:
        try:
            hear(b"is running")
            os.write(ours, b"\x1b[20~")
            hear(b"Press r to resume it")
            os.write(ours, b"q")
            hear(b"The run has no result")
            assert demo.wait(60) == 0
        finally:
            demo.kill()
            os.close(ours)
            os.close(theirs)
    greys = re.findall(rb"[34]8;2;(\d+);(\d+);(\d+)", heard)
    assert all(len(set(grey)) == 1 for grey in greys) and aerostat("verify", "--data", tmp_path).status == 0
