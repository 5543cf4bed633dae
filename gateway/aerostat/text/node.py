"""A node's state as text, from its JSON document."""

from aerostat.rounding import two_digits
from aerostat.text.document import Document
from aerostat.text.layout import facts, paragraphs, table, wrapped

_TITLES = {
    "top_ohm": ("Top (Ω)", 2),
    "bottom_ohm": ("Bottom (Ω)", 2),
    "pressure_hPa": ("Pressure (hPa)", 2),
    "humidity_percent": ("Humidity (%)", 1),
}


def _value(channel: Document) -> str:
    return "-" if channel["value"] is None else f"{channel['value']:.{_TITLES[channel['name']][1]}f}"


def node_text(node: Document) -> str:
    fault = node["fault"]
    rows = [
        [_TITLES[each["name"]][0], each["problem"] or "ok", _value(each), two_digits(each["scatter"])]
        for each in node["channels"]
    ]
    pressure, temperature = node["target_Pa"], node["target_C"]
    return paragraphs(
        f"Node {node['serial_number']}",
        wrapped(f"FAULT, {fault['code']}: {fault['message']} Its outputs stay off until it is reset.")
        if fault
        else "",
        table(["Sensor", "State", "Uncalibrated", "Scatter"], rows, text_columns=2) if rows else "",
        facts(
            [
                ("Valves", "shut" if pressure is None else f"controlling to {pressure / 100:g} hPa"),
                (
                    "Thermostat",
                    "off"
                    if temperature is None
                    else f"{temperature:g} °C, at {node['power_percent']:+d} % power",
                ),
            ]
        ),
    )


def nodes_text(status: Document) -> str:
    return paragraphs(*map(node_text, status["nodes"]))


def node_line(elapsed_s: float, node: Document) -> str:
    values = (
        f"{_value(each)} {each['name'].rpartition('_')[2].replace('percent', '%')}"
        for each in node["channels"]
    )
    return "  ".join([f"{elapsed_s:5.0f} s", *values, f"power {node['power_percent']:+d} %"])
