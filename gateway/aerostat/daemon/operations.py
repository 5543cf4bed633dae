"""What a client may ask of the daemon. Whatever changes something is journalled with its user."""

from __future__ import annotations

from collections.abc import Awaitable, Callable
from contextlib import suppress
from datetime import timedelta
from typing import Any

from aerostat import registry
from aerostat.clock import now_s
from aerostat.daemon import nodes
from aerostat.daemon import requests as rq
from aerostat.daemon.changes import CHANGES
from aerostat.daemon.parts import Parts
from aerostat.documents.certificate.operations import certificate_of
from aerostat.errors import InputError, suggestion
from aerostat.evaluation import history
from aerostat.evaluation.stored import result_text
from aerostat.journal import lookups
from aerostat.journal.database import StorageError
from aerostat.journal.kinds.station import Action
from aerostat.journal.store import JournalReader
from aerostat.laboratory.events import latest_events
from aerostat.laboratory.inventory import Inventory
from aerostat.laboratory.listings import list_results, show_result
from aerostat.laboratory.operations import Operation as Change
from aerostat.laboratory.operations import as_sent
from aerostat.laboratory.orders.overview import list_orders, overview_json
from aerostat.laboratory.processes import Processes
from aerostat.model import Json
from aerostat.notices import texts
from aerostat.procedures.options import Form
from aerostat.procedures.procedure import procedure_named
from aerostat.runs import preflight, progress, queue
from aerostat.runs.exclusion import exclude
from aerostat.settings import Settings
from aerostat.tables import units
from aerostat.tables.settings_file import validated

User = str | None
Operation = Callable[[Parts, Any, User], Awaitable[Json]]

_OPERATIONS: dict[str, tuple[type[Settings], Operation]] = {}


def _operation(name: str, arguments: type[Settings] = rq.NoArguments) -> Callable[[Operation], Operation]:
    return lambda perform: _OPERATIONS.setdefault(name, (arguments, perform))[1]


async def _change(station: Parts, operation: Change, user: User) -> Json:
    """What was checked on the other thread counts only if the records are still the same."""
    journal, checked_at = station.journal, None
    station.outside.check_conflict()
    while checked_at != journal.last_about_results:
        journal.watch_date()
        journal.commit()
        checked_at = journal.last_about_results
        await station.queries.ask(operation.check)
    since = journal.last_seq
    with journal.transaction():
        done = operation.perform(journal, user)
    return await station.queries.ask(lambda reader: operation.conclude(reader, done, since))


async def handle(station: Parts, request: Json, user: User) -> Json:
    name, arguments = str(request.get("op")), {key: value for key, value in request.items() if key != "op"}
    if name in CHANGES:
        return await _change(station, validated(CHANGES[name], as_sent(arguments)), user)
    if name not in _OPERATIONS:
        raise InputError(f"There is no operation {name!r}. {suggestion(name, _OPERATIONS)}")
    model, perform = _OPERATIONS[name]
    return await perform(station, validated(model, arguments), user)


def _run(station: Parts, *, flagged: bool = False) -> Json:
    run = station.runner.status() or {}
    return {**run, "warnings": run["flags"] if flagged else []}


def _note(station: Parts, user: User, action: str, outcome: str, reason: str | None = None) -> Json:
    # A full disk has its own alarm, and keeps the record in memory meanwhile.
    with suppress(StorageError):
        station.journal.append(Action(action=action, reason=reason, user=user))
    return {"outcome": outcome}


@_operation("status")
async def _status(station: Parts, _: rq.NoArguments, _user: User) -> Json:
    return station.status()


@_operation("run.list")
async def _list(station: Parts, _: rq.NoArguments, _user: User) -> Json:
    return await station.queries.ask(history.list_runs)


@_operation("run.show", rq.RunArguments)
async def _show(station: Parts, given: rq.RunArguments, _user: User) -> Json:
    return await station.queries.ask(lambda journal: history.show_run(journal, given.run))


@_operation("run.preview", Form)
async def _preview(station: Parts, form: Form, _user: User) -> Json:
    apparatus, procedure = station.apparatus, procedure_named(form.procedure)
    form.check(procedure.options)
    fields, notes = await station.queries.ask(lambda journal: procedure.from_form(form, journal, apparatus))
    plan = preflight.suited(validated(procedure, {**fields, "procedure": form.procedure}), apparatus)
    return {
        "plan": plan.model_dump(mode="json"),
        **history.subject(plan),
        "duration_s": progress.expected_s(plan, apparatus),
        "notes": notes,
        "flags": texts(preflight.flags(plan, apparatus)),
    }


