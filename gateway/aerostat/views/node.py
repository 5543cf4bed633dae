"""Views of a node's state."""

from __future__ import annotations

from aerostat.operations.station import NodeChannel, Nodes, NodeState
from aerostat.rounding import two_digits
from aerostat.views.layout import facts, paragraphs, wrapped
from aerostat.views.sections import Table

_TITLES = {
    "top_ohm": ("Top (Ω)", 2),
    "bottom_ohm": ("Bottom (Ω)", 2),
    "pressure_hPa": ("Pressure (hPa)", 2),
    "humidity_percent": ("Humidity (%)", 1),
}


def _value(channel: NodeChannel) -> str:
    return "-" if channel.value is None else f"{channel.value:.{_TITLES[channel.name][1]}f}"


def node_text(node: NodeState) -> str:
    fault = node.fault
    rows = [
        [_TITLES[each.name][0], each.problem or "ok", _value(each), two_digits(each.scatter)]
        for each in node.channels
    ]
    valves = "shut" if node.target_Pa is None else f"controlling to {node.target_Pa / 100:g} hPa"
    thermostat = (
        "off" if node.target_C is None else f"{node.target_C:g} °C, at {node.power_percent:+d} % power"
    )
    return paragraphs(
        f"Node {node.serial_number}",
        wrapped(f"FAULT, {fault.code}: {fault.message} Its outputs stay off until it is reset.")
        if fault
        else "",
        str(Table(["Sensor", "State", "Uncalibrated", "Scatter"], rows, 2)),
        facts([("Valves", valves), ("Thermostat", thermostat)]),
    )


def nodes_text(status: Nodes) -> str:
    return paragraphs(*map(node_text, status.nodes))


def node_line(elapsed_s: float, node: NodeState) -> str:
    values = (
        f"{_value(each)} {each.name.rpartition('_')[2].replace('percent', '%')}" for each in node.channels
    )
    return "  ".join([f"{elapsed_s:5.0f} s", *values, f"power {node.power_percent:+d} %"])
