"""`aerostat hub`"""

import os
import shlex
from collections.abc import Callable
from contextlib import nullcontext
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from aerostat.cli import health
from aerostat.cli.common import (
    AsJson,
    Overwrite,
    Root,
    argument,
    choice,
    emit,
    group,
    log_to_stderr,
    option,
    parse_number,
    show,
    stop_signal,
    switch,
)
from aerostat.errors import InputError
from aerostat.operations.hub import Stations
from aerostat.operations.sockets import DATA_VARIABLE, DEFAULT_HUB_DATA, HUB_DATA, name_of_user
from aerostat.views.hub import checked_result_text, cleared_text, held_results_text, stations_text

if TYPE_CHECKING:
    from aerostat.daemon.service import Service

app = group("Collect the stations' journals from an MQTT broker, and look at them.")

Data = Annotated[
    Path,
    option("The folder of the hub's SQLite file.", "DIR", envvar=DATA_VARIABLE, callback=Path.expanduser),
]
Database = Annotated[str | None, option("Use PostgreSQL instead.", "URL", envvar="AEROSTAT_DATABASE")]
Station = Annotated[str, argument("The station's name.")]
Install = Annotated[
    bool,
    switch("--install", "Do not run this command now: make it a systemd service. Needs sudo."),
]


def _is_given(context: typer.Context, name: str) -> bool:
    return getattr(context.get_parameter_source(name), "name", "") in ("COMMANDLINE", "ENVIRONMENT")


def _install(context: typer.Context, service_of: Callable[[list[object], Path], "Service"]) -> None:
    """The service gets the options of this command."""
    from aerostat.daemon import service as systemd
    from aerostat.hub.stations import check_url

    given = context.params
    options = list[object]()
    files = []
    if given["database"]:
        # Every user can read a unit, so a password in the URL must be refused now.
        check_url(given["database"], "--database")
    data = Path(given["data"]).absolute() if _is_given(context, "data") else HUB_DATA
    for each in context.command.params:
        if (name := str(each.name)) not in ("install", "root", "overwrite", "data") and _is_given(
            context, name
        ):
            for value in given[name] if isinstance(given[name], list | tuple) else [given[name]]:
                if each.metavar == "FILE":
                    files.append(value := Path(value).absolute())
                options += [each.opts[0], value]
    service = service_of([*options, "--data", data], data)
    unit = systemd.install(service, Path(given["root"]), overwrite=given["overwrite"])
    warnings = systemd.out_of_reach(service.user, files)
    if data != HUB_DATA:
        warnings.append(f"The folder {data} must exist, and belong to the user {service.user}.")
    told = f"Wrote {unit}. It starts at the next boot, or now with:\n  sudo systemctl restart {service.name}"
    emit({"warnings": warnings}, False, told)


@app.callback(invoke_without_command=True)
def serve(
    context: typer.Context,
    broker: Annotated[str | None, option("Run the hub, on this broker.", "URL")] = None,
    protocol: Annotated[Literal["auto", "5", "3.1.1"], choice("The version of MQTT.")] = "auto",
    username: Annotated[
        str | None, option("The name that goes with the password. Default: @hub.", "NAME")
    ] = None,
    password_file: Annotated[Path | None, option("A file that holds the password.", "FILE")] = None,
    ca_file: Annotated[
        Path | None, option("The authority that signed the broker's certificate.", "FILE")
    ] = None,
    certificate_file: Annotated[Path | None, option("The hub's own certificate.", "FILE")] = None,
    key_file: Annotated[Path | None, option("The key of that certificate.", "FILE")] = None,
    notify: Annotated[
        Path | None, option("Send notifications to the addresses in this file.", "FILE")
    ] = None,
    data: Data = DEFAULT_HUB_DATA,
    database: Database = None,
    install: Install = False,
    root: Root = Path("/"),
    overwrite: Overwrite = False,
) -> None:
    if command := context.invoked_subcommand:
        if any(
            getattr(context.get_parameter_source(name), "name", "") == "COMMANDLINE"
            for name in context.params
        ):
            raise InputError(f"The options go after the command: aerostat hub {command} --data DIR")
        return
    from pydantic import ValidationError

    from aerostat.health.notifier import looking
    from aerostat.health.receivers import read_receivers
    from aerostat.hub.archive import HUB
    from aerostat.hub.collector import Hub, wait_for
    from aerostat.hub.notifying import HubNotifier
    from aerostat.hub.stations import open_archive
    from aerostat.settings import first_complaint
    from aerostat.sync.broker import BrokerSettings

    if broker is None:
        raise InputError("The hub needs its broker. Give --broker mqtts://HOST, or see: aerostat hub --help")
    try:
        settings = BrokerSettings.model_validate(
            {name: context.params[name] for name in BrokerSettings.model_fields}
        )
    except ValidationError as error:
        raise InputError(f"--broker: {first_complaint(BrokerSettings, error)[1]}") from None
    access = settings.open(Path(), HUB)
    if database:
        if protocol == "3.1.1":
            raise InputError("Hubs share PostgreSQL through MQTT 5. Leave out --protocol, or --database.")
        access = replace(access, protocol="5")
    receivers = read_receivers(notify) if notify else []
    if install:
        from aerostat.daemon.service import hub_service

        _install(context, hub_service)
        return
    log_to_stderr()
    stop = stop_signal()
    collecting = partial(open_archive, data, database, "collect")
    notifier = HubNotifier(receivers, partial(open_archive, data, database, "note"))
    # A file that is damaged does not get better by waiting.
    file = None if database else collecting()
    with looking(notifier.look) if receivers else nullcontext():
        if archive := file or wait_for(collecting, stop):
            with archive:
                Hub(archive, access).serve(stop)


