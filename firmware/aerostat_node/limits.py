"""The hard limits, which hold whether or not anything is being regulated."""

from aerostat_node.fault import Fault
from aerostat_node.sensors import Sensors

_CLEAR_PA = 500
_CLEAR_MK = 1000
_APART_K = 2


class Limits:
    def __init__(self, table: dict[str, float]) -> None:
        self._Pa = round(100 * table["min_pressure_hPa"]), round(100 * table["max_pressure_hPa"])
        self._C = table["min_temperature_C"], table["max_temperature_C"]
        self.set_points = {
            "pressure_Pa": [self._Pa[0] + _CLEAR_PA, self._Pa[1] - _CLEAR_PA],
            "rate_mPa_per_s": [1, round(table["max_rate_hPa_per_min"] * 100_000 / 60)],
            "temperature_mC": [round(1000 * self._C[0]) + _CLEAR_MK, round(1000 * self._C[1]) - _CLEAR_MK],
        }

    def check(self, sensors: Sensors) -> None:
        pressure_Pa = sensors.pressure_Pa()
        if pressure_Pa is not None and not self._Pa[0] <= pressure_Pa <= self._Pa[1]:
            code = "over-pressure" if pressure_Pa > self._Pa[1] else "under-pressure"
            raise Fault(code, f"The pressure reached {pressure_Pa / 100:.1f} hPa. Bleed the container.")
        found_C = []
        for name, channel in sensors.channels.items():
            if channel.problem:
                raise Fault("sensor", channel.problem)
            if name in ("top", "bottom") and channel.is_ready:
                celsius = sensors.celsius(name, channel.latest)
                if not self._C[0] <= celsius <= self._C[1]:
                    code = "over-temperature" if celsius > self._C[1] else "under-temperature"
                    raise Fault(code, f"The {channel.title} reached {celsius:.1f} C.")
                found_C.append(celsius)
        if found_C and max(found_C) - min(found_C) > _APART_K:
            raise Fault("sensor", f"The thermistors differ by over {_APART_K} K. One may be out of place.")
