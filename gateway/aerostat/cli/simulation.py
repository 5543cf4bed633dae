"""`aerostat demo` and `aerostat simulate`"""

import shlex
from collections.abc import Callable
from contextlib import nullcontext
from functools import partial
from pathlib import Path
from typing import Annotated, Literal

from aerostat.cli.common import AsJson, argument, choice, emit, option, stop_signal, switch, tell
from aerostat.cli.console import require_terminal
from aerostat.rounding import duration
from aerostat_hil.demo_text import demo_text

Seed = Annotated[int, option("The same seed gives the same weights, errors and noise.", "N")]


RigKind = Annotated[
    Literal["bench", "node"],
    choice("Bench instruments, or the MicroPython node beside the comparator."),
]


Faults = Annotated[Path | None, option("A file of faults that the simulated rig will have.", "TOML")]
RigEffects = Annotated[
    str,
    option("The errors of the bench: real, ideal, doubled, or a file of sizes.", "NAME|TOML"),
]


def _in_a_browser(port: int, console: Callable[[Path], None] | None) -> Callable[[Path], None]:
    from aerostat.health.notifier import looking
    from aerostat.health.receivers import Message, Receiver
    from aerostat.hub.notifying import HubNotifier
    from aerostat.hub.stations import open_archive
    from aerostat.web.access import Access
    from aerostat.web.server import serving

    def show(message: Message) -> bool:
        if not console:
            tell(f"\nNOTIFICATION\n{message.body}")
        return True

    def watch(folder: Path) -> None:
        opening = partial(open_archive, folder / "hub", None)
        stop = stop_signal()
        notifier = HubNotifier([Receiver("the terminal", show)], partial(opening, "note"))
        with serving(opening, Access(port=port), stop) as url, looking(notifier.look):
            tell(
                f"The simulated laboratory's pages are at {url}\nOne station is at work, and a second soon "
                "has its result. Notifications are printed here. To cause one, use:\n  aerostat run pause "
                f"--data {shlex.quote(str(folder))}\nCtrl-C ends the demo."
            )
            if console:
                console(folder)
            else:
                stop.wait()

    return watch


def demo(
    procedure: Annotated[
        Literal["aerostatic", "design", "order", "subdivision", "volumes"],
        choice("What to measure."),
    ] = "aerostatic",
    rig: RigKind = "bench",
    seed: Seed = 1,
    faults: Faults = None,
    effects: RigEffects = "real",
    broker: Annotated[str | None, option("Sync through this broker, not an embedded one.", "URL")] = None,
    data: Annotated[
        Path | None, option("A new folder for the data. Default: a temporary one.", "DIR")
    ] = None,
    tui: Annotated[bool, switch("--tui", "Watch and control it in the console, at a slower speed.")] = False,
    web: Annotated[
        bool, switch("--web", "Watch it in a browser, with a second station and notifications.")
    ] = False,
    port: Annotated[int, option("With --web: the port. Default: a free one.", "N", min=0, max=65535)] = 0,
    as_json: AsJson = False,
) -> None:
    """Measure a weight's mass and volume, run a design, or calibrate a set, in a simulated laboratory."""
    from aerostat.cli.progress import progress_bar
    from aerostat_hil.demo import run_demo
    from aerostat_hil.fault_script import read_effects, read_faults

    script = read_faults(faults, node=rig == "node")

    watch: Callable[[Path], None] | None = None
    if tui:
        from aerostat_tui.app import open_console

        require_terminal()
        watch = open_console
    if web:
        watch = _in_a_browser(port, watch)
    with nullcontext(lambda *_: None) if watch else progress_bar() as update:

        def progress(done: float, step: str, rig_time_s: float) -> None:
            update(done, f"{duration(rig_time_s)}, {step}")

        document = run_demo(
            procedure,
            seed,
            data and data.expanduser(),
            broker,
            progress,
            node=rig == "node",
            faults=script,
            effects=read_effects(effects),
            watch=watch,
            second_station=web,
        )
    emit(document, as_json, demo_text(document))


def simulate(
    folder: Annotated[Path, argument("Where to put the ports, a station file and a weights table.")],
    rig: RigKind = "bench",
    seed: Seed = 1,
    faults: Faults = None,
    effects: RigEffects = "real",
    weights: Annotated[
        Literal["pair", "kilograms"], choice("Put two weights of 1 kg on the changer, or four.")
    ] = "pair",
    speed: Annotated[
        float,
        option("The maximum seconds of rig time in one real second.", "FACTOR", min=1, max=1e6),
    ] = 600,
    as_json: AsJson = False,
) -> None:
    """Run the simulated rig, to try `serve` without hardware."""
    from aerostat_hil import simulate as simulation
    from aerostat_hil.fault_script import read_effects, read_faults

    files = {"station_file": str(folder / "station.toml"), "weights_file": str(folder / "weights.csv")}
    data = shlex.quote(str(folder / "data"))
    instructions = (
        f"The simulated rig is running, up to {speed:g} times as fast as real time. In other terminals:\n\n"
        f"  aerostat serve {shlex.quote(files['station_file'])} --data {data}\n"
        f"  aerostat run start --weights {shlex.quote(files['weights_file'])} --data {data} --wait\n"
        f"  aerostat status --data {data}\n\n"
        f"The weights' true values are in {folder / 'truth.json'}. Ctrl-C stops the rig."
    )
    simulation.simulate(
        folder,
        seed,
        speed,
        stop_signal(),
        lambda running: emit({**files, "truth": running.truth}, as_json, instructions),
        node=rig == "node",
        weights=weights,
        faults=read_faults(faults, node=rig == "node"),
        effects=read_effects(effects),
    )
