"""An aerostatic run: mass and volume, by weighing in air of varying density."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import asdict, replace
from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from aerostat.errors import InputError
from aerostat.evaluation.aerostatic import AerostaticResult
from aerostat.evaluation.groups import excess_temperatures_K, reading_scatter
from aerostat.evaluation.run_records import RunRecords
from aerostat.journal.store import JournalReader
from aerostat.metrology.aerostatic.fit import (
    AerostaticFit,
    Difference,
    check_weights,
    fit_aerostatic,
)
from aerostat.metrology.aerostatic.stays import LINGERING, STAY
from aerostat.metrology.control import f_limit
from aerostat.metrology.design.scheme import Comparison
from aerostat.metrology.effects import u_sorption_mg_per_percent
from aerostat.metrology.planning.aerostatic import ANTICIPATED_SETTLING_S, SETTLING_S, plan_aerostatic
from aerostat.metrology.weighings import REPEATABILITY, RESOLUTION, Weighings
from aerostat.metrology.weights import CONVENTIONAL_DENSITY_KG_M3, Weight
from aerostat.model import Json
from aerostat.procedures.apparatus import Apparatus, identities, qualified_calibration
from aerostat.procedures.options import Option
from aerostat.procedures.pooling import PooledSd, comparator_of, pooled
from aerostat.procedures.weighing import procedure as weighing
from aerostat.procedures.weighing.requests import GROUPS, Groups, WeighingRequest
from aerostat.tables import units
from aerostat.tables.weights import WeightsTable

# A run finds its own scatter, so it is planned for this share of its target.
MARGIN = 0.93
_USUAL_TARGET = 2e-5
# Closer than this, the levels cannot be told apart after settling.
_MIN_SPAN_PA = 1000.0
_READINGS_LEVEL = 0.975
# The errors that more passes make smaller.
_AVERAGING = (REPEATABILITY, RESOLUTION, "scatter between groups", STAY, LINGERING, "convection after a step")


def sweeps_through(levels_Pa: Sequence[float], sweeps: int) -> list[float]:
    """Up or down in the Thue-Morse order (up, down, down, up).

    After two sweeps a linear drift in time cannot look like volume, and after four nor can a quadratic one.
    """
    return [each for sweep in range(sweeps) for each in sorted(levels_Pa, reverse=sweep.bit_count() % 2 == 1)]


def schedule_for(
    weights: Sequence[Weight], target_cm3: float, journal: JournalReader, apparatus: Apparatus
) -> tuple[Json, list[str]]:
    """A plan's visits, cycles and target, and what a person should know. The reference comes first."""
    chamber = apparatus.chamber
    calibration = qualified_calibration(apparatus, journal)
    reference = weights[0]
    if calibration.comparator is None:
        raise InputError("This run needs [comparator]. Add that to the station file.")
    readability_mg = calibration.comparator.readability_mg
    steel_cm3 = reference.nominal_mg / CONVENTIONAL_DENSITY_KG_M3
    known = pooled(journal, comparator_of(identities(apparatus.bench), reference.nominal_g))
    sd_mg = {level: each.sd_mg for level, each in known.items()}
    scatter_mg = max(sd_mg.get("readings", 2 * readability_mg), readability_mg / 3)
    schedule = plan_aerostatic(
        scatter_mg=scatter_mg,
        between_mg=sd_mg.get("groups", readability_mg),
        stay_mg=sd_mg.get("stays"),
        target_cm3=MARGIN * target_cm3,
        low_Pa=100 * chamber.min_pressure_hPa,
        high_Pa=100 * chamber.max_pressure_hPa,
        readability_mg=readability_mg,
        volume_difference_cm3=max(
            abs((each.approximate_volume_cm3 or steel_cm3) - reference.approximate_volume_cm3)
            for each in weights
        ),
        u_density_scale=calibration.u_volume_scale,
        u_sorption_mg_per_percent=u_sorption_mg_per_percent(weights),
        u_nonlinearity_Pa=calibration.u_nonlinearity_Pa,
        humidity_percent=apparatus.monitor.values.get("humidity_percent", 45.0),
        supply_humidity_percent=chamber.supply_humidity_percent,
        tests=len(weights) - 1,
        nominal_g=reference.nominal_g,
        rate_Pa_per_s=chamber.rate_Pa_per_s,
        settling_s=ANTICIPATED_SETTLING_S if apparatus.container.may_anticipate(20.0) else SETTLING_S,
    )
    source = (
        f"as {len(known['readings'].results)} earlier run(s) measured"
        if known
        else "a guess, until a run has measured it"
    )
    notes = [
        f"It should reach u(volume) = {schedule.u_volume_difference_cm3:.2g} cm³, if a reading "
        f"scatters by {1e3 * scatter_mg:.2g} µg: {source}."
    ]
    if schedule.limit and schedule.u_volume_difference_cm3 > target_cm3:
        notes.append(f"The target is OUT OF REACH. {schedule.limit}")
    return {
        "visits": list(map(asdict, schedule.visits)),
        "cycles": schedule.cycles,
        "until_cm3": target_cm3,
    }, notes


