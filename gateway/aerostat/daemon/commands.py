"""The handlers of what needs a daemon. Whatever changes something is journalled with its user."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import replace
from datetime import timedelta
from functools import partial
from typing import cast

from aerostat.clock import now_s
from aerostat.daemon import backups, nodes
from aerostat.daemon.parts import Parts
from aerostat.errors import InputError, suggestion
from aerostat.evaluation import history
from aerostat.journal.database import StorageError
from aerostat.journal.kinds.station import Action
from aerostat.journal.writer import Journal
from aerostat.model import Json
from aerostat.notices import texts
from aerostat.operations.base import Answer, Done, User
from aerostat.operations.orders import Weigh, WeighingPrompt
from aerostat.operations.runs import (
    AnswerPrompt,
    CancelRun,
    ExcludeGroup,
    FitSoFar,
    PauseRun,
    Preview,
    PreviewRun,
    Queue,
    ResumeRun,
    ShowFit,
    Started,
    StartRun,
    SteerRun,
)
from aerostat.operations.station import (
    Acknowledge,
    MakeSafe,
    NoteBackup,
    Reconnect,
    ResetFaults,
    ResetNodes,
    SetPoints,
    ShowTraffic,
    Traffic,
    Vent,
)
from aerostat.operations.status import RunProgress, ShowStatus, StationStatus
from aerostat.procedures.for_orders import plan_for_order
from aerostat.procedures.procedure import Procedure, procedure_named
from aerostat.rounding import duration
from aerostat.runs import preflight, progress, queue
from aerostat.runs.exclusion import exclude
from aerostat.settings import validated
from aerostat.tables import units


def _open_run(station: Parts) -> RunProgress:
    run = station.runner.status()
    assert run
    return run


def _with_flags(run: RunProgress) -> RunProgress:
    return run.model_copy(update={"warnings": run.flags})


def _noted(station: Parts, user: User, action: str, outcome: str, reason: str | None = None) -> Done:
    # A full disk has its own alarm, and keeps the record in memory meanwhile.
    with suppress(StorageError):
        station.journal.append(Action(action=action, reason=reason, user=user))
    return Done(outcome=outcome)


def _plan_of(fields: Json) -> Procedure:
    return validated(procedure_named(fields.get("procedure")), fields, within="plan")


async def _completed(plan: Procedure, station: Parts) -> tuple[Procedure, list[str]]:
    """To plan may take seconds, and no reading must wait for that."""
    return await station.queries.ask(
        lambda journal: plan.completed(replace(station.apparatus, journal=cast(Journal, journal)))
    )


async def status(request: ShowStatus, station: Parts, user: User) -> StationStatus:
    return station.status()


async def show_fit(request: ShowFit, station: Parts, user: User) -> FitSoFar:
    return await station.queries.ask(lambda journal: station.queries.live_fit(journal, request.run))


async def preview(request: PreviewRun, station: Parts, user: User) -> Preview:
    if request.plan:
        plan = _plan_of(request.plan)
    elif not request.procedure:
        plan = await station.queries.ask(partial(plan_for_order, request.order, request.target))
    else:
        procedure = procedure_named(request.procedure)
        answers = procedure.request_type.from_form(request.answers)
        plan = await station.queries.ask(partial(procedure.requested, request.procedure, answers))
    plan, notes = await _completed(plan, station)
    plan = preflight.suited(plan, station.apparatus)
    duration_s = progress.expected_s(plan, station.apparatus)
    delay = f", after {duration(plan.delay_s)}" if plan.delay_s else ""
    return Preview(
        plan=plan.model_dump(mode="json"),
        **history.subject(plan),
        duration_s=duration_s,
        facts=[("Takes about", duration(duration_s) + delay), *plan.facts()],
        notes=[*notes, *preflight.contradictions(plan, station.apparatus.journal)],
        warnings=texts(preflight.flags(plan, station.apparatus)),
    )


async def start(request: StartRun, station: Parts, user: User) -> Started:
    plan = (await _completed(_plan_of(request.plan), station))[0]
    has_begun = await station.runner.start(plan, user, queued=request.queue)
    return Started(
        run=_with_flags(_open_run(station)) if has_begun else None, queue=queue.listed(station.journal)
    )


async def cancel(request: CancelRun, station: Parts, user: User) -> Queue:
    with station.journal.transaction():
        queue.cancel(station.journal, request.entry, user)
    return Queue(queue=queue.listed(station.journal))


async def answer(request: AnswerPrompt, station: Parts, user: User) -> RunProgress:
    station.apparatus.prompts.answer(request.prompt, request.reading, user)
    return _open_run(station)


async def steer(request: SteerRun, station: Parts, user: User) -> RunProgress:
    runner = station.runner
    if request.run not in (None, runner.brief and runner.brief.run):
        raise InputError(f"Run {request.run} has ended meanwhile, and nothing was changed.")
    if isinstance(request, ResumeRun):
        await runner.resume(user)
        return _with_flags(_open_run(station))
    stop = runner.pause if isinstance(request, PauseRun) else runner.abort
    await stop(user, request.reason)
    return _open_run(station)


async def exclude_group(request: ExcludeGroup, station: Parts, user: User) -> Done:
    with station.journal.transaction():
        return Done(outcome=exclude(station.journal, request.run, request.group, request.reason, user))


async def set_points(request: SetPoints, station: Parts, user: User) -> Done:
    pressure_Pa = temperature_C = None
    aims = []
    if request.pressure:
        pressure_Pa = units.PRESSURE_PA.parse(request.pressure, "Pressure", bare_unit="hPa")
        aims.append(f"{pressure_Pa / 100:g} hPa")
    if request.temperature:
        temperature_C = units.TEMPERATURE_C.parse(request.temperature, "Temperature", bare_unit="C")
        aims.append(f"{temperature_C:g} °C")
    await station.manual.set_points(pressure_Pa, temperature_C)
    aim = " and ".join(aims)
    return _noted(station, user, f"Set {aim}", f"The container is going to {aim}.")


async def vent(request: Vent, station: Parts, user: User) -> Done:
    await station.manual.set_points(100 * station.apparatus.chamber.ambient_pressure_hPa, None)
    return _noted(station, user, "Vented", "The container is going back to ambient pressure.")


async def make_safe(request: MakeSafe, station: Parts, user: User) -> Done:
    await station.manual.make_safe(user)
    outcome = "Shutting the valves, lifting the weight, stopping the thermostat."
    return _noted(station, user, "Asked for a safe rig", outcome)


async def reset_faults(request: ResetFaults, station: Parts, user: User) -> Done:
    if nodes.of(station.bench):
        await nodes.reset(ResetNodes(reason=request.reason), station, user)
    station.manual.reset()
    return _noted(
        station, user, "Reset the faults", "Reset. An alarm whose cause remains will stay.", request.reason
    )


async def acknowledge(request: Acknowledge, station: Parts, user: User) -> Done:
    sources = ", ".join(station.alarms.acknowledge(request.numbers, user))
    return _noted(
        station, user, f"Acknowledged: {sources}", "Acknowledged. An alarm stays until its cause is gone."
    )


async def reconnect(request: Reconnect, station: Parts, user: User) -> Done:
    await station.reconnect()
    outcome = "The station has read [sync] and [notify] again, and is connecting. See: aerostat status"
    return _noted(station, user, "Reconnected", outcome)


async def weigh(request: Weigh, station: Parts, user: User) -> WeighingPrompt:
    return await station.room.weigh(request, user)


async def traffic(request: ShowTraffic, station: Parts, user: User) -> Traffic:
    instrument = station.instruments.get(request.name)
    if not instrument:
        raise InputError(
            f"The station has no {request.name!r}. {suggestion(request.name, station.instruments)}"
        )
    start = station.apparatus.clock.utc() - timedelta(seconds=now_s())
    return Traffic(
        lines=[
            ((start + timedelta(seconds=time_s)).isoformat(), sent, text)
            for time_s, sent, text in instrument.link.traffic
        ]
    )


async def note_backup(request: NoteBackup, station: Parts, user: User) -> Answer:
    if station.journal.hash_at(request.seq) == request.hash:
        station.journal.move_cursor(backups.CURSOR, request.seq)
    return Answer()
