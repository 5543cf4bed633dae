"""Loading all of a station's files, and saying what it still lacks."""

from __future__ import annotations

import os
import shlex
from collections.abc import Iterator
from pathlib import Path

from aerostat.daemon.laboratory import import_file
from aerostat.daemon.starting_file import STANDARDS, STANDARDS_FILE
from aerostat.daemon.station import check_owner
from aerostat.daemon.station_file import StationFile, read_station_file
from aerostat.documents.certificate.profile import example_texts, read_profile
from aerostat.errors import InputError
from aerostat.journal.kinds.comparators import Comparators
from aerostat.journal.kinds.station import StationEvent
from aerostat.journal.lookups import ITEM_ROLE
from aerostat.journal.store import JournalReader
from aerostat.journal.writer import Journal
from aerostat.laboratory.inventory import Inventory
from aerostat.notices import texts
from aerostat.operations.call import NoDaemonError, call
from aerostat.operations.certificates import SetUp
from aerostat.operations.inventory import LoadClasses
from aerostat.operations.sockets import STATION_LINK, name_of_user
from aerostat.operations.status import ShowStatus
from aerostat.tables.classes import read_classes
from aerostat.tables.inventory import entries_of, inventory_table
from aerostat.tables.text import read_text
from aerostat.version import __version__


def _register(file: StationFile, folder: Path) -> Iterator[str]:
    """As the daemon does when it starts, so that orders can be planned without it."""
    settings = file.settings
    try:
        call(folder, ShowStatus())
    except NoDaemonError:
        with Journal(folder) as journal, journal.transaction():
            check_owner(journal, settings)
            if not journal.last_of(StationEvent):
                journal.add(
                    StationEvent(
                        event="set up", name=settings.name, simulated=settings.simulated, version=__version__
                    )
                )
            if file.comparators != Comparators.of(journal):
                journal.add(file.comparators)
        (folder / STATION_LINK).unlink(missing_ok=True)
        # Only a person may start what moves a container.
        if not file.roles:
            (folder / STATION_LINK).symlink_to(file.path)
    else:
        with JournalReader(folder) as reader:
            if file.comparators != Comparators.of(reader):
                yield (
                    "The daemon still has other comparators. Close every console and use this command again, "
                    "or restart the service."
                )


def _unlisted(path: Path, inventory: Inventory) -> Iterator[str]:
    """Taking a row out of the file takes nothing out of the inventory."""
    entries = entries_of(inventory_table(path))
    for item in inventory.with_value(ITEM_ROLE, "reference", "check"):
        current = inventory.current(item.id)
        if item.away or not current or current.acceptance:
            continue
        name = shlex.quote(item.id)
        rows = [each for each in entries if each["id"] == item.id]
        if not rows:
            yield (
                f"{item.id} is not in {path}, but orders still use it. Give it a row, or use: "
                f"aerostat inventory away {name}"
            )
        elif all(str(each.get("date", current.date)) < str(current.date) for each in rows):
            yield (
                f"{item.id} has a later calibration than in {path}, and that one counts. Enter it there, or "
                f"use: aerostat inventory withdraw {name} {current.date} --reason TEXT"
            )


def _standards(path: Path, folder: Path) -> Iterator[str]:
    is_filled = path.exists() and read_text(path).split() != STANDARDS.split()
    if is_filled:
        yield from import_file(folder, path, "", correct=False, default_role="reference").warnings
    with JournalReader(folder) as journal:
        inventory = Inventory(journal)
        yield from _unlisted(path, inventory) if is_filled else ()
        references = [each for each in inventory.with_value(ITEM_ROLE, "reference") if not each.away]
        current = {each.id: inventory.current(each.id) for each in references}
        lacking = {
            "a calibrated mass": [name for name, each in current.items() if not each or not each.stated],
            "a density or a volume": [each.id for each in references if not each.weight().has_volume],
            "the number of a certificate": [
                name for name, each in current.items() if each and not each.certificate
            ],
        }
        if not references:
            yield f"There is no reference. Enter yours in {path}."
        yield from (
            f"{', '.join(names)} lack(s) {what}. Enter it in {path}."
            for what, names in lacking.items()
            if names
        )
        yield from texts(inventory.overdue(current))


def _certificates(path: Path, folder: Path) -> Iterator[str]:
    try:
        profile, warnings = read_profile(path)
    except InputError as error:
        yield str(error)
        return
    yield from (each.replace("aerostat certificate setup", "aerostat setup") for each in warnings)
    if not example_texts(profile):
        call(folder, SetUp(profile=profile.to_json()))
    if profile.second_person and [each.login for each in profile.signers] == [name_of_user(os.getuid())]:
        yield (
            "You are the only signer, so someone else must make each draft. If you work alone, set "
            "second_person = false."
        )


def set_up(path: Path, folder: Path) -> list[str]:
    """Return what needs a person. The other files lie beside the station file."""
    file = read_station_file(path)
    missing = list(_register(file, folder))
    if not file.comparators.comparators and not file.roles:
        missing.append(f"There is no comparator. Add one under [comparators] in {path}.")
    if (classes := path.with_name("classes.toml")).exists():
        rules = {name: each.model_dump(mode="json") for name, each in read_classes(classes).items()}
        missing += call(folder, LoadClasses(classes=rules)).warnings
    missing += _standards(path.with_name(STANDARDS_FILE), folder)
    own = path.with_name("laboratory.toml")
    return [*missing, *_certificates(own if own.exists() else path, folder)]