class AerostaticRequest(WeighingRequest):
    places: Annotated[str, replace(WeighingRequest.options()["places"], hint="")] = ""
    groups: Annotated[Groups, GROUPS] = None
    target: Annotated[
        str,
        Option(
            "VOLUME", "The station plans the run for this u(volume).", "Target u (cm³)", "2e-5 of the volume"
        ),
    ] = ""
    sweeps: Annotated[
        int, Option("N", "How often to go through the pressures. Default: 4."), Field(ge=1, le=100)
    ] = 4
    until: Annotated[
        str,
        Option(
            "VOLUME",
            "Repeat the visits until u(volume difference) is this small.",
            field="until_cm3",
            unit=units.VOLUME_CM3,
        ),
    ] = ""
    most_passes: Annotated[
        int | None,
        Option("N", "With --until, the maximum number of passes. Default: 10.", field="most_passes"),
    ] = None
    mass_drift: Annotated[bool, Option("", "Also fit a drift of the mass in time.", field="mass_drift")] = (
        False
    )

    def levels_Pa(self) -> Sequence[float | None]:
        if "target" in self.model_fields_set:
            return [None]
        return sweeps_through(self.pressures_Pa(self.pressures or "900hPa,1000hPa,1100hPa"), self.sweeps)


class Aerostatic(weighing.Weighing):
    title = "Aerostatic: mass and volume"
    result_type = AerostaticResult
    usual_groups = 4
    needs_places = True
    request_type = AerostaticRequest

    pooled: dict[str, PooledSd] = {}
    """What earlier runs have shown. The station fills it in."""

    @model_validator(mode="after")
    def _varies_the_air(self) -> Self:
        pressures = [visit.pressure_Pa for visit in self.visits if visit.pressure_Pa is not None]
        if not pressures and self.until_cm3:
            return self
        if len(pressures) < len(self.visits) or max(pressures) - min(pressures) < _MIN_SPAN_PA:
            raise ValueError("the volume needs pressures at least 10 hPa apart. Give two or more.")
        return self

    @classmethod
    def choose_weights(cls, table: WeightsTable, request: WeighingRequest) -> tuple[Weight, list[Weight]]:
        reference = table.choose("reference", request.reference or None)
        tests = table.tests(request.test)
        with table.blamed():
            check_weights(reference, tests)
        return reference, tests

    @classmethod
    def fields_for(cls, request: Any, journal: JournalReader) -> Json:
        fields = super().fields_for(request, journal)
        if request.target:
            fields["until_cm3"] = units.VOLUME_CM3.parse(
                request.target, request.title_of("target"), bare_unit="cm3"
            )
        elif "target" in request.model_fields_set:
            fields["until_cm3"] = _USUAL_TARGET * fields["weights"][0].nominal_mg / CONVENTIONAL_DENSITY_KG_M3
        return fields

    def completed(self, apparatus: Apparatus) -> tuple[Self, list[str]]:
        if self.visits[0].pressure_Pa or not self.until_cm3:
            return self, []
        fields, notes = schedule_for(self.weights, self.until_cm3, apparatus.journal, apparatus)
        visits = [{**visit, "temperature_C": self.visits[0].temperature_C} for visit in fields["visits"]]
        return self.model_validate({**dict(self), **fields, "visits": visits}), notes

    @property
    def roles(self) -> list[str]:
        return [*super().roles, "comparator"]

    def suited(self, apparatus: Apparatus) -> Self:
        known = pooled(
            apparatus.journal, comparator_of(identities(apparatus.bench), self.weights[0].nominal_g)
        )
        return super().suited(apparatus).model_copy(update={"pooled": known})

    def further_columns(self, records: RunRecords) -> Json:
        excess_K = excess_temperatures_K(records, self.weights[0].nominal_g)
        return {**super().further_columns(records), "excess_temperature_K": excess_K}

    def _fit(self, scheme: list[Comparison], weighings: Weighings, method_version: int) -> AerostaticFit:
        reference, *tests = self.weights
        if self.scheme != [Comparison([test.id], [reference.id]) for test in tests]:
            raise InputError(
                "An aerostatic run compares each later weight of its plan, alone, with the first."
            )
        stays = self.pooled.get("stays") if method_version > 1 else None
        return fit_aerostatic(
            weighings,
            reference=reference,
            test=tests,
            test_ids=[comparison.test[0] for comparison in scheme],
            drift=self.mass_drift,
            stay_sd_mg=stays.sd_mg if stays else None,
            stay_dof=stays.dof if stays else 1.0,
            method_version=method_version,
        )

    def fit_options(self, method_version: int) -> list[str] | None:
        options = super().fit_options(method_version)
        if options is not None and self.mass_drift:
            options += ["--drift", "1"]
        if options is not None and (stays := self.pooled.get("stays")):
            options += ["--stay", f"{stays.sd_mg!r}mg", "--stay-dof", f"{stays.dof:g}"]
        return options

    def rehearse(self, scheme: list[Comparison], weighings: Weighings) -> None:
        self._fit(scheme, weighings, 1)

    def _shortfall(self, found: list[Difference]) -> Literal["stays", "shared"] | None:
        """What keeps the run from its target, if it has one and has not met it."""
        if (target_cm3 := self.until_cm3) is None:
            return None
        short = [each for each in found if each.u_volume_difference_cm3 > target_cm3]
        floors = [
            each.u_volume_difference_cm3**2
            - sum(line.u**2 for line in each.budget["volume_cm3"] if line.source in _AVERAGING)
            for each in short
        ]
        return None if not short else "stays" if min(floors) < target_cm3**2 else "shared"

    def evaluate(self, records: RunRecords, method_version: int) -> AerostaticResult:
        groups, table = self.reduce(records, method_version)
        fit = self._fit([group.comparison for group in groups], table.weighings, method_version)
        if lacking := self._shortfall(fit.differences):
            cause = (
                "More stays would reach it."
                if lacking == "stays"
                else "The errors that all groups share keep it out of reach: see the budget."
            )
            fit.warnings.append(f"The target of {self.until_cm3:g} cm³ is not met. {cause}")
        fit.warnings.extend(
            f"Row {row} is group {groups[row - 1].number} of the run."
            for row in fit.wild_groups
            if groups[row - 1].number != row
        )
        sd_mg, dof = reading_scatter([group.cycles for group in groups])
        limit_mg = None
        if earlier := self.pooled.get("readings"):
            limit_mg = earlier.sd_mg * math.sqrt(f_limit(_READINGS_LEVEL, dof, earlier.dof))
            if sd_mg > limit_mg:
                fit.warnings.append(
                    "The readings scatter more than in earlier runs. Look for vibration or a draught."
                )
        return AerostaticResult.model_validate(
            {
                **fit.to_dict(),
                "assumptions": [*fit.assumptions, *records.calibration.estimates(with_places=True)],
                "comparator": comparator_of(records.setup.instruments, self.weights[0].nominal_g),
                "run": records.run,
                "reading_sd_mg": sd_mg,
                "reading_dof": dof,
                "reading_limit_mg": limit_mg,
            }
        )

    def interim(self, records: RunRecords) -> AerostaticResult | None:
        # A slope through one level is the leak's, and says nothing yet.
        if len({group.content.pressure_Pa for group in records.groups()}) < 2:
            return None
        return found if isinstance(found := super().interim(records), AerostaticResult) else None

    def needs_more(self, records: RunRecords) -> bool:
        if (found := self.interim(records)) is None:
            return True
        return self._shortfall(found.differences) == "stays"
