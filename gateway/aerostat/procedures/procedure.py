"""What a procedure has to say of itself: its options, its needs, its steps and their duration."""

from __future__ import annotations

import logging
from collections.abc import Callable, Iterator
from typing import Any, ClassVar, Generic, Self, TypeVar, cast

from pydantic import Field, ValidationError

from aerostat import registry
from aerostat.errors import AerostatError, InputError
from aerostat.evaluation.run_records import Plan, RunRecords
from aerostat.journal.kinds.runs import Step
from aerostat.journal.record import Record
from aerostat.journal.store import JournalReader
from aerostat.journal.writer import Written
from aerostat.metrology.planning.aerostatic import Supply
from aerostat.metrology.weights import REFERENCE_TEMPERATURE_C
from aerostat.model import Json
from aerostat.operations.runs import Form, FormField, Forms, ListForms
from aerostat.procedures.apparatus import Apparatus
from aerostat.procedures.options import RunRequest
from aerostat.settings import Settings, first_complaint
from aerostat.tables import units

log = logging.getLogger(__name__)

MAX_GROUPS = 20_000
AirAims = tuple[float | None, float | None]
"""The pressure in Pa and the temperature in °C."""


class Spoiled(AerostatError):
    """A group's readings cannot be used, though the instruments and the air are as they should be."""


class Visit(Settings):
    """A stay at one climate. Without a set-point, that quantity is left as it is."""

    pressure_Pa: float | None = None
    temperature_C: float | None = None
    groups: int = Field(default=1, ge=1, le=MAX_GROUPS)
    """Of each comparison."""
    supply: Supply | None = None
    """The air that fills the container on the way, if there is a choice."""
    loading: int | None = Field(default=None, ge=0)
    """Of the changer, if the visit is for only one of them."""

    @property
    def set_points(self) -> AirAims:
        return self.pressure_Pa, self.temperature_C

    def doing(self, activity: str) -> str:
        """Such as `weighing at 900 hPa`."""
        if self.pressure_Pa is not None:
            return f"{activity} at {self.pressure_Pa / 100:g} hPa"
        return activity if self.temperature_C is None else f"{activity} at {self.temperature_C:g} °C"

    def suited(self, apparatus: Apparatus) -> Visit:
        return self if apparatus.bench.thermostat else self.model_copy(update={"temperature_C": None})


