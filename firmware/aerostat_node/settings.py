"""The board's pins and limits. The installer checks them with this same code."""

from math import log

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

FILE_NAME = "node.json"

_PIN = range(29)
_BUS = range(2)
_ADDRESS = range(8, 120)
_CURVE = [(1e-4, 1e-2), (1e-5, 1e-3), (-1e-5, 1e-5)]
# The ADS1220's 50 µA may be 6 % off. They must give a reference of 0.75 V, which takes 16 kΩ, and stay
# 0.9 V below the supply of 3.3 V, which limits the resistor and a thermistor together.
_MOST_OHM = 45_000
_TABLES: "dict[str, dict[str, Any]]" = {
    "limits": {
        "min_pressure_hPa": (300, 1250),
        "max_pressure_hPa": (300, 1250),
        "max_rate_hPa_per_min": (0.1, 120),
        "min_temperature_C": (0, 40),
        "max_temperature_C": (0, 50),
    },
    "thermistors": {
        "spi": _BUS,
        "sck": _PIN,
        "mosi": _PIN,
        "miso": _PIN,
        "cs": _PIN,
        "reference_ohm": (16_000, 40_000),
        "top": _CURVE,
        "bottom": _CURVE,
    },
    "i2c": {"bus": _BUS, "sda": _PIN, "scl": _PIN},
    "barometer": {"chip": {"bmp390", "bmp581"}, "address": _ADDRESS, "correction_Pa": (-1000, 1000)},
    "hygrometer": {"address": _ADDRESS},
    "valves": {"fill": _PIN, "vent": _PIN, "open_Pa_per_s": (2, 40)},
    "supply": {"humid": _PIN},
    "thermostat": {
        "heater": _PIN,
        "cooler": _PIN,
        "band_K": (0.05, 20),
        "integral_s": (60, 100_000),
        "derivative_s": (0, 1000),
        "no_effect_s": (60, 3600),
    },
}
_NEEDS = {"barometer": "i2c", "hygrometer": "i2c", "valves": "barometer", "thermostat": "thermistors"}


class SettingsError(Exception):
    """Its arguments are the keys that lead to the setting, and the complaint."""


def _lacks(value: "Any", allowed: "Any") -> str | None:
    """What the value should be, if it is not."""
    if isinstance(allowed, list):
        fits = isinstance(value, list) and len(value) == len(allowed)
        fits = fits and not any(_lacks(value[index], allowed[index]) for index in range(len(allowed)))
        return None if fits else "the Steinhart-Hart coefficients [a, b, c]"
    if isinstance(allowed, set):
        return None if isinstance(value, str) and value in allowed else " or ".join(sorted(allowed))
    whole = isinstance(allowed, range)
    if type(value) in ((int,) if whole else (int, float)) and allowed[0] <= value <= allowed[-1]:
        return None
    return f"a {'whole ' * whole}number from {allowed[0]} to {allowed[-1]}"


def _check_keys(table: "Any", known: "Any", at: list[str]) -> None:
    if not isinstance(table, dict):
        raise SettingsError(at, "should be a table.")
    for key in table:
        if key not in known:
            raise SettingsError(at + [key], f"there is no such setting. Use: {', '.join(sorted(known))}.")


def _check_pins(settings: "Any") -> None:
    """What the RP2040 and the RP2350 can do on which pin (their data sheets' GPIO function tables)."""
    if table := settings.get("thermistors"):
        for key, place in (("miso", 0), ("sck", 2), ("mosi", 3)):
            if (table[key] & 3, table[key] >> 3 & 1) != (place, table["spi"]):
                raise SettingsError(
                    ["thermistors", key],
                    f"is not a valid pin for this signal of SPI{table['spi']}. See the pinout.",
                )
    if table := settings.get("i2c"):
        for key, place in (("sda", 0), ("scl", 1)):
            if table[key] & 3 != 2 * table["bus"] + place:
                raise SettingsError(
                    ["i2c", key], f"is not a valid pin for this signal of I2C{table['bus']}. See the pinout."
                )
    if (table := settings.get("thermostat")) and table["heater"] % 16 == table["cooler"] % 16:
        raise SettingsError(["thermostat", "cooler"], "shares the heater's PWM channel. Use another pin.")


def _check_headroom(table: "Any", coldest_C: float) -> None:
    spare_ohm = _MOST_OHM - table["reference_ohm"]
    # A thermistor above the reference reads as open anyway.
    if spare_ohm >= table["reference_ohm"]:
        return
    for a, b, c in (table["top"], table["bottom"]):
        if a + b * log(spare_ohm) + c * log(spare_ohm) ** 3 < 1 / (coldest_C + 273.15):
            raise SettingsError(
                ["thermistors", "reference_ohm"],
                f"is too large. With a thermistor at {coldest_C} C it exceeds {_MOST_OHM} ohms, the maximum "
                "that the ADS1220 can drive. Use 20000.",
            )


def check(settings: "Any") -> None:
    _check_keys(settings, _TABLES, [])
    if "limits" not in settings:
        raise SettingsError(["limits"], "is missing. Add it.")
    pins: dict[int, str] = {}
    for name, table in settings.items():
        _check_keys(table, _TABLES[name], [name])
        if name in _NEEDS and _NEEDS[name] not in settings:
            raise SettingsError([name], f"needs [{_NEEDS[name]}]. Add that.")
        for key, allowed in _TABLES[name].items():
            if wanted := _lacks(table.get(key), allowed):
                raise SettingsError([name, key], f"should be {wanted}.")
            if allowed is _PIN and table[key] in (23, 24, 25):
                raise SettingsError([name, key], "is used inside the Pico. Use another pin.")
            if allowed is _PIN and pins.setdefault(table[key], key) != key:
                raise SettingsError(
                    [name, key], f"is the pin of {pins[table[key]]} too. Use a different pin for each."
                )
    _check_pins(settings)
    if "thermistors" in settings:
        _check_headroom(settings["thermistors"], settings["limits"]["min_temperature_C"])
    for quantity in ("pressure_hPa", "temperature_C"):
        if settings["limits"]["min_" + quantity] >= settings["limits"]["max_" + quantity]:
            raise SettingsError(["limits", "min_" + quantity], "should be below the maximum.")
