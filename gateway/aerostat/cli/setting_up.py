"""`aerostat init`, `doctor` and `service`"""

import re
import socket
import sys
import textwrap
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

from aerostat.cli.common import (
    DEFAULT_DATA,
    AsJson,
    Data,
    Encoding,
    Overwrite,
    Root,
    StationFile,
    argument,
    choice,
    emit,
    group,
    option,
    switch,
)
from aerostat.views.layout import bullets, paragraphs

if TYPE_CHECKING:
    from aerostat.doctor.finding import Finding

service = group("Run the daemon as a systemd service.")


def init(
    station_file: Annotated[Path, argument("The file to write.")] = Path("station.toml"),
    name: Annotated[str | None, option("The station's name. Default: this computer's.")] = None,
    rig: Annotated[
        Literal["none", "bench", "node"] | None,
        choice("What controls the air of the container, if there is one."),
    ] = None,
    comparators: Annotated[int, option("With --rig none: how many you have.", "N", min=1, max=9)] = 1,
    overwrite: Overwrite = False,
    as_json: AsJson = False,
) -> None:
    """Ask what the laboratory has, and write the files to fill in."""
    from aerostat.daemon.starting_file import STANDARDS, STANDARDS_FILE, starting_file
    from aerostat.tables.writing import check_free, write_file

    check_free(station_file, overwrite)
    if rig is None and sys.stdin.isatty():
        if typer.confirm("Do you have an airtight container, with a load changer?", err=True):
            rig = "node" if typer.confirm("Does Aerostat's own node control its air?", err=True) else "bench"
        else:
            rig = "none"
            comparators = typer.prompt("How many comparators do you have?", comparators, type=int, err=True)
    chosen = re.sub("[^A-Za-z0-9-]", "-", socket.gethostname())[:60] if name is None else name
    write_file(station_file, starting_file(chosen, rig or "bench", comparators).encode(), overwrite=overwrite)
    standards = station_file.with_name(STANDARDS_FILE)
    if not standards.exists():
        write_file(standards, STANDARDS.encode())
    told = f"Fill in {station_file} and {standards}. Then use: aerostat setup {station_file}"
    if rig != "none":
        told += f"\nTo check the ports, use: aerostat doctor {station_file}"
    emit({"output": str(station_file), "name": chosen}, as_json, told)


def setup(
    station_file: StationFile = Path("station.toml"),
    data: Data = DEFAULT_DATA,
    as_json: AsJson = False,
    encoding: Encoding = None,
) -> None:
    """Check and load the station file and your standards, and say what is still missing."""
    from aerostat.daemon.setting_up import set_up

    missing = set_up(station_file, data)
    state = f"This needs your attention:\n{bullets(missing)}" if missing else "The files are complete."
    emit(
        {"missing": missing},
        as_json,
        paragraphs(f"The records are in {data}.", state, "To book a set in and weigh it, use: aerostat tui"),
    )


def _findings_text(findings: "list[Finding]") -> str:
    width = max(len(each.subject) for each in findings)
    found = []
    for each in findings:
        head = f"{'ok' if each.state == 'ok' else each.state.upper():9}{each.subject:{width}}  "
        indents: dict[str, Any] = {"initial_indent": head, "subsequent_indent": " " * len(head)}
        found.append(textwrap.fill(each.text, 100, **indents, break_long_words=False, break_on_hyphens=False))
    return "\n".join(found)


def doctor(
    station_file: StationFile,
    search: Annotated[
        bool, switch("--search", "If an instrument is not understood, try other line settings.")
    ] = False,
    record: Annotated[
        Path | None,
        option("Write every byte on the ports to this file, for a bug report.", "FILE"),
    ] = None,
    overwrite: Overwrite = False,
    data: Data = DEFAULT_DATA,
    as_json: AsJson = False,
) -> None:
    """Check the ports, instruments, clock, disk, journal and broker. Nothing moves."""
    import logging
    from dataclasses import asdict

    from aerostat.cli.progress import progress_bar
    from aerostat.daemon.station_file import read_station_file
    from aerostat.doctor.examination import examine
    from aerostat.tables.writing import check_free

    file = read_station_file(station_file)
    if record:
        check_free(record, overwrite)
    # The findings say it all.
    logging.getLogger("aerostat.sync").addHandler(logging.NullHandler())
    with progress_bar() as update:
        steps: set[str] = set()

        def progress(step: str) -> None:
            update(min(len(steps) / (len(file.roles) + 1), 1), f"checking {step}")
            steps.add(step.partition(" at ")[0])

        findings = examine(file, data, progress, search=search, record=record)
    is_well = all(each.state != "fault" for each in findings)
    verdict = "No fault was found." if is_well else "Fix each FAULT, and run this command again."
    emit(
        {"ok": is_well, "findings": list(map(asdict, findings))},
        as_json,
        paragraphs(_findings_text(findings), verdict),
    )
    if not is_well:
        raise typer.Exit(1)


@service.command()
def install(
    station_file: StationFile,
    backup: Annotated[
        Path | None,
        option("Make a checked backup here each day, best on another disk.", "DIR"),
    ] = None,
    root: Root = Path("/"),
    overwrite: Overwrite = False,
    as_json: AsJson = False,
) -> None:
    """Make the user `aerostat`, and a hardened unit that starts at boot. Needs sudo."""
    from aerostat.daemon import service as systemd
    from aerostat.daemon.station_file import read_station_file

    file = read_station_file(station_file)
    ports = file.devices
    folder = backup and systemd.backup_folder(backup.absolute(), file.settings.name, root)
    groups = systemd.port_groups(ports, root)
    unit = systemd.install(systemd.station_service(station_file, groups), root, overwrite=overwrite)
    told = (
        f"Wrote {unit}. It reaches the ports through these groups: {', '.join(groups)}.\n"
        "It starts at the next boot, or now with:\n  sudo systemctl restart aerostat\n"
        f"Let each technician in with:\n  sudo usermod -aG {systemd.USER} NAME"
    )
    warnings = systemd.out_of_reach(systemd.USER, [station_file]) + systemd.closed_to_groups(ports)
    if folder:
        systemd.install(systemd.backup_service(folder), root, overwrite=True)
        warnings += systemd.give_folder(folder, root)
        told += f"\nEach night it makes a backup in {folder}."
    elif not unit.with_name(f"{systemd.BACKUP_UNIT}.timer").exists():
        warnings.append("It makes no backup. Give --backup with a folder on another disk.")
    emit({"unit": str(unit), "groups": groups, "warnings": warnings}, as_json, told)