@_operation("run.start", rq.StartArguments)
async def _start(station: Parts, given: rq.StartArguments, user: User) -> Json:
    if await station.runner.start(given.parsed_plan(), user, queued=given.queue):
        return _run(station, flagged=True)
    return {"queue": queue.listed(station.journal)}


@_operation("run.cancel", rq.CancelArguments)
async def _cancel(station: Parts, given: rq.CancelArguments, user: User) -> Json:
    with station.journal.transaction():
        queue.cancel(station.journal, given.entry, user)
    return {"queue": queue.listed(station.journal)}


@_operation("run.answer", rq.AnswerArguments)
async def _answer(station: Parts, given: rq.AnswerArguments, user: User) -> Json:
    station.apparatus.prompts.answer(given.prompt, given.reading, user)
    return _run(station)


def _check_meant(station: Parts, run: int | None) -> None:
    if run not in (None, (station.runner.brief or {}).get("run")):
        raise InputError(f"Run {run} has ended meanwhile, and nothing was changed.")


@_operation("run.pause", rq.StopArguments)
async def _pause(station: Parts, given: rq.StopArguments, user: User) -> Json:
    _check_meant(station, given.run)
    await station.runner.pause(user, given.reason)
    return _run(station)


@_operation("run.resume", rq.RunArguments)
async def _resume(station: Parts, given: rq.RunArguments, user: User) -> Json:
    _check_meant(station, given.run)
    await station.runner.resume(user)
    return _run(station, flagged=True)


@_operation("run.abort", rq.StopArguments)
async def _abort(station: Parts, given: rq.StopArguments, user: User) -> Json:
    _check_meant(station, given.run)
    await station.runner.abort(user, given.reason)
    return _run(station)


@_operation("run.exclude", rq.ExcludeArguments)
async def _exclude(station: Parts, given: rq.ExcludeArguments, user: User) -> Json:
    with station.journal.transaction():
        return {"outcome": exclude(station.journal, given.run, given.group, given.reason, user)}


@_operation("rig.set", rq.SetPointArguments)
async def _set(station: Parts, given: rq.SetPointArguments, user: User) -> Json:
    pascals = units.PRESSURE_PA.parse(given.pressure, "Pressure", bare_unit="hPa") if given.pressure else None
    celsius = (
        units.TEMPERATURE_C.parse(given.temperature, "Temperature", bare_unit="C")
        if given.temperature
        else None
    )
    await station.manual.set_points(pascals, celsius)
    wanted = {"hPa": pascals and pascals / 100, "°C": celsius}
    aims = " and ".join(f"{value:g} {unit}" for unit, value in wanted.items() if value is not None)
    return _note(station, user, f"Set {aims}", f"The container is going to {aims}.")


@_operation("rig.vent")
async def _vent(station: Parts, _: rq.NoArguments, user: User) -> Json:
    await station.manual.set_points(100 * station.apparatus.chamber.ambient_pressure_hPa, None)
    return _note(station, user, "Vented", "The container is going back to ambient pressure.")


@_operation("rig.safe")
async def _safe(station: Parts, _: rq.NoArguments, user: User) -> Json:
    await station.manual.make_safe(user)
    return _note(
        station,
        user,
        "Asked for a safe rig",
        "Shutting the valves, lifting the weight, stopping the thermostat.",
    )


@_operation("rig.reset", rq.ReasonArguments)
async def _reset(station: Parts, given: rq.ReasonArguments, user: User) -> Json:
    if nodes.of(station.bench):
        await nodes.reset(station.bench, station.runner, station.journal, user, given.reason)
    station.manual.reset()
    return _note(
        station, user, "Reset the faults", "Reset. An alarm whose cause remains will stay.", given.reason
    )


@_operation("alarm.acknowledge", rq.AcknowledgeArguments)
async def _acknowledge(station: Parts, given: rq.AcknowledgeArguments, user: User) -> Json:
    sources = ", ".join(station.alarms.acknowledge(given.numbers, user))
    return _note(
        station, user, f"Acknowledged: {sources}", "Acknowledged. An alarm stays until its cause is gone."
    )


@_operation("reconnect")
async def _reconnect(station: Parts, _: rq.NoArguments, user: User) -> Json:
    await station.reconnect()
    told = "The station has read [sync] and [notify] again, and is connecting. See: aerostat status"
    return _note(station, user, "Reconnected", told)


