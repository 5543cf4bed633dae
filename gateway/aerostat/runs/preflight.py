"""Finding what would stop a run now, while someone is there to fix it."""

from __future__ import annotations

import shutil

from aerostat.errors import AerostatError, InputError
from aerostat.evaluation.inputs import weights_of
from aerostat.journal.store import JournalReader
from aerostat.laboratory import foundation
from aerostat.laboratory.standing import Standing
from aerostat.notices import PLACEHOLDERS, Notice
from aerostat.procedures.apparatus import Apparatus
from aerostat.procedures.procedure import Procedure
from aerostat.runs.progress import expected_s

# A sample with its index takes 400 to 600 bytes. The readings and the log fit into what is left over.
BYTES_PER_SAMPLE = 1000
SPARE_BYTES = 50_000_000


def suited(plan: Procedure, apparatus: Apparatus) -> Procedure:
    """The plan as this station would carry it out. No instrument is asked anything."""
    bench = apparatus.bench
    chamber = apparatus.chamber
    if missing := [f"[{role}]" for role in plan.roles if role not in bench.by_role]:
        raise InputError(f"This run needs {', '.join(missing)}. Add that to the station file.")
    for visit in plan.all_visits:
        if visit.pressure_Pa is not None:
            chamber.check_pressure(visit.pressure_Pa)
        if visit.temperature_C is not None:
            chamber.check_temperature(visit.temperature_C)
        if bench.thermostat and visit.pressure_Pa and visit.temperature_C is not None:
            reason = chamber.hazard(visit.pressure_Pa, visit.temperature_C, visit.temperature_C)
            if reason:
                raise InputError(reason)
    return plan.suited(apparatus)


def _check_space(plan: Procedure, apparatus: Apparatus) -> None:
    folder = apparatus.journal.path.parent
    samples = (
        plan.delay_s
        + plan.max_passes * plan.groups_in_a_pass / plan.next_look(0) * expected_s(plan, apparatus)
    ) / apparatus.chamber.sample_interval_s
    needed = SPARE_BYTES + BYTES_PER_SAMPLE * samples
    free = shutil.disk_usage(folder).free
    if free < needed:
        raise AerostatError(
            f"The disk of {folder} has {free / 1e6:.0f} MB free, and the run should have {needed / 1e6:.0f} "
            "MB. Free some space."
        )


async def check_rig(plan: Procedure, apparatus: Apparatus) -> None:
    """Raise AerostatError unless every instrument answers, and would do what the plan asks."""
    bench = apparatus.bench
    chamber = apparatus.chamber
    for instrument in bench.by_role.values():
        await instrument.check()
    for visit in plan.all_visits:
        if bench.pressure_controller and visit.pressure_Pa is not None:
            for pressure_Pa in (visit.pressure_Pa, 100 * chamber.ambient_pressure_hPa):
                bench.pressure_controller.check_target(pressure_Pa, chamber.rate_Pa_per_s)
        if bench.thermostat and visit.temperature_C is not None:
            bench.thermostat.check_target(visit.temperature_C)
    now_Pa = apparatus.monitor.values.get("pressure_Pa")
    if plan.opens_container and bench.pressure_controller and now_Pa and not chamber.is_near_ambient(now_Pa):
        raise AerostatError(
            f"The container is at {now_Pa / 100:.0f} hPa, and must not be opened. Bleed it first."
        )
    _check_space(plan, apparatus)


def flags(plan: Procedure, apparatus: Apparatus) -> list[Notice]:
    """What does not stop a run, but must stand on its result."""
    relied_on = [each.id for each in weights_of(plan) if each.role != "test"]
    found = Standing(apparatus.journal).of_items(relied_on, apparatus.bench.by_role)
    if apparatus.calibration.placeholders:
        found.append(PLACEHOLDERS)
    if "clock" in apparatus.alarms.active:
        found.append(Notice(kind="date", text="the computer's date was in doubt at the start."))
    return found


def contradictions(plan: Procedure, journal: JournalReader) -> list[str]:
    """Where the plan's weights disagree with the inventory. Nobody should learn that after the run."""
    rests_on = foundation.of_plan(plan, journal.today(), measures_volume=plan.result_type.measures_volume)
    return [
        f"Its result could not be accepted: {each.text}"
        for each in Standing(journal).of_foundation(rests_on, {})
        if each.kind == "changed"
    ]
