"""`aerostat firmware` and `aerostat node`"""

from pathlib import Path
from typing import Annotated

import typer

from aerostat.cli.common import DEFAULT_DATA, AsJson, Data, group, option, show, switch, tell
from aerostat.cli.weighing_options import not_negative
from aerostat.errors import AerostatError
from aerostat.operations.call import call
from aerostat.operations.station import ResetNodes, ShowNodes
from aerostat.tables import units
from aerostat.views.node import node_line, node_text, nodes_text

firmware = group("Put the node's firmware on a Raspberry Pi Pico.")
node = group("Look at the node, reset its fault, or try it by itself.")

Port = Annotated[Path, option("The board's port. No daemon may be using it.", "DEVICE")]


@firmware.command("settings")
def print_settings() -> None:
    """Print a settings file to start from."""
    from importlib.resources import files

    print(files("aerostat_node").joinpath("node.toml").read_text(), end="")


@firmware.command()
def install(
    port: Port,
    settings: Annotated[Path, option("The board's pins and hard limits.", "FILE")],
    as_json: AsJson = False,
) -> None:
    """Copy the firmware and its settings to a board that has MicroPython with ulab."""
    from aerostat.cli.progress import progress_bar
    from aerostat.clock import Clock
    from aerostat.instruments.node import install as node_install
    from aerostat.tables.settings_file import SettingsFile
    from aerostat_node.settings import SettingsError, check

    file = SettingsFile(settings)
    try:
        check(file.content)
    except SettingsError as error:
        raise file.error(*error.args) from None
    with progress_bar() as update:
        state = Clock().run(node_install.install(str(port.absolute()), file.content, update))
    show(state, as_json, lambda state: f"The firmware is installed.\n\n{node_text(state)}")


@node.command()
def status(data: Data = DEFAULT_DATA, as_json: AsJson = False) -> None:
    """Show what the station's node reads and does, and its fault."""
    show(call(data, ShowNodes()), as_json, nodes_text)


@node.command()
def reset(
    reason: Annotated[str | None, option("What was fixed. It goes into the journal.")] = None,
    data: Data = DEFAULT_DATA,
    as_json: AsJson = False,
) -> None:
    """Clear a latched fault. The outputs stay off until a run asks for them."""
    state = call(data, ResetNodes(reason=reason))
    show(state, as_json, nodes_text)
    if any(each.fault for each in state.nodes):
        raise AerostatError("The cause of the fault is still there. Fix it, and reset again.")


@node.command("try")
def try_alone(
    port: Port,
    pressure: Annotated[str | None, option("The pressure to go to, such as 1020hPa.", "P")] = None,
    rate: Annotated[float, option("The rate, in hPa per minute.", "N", min=0.1, max=120)] = 6,
    temperature: Annotated[
        float | None, option("The temperature to hold, in °C.", "T", min=0, max=50)
    ] = None,
    duration: Annotated[str, option("How long to run, such as 10min.", "TIME")] = "10s",
    reset: Annotated[bool, switch("--reset", "First clear a latched fault.")] = False,
    as_json: AsJson = False,
) -> None:
    """Read and drive a node without a daemon, for commissioning. The container keeps its last pressure."""
    from aerostat.clock import Clock
    from aerostat.instruments.node.trial import try_node

    pressure_Pa = None if pressure is None else not_negative(units.PRESSURE_PA, pressure, "--pressure")
    duration_s = not_negative(units.TIME_S, duration, "--duration")
    state = Clock().run(
        try_node(
            str(port.absolute()),
            lambda elapsed_s, state: tell(node_line(elapsed_s, state)),
            pressure_Pa=pressure_Pa,
            rate_Pa_per_s=rate * 100 / 60,
            temperature_C=temperature,
            duration_s=duration_s,
            reset=reset,
        )
    )
    show(
        state.model_copy(update={"target_Pa": None, "target_C": None, "power_percent": 0}), as_json, node_text
    )
    if state.fault:
        raise typer.Exit(1)
