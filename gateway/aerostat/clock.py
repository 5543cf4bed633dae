"""Time, as the daemon is handed it.

Durations come from the event loop's monotonic time. The date is only ever written down, because a
Raspberry Pi boots with a wrong one.
"""

from __future__ import annotations

import asyncio
import selectors
import time
from collections.abc import AsyncIterator, Coroutine
from concurrent.futures import Future
from contextlib import asynccontextmanager
from datetime import UTC, datetime, timedelta
from typing import Any, Protocol, TypeVar

Result = TypeVar("Result")


def now_s() -> float:
    return asyncio.get_running_loop().time()


@asynccontextmanager
async def timeout_at(deadline_s: float) -> AsyncIterator[None]:
    """Like `asyncio.timeout_at`, and also right in a task that is cleaning up after a cancellation.

    There, the Python 3.11.2 of Raspberry Pi OS 12 raises CancelledError in place of TimeoutError
    (CPython gh-102780), which would cut short the shutting of the valves.
    """
    task = asyncio.current_task()
    assert task
    cancellations = task.cancelling()
    limit = asyncio.timeout_at(deadline_s)  # noqa: TID251
    try:
        async with limit:
            yield
    except asyncio.CancelledError:
        if limit.expired() and task.cancelling() <= cancellations:
            raise TimeoutError from None
        raise


class Clock:
    """The computer's own time."""

    failure: str | None = None
    """Why the clock can no longer be trusted, once that is so."""

    def monotonic_s(self) -> float:
        return time.monotonic()

    def uptime_s(self) -> float:
        """Unlike the monotonic time, it goes on while the computer sleeps."""
        return time.clock_gettime(time.CLOCK_BOOTTIME)

    def utc(self) -> datetime:
        return datetime.now(UTC)

    def run(self, work: Coroutine[Any, Any, Result]) -> Result:
        """Run a coroutine whose sleeps and timeouts follow this clock."""
        return asyncio.run(work)

    async def outcome(self, work: Future[Result]) -> Result:
        """Of work that another thread is doing."""
        return await asyncio.wrap_future(work)


class Timekeeper(Protocol):
    """Whoever owns the time that a `LockstepClock` follows."""

    @property
    def epoch(self) -> datetime:
        """The date at time zero."""

    def advance(self, until_s: float) -> float:
        """Let time pass, at most until then, and say how far it got. It stops early to send a reply."""


class LockstepClock(Clock):
    """Time that stands still while there is work to do, and jumps when every task is waiting.

    The computer's speed and load therefore change nothing that happens.
    """

    def __init__(self, keeper: Timekeeper) -> None:
        self._keeper = keeper
        self._now_s = keeper.advance(0.0)

    def monotonic_s(self) -> float:
        return self._now_s

    def uptime_s(self) -> float:
        return self._now_s

    def utc(self) -> datetime:
        return self._keeper.epoch + timedelta(seconds=self._now_s)

    async def outcome(self, work: Future[Result]) -> Result:
        return work.result()

    def wait(self, duration_s: float) -> None:
        until_s = self._now_s + duration_s
        try:
            self._now_s = until_s if self.failure else self._keeper.advance(until_s)
        except ConnectionError as error:
            # Time must go on, or the daemon could not even shut down.
            self.failure = str(error)

    def run(self, work: Coroutine[Any, Any, Result]) -> Result:
        with asyncio.Runner(loop_factory=lambda: _LockstepLoop(self)) as runner:
            return runner.run(work)


class _LockstepSelector(selectors.SelectSelector):
    """select() makes the kernel deliver what is on its way through a pty. epoll does not."""

    def __init__(self, clock: LockstepClock) -> None:
        super().__init__()
        self._clock = clock

    def select(self, timeout: float | None = None) -> list[tuple[selectors.SelectorKey, int]]:
        ready = super().select(0)
        if ready or timeout == 0:
            return ready
        self._clock.wait(1.0 if timeout is None else timeout)
        return super().select(0)


class _LockstepLoop(asyncio.SelectorEventLoop):
    def __init__(self, clock: LockstepClock) -> None:
        self._clock = clock
        super().__init__(_LockstepSelector(clock))
        # The default nanosecond is lost in a float after some months, and timers would never fire.
        self._clock_resolution = 1e-6

    def time(self) -> float:
        return self._clock.monotonic_s()
