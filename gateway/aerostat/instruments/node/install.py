"""Copying the firmware to a board, with mpremote."""

from __future__ import annotations

import asyncio
import json
import subprocess
import sys
import tempfile
from collections.abc import Callable
from contextlib import suppress
from importlib.resources import as_file, files
from pathlib import Path
from typing import Any

from aerostat.errors import AerostatError
from aerostat.instruments.link import InstrumentError, Link
from aerostat.instruments.node.driver import NodeSettings, describe
from aerostat.instruments.node.link import NodeLink, frame
from aerostat.operations.station import NodeState
from aerostat_node.settings import FILE_NAME

_PACKAGE = "aerostat_node"
_RESTART_S = 15
# main.py goes first and comes last, so that a board that is cut off halfway starts nothing.
_PREPARE = """
import os, ulab
if "main.py" in os.listdir(): os.remove("main.py")
if "aerostat_node" not in os.listdir(): os.mkdir("aerostat_node")
if "chips" not in os.listdir("aerostat_node"): os.mkdir("aerostat_node/chips")
"""


def stage(folder: Path, settings: dict[str, Any]) -> None:
    """Lay out the board's file system in a folder."""
    with as_file(files(_PACKAGE)) as package:
        for source in package.rglob("*.py"):
            name = source.relative_to(package)
            target = folder / (name if name == Path("main.py") else _PACKAGE / name)
            target.parent.mkdir(parents=True, exist_ok=True)
            target.write_bytes(source.read_bytes())
    (folder / FILE_NAME).write_text(json.dumps(settings))


def link_to(port: str) -> Link:
    return Link(NodeSettings(driver="node", port=port))


async def _await_restart(port: str) -> None:
    for _ in range(_RESTART_S):
        await asyncio.sleep(1.0)
        if Path(port).exists():
            await asyncio.sleep(1.0)
            return


async def _stop_firmware(port: str) -> None:
    """Running firmware ignores Ctrl-C, and its watchdog cannot be stopped. Ask it to restart without both."""
    link = link_to(port)
    try:
        async with link.turn():
            try:
                link.send(frame(0, {"op": "service"}), interrupting=True)
                answered = any(line.startswith("!") for line in await link.drain(1.0))
            except InstrumentError:
                answered = True  # The restart has already taken the port away.
    finally:
        link.close()
    if answered:
        await _await_restart(port)


def _mpremote(port: str, folder: str, *commands: str) -> None:
    try:
        done = subprocess.run(
            [sys.executable, "-m", "mpremote", "connect", f"port:{port}", *commands],
            cwd=folder,
            capture_output=True,
            text=True,
            timeout=120,
        )
    except subprocess.TimeoutExpired:
        raise AerostatError(
            f"The board on {port} has stopped answering. Plug it in again, and repeat."
        ) from None
    said = (done.stdout + done.stderr).strip()
    if "no module named 'ulab'" in said:
        raise AerostatError(
            f"The MicroPython on {port} has no ulab. Flash a build that has: see docs/node.md."
        )
    if done.returncode:
        last_line = said.rpartition("\n")[2]
        raise AerostatError(
            f"mpremote failed on {port} ({last_line}). Check that the board runs MicroPython."
        )


async def install(port: str, settings: dict[str, Any], report: Callable[[float, str], None]) -> NodeState:
    """Returns what the node says of itself afterwards."""
    report(0.0, "stopping the board")
    await _stop_firmware(port)
    with tempfile.TemporaryDirectory() as folder:
        stage(Path(folder), settings)
        _mpremote(port, folder, "exec", _PREPARE)
        report(0.3, "copying")
        names = [str(path.relative_to(folder)) for path in Path(folder).rglob("*.*")]
        names.sort(key=lambda name: name == "main.py")
        _mpremote(port, folder, *[word for name in names for word in ("+", "cp", name, f":{name}")][1:])
        # The port may go before mpremote has let go of it.
        with suppress(AerostatError):
            _mpremote(port, folder, "reset")
    report(0.7, "restarting the board")
    await _await_restart(port)
    node = NodeLink.of(link_to(port))
    try:
        # Until every sensor has been read, or missed.
        for _ in range(30):
            if all((reply := await node.ask("read")).channels.values()):
                break
            await asyncio.sleep(1.0)
        return describe(node, reply)
    finally:
        node.link.close()
