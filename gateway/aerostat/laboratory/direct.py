"""From a table of readings, and the inventory if there is one, to the inputs of a direct comparison."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import date
from pathlib import Path
from typing import Any

from aerostat.errors import InputError
from aerostat.evaluation.direct import DirectInputs
from aerostat.evaluation.judging import classes_on
from aerostat.journal.kinds.comparators import Comparators
from aerostat.journal.store import JournalReader
from aerostat.laboratory.comparators import expected_cycles
from aerostat.laboratory.figures import facts_of
from aerostat.laboratory.inventory import Inventory
from aerostat.laboratory.processes import Processes
from aerostat.laboratory.selection import select_weights
from aerostat.metrology.air import Formula
from aerostat.metrology.classes import Ambient, ClassRules, class_name, rules_of
from aerostat.metrology.control import Expected, Process
from aerostat.metrology.design.scheme import Comparison, design_matrix
from aerostat.metrology.direct.cycles import Compared
from aerostat.metrology.direct.fit import air_of
from aerostat.metrology.direct.series import CycleSeries, cycles_process, nominal_g
from aerostat.metrology.estimates import Estimates
from aerostat.metrology.weights import CONVENTIONAL_AIR_KG_M3, CONVENTIONAL_DENSITY_KG_M3, Weight, by_id
from aerostat.settings import validated
from aerostat.tables.direct import DirectTable, TypedCycles
from aerostat.tables.weights import WeightsTable

# It takes in steel, brass and most cast iron.
_U_UNKNOWN_DENSITY_KG_M3 = 500.0


@dataclass(frozen=True)
class DirectOptions:
    comparator: str | None = None
    stated: Mapping[str, float] = field(default_factory=dict)
    """Of the comparator, for every row. The keys are those of `Weighed.stated`."""
    u_air_density_kg_m3: float | None = None
    formula: Formula = "cipm-2007"
    classes: Mapping[str, ClassRules] = field(default_factory=dict)
    day: date | None = None
    estimates: Estimates = "default"


def classes_of(weights: Sequence[Weight], own: Mapping[str, ClassRules]) -> dict[str, ClassRules]:
    """The rules in force for these weights. A result keeps them, so that a later change does not alter it."""
    names = filter(None, (class_name(weight.accuracy_class or "", own) for weight in weights))
    return {name: rules for name in dict.fromkeys(names) if (rules := rules_of(name, own))}


def _completed(weight: Weight, has_air: bool, classes: Mapping[str, ClassRules], notes: list[str]) -> Weight:
    if weight.role == "reference" and weight.basis is None and (weight.tolerance_mg or weight.accuracy_class):
        name = class_name(weight.accuracy_class or "", classes) or ""
        tolerance = classes[name].tolerance(name, weight.nominal_g) if name else None
        if mpe_mg := weight.tolerance_mg or (tolerance and tolerance.mpe_mg):
            # Annex C.6.2.1.
            notes.append(f"{weight.id} has no value, so it is taken to be anywhere within its tolerance.")
            weight = replace(
                weight, conventional_correction_mg=0.0, u_conventional_correction_mg=mpe_mg / math.sqrt(3)
            )
    if not has_air and not weight.has_volume:
        notes.append(
            f"{weight.id} has no density, so 8000 kg/m³ is assumed, with u = {_U_UNKNOWN_DENSITY_KG_M3:g}."
        )
        weight = replace(
            weight, density_kg_m3=CONVENTIONAL_DENSITY_KG_M3, u_density_kg_m3=_U_UNKNOWN_DENSITY_KG_M3
        )
    return weight


def _ambient(compared: Compared) -> Ambient:
    """The cycles of one weight are taken to lie within an hour."""
    celsius, percent = (
        [cycle.air[key] for cycle in compared.cycles if key in cycle.air]
        for key in ("temperature_C", "humidity_percent")
    )
    return Ambient(
        temperatures_C=celsius,
        humidities_percent=percent,
        change_1h_K=max(celsius) - min(celsius) if celsius else None,
        change_4h_percent=max(percent) - min(percent) if percent else None,
    )


class _Gathering:
    def __init__(self, table: DirectTable, options: DirectOptions, journal: JournalReader | None) -> None:
        self._table = table
        self._options = options
        self.station = Comparators.of(journal) if journal else Comparators()
        self._processes = Processes(journal) if journal else None
        self.inventory = Inventory(journal, options.day, estimates=options.estimates) if journal else None
        self.estimates: list[str] = []

    def _air(self, air: dict[str, float], reference: Weight) -> dict[str, float]:
        if (u := self._options.u_air_density_kg_m3) is not None:
            if not air or "u_air_density_kg_m3" in air:
                raise InputError(
                    "--u-air-density: the table has no air, or has its uncertainty. Leave it out."
                )
            return {**air, "u_air_density_kg_m3": u}
        if air or not self._table.has_differences:
            return air
        # As in every table, such a difference is already corrected, in the reference's kind of mass.
        return {"air_density_kg_m3": 0.0 if reference.basis == "true" else CONVENTIONAL_AIR_KG_M3}

    def series(self, weighed: TypedCycles, weights: Mapping[str, Weight]) -> CycleSeries:
        options = self._options
        compared = weighed.compared
        if weighed.stated.keys() & options.stated.keys() or (weighed.comparator and options.comparator):
            raise InputError("A column and an option both describe the comparator. Give each value once.")
        name = weighed.comparator or options.comparator
        stated = {**weighed.stated, **options.stated}
        (test,) = compared.test
        load_g = nominal_g(compared.test, weights)
        design_matrix([Comparison(compared.test, compared.reference)], list(weights.values()))
        fields: dict[str, Any] = {"comparator": name, "readability_mg": weighed.last_digit_mg}
        if name and self.inventory and (known := self.station.comparators.get(name)):
            fields, estimates = facts_of(name, known, load_g, self.inventory)
            self.estimates += [] if "u_eccentricity_mg" in stated else estimates
        else:
            guessed = (
                f"Estimated: the readability, from the digits of the table ({weighed.last_digit_mg:g} mg)."
            )
            self.estimates += [guessed] if "readability_mg" not in stated else []
        given = [key for key in ("u_sensitivity", "u_eccentricity_mg") if key in stated]
        fields["stated"] = [*fields.get("stated", ()), *given, "air"]
        expected = Expected(name=name and cycles_process(name, load_g))
        if "sd_mg" in stated or "dof" in stated:
            process = Process(within_sd_mg=stated.pop("sd_mg", 0.0), within_dof=stated.pop("dof", None))
            expected = Expected(name=expected.name, process=process)
        elif name and self._processes:
            expected = expected_cycles(self._processes, name, load_g, self.station.comparators.get(name))
        reference = weights[compared.reference[0]]
        if self._table.has_differences and (self._table.air or reference.basis == "true"):
            fields["scale"] = 1.0
        cycles = [each.model_copy(update={"air": self._air(each.air, reference)}) for each in compared.cycles]
        layout = {
            "name": test,
            "restraint": compared.reference,
            "check": test if weights[test].role == "check" else None,
            "comparisons": [compared.model_copy(update={"cycles": cycles})],
            "of_cycles": expected,
            "ambient": _ambient(compared),
        }
        return validated(CycleSeries, fields | stated | layout)


def gather_direct(
    table: DirectTable, listed: WeightsTable | None, options: DirectOptions, journal: JournalReader | None
) -> DirectInputs:
    if table.air:
        # Row by row, before any mean could hide a wrong value.
        air_of(
            [dict(zip(table.air, row, strict=True)) for row in zip(*table.air.values(), strict=True)],
            options.formula,
        )
    gathering = _Gathering(table, options, journal)
    notes = list[str]()
    inventory = gathering.inventory
    chosen = select_weights(table.ids, listed.weights if listed else (), inventory, reference_correlation=1.0)
    used = [weight for weight in chosen.weights if weight.id in table.ids]
    day = inventory.on if inventory else options.day or date.today()
    classes = classes_of(used, {**(classes_on(journal, day) if journal else {}), **options.classes})
    held = chosen.prior["posterior"]["masses"] if chosen.prior else ()
    completed = [
        each if each.id in held else _completed(each, bool(table.air), classes, notes) for each in used
    ]
    weights = by_id(chosen.weights) | by_id(completed)
    series = []
    for weighed in table.weighed(weights, by_place=options.estimates == "default"):
        try:
            series.append(gathering.series(weighed, weights))
        except InputError as error:
            raise InputError(str(error), row=weighed.row, weight=error.weight) from None
    if not table.air and not table.has_differences:
        notes.append("No air is given, so it is taken to be within 10 % of 1.2 kg/m³.")
    if idle := [each.id for each in chosen.weights if each.role == "test" and each.id not in table.ids]:
        notes.append(f"There are no readings of {', '.join(idle)}.")
    named = [
        name
        for each in series
        if each.comparator
        for name in gathering.station.instruments_of(each.comparator)
    ]
    instruments = [name for name in dict.fromkeys(named) if inventory and name in inventory.items]
    descriptions = dict(listed.descriptions) if listed else {}
    for weight in used:
        if inventory and weight.id not in descriptions and (last := inventory.current(weight.id)):
            descriptions[weight.id] = {"date": str(last.date)}
    return DirectInputs(
        title=Path(table.table.name).name,
        date=day,
        weights=tuple(weights[each.id] for each in used),
        descriptions=descriptions,
        files=table.table.fingerprint | (listed.fingerprint if listed else {}),
        series=series,
        prior=chosen.prior,
        formula=options.formula,
        as_stated=options.estimates == "none",
        classes=classes,
        instrument_ids=instruments,
        flags=[*table.table.notices, *chosen.flags, *(inventory.overdue(instruments) if inventory else ())],
        notes=[*notes, *table.warnings, *chosen.notes],
        estimates=list(dict.fromkeys(gathering.estimates)),
    )
