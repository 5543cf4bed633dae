"""Records of the comparators that people load by hand, of their air, and of the laboratory's classes."""

from __future__ import annotations

from aerostat.journal.record import Content
from aerostat.journal.store import JournalReader
from aerostat.metrology.classes import ClassRules
from aerostat.metrology.comparators import Air, ClimateSettings, ComparatorSettings
from aerostat.metrology.sensors import SensorCalibration


class Comparators(Content):
    """As the station file had them when the daemon started. So an order can be planned without the daemon."""

    kind = "comparators"
    stores_defaults = True
    comparators: dict[str, ComparatorSettings] = {}
    climates: dict[str, ClimateSettings] = {}
    wired: list[str] = []
    """The comparators that have a driver."""
    wired_climates: list[str] = []
    usual_pressure_Pa: float = 101_325.0
    container: SensorCalibration | None = None
    """Of the container's instruments, so that a correction of it reaches the earlier runs."""
    simulated: bool = False

    def sentence(self) -> str:
        return f"The comparators for orders are {', '.join(self.comparators) or 'none'}"

    def instruments_of(self, name: str) -> list[str]:
        """The ids that a comparator and its sensors would have in the inventory."""
        found = self.comparators.get(name)
        return [name, *(self.climates[found.climate].sensors if found else ())]

    @classmethod
    def of(cls, journal: JournalReader) -> Comparators:
        return record.content if (record := journal.last_of(cls)) else cls()


class RoomAir(Content):
    """The air at the comparators for orders, typed or from sensors."""

    kind = "room_air"
    climate: str
    temperature_C: float
    pressure_Pa: float
    humidity_percent: float
    u: tuple[float, float, float]
    """The standard uncertainties of those three."""
    change_1h_K: float | None = None
    change_12h_K: float | None = None
    change_4h_percent: float | None = None
    raw: dict[str, str] = {}
    """The sensors' digits. Empty if a person typed the values."""
    typed: tuple[float, float, float] | None = None
    """The three values as they were typed, if the sensors' corrections were then added."""
    user: str | None = None

    @property
    def values(self) -> Air:
        return self.temperature_C, self.pressure_Pa, self.humidity_percent


class Classes(Content):
    """The laboratory's own classes, and its changes to those of OIML R 111. The last such record holds."""

    kind = "classes"
    stores_defaults = True
    classes: dict[str, ClassRules]
    user: str | None

    def sentence(self) -> str:
        return f"Loaded the classes {', '.join(self.classes)}"


def own_classes(journal: JournalReader) -> dict[str, ClassRules]:
    return record.content.classes if (record := journal.last_of(Classes)) else {}
