"""A real daemon on a thread of its own, and a technician at its console."""

import asyncio
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import asynccontextmanager
from datetime import date, timedelta
from unittest import mock

from textual.events import Key
from textual.widgets import OptionList, Select

from aerostat import Laboratory
from aerostat.clock import LockstepClock
from aerostat_hil.simulate import Pacer
from aerostat_tui.app import Console
from aerostat_tui.dialogs import Dialog
from support.command import eventually
from support.lab import Lab
from support.requests import request

FULL_SPEED, _TYPING_SPEED = 1e6, 100


class Live(Lab):
    """Time passes at `pacer.speed`, whatever the test does."""

    def __init__(self, rig, **options):
        super().__init__(rig, **options)
        self.pacer = Pacer(rig, _TYPING_SPEED)
        self.clock, self._over, self._pool = LockstepClock(self.pacer), None, ThreadPoolExecutor(1)

    def boot(self):
        async def serve(over):
            async with self.daemon():
                self._loop = asyncio.get_running_loop()
                is_up.set()
                while not over.is_set():
                    await asyncio.sleep(10)

        self.pacer.speed = _TYPING_SPEED
        is_up, self._over = threading.Event(), threading.Event()
        self._served = self._pool.submit(self.clock.run, serve(self._over))
        eventually(lambda: is_up.is_set() or self._served.done())
        return self

    def halt(self):
        self.pacer.speed = 5000
        self._over.set()
        self._served.result()

    def __enter__(self):
        return self.boot()

    def __exit__(self, *_):
        self.halt()

    async def hurry(self, waiting, speed=5000):
        """Let time fly while waiting, and all but stand while the technician types."""
        self.pacer.speed = speed
        await waiting
        self.pacer.speed = _TYPING_SPEED

    def on_rig(self, action, *arguments):
        """The rig belongs to the daemon's thread."""

        async def act():
            return action(*arguments)

        return asyncio.run_coroutine_threadsafe(act(), self._loop).result(30)

    def request(self, operation, **arguments):
        return request(self.data, operation, **arguments)

    def begin(self, **changes):
        return self.request("run.start", plan=self.plan(**changes).model_dump(mode="json"))

    def stock(self):
        """Put the rig's weights into the inventory."""
        heading, *rows = self.rig.weights_table.splitlines()
        dates = f"{date.today() - timedelta(days=30)},{date.today() + timedelta(days=300)}"
        rows = [f"{row},{',' if ',test,' in row else dates}" for row in rows]
        (table := self.rig.folder / "inventory.csv").write_text("\n".join([f"{heading},date,due", *rows]))
        Laboratory(self.data).import_inventory(table)


class Technician:
    """Knows only the keyboard, and what is on the screen."""

    def __init__(self, pilot):
        self.pilot, self.app = pilot, pilot.app
        self._hammering, ask = asyncio.Lock(), self.app.ask

        async def ask_after_the_keys(operation, **arguments):
            await self._hammering.acquire()
            self._hammering.release()
            return await ask(operation, **arguments)

        self.app.ask = ask_after_the_keys

    async def press(self, *keys):
        for key in keys:
            await self.pilot.press(key)
            await self.pilot.pause(0.02)

    @property
    def screen(self):
        return "\n".join(strip.text for strip in self.app.screen._compositor.render_strips())

    @property
    def words(self):
        """With lines joined and frames gone, so that a phrase is found wherever it wraps."""
        return " ".join(self.screen.translate(dict.fromkeys(map(ord, "│┃▌"), " ")).split())

    async def until(self, condition, patience_s=60):
        deadline = time.monotonic() + patience_s
        while not condition():
            assert time.monotonic() < deadline, self.screen
            await asyncio.sleep(0.05)

    async def sees(self, *phrases):
        await self.until(lambda: all(phrase in self.words for phrase in phrases))

    async def sees_no(self, phrase):
        """Once every dialog has closed. One might hide the phrase, and would take the next key."""
        await self.until(lambda: len(self.app.screen_stack) == 1 and phrase not in self.words)

    async def open(self, key, title):
        await self.press(key)
        await self.sees(title)

    async def type(self, text):
        await self.press(*("space" if each == " " else each for each in text))

    async def hammer(self, text):
        """All at once, as a terminal hands over what was typed quickly, and before the station answers."""
        async with self._hammering:
            for each in text:
                self.app.post_message(Key("enter", "\r") if each == "\n" else Key(each, each))
            # The keys pass the console's queue, and then the screen's.
            await self.pilot.pause()
            await self.pilot.pause()

    async def go_to(self, widget_id):
        for _ in range(20):
            if self.app.focused and self.app.focused.id == widget_id:
                return
            await self.press("tab")
        raise AssertionError(f"The keyboard does not reach {widget_id}.\n{self.screen}")

    async def fill(self, widget_id, text):
        await self.go_to(widget_id)
        await self.type(text)

    async def choose(self, key, words):
        """From the list that has the focus, which takes a moment to open."""
        await self.until(lambda: isinstance(self.app.focused, Select))
        await self.press("enter")
        await self.until(lambda: isinstance(self.app.focused, OptionList))
        await self.press(key)
        await self.until(lambda: self.app.focused.highlighted)
        await self.open("enter", words)

    async def pages_to(self, phrase):
        for _ in range(50):
            if phrase not in self.words:
                await self.press("pagedown")
                await asyncio.sleep(0.2)
        await self.sees(phrase)

    async def confirm(self):
        """Until the station has answered, the dialog would take the next key."""
        await self.go_to("act")
        await self.hammer("\n")
        await self.until(lambda: not (isinstance(self.app.screen, Dialog) and self.app.screen._is_busy))


@asynccontextmanager
async def at_console(folder, size=(80, 24)):
    # After each key, the pilot would wait for this process to fall idle, which its daemon never lets it.
    idle = mock.patch("textual.app.wait_for_idle", lambda *_: asyncio.sleep(0.01))
    # The station's time flies, and this technician keeps up with it.
    with idle, mock.patch("aerostat.typing_pace._FASTEST_S", 0.0):
        async with Console(folder, poll_s=0.2).run_test(size=size) as pilot:
            yield Technician(pilot)
