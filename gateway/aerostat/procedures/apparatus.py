"""What a procedure has to work with."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field

from pydantic import Field

from aerostat.chamber.alarms import Alarms
from aerostat.chamber.container import Container
from aerostat.chamber.limits import ChamberSettings
from aerostat.chamber.monitor import Monitor
from aerostat.clock import Clock, now_s
from aerostat.errors import NeedsPerson
from aerostat.instruments.bench import Bench
from aerostat.instruments.comparator import Comparator
from aerostat.instruments.roles import Instrument
from aerostat.journal.kinds.runs import RunStart
from aerostat.journal.kinds.station import InstrumentName
from aerostat.journal.record import Record
from aerostat.journal.store import JournalReader
from aerostat.journal.writer import Journal
from aerostat.laboratory.inventory import Inventory
from aerostat.metrology.sensors import SensorCalibration
from aerostat.operations.status import PanStatus
from aerostat.procedures.prompts import Prompts
from aerostat.settings import Settings


class RunSettings(Settings):
    patience_min: float = Field(default=60.0, ge=0, le=10_000)
    """How long a run waits for an instrument to come back, before it pauses."""
    resume_after_crash: bool = True


@dataclass
class PanState:
    """What was last done with the comparator."""

    load: str | None = None
    is_arriving: bool = False
    last_load: str | None = None
    last_reading: str | None = None
    read_s: float = 0.0

    def status(self) -> PanStatus:
        return PanStatus(
            load=self.load,
            is_arriving=self.is_arriving and bool(self.load),
            last_load=self.last_load,
            last_reading=self.last_reading,
            age_s=now_s() - self.read_s if self.last_reading else None,
        )


@dataclass(frozen=True)
class Apparatus:
    bench: Bench
    chamber: ChamberSettings
    calibration: SensorCalibration
    settings: RunSettings
    simulated: bool
    clock: Clock
    monitor: Monitor
    journal: Journal
    alarms: Alarms
    prompts: Prompts
    room_comparators: Mapping[str, Comparator] = field(default_factory=dict)
    """Those for orders that are wired."""
    pan: PanState = field(default_factory=PanState)

    async def lift(self) -> None:
        if self.bench.load_changer:
            await self.bench.load_changer.lift()
            self.pan.load = None

    @property
    def container(self) -> Container:
        return Container(self.bench.pressure_controller, self.bench.thermostat, self.monitor, self.chamber)


def identity_of(instrument: Instrument) -> InstrumentName | None:
    return InstrumentName(**vars(instrument.identity)) if instrument.identity else None


def is_same_instrument(found: InstrumentName, before: InstrumentName) -> bool:
    if found.serial_number:
        return found.serial_number == before.serial_number
    return found.model == before.model


def identities(bench: Bench) -> dict[str, InstrumentName]:
    return {role: name for role, each in bench.by_role.items() if (name := identity_of(each))}


def qualified_calibration(apparatus: Apparatus, journal: JournalReader) -> SensorCalibration:
    """The station file's, with what the last qualification of this very comparator has found."""
    stated = apparatus.calibration
    found = Inventory(journal).qualifications.get(None)
    if not (
        stated.comparator and found and found.instrument == identities(apparatus.bench).get("comparator")
    ):
        return stated
    return stated.model_copy(update={"comparator": found.applied_to(stated.comparator)})


def check_identities(bench: Bench, start: Record[RunStart]) -> None:
    """The result is computed with the calibrations that the run began with."""
    now = identities(bench)
    for role, before in start.content.instruments.items():
        found = now.get(role)
        is_same = is_same_instrument(found, before) if found else role != "co2_probe"
        if not is_same:
            raise NeedsPerson(
                f"The {role} is not the one that run {start.run} began with. Put it back, or abort."
            )