@app.command()
def web(
    context: typer.Context,
    port: Annotated[int, option("The port. 0 takes a free one.", "N", min=0, max=65535)] = 8080,
    host: Annotated[
        str, option("Where to listen. Any other address needs a login and TLS.", "ADDRESS")
    ] = "127.0.0.1",
    allow_host: Annotated[
        list[str] | None,
        option("A name by which browsers reach the pages. May be repeated.", "NAME"),
    ] = None,
    login_file: Annotated[Path | None, option("A file with one NAME:PASSWORD on each line.", "FILE")] = None,
    certificate_file: Annotated[Path | None, option("The pages' certificate, for TLS.", "FILE")] = None,
    key_file: Annotated[Path | None, option("The key of that certificate.", "FILE")] = None,
    data: Data = DEFAULT_HUB_DATA,
    database: Database = None,
    install: Install = False,
    root: Root = Path("/"),
    overwrite: Overwrite = False,
) -> None:
    """Serve the hub's pages to a browser. They only read."""
    from aerostat.hub.stations import open_archive
    from aerostat.web.access import access_of
    from aerostat.web.server import serving

    access = access_of(host, port, allow_host or [], login_file, certificate_file, key_file)
    if install:
        from aerostat.daemon.service import pages_service

        _install(context, lambda options, _: pages_service(options, port))
        return
    log_to_stderr()
    stop = stop_signal()
    # The hub's intake comes first, if they share a computer.
    os.nice(10)
    with serving(partial(open_archive, data, database), access, stop) as url:
        print(f"The pages are at {url}", flush=True)
        stop.wait()


@app.command()
def stations(
    check: health.Check = False,
    data: Data = DEFAULT_HUB_DATA,
    database: Database = None,
    as_json: AsJson = False,
) -> None:
    """Show each station's state and problems, and the messages that could not be used."""
    from aerostat.hub.fleet import Fleet
    from aerostat.hub.stations import open_archive

    def listing() -> Stations:
        with open_archive(data, database) as archive:
            return Fleet(archive).listing()

    if check:
        health.check(listing, as_json, without_answer="unknown")
    show(listing(), as_json, stations_text)


@app.command()
def clear(
    station: Station,
    made_safe: Annotated[
        bool,
        switch("--made-safe", "Its last status says that the rig is not safe, but you have made it safe."),
    ] = False,
    data: Data = DEFAULT_HUB_DATA,
    database: Database = None,
    as_json: AsJson = False,
) -> None:
    """Say that a station's conflict, unusable messages or silence have been dealt with."""
    from aerostat.hub import fleet
    from aerostat.hub.stations import open_archive

    with open_archive(data, database, "note") as archive:
        show(
            fleet.clear(archive, station, name_of_user(os.getuid()), is_made_safe=made_safe),
            as_json,
            cleared_text,
        )


@app.command()
def results(
    station: Annotated[str | None, argument("List only this station's results.")] = None,
    data: Data = DEFAULT_HUB_DATA,
    database: Database = None,
    as_json: AsJson = False,
) -> None:
    """List the results of every station."""
    from aerostat.hub import stations as hub_stations

    with hub_stations.open_archive(data, database) as archive:
        show(hub_stations.list_results(archive, station), as_json, held_results_text)


@app.command("show")
def show_result(
    station: Station,
    result: Annotated[str, argument("A result's number, or `last`.")] = "last",
    data: Data = DEFAULT_HUB_DATA,
    database: Database = None,
    as_json: AsJson = False,
) -> None:
    """Show one result, and check it against its raw records."""
    from aerostat.hub import stations as hub_stations

    with hub_stations.open_archive(data, database) as archive:
        checked = hub_stations.checked_result(archive, station, parse_number(result, "result"))
    show(checked, as_json, checked_result_text)
    if checked.faults:
        raise typer.Exit(1)


@app.command()
def restore(
    station: Station,
    output: Annotated[Path, option("A new data folder for the station.", "DIR")],
    data: Data = DEFAULT_HUB_DATA,
    database: Database = None,
    as_json: AsJson = False,
) -> None:
    """Rebuild a station's journal, after its SD card has failed."""

    from aerostat.cli.progress import progress_bar
    from aerostat.daemon.backups import put_to_work
    from aerostat.hub import stations as hub_stations

    with hub_stations.open_archive(data, database) as archive, progress_bar() as update:
        restored = hub_stations.restore(
            archive, station, output.expanduser(), lambda done: update(done, "copying records")
        )
    restored["warnings"] += put_to_work(output.expanduser(), output.expanduser())
    text = (
        f"The journal of {station} is rebuilt, with {restored['records']} records. Check it with:\n"
        f"  aerostat verify --data {shlex.quote(restored['data'])}"
    )
    emit(restored, as_json, text)
