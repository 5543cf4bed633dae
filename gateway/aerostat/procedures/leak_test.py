"""A leak test: how fast the sealed container loses its pressure."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Annotated, Self

import numpy as np
from pydantic import Field

from aerostat.clock import now_s
from aerostat.errors import InputError
from aerostat.evaluation.result import Figure, Result, figure_text, with_u
from aerostat.evaluation.run_records import RunRecords
from aerostat.journal.kinds.runs import Group, Step
from aerostat.journal.store import JournalReader
from aerostat.metrology.air import ZERO_CELSIUS_K
from aerostat.metrology.least_squares import solve_ordinary
from aerostat.metrology.uncertain import coverage_factor
from aerostat.model import Json
from aerostat.procedures.apparatus import Apparatus
from aerostat.procedures.options import PRESSURES_HELP, Option, RunRequest, Temperatures
from aerostat.procedures.procedure import Procedure, Steps, Visit
from aerostat.rounding import duration, measured
from aerostat.tables import units
from aerostat.views.layout import facts

# Neighbouring samples have similar errors, so the line goes through the means of a few blocks of them.
_BLOCKS = 8
_ENOUGH_CHANGE_PA = 2000.0


class LeakResult(Result):
    heading = "Leak test of the container"
    method_in_words = "The sealed container's pressure was followed in time, and reduced to one temperature."

    pressure_Pa: float
    duration_h: float
    rate_Pa_per_h: float
    u_rate_Pa_per_h: float
    coverage_factor: float
    time_constant_h: float | None
    limit_Pa_per_h: float

    def text(self) -> str:
        hours = self.time_constant_h
        rate, u = measured(self.rate_Pa_per_h, self.u_rate_Pa_per_h, "+")
        rows = [
            ("Watched", f"{duration(3600 * self.duration_h)} at {self.pressure_Pa / 100:.1f} hPa"),
            ("Change of pressure", f"{rate} Pa/h, u = {u} Pa/h"),
            ("Time constant", f"{hours:.3g} h" if hours else "too long to measure"),
            (f"Limit of {self.limit_Pa_per_h:g} Pa/h", "passed" if self.in_control else "FAILED"),
        ]
        return facts(rows)

    def figures(self) -> Iterator[Figure]:
        return with_u("the result", self, "rate_Pa_per_h")

    def headline(self) -> Json:
        line = f"the pressure changes by {figure_text(self.rate_Pa_per_h, self.u_rate_Pa_per_h, 'Pa/h')}"
        return {"rate_Pa_per_h": self.rate_Pa_per_h, "u_rate_Pa_per_h": self.u_rate_Pa_per_h, "lines": [line]}


class _Watching(Steps["LeakTest"]):
    async def carry_out(self) -> None:
        plan = self.plan
        monitor = self.apparatus.monitor
        if self.records.groups():
            return
        await self.apparatus.lift()
        began_s = now_s()
        await self.settle(plan.visit)
        self.write(Step(step="ready", took_s=now_s() - began_s))
        self.report(plan.visit.doing("watching the sealed container"))
        first = last = await monitor.next()
        samples = 1
        while samples < _BLOCKS or (
            last.time_s - first.time_s < plan.duration_s
            and abs(last.pressure_Pa - first.pressure_Pa) < _ENOUGH_CHANGE_PA
        ):
            last = await monitor.next()
            samples = samples + 1
            self.container.check_air()
        self.write(
            Group(
                group=0,
                pressure_Pa=plan.visit.pressure_Pa,
                ambient_Pa=100 * self.apparatus.chamber.ambient_pressure_hPa,
                readings=[],
                climate=(first.seq, last.seq),
                took_s=last.time_s - first.time_s,
            )
        )


class LeakRequest(RunRequest):
    duration: Annotated[
        str,
        Option(
            "TIME", "How long to watch the container. Default: 2h.", field="duration_s", unit=units.TIME_S
        ),
    ] = ""
    limit: Annotated[
        str,
        Option(
            "RATE",
            "The largest leak that passes. Default: 1hPa/h.",
            field="limit_Pa_per_h",
            unit=units.PRESSURE_PA,
        ),
    ] = ""
    pressures: Annotated[str, Option("LIST", PRESSURES_HELP, "Pressure (hPa)", "the highest allowed")] = ""
    temperature: Temperatures = "20"


class LeakTest(Procedure):
    title = "Leak test"
    result_type = LeakResult
    steps = _Watching
    request_type = LeakRequest

    visit: Visit
    duration_s: float = Field(default=7200.0, ge=600, le=365 * 86_400)
    limit_Pa_per_h: float = Field(default=100.0, gt=0)

    @classmethod
    def fields_for(cls, request: LeakRequest, journal: JournalReader) -> Json:
        pressures_Pa = request.pressures_Pa(request.pressures) if request.pressures else []
        temperatures_C = request.temperatures_C(request.temperature)
        if len(pressures_Pa) > 1 or len(temperatures_C) > 1:
            raise InputError(
                "A leak test has one pressure and one temperature. For another, add a run with --queue."
            )
        visit = Visit(pressure_Pa=next(iter(pressures_Pa), None), temperature_C=temperatures_C[0])
        return {**request.plan_fields(), "visit": visit}

    def completed(self, apparatus: Apparatus) -> tuple[Self, list[str]]:
        pressure_Pa = self.visit.pressure_Pa or 100 * apparatus.chamber.max_pressure_hPa
        return self.model_copy(
            update={"visit": self.visit.model_copy(update={"pressure_Pa": pressure_Pa})}
        ), []

    @property
    def all_visits(self) -> tuple[Visit, ...]:
        return (self.visit,)

    def suited(self, apparatus: Apparatus) -> Self:
        if apparatus.chamber.is_near_ambient(self.visit.pressure_Pa or 0.0):
            raise InputError(
                "A leak would hardly show so near the room's pressure. Keep 30 hPa or more away."
            )
        return self.model_copy(update={"visit": self.visit.suited(apparatus)})

    @property
    def group_s(self) -> float:
        return self.duration_s

    def evaluate(self, records: RunRecords, method_version: int) -> LeakResult:
        """From the pressure reduced to the mean temperature, so that warming does not look like a leak."""
        if not (groups := records.groups()):
            raise InputError("The container has not been watched yet.")
        group = groups[-1].content
        assert group.ambient_Pa is not None
        times_s, climate = records.climate(group)
        kelvin = climate["temperature_C"] + ZERO_CELSIUS_K
        hours, pressure_Pa = (
            np.array([block.mean() for block in np.array_split(series, _BLOCKS)])
            for series in ((times_s - times_s.mean()) / 3600, climate["pressure_Pa"] * kelvin.mean() / kelvin)
        )
        line, sd = solve_ordinary(np.vander(hours, 2).astype(float), pressure_Pa)
        rate = float(line.parameters[0])
        u = float(line.estimate.u[0] * (sd or 0.0))
        k = float(coverage_factor(np.array([line.dof]))[0])
        excess_Pa = float(line.parameters[1]) - group.ambient_Pa
        passed = abs(rate) + k * u <= self.limit_Pa_per_h
        leaks = -math.copysign(1, excess_Pa) * rate > k * u
        failure = (
            f"The container may leak more than {self.limit_Pa_per_h:g} Pa/h. Check its seals and valves."
        )
        return LeakResult(
            pressure_Pa=float(line.parameters[1]),
            duration_h=float(np.ptp(times_s)) / 3600,
            rate_Pa_per_h=rate,
            u_rate_Pa_per_h=u,
            coverage_factor=k,
            time_constant_h=-excess_Pa / rate if leaks else None,
            limit_Pa_per_h=self.limit_Pa_per_h,
            in_control=passed,
            warnings=[] if passed else [failure],
        )
