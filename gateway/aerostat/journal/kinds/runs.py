"""Records of runs. Groups count from 0 here, and from 1 wherever people see them."""

from decimal import Decimal
from typing import Literal

from aerostat.journal.kinds.station import InstrumentName
from aerostat.journal.record import Content
from aerostat.metrology.indication import Indication
from aerostat.metrology.sensors import SensorCalibration
from aerostat.model import Json
from aerostat.notices import Flag

RunState = Literal["running", "paused", "aborting", "aborted", "finished", "failed"]
StepName = Literal["at work", "settling", "settled", "ready", "group abandoned", "restarted", "rig confirmed"]
OPEN_STATES = ("running", "paused", "aborting")


class RunStart(Content):
    """The start of a run, with all that its result will need."""

    kind = "run"
    stores_defaults = True
    plan: Json
    """Its model is its procedure's."""
    calibration: SensorCalibration
    instruments: dict[str, InstrumentName]
    simulated: bool
    flags: list[Flag]
    user: str | None
    version: str


class QueueChange(Content):
    """A plan that waits; or the number of such a record, which was cancelled or has become that run."""

    kind = "queue"
    plan: Json | None = None
    removed: int | None = None
    run: int | None = None
    user: str | None = None

    def sentence(self) -> str | None:
        if self.plan:
            return f"Queued a run ({self.plan['procedure']})"
        return None if self.run else f"Cancelled entry {self.removed} of the queue"


class StateChange(Content):
    """A run has changed its state."""

    kind = "run_state"
    state: RunState
    reason: str | None
    user: str | None

    def sentence(self) -> str:
        return self.state.capitalize()


class Step(Content):
    """An event in a run, such as a settling or a restart."""

    kind = "step"
    step: StepName
    pressure_Pa: float | None = None
    temperature_C: float | None = None
    took_s: float = 0.0
    group: int = 0
    reason: str = ""

    def sentence(self) -> str | None:
        return {
            "group abandoned": f"Group {self.group + 1} was spoiled",
            "settled": f"Settled at {self.pressure_Pa / 100:g} hPa" if self.pressure_Pa else "Settled",
            "restarted": "The daemon restarted",
            "rig confirmed": "The rig was as it had been left",
        }.get(self.step)


class Prompt(Content):
    """A person was asked to do something."""

    kind = "prompt"
    text: str

    def sentence(self) -> str:
        return f"Asked: {self.text}"


class PromptAnswer(Content):
    """A person has answered, with any typed reading."""

    kind = "answer"
    prompt: int
    reading: str | None
    user: str | None

    def sentence(self) -> str:
        return f"Answered {self.reading or 'that it is done'}"


class Reading(Content):
    """The digits that the comparator sent."""

    kind = "reading"
    group: int | None
    """None while the comparator warms up."""
    load: str
    place: int | None
    digits: str
    unit: str

    @property
    def mg(self) -> Decimal:
        return Indication(self.digits, self.unit).mg


class Group(Content):
    """One finished piece of a run's work, with the numbers of the records that belong to it."""

    kind = "group"
    group: int
    test: tuple[str, ...] = ()
    reference: tuple[str, ...] = ()
    pressure_Pa: float | None = None
    ambient_Pa: float | None = None
    readings: list[int]
    climate: tuple[int, int]
    """The first sample and the last."""
    took_s: float


class Exclusion(Content):
    """A group no longer counts."""

    kind = "exclusion"
    record: int
    reason: str
    user: str | None
    """None if the station found the fault itself."""

    def sentence(self) -> str:
        return "Excluded a group"
