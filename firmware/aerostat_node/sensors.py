"""Reading the chips, and judging whether each reading can be believed."""

from math import log

from machine import I2C, Pin

from aerostat_node.blocks import SCALE, summarise
from aerostat_node.chips.ads1220 import FULL_SCALE, Ads1220
from aerostat_node.chips.bosch import Barometer, Bmp390, Bmp581
from aerostat_node.chips.sht4x import Sht4x

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_BLOCK = 16
_LEAST_BLOCK = 5
# Enough attempts for a chip to be reset and set up again.
_PATIENCE = 6
# Each sensor's noise is many counts, so that equal readings do not come by chance.
_FROZEN = 20
_SILENT = "does not answer"


class Channel:
    def __init__(self, title: str) -> None:
        self.title = title
        self.counts: list[int] = []
        self.misses = 0
        self.problem: str | None = None
        self._last = 0
        self._repeats = 0

    def add(self, count: int) -> None:
        self._repeats = min(self._repeats + 1, _FROZEN) if count == self._last else 1
        self._last = count
        if self._repeats == _FROZEN:
            self.miss("is frozen", _PATIENCE)
            return
        self.misses = 0
        self.problem = None
        self.counts.append(count)
        if len(self.counts) > _BLOCK:
            self.counts.pop(0)

    def miss(self, why: str, weight: int = 1) -> None:
        self.misses = min(self.misses + weight, _PATIENCE)
        if self.misses == _PATIENCE:
            self.problem = f"The {self.title} {why}."
            self.counts.clear()

    @property
    def is_ready(self) -> bool:
        return len(self.counts) >= _LEAST_BLOCK

    @property
    def latest(self) -> int:
        """The median of the last three, which one spike cannot move."""
        return sorted(self.counts[-3:])[1]


class Sensors:
    def __init__(self, settings: "dict[str, Any]") -> None:
        self.channels: dict[str, Channel] = {}
        self._settings = settings
        self._converter: Ads1220 | None = None
        self._barometer: Barometer | None = None
        self._hygrometer: Sht4x | None = None
        if table := settings.get("thermistors"):
            self._converter = Ads1220(*[table[key] for key in ("spi", "sck", "mosi", "miso", "cs")])
            for name in ("top", "bottom"):
                self.channels[name] = Channel(name + " thermistor")
        if table := settings.get("i2c"):
            i2c = I2C(table["bus"], sda=Pin(table["sda"]), scl=Pin(table["scl"]), freq=100_000)
        if table := settings.get("barometer"):
            self._barometer = (Bmp390 if table["chip"] == "bmp390" else Bmp581)(i2c, table["address"])
            self.channels["pressure"] = Channel("barometer")
        if table := settings.get("hygrometer"):
            self._hygrometer = Sht4x(i2c, table["address"])
            self.channels["humidity"] = Channel("hygrometer")

    def poll(self, with_humidity: bool) -> None:
        if self._converter:
            self._poll_thermistors(self._converter)
        if self._barometer:
            self._poll(self._barometer, self.channels["pressure"])
        if self._hygrometer and with_humidity:
            self._poll(self._hygrometer, self.channels["humidity"])

    @staticmethod
    def _poll(chip: "Barometer | Sht4x", channel: Channel) -> None:
        try:
            count = chip.poll()
        except OSError:
            count = None
        if count is None:
            channel.miss(_SILENT)
        else:
            channel.add(count)

    def _poll_thermistors(self, converter: Ads1220) -> None:
        try:
            found = converter.poll()
        except OSError:
            found = None
        if found is None:
            for name in ("top", "bottom"):
                self.channels[name].miss(_SILENT)
            return
        channel = self.channels["bottom" if found[0] else "top"]
        count = found[1]
        if count > FULL_SCALE - FULL_SCALE // 1000:
            channel.miss("is open, or too cold for its range", 2)
        elif count < FULL_SCALE // 50:
            channel.miss("is shorted", 2)
        else:
            channel.add(count)

    def pressure_Pa(self) -> float | None:
        """None unless it is fresh."""
        channel = self.channels.get("pressure")
        if channel is None or channel.misses or not channel.is_ready:
            return None
        return channel.latest / 64 + float(self._settings["barometer"]["correction_Pa"])

    def celsius(self, name: str, count: float) -> float:
        """Steinhart and Hart, Deep-Sea Research 15 (1968). In single precision it is good to 0.1 mK."""
        table = self._settings["thermistors"]
        a, b, c = table[name]
        logarithm = log(count / FULL_SCALE * table["reference_ohm"])
        return float(1 / (a + b * logarithm + c * logarithm**3) - 273.15)

    def temperature(self) -> tuple[float, float] | None:
        """The mean of the two thermistors in °C, and its slope in K/s. Each is read once a second."""
        mean_C = slope = 0.0
        for name in ("top", "bottom"):
            channel = self.channels.get(name)
            if channel is None or not channel.is_ready:
                return None
            middle, _, step, _ = summarise(channel.counts)
            celsius = self.celsius(name, middle / SCALE)
            mean_C += celsius / 2
            # Per thousand counts, a step that single precision can see.
            slope += (self.celsius(name, middle / SCALE + 1000) - celsius) * step / (2000 * SCALE)
        return mean_C, slope
