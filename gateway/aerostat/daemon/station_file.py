"""The station file: which instrument fills each role, its calibration, and the container's limits."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from itertools import combinations
from pathlib import Path
from typing import Annotated, Any

from pydantic import AfterValidator, Field

from aerostat.chamber.limits import ChamberSettings
from aerostat.errors import suggestion
from aerostat.instruments.drivers import DRIVERS, SHARED_PORTS
from aerostat.instruments.ports import LINE_KEYS, PortSettings
from aerostat.instruments.roles import Co2Probe, Hygrometer, Thermometer
from aerostat.journal.kinds.comparators import Comparators
from aerostat.metrology.comparators import ClimateSettings, ComparatorSettings
from aerostat.metrology.sensors import ONE_PROBE, SensorCalibration, thermometer_keys
from aerostat.procedures.apparatus import RunSettings
from aerostat.settings import Settings
from aerostat.sync.broker import BrokerSettings
from aerostat.sync.messages import is_station_name
from aerostat.tables.settings_file import SettingsFile


def _fit_for_a_topic(name: str) -> str:
    if not is_station_name(name):
        raise ValueError(
            f"is {name!r}, but it goes into MQTT topics. Use up to 64 of A-Z, a-z, 0-9, -, _ and dot."
        )
    return name


Name = Annotated[str, AfterValidator(_fit_for_a_topic)]
Place = tuple[str, str]
"""`comparators` or `climates`, and a name."""
_AIR_ROLES = ("thermometer", "barometer", "hygrometer")


class SyncSettings(BrokerSettings):
    name: Name | None = None
    """What the hub calls this journal, if not by the station's name."""


class NotifySettings(Settings):
    addresses_file: Path


class StationSettings(Settings):
    """Everything in the file but the roles."""

    name: Name
    simulated: bool = False
    """Marks every run and result as not from real instruments."""
    clock: str | None = Field(default=None, min_length=1)
    """The socket of a simulated rig, whose time the daemon then follows."""
    chamber: ChamberSettings = ChamberSettings(ambient_pressure_hPa=1013.25)
    """Only a station whose instruments are all for orders can do without it."""
    calibration: SensorCalibration = SensorCalibration()
    runs: RunSettings = RunSettings()
    sync: SyncSettings | None = None
    notify: NotifySettings | None = None


@dataclass(frozen=True)
class StationFile:
    settings: StationSettings
    roles: Mapping[str, PortSettings]
    clock_socket: Path | None
    folder: Path
    """Where its relative paths start."""
    comparators: Comparators
    room: Mapping[Place, Mapping[str, PortSettings]]
    """The roles of each comparator and each climate that is wired."""
    path: Path = field(compare=False)

    @property
    def devices(self) -> list[str]:
        """Each port that is not a socket, once."""
        every = (each for roles in (self.roles, *self.room.values()) for each in roles.values())
        return list(dict.fromkeys(each.port for each in every if not each.is_socket))


def read_station_file(path: Path) -> StationFile:
    file = SettingsFile(path)
    known = [*StationSettings.model_fields, *DRIVERS, "comparators", "climates", "laboratory", "issuing"]
    for key in file.content:
        if key not in known:
            raise file.error([key], f"there is no such setting. {suggestion(key, known)}")
    settings = file.validate(
        StationSettings,
        {key: value for key, value in file.content.items() if key in StationSettings.model_fields},
    )
    if settings.clock and not settings.simulated:
        raise file.error(
            ["clock"], "only a simulated rig may keep the time. Remove it, or add simulated = true."
        )

    folder = path.absolute().parent
    roles = _read_roles(file, [], file.content, settings.calibration, folder)
    if roles and "chamber" not in file.content:
        raise file.error(["chamber"], "is missing. Add it.")
    comparators, room = _read_room(file, settings, folder)
    owners = {each.port: f"the {role}" for role, each in roles.items()}
    for place, wired in room.items():
        for role, each in wired.items():
            if owners.setdefault(each.port, place[1]) != place[1]:
                at = [*place, *([role] if role != "comparator" else []), "port"]
                raise file.error(at, f"is the port of {owners[each.port]} too. Give each its own.")
    clock_socket = folder / settings.clock if settings.clock else None
    return StationFile(settings, roles, clock_socket, folder, comparators, room, path.absolute())


