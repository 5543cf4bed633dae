"""From a run's records to its result. Nothing but the journal is consulted, so it can be done again."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from aerostat.chamber.calibration import Calibration
from aerostat.instruments.roles import Indication
from aerostat.journal.record import Record
from aerostat.journal.store import JournalReader
from aerostat.metrology.aerostatic.fit import AerostaticFit, fit_aerostatic
from aerostat.metrology.cycles.run import RunFit, design_of
from aerostat.metrology.least_squares import solve_ordinary
from aerostat.metrology.uncertain import Uncertain
from aerostat.metrology.weighings import REPEATABILITY, Weighings, resolution_error
from aerostat.procedures.plan import AerostaticPlan


@dataclass(frozen=True)
class _Group:
    cycles: RunFit
    climate: dict[str, Uncertain]
    """Temperature, pressure and humidity at the readings' mean time."""


def _reduce(journal: JournalReader, group: Record, plan: AerostaticPlan, calibration: Calibration) -> _Group:
    content = group.content
    records = journal.between(*content["climate"])
    readings = [record for record in records if record.seq in content["readings"]]
    times_s = np.array([record.monotonic_s for record in readings])
    loads = [record.content["load"] for record in readings]
    indications = [Indication(record.content["digits"], record.content["unit"]).mg for record in readings]
    offsets_mg = [float(indication - indications[0]) for indication in indications]
    design = design_of(loads, [plan.reference.id, plan.test.id], times_s, plan.drift_order)
    cycles = RunFit(design, np.array(offsets_mg), plan.drift_order)

    # Only a sample in which every sensor was plausible has a density.
    samples = [
        record for record in records if record.kind == "climate" and "air_density_kg_m3" in record.content
    ]
    values = [calibration.convert(sample.content["raw"]) for sample in samples]
    trend = np.vander([sample.monotonic_s - times_s.mean() for sample in samples], 2).astype(float)
    climate = {}
    for name, series in {
        "temperature": [(value["top_C"] + value["bottom_C"]) / 2 for value in values],
        "pressure": [value["pressure_Pa"] for value in values],
        "humidity": [value["humidity_percent"] for value in values],
    }.items():
        line, sd = solve_ordinary(trend, np.array(series))
        noise = line.estimate.u[1] * (np.ptp(series) if sd is None else sd)
        climate[name] = Uncertain.of(line.parameters[1], {f"{name} noise": noise})
    return _Group(cycles, climate)


def _weighings(groups: list[_Group], calibration: Calibration) -> Weighings:
    comparator = calibration.comparator
    assert comparator is not None
    indicated_mg = np.array([group.cycles.differences_mg[0] for group in groups])
    factors = np.array([group.cycles.variance_factors[0] for group in groups])
    # Pooled: weighting each group by its own few readings would favour the lucky ones, and understate u.
    variance_mg2 = np.mean([(group.cycles.residual_sd_mg or 0.0) ** 2 for group in groups])
    difference = comparator.scale * Uncertain.of(
        indicated_mg,
        own={REPEATABILITY: np.sqrt(variance_mg2 * factors)},
        shared={"comparator sensitivity": comparator.u_sensitivity * indicated_mg},
    )
    difference += resolution_error(np.full(len(groups), comparator.readability_mg))
    climate = calibration.climate(
        *(
            Uncertain.stack([group.climate[name] for group in groups])
            for name in ("temperature", "pressure", "humidity")
        )
    )
    return Weighings(difference, climate.density_kg_m3, climate.temperature_C, climate=climate)


def evaluate(journal: JournalReader, start: Record, groups: list[Record]) -> AerostaticFit:
    """Fit these groups, with the plan and the calibration that the run's first record holds."""
    plan = AerostaticPlan.model_validate(start.content["plan"])
    calibration = Calibration.model_validate(start.content["calibration"])
    weighings = _weighings([_reduce(journal, group, plan, calibration) for group in groups], calibration)
    return fit_aerostatic(weighings, reference=plan.reference, test=plan.test)
