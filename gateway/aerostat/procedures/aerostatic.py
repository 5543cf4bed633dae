"""An aerostatic run: mass and volume, by weighing in air of varying density."""

from __future__ import annotations

import math
from collections.abc import Sequence
from itertools import chain, combinations, groupby
from typing import Annotated, Any, Self

from pydantic import Field, ValidationError, model_validator

from aerostat.errors import InputError
from aerostat.evaluation.aerostatic import AerostaticResult
from aerostat.evaluation.groups import excess_temperatures_K, reading_scatter
from aerostat.evaluation.run_records import RunRecords
from aerostat.journal.store import JournalReader
from aerostat.laboratory.inventory import Inventory
from aerostat.metrology.aerostatic.diagnosis import cavity_text
from aerostat.metrology.aerostatic.fit import (
    AerostaticFit,
    Difference,
    check_weights,
    fit_aerostatic,
)
from aerostat.metrology.aerostatic.stays import LINGERING, STAY
from aerostat.metrology.control import f_limit
from aerostat.metrology.design.scheme import Comparison
from aerostat.metrology.effects import CONVECTION
from aerostat.metrology.estimates import DRIFT_IN_A_RUN, FILMS
from aerostat.metrology.planning.linking import MOST_WEIGHTS, linking_loadings
from aerostat.metrology.weighings import REPEATABILITY, RESOLUTION, Weighings
from aerostat.metrology.weights import Weight
from aerostat.model import Json
from aerostat.nominal import nominal_text
from aerostat.procedures.apparatus import Apparatus, identities
from aerostat.procedures.options import Option, flag
from aerostat.procedures.pooling import PooledSd, comparator_of, pooled
from aerostat.procedures.scheduling import Goal, Scheduling, with_earlier_sorption
from aerostat.procedures.weighing import procedure as weighing
from aerostat.procedures.weighing.requests import GROUPS, Groups, WeighingRequest
from aerostat.tables import units
from aerostat.tables.weights import WeightsTable

# Closer than this, the levels cannot be told apart after settling.
_MIN_SPAN_PA = 1000.0
_READINGS_LEVEL = 0.975
# The errors that more passes make smaller.
_AVERAGING = (
    REPEATABILITY,
    RESOLUTION,
    "scatter between groups",
    STAY,
    LINGERING,
    CONVECTION,
    FILMS.source,
    DRIFT_IN_A_RUN.source,
)


def sweeps_through(levels_Pa: Sequence[float], sweeps: int) -> list[float]:
    """Up or down in the Thue-Morse order (up, down, down, up).

    After two sweeps a linear drift in time cannot look like volume, and after four nor can a quadratic one.
    """
    return [each for sweep in range(sweeps) for each in sorted(levels_Pa, reverse=sweep.bit_count() % 2 == 1)]


def parse_goal(text: str, title: str) -> Goal:
    if not text:
        return Goal()
    try:
        if "/" in text:
            return Goal(u_density_kg_m3=units.DENSITY_KG_M3.parse(text, title))
        return Goal(u_volume_cm3=units.VOLUME_CM3.parse(text, title))
    except (InputError, ValidationError):
        raise InputError(
            f"{title}: cannot use {text!r}. Give the u of a volume or a density, such as 0.003cm3 or 2kg/m3."
        ) from None


