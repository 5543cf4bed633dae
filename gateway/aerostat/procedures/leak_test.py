"""A leak test: how fast the sealed container loses its pressure."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Self

import numpy as np
from pydantic import Field, model_validator

from aerostat.clock import now_s
from aerostat.errors import InputError
from aerostat.evaluation.result import Figure, Result, with_u
from aerostat.evaluation.run_records import RunRecords
from aerostat.journal.kinds.runs import Group, Step
from aerostat.journal.store import JournalReader
from aerostat.metrology.air import ZERO_CELSIUS_K
from aerostat.metrology.least_squares import solve_ordinary
from aerostat.metrology.uncertain import coverage_factor
from aerostat.model import Json
from aerostat.procedures.apparatus import Apparatus
from aerostat.procedures.options import (
    DELAY,
    PRESSURES,
    TEMPERATURE,
    Form,
    Given,
    Option,
    pressures_Pa,
    temperatures_C,
)
from aerostat.procedures.procedure import Procedure, Steps, Visit
from aerostat.rounding import duration, measured
from aerostat.tables import units
from aerostat.text.layout import facts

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
        hours, (rate, u) = self.time_constant_h, measured(self.rate_Pa_per_h, self.u_rate_Pa_per_h, "+")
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
        return {"rate_Pa_per_h": self.rate_Pa_per_h, "u_rate_Pa_per_h": self.u_rate_Pa_per_h}


class _Watching(Steps["LeakTest"]):
    async def carry_out(self) -> None:
        plan, monitor = self.plan, self.apparatus.monitor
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
            last, samples = await monitor.next(), samples + 1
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


class LeakTest(Procedure):
    title = "Leak test"
    result_type = LeakResult
    steps = _Watching
    options = (
        Option(
            "duration",
            "TIME",
            "How long to watch the container. Default: 2h.",
            field="duration_s",
            unit=units.TIME_S,
        ),
        Option(
            "limit",
            "RATE",
            "The largest leak that passes. Default: 1hPa/h.",
            field="limit_Pa_per_h",
            unit=units.PRESSURE_PA,
        ),
        Option("pressure", label="Pressure (hPa)", hint="the highest allowed"),
        PRESSURES,
        TEMPERATURE,
        DELAY,
    )

    visit: Visit
    duration_s: float = Field(default=7200.0, ge=600, le=365 * 86_400)
    limit_Pa_per_h: float = Field(default=100.0, gt=0)

    @model_validator(mode="after")
    def _has_a_pressure(self) -> Self:
        if self.visit.pressure_Pa is None:
            raise ValueError("a leak test needs a pressure. Give one that is far from the room's.")
        return self

    @classmethod
    def from_options(cls, given: Given) -> Json:
        pressures, temperatures = pressures_Pa(given.get("pressures", "1100hPa")), temperatures_C(given)
        if len(pressures) > 1 or len(temperatures) > 1:
            raise InputError(
                "A leak test has one pressure and one temperature. For another, add a run with --queue."
            )
        return {
            **super().from_options(given),
            "visit": Visit(pressure_Pa=pressures[0], temperature_C=temperatures[0]),
        }

    @classmethod
    def from_form(cls, form: Form, journal: JournalReader, apparatus: Apparatus) -> tuple[Json, list[str]]:
        typed = form.text("pressure") or str(apparatus.chamber.max_pressure_hPa)
        pressure_Pa = units.PRESSURE_PA.parse(typed, "Pressure", bare_unit="hPa")
        visit = Visit(pressure_Pa=pressure_Pa, temperature_C=form.temperature_C)
        return {**super().from_form(form, journal, apparatus)[0], "visit": visit}, []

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
        rate, u = float(line.parameters[0]), float(line.estimate.u[0] * (sd or 0.0))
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
