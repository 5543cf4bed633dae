"""Which drivers can fill which role. Adding a protocol is one file, and one line here."""

from collections.abc import Mapping
from typing import Any

from aerostat.instruments.bench import Bench
from aerostat.instruments.drivers import (
    a_and_d,
    druck_pace,
    fluke,
    huber,
    julabo,
    lauda,
    line,
    mbw,
    mettler_at,
    mettler_handler,
    mt_sics,
    paroscientific,
    radwag,
    radwag_thb,
    relay,
    rpm4,
    sartorius_sbi,
    scpi_multimeter,
    vaisala,
    vaisala_modbus,
)
from aerostat.instruments.link import Link
from aerostat.instruments.node import driver as node
from aerostat.instruments.ports import PortSettings
from aerostat.instruments.roles import Instrument

DRIVERS: dict[str, dict[str, type[Instrument]]] = {
    "comparator": {
        "mt-sics": mt_sics.MtSicsComparator,
        "mettler-at": mettler_at.AtComparator,
        "sartorius-sbi": sartorius_sbi.SbiComparator,
        "radwag": radwag.RadwagComparator,
        "a-and-d": a_and_d.AAndDComparator,
        "line": line.LineComparator,
    },
    "load_changer": {"mettler-handler": mettler_handler.MettlerHandler},
    "thermometer": {
        "scpi-multimeter": scpi_multimeter.ScanningMultimeter,
        "fluke-1504": fluke.Fluke1504,
        "fluke-1529": fluke.Fluke1529,
        "fluke-1620": fluke.DewKThermometer,
        "radwag-thb": radwag_thb.ThbThermometer,
        "vaisala": vaisala.VaisalaThermometer,
        "vaisala-modbus": vaisala_modbus.HmpThermometer,
        "node": node.NodeThermometer,
        "line": line.LineThermometer,
    },
    "barometer": {
        "vaisala": vaisala.VaisalaBarometer,
        "rpm4": rpm4.Rpm4,
        "paroscientific": paroscientific.Digiquartz,
        "radwag-thb": radwag_thb.ThbBarometer,
        "node": node.NodeBarometer,
        "line": line.LineBarometer,
    },
    "hygrometer": {
        "vaisala": vaisala.VaisalaHygrometer,
        "mbw": mbw.MbwMirror,
        "fluke-1620": fluke.DewKHygrometer,
        "radwag-thb": radwag_thb.ThbHygrometer,
        "vaisala-modbus": vaisala_modbus.HmpHygrometer,
        "node": node.NodeHygrometer,
        "line": line.LineHygrometer,
    },
    "co2_probe": {"vaisala-modbus": vaisala_modbus.GmpProbe, "line": line.LineCo2Probe},
    "pressure_controller": {"druck-pace": druck_pace.Pace, "node": node.NodeValves},
    "thermostat": {
        "julabo": julabo.JulaboBath,
        "lauda": lauda.LaudaBath,
        "huber": huber.HuberBath,
        "node": node.NodeThermostat,
    },
    "air_supply": {"node": node.NodeSupply, "relay": relay.Relay},
}

SHARED_PORTS = (
    {"mt-sics", "mettler-handler"},
    *({name} for name in ("fluke-1620", "radwag-thb", "vaisala", "vaisala-modbus", "node", "line")),
)
"""The drivers whose roles one device, or one bus, can fill through one port."""


def build_bench(roles: Mapping[str, PortSettings]) -> Bench:
    """Roles on the same port share a link, with the line settings of the first. No port is opened yet."""
    links: dict[str, Link] = {}
    instruments: dict[str, Any] = {}
    for role, drivers in DRIVERS.items():
        if settings := roles.get(role):
            driver = drivers[settings.driver]
            link = links.setdefault(settings.port, Link(settings))
            instruments[role] = driver(link, settings)
    return Bench(**instruments)