class Procedure(Plan):
    """An instance is the plan of one run. Each subclass has a line in `registry.PROCEDURES`."""

    title: ClassVar[str]
    request_type: ClassVar[type[RunRequest]] = RunRequest
    steps: ClassVar[type[Steps[Any]]]
    mixes_nominal_masses: ClassVar[bool] = False
    uses_sensitivity_weights: ClassVar[bool] = False

    @classmethod
    def fields_for(cls, request: Any, journal: JournalReader) -> Json:
        """The fields of a plan, from a request of its own type. No instrument may be asked."""
        fields: Json = request.plan_fields()
        return fields

    @classmethod
    def requested(cls, name: str, request: RunRequest, journal: JournalReader) -> Self:
        try:
            return cls.model_validate({**cls.fields_for(request, journal), "procedure": name})
        except ValidationError as error:
            keys, complaint = first_complaint(cls, error)
        for option_name, option in request.options().items():
            if [option.field] == keys[:1]:
                unit = (
                    f", in {option.unit.usual_unit},"
                    if option.unit not in (None, units.PRESSURE_PA) and option.unit
                    else ""
                )
                raise InputError(f"{request.title_of(option_name)}{unit} {complaint}")
        raise InputError(f"The run cannot start: {' '.join([*map(str, keys[:1]), complaint])}")

    def completed(self, apparatus: Apparatus) -> tuple[Self, list[str]]:
        """The plan with all that was left to the station, and what a person should know about it."""
        return self, []

    @property
    def planned_visits(self) -> tuple[Visit, ...]:
        """Without those that it adds only if it must."""
        return self.all_visits

    def facts(self) -> Iterator[tuple[str, str]]:
        """What a person should check before it starts."""
        visits = self.planned_visits
        if visits[0].pressure_Pa:
            yield "Pressures", ", ".join(f"{(visit.pressure_Pa or 0) / 100:g}" for visit in visits) + " hPa"
        if visits[0].temperature_C is not None:
            yield "Temperature", f"{visits[0].temperature_C:g} °C"

    def facts_so_far(self, readings: int) -> Iterator[tuple[str, str]]:
        pressures_hPa = {visit.pressure_Pa / 100 for visit in self.all_visits if visit.pressure_Pa}
        temperatures_C = {visit.temperature_C for visit in self.all_visits if visit.temperature_C is not None}
        for title, levels, unit in (
            ("Pressures", pressures_hPa, "hPa"),
            ("Temperatures", temperatures_C, "°C"),
        ):
            if levels:
                yield title, f"{', '.join(f'{level:g}' for level in sorted(levels))} {unit}"
        if cycles := getattr(self, "cycles", None):
            yield "Readings", f"{readings}, with {cycles} cycles in a group"
        if self.target_cm3:
            yield "Target", f"u(volume difference) ≤ {self.target_cm3:g} cm³"

    @property
    def all_visits(self) -> tuple[Visit, ...]:
        return (Visit(),)

    @property
    def roles(self) -> list[str]:
        """Those that the station must have."""
        needed = ["thermometer", "barometer", "hygrometer"]
        if any(visit.pressure_Pa is not None for visit in self.all_visits):
            needed.append("pressure_controller")
        # The default asks for no more than a laboratory's usual air.
        if any(visit.temperature_C not in (None, REFERENCE_TEMPERATURE_C) for visit in self.all_visits):
            needed.append("thermostat")
        return needed

    def suited(self, apparatus: Apparatus) -> Self:
        """The plan as this station would carry it out. Raises InputError if it cannot."""
        return self

    @property
    def opens_container(self) -> bool:
        return False

    @property
    def after_abort(self) -> str:
        """What a person must then do."""
        return ""

    @property
    def group_s(self) -> float:
        """A guess, until the run has timed one."""
        raise NotImplementedError

    @property
    def preparation_s(self) -> float:
        """From when the air has settled until the first group."""
        return 0.0

    def setup_for(self, group: int) -> tuple[AirAims, object]:
        """What must be ready for a group. Whenever that changes, the run settles and prepares again."""
        return self.all_visits[0].set_points, None


P = TypeVar("P", bound=Procedure)


class Steps(Generic[P]):
    def __init__(self, apparatus: Apparatus, records: RunRecords, report: Callable[[str], None]) -> None:
        self.apparatus = apparatus
        self.container = apparatus.container
        self.records = records
        self.plan = cast(P, records.plan)
        self.report = report

    async def carry_out(self) -> None:
        """Do what the journal does not hold yet, so that starting and resuming are the same.

        After a failure it may be called again, once the rig has been made safe.
        """
        raise NotImplementedError

    def write(self, content: Written) -> Record[Written]:
        return self.apparatus.journal.append(content, self.records.run)

    async def settle(self, visit: Visit) -> None:
        title = visit.doing("settling")
        pressure_Pa, temperature_C = visit.set_points
        self.report(title)
        log.info("Run %d: %s.", self.records.run, title)
        self.write(Step(step="settling", pressure_Pa=pressure_Pa, temperature_C=temperature_C))
        await self.container.settle(pressure_Pa, temperature_C, lambda why: self.report(f"{title}: {why}"))
        self.write(Step(step="settled", pressure_Pa=pressure_Pa, temperature_C=temperature_C))


def procedure_named(name: object) -> type[Procedure]:
    return cast(type[Procedure], registry.load(registry.PROCEDURES, name))


def procedure_of(records: RunRecords) -> Procedure:
    return cast(Procedure, records.plan)


def list_forms(request: ListForms, journal: JournalReader) -> Forms:
    forms = {}
    for name in registry.PROCEDURES:
        procedure = procedure_named(name)
        kind = procedure.request_type
        forms[name] = Form(
            title=procedure.title,
            mixes_nominal_masses=procedure.mixes_nominal_masses,
            uses_sensitivity_weights=procedure.uses_sensitivity_weights,
            fields={
                key: FormField(
                    label=option.label, hint=option.hint, default=str(kind.model_fields[key].default or "")
                )
                for key, option in kind.options().items()
                if option.label
            },
        )
    return Forms(by_procedure=forms)
