"""`aerostat init`, `doctor` and `service`"""

import re
import socket
import textwrap
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

from aerostat.cli.common import DEFAULT_DATA, AsJson, Data, Overwrite, Root, StationFile, emit, group
from aerostat.views.layout import paragraphs

if TYPE_CHECKING:
    from aerostat.doctor.finding import Finding

service = group("Run the daemon as a systemd service.")


def init(
    station_file: Annotated[Path, typer.Argument(help="The file to write.")] = Path("station.toml"),
    name: Annotated[str | None, typer.Option(help="The station's name. Default: this computer's.")] = None,
    rig: Annotated[
        Literal["bench", "node"],
        typer.Option(case_sensitive=False, help="What measures and controls the air."),
    ] = "bench",
    overwrite: Overwrite = False,
    as_json: AsJson = False,
) -> None:
    """Write a station file to start from."""
    from aerostat.daemon.starting_file import starting_file
    from aerostat.tables.writing import write_file

    chosen = re.sub("[^A-Za-z0-9-]", "-", socket.gethostname())[:60] if name is None else name
    write_file(station_file, starting_file(chosen, node=rig == "node").encode(), overwrite=overwrite)
    told = (
        f"Wrote {station_file}. Put in your ports and calibrations, then use: aerostat doctor {station_file}"
    )
    emit({"output": str(station_file), "name": chosen}, as_json, told)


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
        bool, typer.Option("--search", help="If an instrument is not understood, try other line settings.")
    ] = False,
    record: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Write every byte on the ports to this file, for a bug report."),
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
    root: Root = Path("/"),
    overwrite: Overwrite = False,
    as_json: AsJson = False,
) -> None:
    """Make the user `aerostat`, and a hardened unit that starts at boot. Needs sudo."""
    from aerostat.daemon import service as systemd
    from aerostat.daemon.station_file import read_station_file

    ports = read_station_file(station_file).devices
    groups = systemd.port_groups(ports, root)
    unit = systemd.install(systemd.station_service(station_file, groups), root, overwrite=overwrite)
    told = (
        f"Wrote {unit}. It reaches the ports through these groups: {', '.join(groups)}.\n"
        "It starts at the next boot, or now with:\n  sudo systemctl restart aerostat\n"
        f"Let each technician in with:\n  sudo usermod -aG {systemd.USER} NAME"
    )
    warnings = systemd.out_of_reach(systemd.USER, [station_file]) + systemd.closed_to_groups(ports)
    emit({"unit": str(unit), "groups": groups, "warnings": warnings}, as_json, told)