def _tables(file: SettingsFile, key: str) -> dict[str, dict[str, Any]]:
    tables = file.content.get(key, {})
    if not isinstance(tables, dict) or not all(isinstance(each, dict) for each in tables.values()):
        raise file.error([key], f"needs a table for each, with its name, such as [{key}.A].")
    return tables


def _check_applied(
    file: SettingsFile, at: list[str], calibration: SensorCalibration, *, is_wired: bool
) -> None:
    """A climate's calibration must hold nothing that would be passed over."""
    for key in calibration.model_fields_set - set(_AIR_ROLES):
        raise file.error([*at, key], f"is not used here. Only {', '.join(_AIR_ROLES)} are. Remove it.")
    thermometer = calibration.thermometer
    hygrometer = calibration.hygrometer
    if not is_wired and thermometer and thermometer.channels != ONE_PROBE:
        raise file.error([*at, "thermometer"], f"is for air that is typed. {thermometer_keys(ONE_PROBE)}")
    if not is_wired and hygrometer and hygrometer.u_dew_point_K is not None:
        raise file.error(
            [*at, "hygrometer"], "is for a humidity that is typed. Give u_offset_percent and u_gain."
        )


def _read_room(
    file: SettingsFile, settings: StationSettings, folder: Path
) -> tuple[Comparators, dict[Place, dict[str, PortSettings]]]:
    climates = {}
    comparators = {}
    room = dict[Place, dict[str, PortSettings]]()
    for name, table in _tables(file, "climates").items():
        at = ["climates", name]
        own = {key: value for key, value in table.items() if key not in _AIR_ROLES}
        climates[name] = file.validate(ClimateSettings, own, at=at)
        roles = _read_roles(file, at, table, climates[name].calibration, folder)
        _check_applied(file, [*at, "calibration"], climates[name].calibration, is_wired=bool(roles))
        if roles:
            if len(roles) < len(_AIR_ROLES) or any(each.driver == "node" for each in roles.values()):
                raise file.error(
                    at,
                    "needs a thermometer, a barometer and a hygrometer, other than the node. Or give none, "
                    "and type the air.",
                )
            room["climates", name] = roles
    for name, table in _tables(file, "comparators").items():
        at = ["comparators", name]
        own_keys = ComparatorSettings.model_fields.keys() - {"u_place_mg"}
        driver = DRIVERS["comparator"].get(str(table.get("driver")))
        port_keys = (driver.Settings if driver else PortSettings).model_fields.keys()
        for key in table.keys() - own_keys - port_keys if driver or "driver" not in table else ():
            raise file.error(
                [*at, key], f"there is no such setting. {suggestion(key, sorted(own_keys | port_keys))}"
            )
        if table.keys() - own_keys:
            wiring = {key: value for key, value in table.items() if key in port_keys}
            room["comparators", name] = {"comparator": _read_role(file, at, "comparator", wiring, folder)}
        stated = file.validate(
            ComparatorSettings, {key: table[key] for key in table.keys() & own_keys}, at=at
        )
        if stated.climate not in climates and (climates.keys() - {"room"} or stated.climate != "room"):
            raise file.error(
                [*at, "climate"], f"there is no [climates.{stated.climate}]. Add it, or name another."
            )
        climates.setdefault(stated.climate, ClimateSettings())
        comparators[name] = stated
    wired, wired_climates = (
        [name for key, name in room if key == kind] for kind in ("comparators", "climates")
    )
    return Comparators(
        comparators=comparators,
        climates=climates,
        wired=wired,
        wired_climates=wired_climates,
        usual_pressure_Pa=100 * settings.chamber.ambient_pressure_hPa,
        container=settings.calibration if "calibration" in file.content else None,
        simulated=settings.simulated,
    ), room


