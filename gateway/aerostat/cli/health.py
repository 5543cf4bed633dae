"""`aerostat notify`, and the option `--check` for a monitor."""

from collections.abc import Callable
from pathlib import Path
from typing import Annotated

import typer

from aerostat.cli.common import AsJson, argument, emit, show, switch
from aerostat.errors import AerostatError
from aerostat.operations.status import Health
from aerostat.views.station import check_text

Check = Annotated[
    bool,
    switch("--check", "For a monitor: list only the problems. Exit 0 if ok, 1 for a warning, 2 if critical."),
]
# As the Monitoring Plugins' guidelines have them.
_EXIT_STATUSES = {"ok": 0, "warning": 1, "critical": 2, "unknown": 3}


def check(ask: Callable[[], Health], as_json: bool, without_answer: str) -> None:
    try:
        health = ask()
    except AerostatError as error:
        health = Health(health=without_answer, error=str(error))
    show(health, as_json, check_text)
    raise typer.Exit(_EXIT_STATUSES[health.health])


def notify(
    file: Annotated[Path, argument("The file of addresses, with one Apprise URL on each line.")],
    as_json: AsJson = False,
) -> None:
    """Send a test notification to each address. The exit status is 1 unless all take it."""
    from aerostat.health.receivers import Message, read_receivers

    message = Message(
        "Aerostat: this is a test", "Notifications reach this address. There is nothing to do.", "info"
    )
    outcomes = [{"address": each.name, "delivered": each.send(message)} for each in read_receivers(file)]
    failure = "did NOT take the test. Check its host, its port and its password or token"
    lines = [
        f"The address on {each['address']} {'took the test' if each['delivered'] else failure}."
        for each in outcomes
    ]
    emit({"addresses": outcomes}, as_json, "\n".join(lines))
    if not all(each["delivered"] for each in outcomes):
        raise typer.Exit(1)
