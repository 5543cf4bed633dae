"""A script of things that go wrong. The daemon meets them only through its ports and its clock."""

import heapq
import math
import random
import re
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass
from datetime import timedelta
from itertools import count

from aerostat_hil.rig.hardware import BENCH, Hardware

_PORTS = (*BENCH, "node")
_SENSORS = ("multimeter", "barometer", "hygrometer")


@dataclass(frozen=True)
class Fault:
    kind: str
    device: str | None = None
    at_min: float = 0.0
    for_min: float = math.inf
    size: float | None = None
    """What it means depends on the kind, and each has a default."""


@contextmanager
def _changed(thing: object, name: str, value: object) -> Iterator[None]:
    before = getattr(thing, name)
    setattr(thing, name, value)
    yield
    setattr(thing, name, before)


@contextmanager
def _unplugged(rig: Hardware, device: str, _size: float) -> Iterator[None]:
    if device in rig.plugged_in:
        rig.unplug(device)
    yield
    if device not in rig.plugged_in:
        rig.plug_in(device)


@contextmanager
def _restarted(rig: Hardware, device: str, _size: float) -> Iterator[None]:
    if device == "node":
        rig.node.restart(rig.now_s)
    else:
        getattr(rig, device).restart()
    yield


_OTHER_UNITS = {"comparator": "ct", "barometer": "mmHg", "pace": "PSI", "bath": "F"}


def _in_another_unit(rig: Hardware, device: str, _size: float) -> AbstractContextManager[None]:
    return _changed(getattr(rig, device), "unit", _OTHER_UNITS[device])


def _date_jumped(rig: Hardware, _device: str, hours: float) -> AbstractContextManager[None]:
    return _changed(rig, "epoch", rig.epoch + timedelta(hours=hours))


def _cut_short(text: str, rng: random.Random) -> str:
    return text[: rng.randrange(max(len(text.rstrip()), 1))]


def _garbled(text: str, rng: random.Random) -> str:
    at = rng.randrange(max(len(text.rstrip()), 1))
    return text[:at] + chr(rng.randrange(256)) + text[at + 1 :]


def _digit_changed(text: str, rng: random.Random) -> str:
    """The worst garbling: a reading that is still well formed."""
    if not (number := re.search(r"[0-9]*\.[0-9]{2,}|(?<== )[0-9]+$", text)):
        return text
    at = rng.choice([index for index in range(*number.span()) if text[index] != "."])
    return text[:at] + rng.choice("0123456789".replace(text[at], "")) + text[at + 1 :]


Effect = Callable[[Hardware, str, float], AbstractContextManager[None]]


def _on_the_line(damage: Callable[[str, random.Random], str]) -> Effect:
    def effect(rig: Hardware, device: str, share: float) -> AbstractContextManager[None]:
        rng = random.Random(f"{device} {rig.now_s}")
        return _changed(
            getattr(rig, device), "damage", lambda text: damage(text, rng) if rng.random() < share else text
        )

    return effect


def _setting(name: str) -> Effect:
    return lambda rig, device, size: _changed(getattr(rig, device), name, size)


@dataclass(frozen=True)
class Kind:
    effect: Effect
    devices: tuple[str, ...]
    """If there is only one, it need not be named."""
    size: float = 1.0


KINDS = {
    "unplug": Kind(_unplugged, _PORTS),
    "silence": Kind(_on_the_line(lambda _text, _rng: ""), _PORTS),
    "late": Kind(_setting("lateness_s"), BENCH, 20.0),
    "partial": Kind(_on_the_line(_cut_short), _PORTS),
    "garbled": Kind(_on_the_line(_garbled), _PORTS),
    "digit": Kind(_on_the_line(_digit_changed), BENCH),
    "restart": Kind(_restarted, _PORTS),
    "unit": Kind(_in_another_unit, tuple(_OTHER_UNITS)),
    "unstable": Kind(_setting("is_unstable"), ("comparator",)),
    "vibration": Kind(_setting("vibration_mg"), ("comparator",), 0.05),
    "jam": Kind(_setting("is_jammed"), ("comparator",)),
    "failed": Kind(_setting("has_failed"), _SENSORS),
    "offset": Kind(_setting("fault_offset"), _SENSORS),
    "runaway": Kind(_setting("ignores_rate"), ("pace",)),
    "gauge": Kind(
        lambda rig, device, _: _changed(getattr(rig, device), "control_range", "3.50barg"), ("pace",)
    ),
    "leak": Kind(
        lambda rig, _device, minutes: _changed(rig.plant, "leak_time_s", 60 * minutes), ("plant",), 30.0
    ),
    "clock": Kind(_date_jumped, ("gateway",), -24.0),
}


class FaultScript:
    """Has a device's `due_s` and `proceed`, so that the rig gives it its turn like one."""

    def __init__(self, rig: Hardware) -> None:
        self._rig = rig
        self._events: list[tuple[float, int, Callable[[], object]]] = []
        self._order = count()

    @property
    def due_s(self) -> float:
        return self._events[0][0] if self._events else math.inf

    def add(self, fault: Fault) -> None:
        """Its time counts from now."""
        kind = KINDS[fault.kind]
        start_s = self._rig.now_s + 60 * fault.at_min

        def begin() -> None:
            size = kind.size if fault.size is None else fault.size
            effect = kind.effect(self._rig, fault.device or kind.devices[0], size)
            effect.__enter__()
            self._at(start_s + 60 * fault.for_min, lambda: effect.__exit__(None, None, None))

        self._at(start_s, begin)

    def _at(self, time_s: float, action: Callable[[], object]) -> None:
        heapq.heappush(self._events, (time_s, next(self._order), action))

    def proceed(self) -> bool:
        heapq.heappop(self._events)[2]()
        return True
