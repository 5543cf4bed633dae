"""The firmware's heap and the cost of its loop, under real MicroPython, with both loops at work."""

import sys
import tempfile
from functools import partial
from pathlib import Path

from aerostat_hil.rig.rig import Rig
from support.micropython import MicroPython, evaluate
from support.node import NodeLab

BASELINE = """
import gc, utime
start = utime.ticks_us()
for _ in range(3_000_000):
    pass
result = utime.ticks_diff(utime.ticks_us(), start) / 3e9
"""


async def measure(lab):
    sizes = []
    async with lab.gateway():
        await lab.thermostat.regulate(21)
        for block in range(11):
            await lab.valves.control(95_000 if block % 2 else 105_000, 10)
            sizes.append(await lab.heap_after(10_000))
            print(f"{10_000 * (block + 1):7} ticks: {sizes[-1]} bytes live", flush=True)
        assert lab.node.fault is None
    return sizes, lab.board.processor.spent_ms / lab.board.feeds


with tempfile.TemporaryDirectory() as folder, Rig(Path(folder), seed=1, node=True) as rig:
    rig.node.interpreter = partial(MicroPython, mode="measured")
    lab = NodeLab(rig)
    sizes, tick_ms = lab.clock.run(measure(lab))
    turn_ms = evaluate(Path(folder) / "baseline", BASELINE)

print(
    f"Heap: at most {max(sizes) / 1000:.1f} kB (target 100), {sizes[-1] - sizes[0]:+} bytes over 100,000 "
    "ticks"
)
print(
    f"A tick with its share of the link: {tick_ms:.3f} ms, or {tick_ms / turn_ms:.0f} turns of an empty loop"
)
# Less than one object of 16 bytes in a thousand ticks.
sys.exit(0 if max(sizes) < 100_000 and sizes[-1] - sizes[0] < 1600 else "A target was missed.")