@_operation("node.status")
async def _node_status(station: Parts, _: rq.NoArguments, _user: User) -> Json:
    return await nodes.status(station.bench)


@_operation("node.reset", rq.ReasonArguments)
async def _node_reset(station: Parts, given: rq.ReasonArguments, user: User) -> Json:
    return await nodes.reset(station.bench, station.runner, station.journal, user, given.reason)


@_operation("order.weigh", rq.WeighArguments)
async def _weigh(station: Parts, given: rq.WeighArguments, user: User) -> Json:
    return await station.room.weigh(given, user)


@_operation("look.order", rq.OrderArguments)
async def _order(station: Parts, given: rq.OrderArguments, _user: User) -> Json:
    return await station.queries.ask(lambda journal: overview_json(journal, given.order))


@_operation("look.traffic", rq.NameArguments)
async def _traffic(station: Parts, given: rq.NameArguments, _user: User) -> Json:
    if not (instrument := station.instruments.get(given.name)):
        raise InputError(f"The station has no {given.name!r}. {suggestion(given.name, station.instruments)}")
    start = station.apparatus.clock.utc() - timedelta(seconds=now_s())
    return {
        "traffic": [
            {"utc": (start + timedelta(seconds=time_s)).isoformat(), "sent": sent, "text": text}
            for time_s, sent, text in instrument.link.traffic
        ]
    }


@_operation("look.fit", rq.RunArguments)
async def _fit(station: Parts, given: rq.RunArguments, _user: User) -> Json:
    return await station.queries.ask(lambda journal: station.queries.live_fit(journal, given.run))


def _look(name: str, arguments: type[Settings], question: Callable[[JournalReader, Any], Json]) -> None:
    _operation(f"look.{name}", arguments)(
        lambda station, given, _user: station.queries.ask(lambda journal: question(journal, given))
    )


_LATEST_SETS = 40


def _items(journal: JournalReader, _: object) -> Json:
    """The customers' sets of older orders are left to `aerostat inventory`, once there are many."""
    inventory, sets = Inventory(journal), [name for name, *_ in journal.fields(lookups.BOOKED).values()]
    if len(sets) <= _LATEST_SETS:
        return {"items": list(map(inventory.describe, inventory.items))}
    items = inventory.own_items() + inventory.with_value(lookups.ITEM_SET, *sets[-_LATEST_SETS:])
    items += inventory.with_value(lookups.ITEM_SET, None)
    return {"items": list(map(inventory.describe, dict.fromkeys(item.id for item in items)))}


def _procedures(_journal: JournalReader, _: object) -> Json:
    """What the form for a new run has to ask."""
    return {
        name: {
            "title": procedure.title,
            "mixes_nominal_masses": procedure.mixes_nominal_masses,
            "uses_sensitivity_weights": procedure.uses_sensitivity_weights,
            "fields": {
                option.name: {"label": option.label, "hint": option.hint, "default": option.default}
                for option in procedure.options
                if option.label
            },
        }
        for name in registry.PROCEDURES
        for procedure in [procedure_named(name)]
    }


def _with_text(shown: Json) -> Json:
    return {**shown, "text": result_text(shown)}


_look("procedures", rq.NoArguments, _procedures)
_look("runs", rq.CountArguments, lambda journal, given: history.list_runs(journal, given.count))
_look("run", rq.RunArguments, lambda journal, given: _with_text(history.show_run(journal, given.run)))
_look("results", rq.CountArguments, lambda journal, given: list_results(journal, given.count))
_look(
    "result",
    rq.ResultArguments,
    lambda journal, given: _with_text(show_result(journal, given.number)),
)
_look("orders", rq.CountArguments, lambda journal, given: list_orders(journal, given.count))
_look(
    "certificate",
    rq.SubjectArguments,
    lambda journal, given: certificate_of(journal, given.order, given.result),
)
_look("items", rq.NoArguments, _items)
_look(
    "history",
    rq.NameArguments,
    lambda journal, given: {"calibrations": Inventory(journal).history(given.name)},
)
_look("processes", rq.NoArguments, lambda journal, _: Processes(journal).listing())
_look("chart", rq.NameArguments, lambda journal, given: Processes(journal).chart(given.name))
_look("events", rq.CountArguments, lambda journal, given: {"events": latest_events(journal, given.count)})
