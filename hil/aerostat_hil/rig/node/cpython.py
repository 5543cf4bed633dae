"""The firmware's own files under CPython, with numpy in single precision for ulab."""

from __future__ import annotations

import builtins
from functools import cache, partial
from importlib.resources import files
from pathlib import Path
from types import CodeType, ModuleType, SimpleNamespace
from typing import Any

import numpy as np

from aerostat_hil.rig.node.shims import Shims

_PACKAGE = "aerostat_node"


def _median(values: Any) -> float:
    # numpy's own takes many times as long on so few values.
    ordered = sorted(values.tolist())
    return float(ordered[len(ordered) // 2] + ordered[~(len(ordered) // 2)]) / 2


_ULAB = SimpleNamespace(
    numpy=SimpleNamespace(
        array=partial(np.array, dtype=np.float32),
        median=_median,
        sort=np.sort,
        mean=lambda values: float(values.sum() / len(values)),
        dot=lambda first, second: float(first @ second),
    )
)


def source_of(module: str) -> tuple[str, str]:
    """Its text and its path."""
    package = files(_PACKAGE)
    name = module.partition(".")[2].replace(".", "/")
    path = package / name / "__init__.py" if (package / name).is_dir() else package / f"{name}.py"
    return path.read_text(encoding="utf-8"), str(path)


class CPython:
    """Each instance has modules of its own, as a board has after a reset."""

    def __init__(self, board: Any, flash: Path) -> None:
        self._shims = Shims(board)
        self._modules: dict[str, Any] = {
            **self._shims.modules,
            "ulab": _ULAB,
            "os": SimpleNamespace(
                listdir=lambda: [path.name for path in flash.iterdir()],
                remove=lambda name: (flash / name).unlink(),
            ),
        }
        self._builtins = {
            **vars(builtins),
            "__import__": lambda name, *_: self.load(name, *_[2:3]),
            "open": lambda name, mode="r": (flash / name).open(mode),
        }
        self._node: Any = None

    @staticmethod
    @cache
    def compile(module: str) -> CodeType:
        return compile(*source_of(module), "exec")

    def load(self, name: str, members: tuple[str, ...] | None = None) -> Any:
        if name not in self._modules:
            if not name.startswith(_PACKAGE):
                return __import__(name)
            self._modules[name] = module = ModuleType(name)
            vars(module)["__builtins__"] = self._builtins
            exec(self.compile(name), vars(module))
        for member in members or ():
            if not hasattr(self._modules[name], member):
                setattr(self._modules[name], member, self.load(f"{name}.{member}"))
        return self._modules[name]

    def run(self, now_ms: int, received: bytes) -> int | None:
        """Until the firmware would wait. Returns for how many ms, or None if it has ended."""
        try:
            self._shims.wake(now_ms, received)
            self._node = self._node or self.load(f"{_PACKAGE}.node").start()
            while self._node:
                wait_ms: int = self._node.step()
                if wait_ms and not self._shims.unread:
                    return wait_ms
        except MemoryError:
            # The one failure that a test brings about. Any other is a fault in the firmware, and must show.
            pass
        return None

    def close(self) -> None:
        pass