class AerostaticRequest(WeighingRequest):
    groups: Annotated[Groups, GROUPS] = None
    target: Annotated[
        str,
        Option(
            "U",
            "The u of each volume or density, such as 0.003cm3 or 2kg/m3. Default: 2e-5 of the volume.",
            "Target u",
            "2e-5 of the volume; or like 0.003 cm3, 2 kg/m3",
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

    @property
    def goal(self) -> Goal | None:
        """None if the stays are given."""
        if given := self.model_fields_set & {
            "visits",
            "pressures",
            "sweeps",
            "groups",
            "until",
            "most_passes",
        }:
            if self.target:
                raise InputError(
                    f"With --target, the station chooses the stays. Leave out {flag(min(given))}."
                )
            return None
        if self.exchange:
            raise InputError(
                "A run that is planned from a goal has no exchange. Give --sweeps or --visits too."
            )
        return parse_goal(self.target, self.title_of("target"))

    def levels_Pa(self) -> Sequence[float | None]:
        if self.goal:
            return [None]
        return sweeps_through(self.pressures_Pa(self.pressures or "900hPa,1000hPa,1100hPa"), self.sweeps)


class Aerostatic(weighing.Weighing):
    title = "Aerostatic: mass and volume"
    result_type = AerostaticResult
    usual_groups = 4
    request_type = AerostaticRequest
    mixes_nominal_masses = True

    goal: Goal | None = None
    """The station plans the visits for it."""

    pooled: dict[str, PooledSd] = {}
    """What earlier runs have shown. The station fills it in."""

    @model_validator(mode="after")
    def _varies_the_air(self) -> Self:
        pressures = [visit.pressure_Pa for visit in self.visits if visit.pressure_Pa is not None]
        if not pressures and (self.goal or self.until_cm3):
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
        table = WeightsTable(request.weights) if request.weights else None
        reference, *tests = fields["weights"]
        if table and not request.test and any(each.nominal_g != reference.nominal_g for each in tests):
            fields["weights"] += [each for each in table.weights if each.role == "check"]
        if not table:
            fields["weights"] = with_earlier_sorption(fields["weights"], Inventory(journal))
        if request.goal and len(fields["visits"]) > 1:
            raise InputError("--temperature: give one. For several, also give --pressures or --visits.")
        return {**fields, "goal": request.goal}

    def _with_loadings(self, apparatus: Apparatus) -> Self:
        """A check standard takes part only if the others cannot be tied to the reference without it."""
        changer = apparatus.bench.load_changer
        comparator = apparatus.calibration.comparator
        if changer is None or comparator is None:
            raise InputError("This run needs [comparator] and [load_changer]. Add that to the station file.")
        needed = [each for each in self.weights if each.role != "check"]
        spare = sorted(
            (each for each in self.weights if each.role == "check"), key=lambda each: each.nominal_g
        )
        if len(needed) >= MOST_WEIGHTS:
            raise InputError(f"One run takes at most {MOST_WEIGHTS - 1} weights. Divide the set.")
        for extra in chain.from_iterable(combinations(spare[:8], count) for count in range(4)):
            weights = [*needed, *extra]
            nominals_g = [each.nominal_g for each in weights]
            if found := linking_loadings(
                nominals_g, changer.places, lambda load_g: not comparator.refusal(load_g)
            ):
                break
        else:
            lightest = nominal_text(min(each.nominal_g for each in needed))
            raise InputError(
                f"No loads of the same nominal mass tie every weight to {needed[0].id}, within the "
                f"comparator's range. Add a check standard, such as another one of {lightest}."
            )
        loadings = [[tuple(weights[at].id for at in load) for load in loading] for loading in found]
        fields = {
            "weights": weights,
            "comparisons": [
                {"test": load, "reference": first} for first, *others in loadings for load in others
            ],
            "loadings": [
                {name: place for place, load in enumerate(each, 1) for name in load} for each in loadings
            ],
            "visits": [
                each.model_copy(update={"loading": number})
                for number in range(len(found))
                for each in self.visits
            ],
        }
        return self.model_validate(dict(self) | fields)

    def completed(self, apparatus: Apparatus) -> tuple[Self, list[str]]:
        plan = self if self.places or self.loadings else self._with_loadings(apparatus)
        if plan.visits[0].pressure_Pa:
            return plan, []
        schemes = [[pair.comparison for pair in plan.pairs_at(visit)] for visit in plan.visits]
        goal = plan.goal or Goal(u_volume_cm3=plan.until_cm3)
        fields, notes = Scheduling(plan.weights, schemes, plan.visits[0].temperature_C, apparatus).for_goal(
            goal
        )
        supplies = [
            supply for supply, _ in groupby(each["supply"] for each in fields["visits"] if each["supply"])
        ]
        if supplies and not apparatus.bench.air_supply:
            notes.append("From time to time it waits for you to switch the supply of air.")
        return self.model_validate(dict(plan) | fields | {"until_cm3": None}), notes

    def expected_sd_mg(self, readability_mg: float) -> float:
        known = self.pooled.get("readings")
        return max(known.sd_mg if known else 0.0, 2 * readability_mg) if self.goal else math.inf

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
        stays = self.pooled.get("stays") if method_version > 1 else None
        return fit_aerostatic(
            weighings,
            reference=reference,
            test=tests,
            test_ids=["+".join(each.test) for each in scheme],
            reference_ids=["+".join(each.reference) for each in scheme],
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

    def _short(self, found: list[Difference]) -> list[Difference]:
        return [each for each in found if each.u_volume_difference_cm3 > self._target_of(each)]

    def _target_of(self, difference: Difference) -> float:
        return self.targets_cm3.get(difference.test) or self.until_cm3 or math.inf

    def _is_within_reach(self, difference: Difference) -> bool:
        """Planned stays also vary the humidity apart from the pressure."""
        sources = (*_AVERAGING, "sorption on ") if self.spare_visits else _AVERAGING
        averaging = sum(
            line.u**2 for line in difference.budget["volume_cm3"] if line.source.startswith(sources)
        )
        return difference.u_volume_difference_cm3**2 - averaging < self._target_of(difference) ** 2

    def _can_be_helped(self, difference: Difference) -> bool:
        """By more stays. The spare ones have only the last loading."""
        is_loaded = not self.spare_visits or difference.test in (self.task(-1).places or {})
        return is_loaded and self._is_within_reach(difference)

    def evaluate(self, records: RunRecords, method_version: int) -> AerostaticResult:
        result = self._evaluate(records, method_version)
        leaks = [
            (each.cavity.p_value, cavity_text(each.test, each.cavity))
            for each in result.differences
            if each.cavity
        ]
        if leaks:
            raise InputError(min(leaks)[1])
        return result

    def _evaluate(self, records: RunRecords, method_version: int) -> AerostaticResult:
        groups, table = self.reduce(records, method_version)
        fit = self._fit([group.comparison for group in groups], table.weighings, method_version)
        if short := self._short(fit.differences):
            cause = (
                "More stays would reach it."
                if any(map(self._is_within_reach, short))
                else "The errors that all groups share keep it out of reach: see the budget."
            )
            fit.warnings.append(f"The target of {self._target_of(short[0]):.3g} cm³ is not met. {cause}")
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
        try:
            return self._evaluate(records, self.result_type.method_version)
        except InputError:
            return None

    def needs_more(self, records: RunRecords) -> bool:
        if (found := self.interim(records)) is None:
            return True
        if any(each.cavity for each in found.differences):
            return False
        return any(map(self._can_be_helped, self._short(found.differences)))
