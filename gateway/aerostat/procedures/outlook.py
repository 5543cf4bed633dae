"""Where a run is heading: its estimate so far, and the time it has left."""

from __future__ import annotations

from collections.abc import Sequence
from statistics import fmean, median
from typing import Any

from aerostat.chamber.limits import ChamberSettings
from aerostat.journal.record import Record
from aerostat.procedures.outcome import interim_result
from aerostat.procedures.plan import Plan, Visit, WeighingPlan
from aerostat.procedures.run_records import RunRecords

# Guesses, until the run has measured its own.
_SETTLING_S = 7200.0
_HANDLING_S = 30.0

# Stricter than for a result, since a run is looked at many times.
_EARLY_SIGNIFICANCE, _EARLY_EN = 0.001, 1.7

_OF_A_DIFFERENCE = ("test", "mass_difference_mg", "volume_difference_cm3")
_OF_A_WEIGHT = ("id", "true_correction_mg", "conventional_correction_mg")


def _ahead(plan: Plan, groups: Sequence[int]) -> list[tuple[Visit, object]]:
    """For each of these groups, what must be ready for it."""
    if not isinstance(plan, WeighingPlan):
        return [(plan.visit, None) for _ in groups]
    return [(task.visit, task.places) for task in map(plan.task, groups)]


def _guesses_s(plan: Plan, chamber: ChamberSettings) -> tuple[float, float]:
    """For a group, and for getting ready after a change of set-points or of loading."""
    changes_air = any(visit.set_points != (None, None) for visit in plan.visits)
    settling_s = _SETTLING_S if changes_air else 60 * chamber.settling.window_min
    if not isinstance(plan, WeighingPlan):
        return plan.duration_s, settling_s
    reading_s = plan.interval_s or plan.pan_wait_s + _HANDLING_S
    return (2 * plan.cycles + 1.5) * reading_s, settling_s + (
        2 * plan.warm_up_cycles + plan.centrings
    ) * reading_s


def _steps_s(
    plan: Plan,
    groups: Sequence[int],
    chamber: ChamberSettings,
    group_s: float,
    ready_s: float,
    *,
    ready: bool,
) -> list[float]:
    """The time of each step to come. The last is the way back to ambient pressure."""
    ahead, steps_s = _ahead(plan, groups), []
    now = (ahead[0][0].set_points, ahead[0][1]) if ahead and ready else None
    for visit, places in ahead:
        steps_s += [ready_s] * (now != (visit.set_points, places)) + [group_s]
        now = (visit.set_points, places)
    last_Pa, ambient_Pa = plan.visits[-1].pressure_Pa, 100 * chamber.ambient_pressure_hPa
    return [*steps_s, abs((last_Pa or ambient_Pa) - ambient_Pa) / chamber.rate_Pa_per_s]


def expected_s(plan: Plan, chamber: ChamberSettings) -> float:
    groups = range(plan.groups_in_a_pass if isinstance(plan, WeighingPlan) else 1)
    return sum(_steps_s(plan, groups, chamber, *_guesses_s(plan, chamber), ready=False))


def time_left_s(records: RunRecords, chamber: ChamberSettings, since: Record, now_s: float | None) -> float:
    """`since` is the record with which the run last got going. `now_s` is None unless it is at work."""
    plan, groups, readied = records.plan, records.groups(), records.steps("ready")
    group_s, ready_s = _guesses_s(plan, chamber)
    group_s = fmean(group.content["took_s"] for group in groups) if groups else group_s
    ready_s = median(step.content["took_s"] for step in readied) if readied else ready_s
    done = {group.content["group"] for group in groups}
    left = [
        number for number in range(records.groups_planned(len(done), going_on=True)) if number not in done
    ]
    last = max([since, *groups[-1:], *readied[-1:]])
    ready = now_s is not None and last is not since
    if ready and last.kind == "group" and left:
        (before, loaded), (after, needed) = _ahead(plan, [last.content["group"], left[0]])
        ready = (before.set_points, loaded) == (after.set_points, needed)
    steps_s = _steps_s(plan, left, chamber, group_s, ready_s, ready=ready)
    return sum(steps_s) - (0.0 if now_s is None else min(now_s - last.monotonic_s, steps_s[0]))


def _doubts(result: dict[str, Any]) -> list[str]:
    """Most warnings, such as that density goes with time, mean nothing until the run is whole."""
    doubts = [] if result.get("in_control", True) else ["The comparisons so far are out of control."]
    for each in result.get("differences", ()):
        if each["lack_of_fit"] and each["lack_of_fit"]["p_value"] < _EARLY_SIGNIFICANCE:
            doubts.append(f"So far the line of {each['test']} is not straight.")
        if each["hydrostatic"] and abs(each["hydrostatic"]["en"]) > _EARLY_EN:
            doubts.append(f"So far the volume of {each['test']} is far from its stated one.")
    return doubts


def estimate(records: RunRecords) -> dict[str, Any] | None:
    """The headline figures of the result, or else of the groups so far. None while they admit no fit."""

    def some(item: dict[str, Any], keys: Sequence[str]) -> dict[str, Any]:
        return {key: item[key] for name in keys for key in (name, f"u_{name}") if key in item}

    if final := records.result():
        result = final.content["result"]
    elif (result := interim_result(records)) is None:
        return None
    headline = {"is_final": bool(final), "doubts": result["warnings"] if final else _doubts(result)}
    match records.plan.procedure:
        case "aerostatic":
            return {
                **headline,
                "differences": [some(each, _OF_A_DIFFERENCE) for each in result["differences"]],
            }
        case "design":
            found = [each for each in result["weights"] if each["role"] != "reference"]
            return {**headline, "weights": [some(each, _OF_A_WEIGHT) for each in found]}
    return {**headline, **some(result, ("reading_sd_mg", "between_sd_mg", "rate_Pa_per_h"))}
