"""The files in which a user gives the simulated rig its faults and its effects."""

from __future__ import annotations

from pathlib import Path

from pydantic import Field

from aerostat.errors import InputError, suggestion
from aerostat.settings import Settings
from aerostat.tables.settings_file import SettingsFile
from aerostat_hil.rig.effects import NAMED, Effects
from aerostat_hil.rig.faults import KINDS, Fault


class _Entry(Settings):
    kind: str
    device: str | None = None
    at_min: float = Field(ge=0)
    for_min: float | None = Field(default=None, gt=0)
    size: float | None = Field(default=None, ge=-600_000, le=600_000)


class _Script(Settings):
    fault: list[_Entry]


class _EffectsFile(Settings):
    effects: Effects


def read_effects(name: str) -> Effects:
    """One of the named rigs, or a file with a table [effects]."""
    if name in NAMED:
        return NAMED[name]
    if not name.lower().endswith(".toml"):
        raise InputError(f"--effects: {name!r} is no TOML file and no named rig. {suggestion(name, NAMED)}")
    file = SettingsFile(Path(name))
    effects = file.validate(_EffectsFile, file.content).effects
    for key, size in vars(effects).items():
        if not 0 <= size <= 1000 or (key.endswith("_h") and not size):
            raise file.error(["effects", key], "is not a realistic size. Give a small positive number.")
    return effects


def read_faults(path: Path | None, *, node: bool) -> list[Fault]:
    if path is None:
        return []
    file = SettingsFile(path)
    entries = file.validate(_Script, file.content).fault
    for index, entry in enumerate(entries):
        if entry.kind not in KINDS:
            raise file.error(
                ["fault", index, "kind"], f"there is no such fault. {suggestion(entry.kind, KINDS)}"
            )
        devices = [each for each in KINDS[entry.kind].devices if node or each != "node"]
        if entry.device not in devices and (entry.device or len(devices) > 1):
            raise file.error(
                ["fault", index, "device"],
                f"must be a device that can have this fault. Use one of: {', '.join(devices)}.",
            )
        least = 1 / 30 if entry.kind == "leak" else 0
        if entry.kind not in ("clock", "offset") and entry.size is not None and entry.size <= least:
            raise file.error(
                ["fault", index, "size"], f"is too small for this fault. Give more than {least:.2g}."
            )
    return [Fault(**entry.model_dump(exclude_none=True)) for entry in entries]