def _read_roles(
    file: SettingsFile, at: list[str], tables: Mapping[str, Any], calibration: SensorCalibration, folder: Path
) -> dict[str, PortSettings]:
    roles = {
        role: _read_role(file, [*at, role], role, tables[role], folder) for role in DRIVERS if role in tables
    }
    for role in roles:
        if role in SensorCalibration.model_fields and getattr(calibration, role) is None:
            raise file.error(
                [*at, role], f"has no calibration. Add a table [{'.'.join([*at, 'calibration', role])}]."
            )
    _check_air_sensors(file, at, roles, calibration)
    for first, second in combinations(roles, 2):
        if roles[first].port != roles[second].port:
            continue
        if roles[second].gpib_address not in (None, roles[first].gpib_address):
            raise file.error(
                [*at, second, "gpib_address"],
                f"is not the {first}'s, on the same port. Give each GPIB instrument its own adapter.",
            )
        if not any({roles[first].driver, roles[second].driver} <= sharing for sharing in SHARED_PORTS):
            raise file.error([*at, second, "port"], f"is the {first}'s port too. Give each its own.")
        for key in roles[second].model_fields_set & LINE_KEYS:
            if getattr(roles[first], key) != getattr(roles[second], key):
                raise file.error(
                    [*at, second, key], f"differs from the {first}'s, on the same port. Set it there only."
                )
    return roles


def _check_air_sensors(
    file: SettingsFile, at: list[str], roles: Mapping[str, PortSettings], calibration: SensorCalibration
) -> None:
    if calibration.co2_probe and "co2_probe" not in roles:
        raise file.error(
            [*at, "calibration", "co2_probe"], "is of no instrument. Add [co2_probe], or remove it."
        )
    if (table := roles.get("co2_probe")) and "barometer" not in roles:
        driver = DRIVERS["co2_probe"][table.driver]
        if issubclass(driver, Co2Probe) and driver.needs_pressure:
            raise file.error([*at, "co2_probe"], "must be told the pressure. Add [barometer], or remove it.")
    if (table := roles.get("thermometer")) and calibration.thermometer:
        driver = DRIVERS["thermometer"][table.driver]
        assert issubclass(driver, Thermometer)
        if (channels := driver.channels(table)) != calibration.thermometer.channels:
            raise file.error(
                [*at, "calibration", "thermometer"],
                f"is not of this kind of thermometer. {thermometer_keys(channels)}",
            )
    if (table := roles.get("hygrometer")) and (stated := calibration.hygrometer):
        driver = DRIVERS["hygrometer"][table.driver]
        assert issubclass(driver, Hygrometer)
        if driver.reads_dew_point(table) != (stated.u_dew_point_K is not None):
            wanted = "u_dew_point_K" if stated.u_dew_point_K is None else "u_offset_percent and u_gain"
            raise file.error(
                [*at, "calibration", "hygrometer"], f"is not of this kind of hygrometer. Give {wanted}."
            )


def _read_role(file: SettingsFile, at: list[str], role: str, table: Any, folder: Path) -> PortSettings:
    drivers = DRIVERS[role]
    if not isinstance(table, dict) or "driver" not in table:
        raise file.error(at, f'needs a table with a driver, such as driver = "{next(iter(drivers))}".')
    if str(table["driver"]) not in drivers:
        name = str(table["driver"])
        raise file.error(
            [*at, "driver"], f"there is no driver {name!r} for this role. {suggestion(name, drivers)}"
        )
    settings = file.validate(drivers[table["driver"]].Settings, table, at=at)
    return (
        settings if settings.is_socket else settings.model_copy(update={"port": str(folder / settings.port)})
    )
