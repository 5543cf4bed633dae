"""Emulated balances, with clocks that move only when a test moves them."""

# ruff: noqa: E402

import asyncio
import os
import sys
import tty
from types import SimpleNamespace

# The simulators take only an empty base class from labmcp, which would bring in a web framework.
sys.modules["labmcp"] = SimpleNamespace(LineSimulator=object)

from labmcp_mettler_toledo.simulator import MTSICSSimulator  # noqa: F401
from labmcp_sartorius.simulator import SBISimulator
from mtsics import profiles
from mtsics.core.simulator import SimConfig, WeightSimulator
from mtsics.core.state import ScaleState
from mtsics.protocol.engine import MTSICSEngine
from mtsics.transport.tcp import TCPConfig, TCPTransport

clock = SimpleNamespace(now_s=0.0)
# Commands from earlier, which are answered just before the next one.
overdue = []


def sbi(line_length):
    return SBISimulator(fmt=line_length, clock=lambda: clock.now_s)


def serve_on_pty(simulator):
    near, far = os.openpty()
    tty.setraw(far)
    unfinished = ""

    def hear():
        nonlocal unfinished
        *commands, unfinished = (unfinished + os.read(near, 4096).decode()).split("\r\n")
        for command in [*overdue, *commands]:
            if reply := simulator.handle(command):
                os.write(near, f"{reply}\r\n".encode())
        overdue.clear()

    asyncio.get_running_loop().add_reader(near, hear)
    return os.ttyname(far)


async def serve_xs204():
    """Its pan, and its URL."""
    state = ScaleState(config=profiles.load("mt-xs204"))
    host, port = await TCPTransport(MTSICSEngine(state), cfg=TCPConfig(host="127.0.0.1", port=0)).start()
    return WeightSimulator(state, cfg=SimConfig(noise_sigma=0.0)), f"socket://{host}:{port}"


def let_pass(pan, seconds):
    for _ in range(round(20 * seconds)):
        pan.tick(0.05)
