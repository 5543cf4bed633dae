"""What a procedure has to work with."""

from __future__ import annotations

from dataclasses import dataclass

from pydantic import Field

from aerostat.chamber.alarms import Alarms
from aerostat.chamber.calibration import Calibration
from aerostat.chamber.container import Container
from aerostat.chamber.limits import ChamberSettings
from aerostat.chamber.monitor import Monitor
from aerostat.clock import Clock
from aerostat.instruments.roles import Bench
from aerostat.journal.store import Journal
from aerostat.procedures.prompts import Prompts
from aerostat.settings import Settings


class RunSettings(Settings):
    patience_min: float = Field(default=60.0, ge=0, le=10_000)
    """How long a run waits for an instrument to come back, before it pauses."""
    resume_after_crash: bool = True


@dataclass(frozen=True)
class Apparatus:
    bench: Bench
    chamber: ChamberSettings
    calibration: Calibration
    settings: RunSettings
    simulated: bool
    clock: Clock
    monitor: Monitor
    journal: Journal
    alarms: Alarms
    prompts: Prompts

    @property
    def container(self) -> Container:
        return Container(self.bench.pressure_controller, self.bench.thermostat, self.monitor, self.chamber)
