"""Records of the station itself, whether or not a run is open."""

from typing import Literal

from aerostat.journal.record import Content
from aerostat.model import Json, Model


class StationEvent(Content):
    """The station was set up, or its daemon started or stopped."""

    kind = "station"
    event: Literal["set up", "started", "stopped"]
    name: str
    simulated: bool
    version: str

    def sentence(self) -> str:
        return "Set the station up" if self.event == "set up" else f"The daemon {self.event}"


class InstrumentName(Model):
    model: str
    serial_number: str | None


class InstrumentSeen(InstrumentName, Content):
    """The model and serial number of the instrument in one role."""

    kind = "instrument"
    role: str

    def sentence(self) -> str:
        return f"The {self.role.replace('_', ' ')} is {self.model}"


class ClimateSample(Content):
    """The values are for people who browse. Results are calculated again from the digits."""

    kind = "climate"
    raw: dict[str, str]
    top_C: float | None = None
    bottom_C: float | None = None
    pressure_Pa: float | None = None
    humidity_percent: float | None = None
    dew_point_C: float | None = None
    co2_ppm: float | None = None
    hygrometer_C: float | None = None
    air_density_kg_m3: float | None = None
    """Only if every sensor was plausible."""


class SensorDifference(Content):
    """The median difference between two sensors, over some hours of still air."""

    kind = "sensor_difference"
    pair: str
    set_up: str
    """A digest of the two instruments and their calibrations."""
    level: float
    difference: float


class Alarm(Content):
    """An alarm has begun or ended."""

    kind = "alarm"
    source: str
    message: str | None
    """None clears it."""

    def sentence(self) -> str:
        return f"ALARM, {self.source}: {self.message}" if self.message else f"Cleared: {self.source}"


class DateChange(Content):
    """The date jumped; or, when the journal was opened, it did not fit the last record."""

    kind = "clock"
    jump_s: float | None = None
    behind_s: float | None = None
    """It is negative if the date was far ahead."""
    needs_confirming: bool = False
    """Formats 1 and 2 have no confirmations."""

    def sentence(self) -> str:
        return f"The date jumped by {self.jump_s:+.0f} s" if self.jump_s else "The date is in doubt"


class DateConfirmed(Content):
    """A person says that the date of this record is right."""

    kind = "clock_confirmed"
    user: str | None

    def sentence(self) -> str:
        return "Confirmed the date"


class Action(Content):
    """What a person did to the rig."""

    kind = "action"
    action: str
    reason: str | None
    user: str | None

    def sentence(self) -> str:
        return self.action


class NodeReset(Content):
    """A fault of the node was cleared."""

    kind = "node_reset"
    serial_number: str
    fault: Json
    """As the node's firmware described it."""
    reason: str | None
    user: str | None

    def sentence(self) -> str:
        return "Reset the node"
