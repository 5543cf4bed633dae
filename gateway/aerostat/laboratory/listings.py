"""The inventory and the results on record, each with its standing and with what people have decided."""

from __future__ import annotations

from aerostat.evaluation.history import run_details
from aerostat.evaluation.stored import StoredResult, result_text
from aerostat.journal import lookups
from aerostat.journal.kinds.orders import Booking
from aerostat.journal.record import RESULT_KINDS, RecordError
from aerostat.journal.store import JournalReader
from aerostat.laboratory import foundation
from aerostat.laboratory.certificates import Register
from aerostat.laboratory.inventory import Inventory
from aerostat.laboratory.order import last_number
from aerostat.laboratory.results import Decisions
from aerostat.laboratory.selection import traced_weight
from aerostat.laboratory.standing import Standing
from aerostat.model import Json
from aerostat.notices import texts
from aerostat.operations.base import left_off
from aerostat.operations.inventory import (
    CalibrationShown,
    DriftShown,
    History,
    Items,
    ItemShown,
    ListItems,
    ShowHistory,
)
from aerostat.operations.results import (
    AcceptanceShown,
    KeptResult,
    ListResults,
    NoticeShown,
    Results,
    ResultSummary,
    ShowResult,
)
from aerostat.operations.runs import RunDetails, ShowRun


def _item(name: str, inventory: Inventory, *, is_traced: bool) -> ItemShown:
    """If it `is_traced`, it has the uncertainty that a fit would use, before any drift."""
    item = inventory.item(name)
    current = inventory.current(name)
    if is_traced and current and current.acceptance:
        weight = traced_weight(name, inventory)
        key = f"u_{weight.basis}_correction_mg"
        u_mg = weight.certified_share * getattr(weight, key)
        if u_mg > 1.001 * getattr(current, key):
            current = current.model_copy(update={key: u_mg})
    drift = inventory.drift(name) if item.kind == "weight" else None
    return ItemShown(
        **dict(item),
        calibration=CalibrationShown(**current.model_dump(mode="json")) if current else None,
        overdue=any(inventory.overdue([name])),
        suspect=bool(inventory.suspicion(name)),
        drift=DriftShown(**vars(drift)) if drift else None,
    )


def _latest_sets(journal: JournalReader, count: int | None) -> list[str] | None:
    """None if there are no others."""
    if not count or last_number(journal) <= count:
        return None
    return [record.content.set for record in journal.latest(Booking, count)]


def _names(name: str | None, sets: list[str] | None, inventory: Inventory) -> list[str]:
    if name is not None:
        return inventory.members(name)
    if sets is None:
        return list(inventory.items)
    items = inventory.own_items() + inventory.with_value(lookups.ITEM_SET, *sets, None)
    return list(dict.fromkeys(item.id for item in items))


def list_items(request: ListItems, journal: JournalReader) -> Items:
    inventory = Inventory(journal)
    standing = Standing(journal, inventory)
    sets = _latest_sets(journal, request.latest_sets)
    items = []
    notices = []
    for name in _names(request.name, sets, inventory):
        items.append(_item(name, inventory, is_traced=bool(request.name)))
        notices += standing.of_items([name])
    return Items(items=items, warnings=texts(notices) + left_off("sets", sets is not None))


def show_history(request: ShowHistory, journal: JournalReader) -> History:
    inventory = Inventory(journal)
    register = Register(journal)
    found = []
    for each in (each for name in inventory.members(request.name) for each in inventory.history(name)):
        drafts = register.of_subject(None, each.result) if each.result else []
        issued = {
            register.issues[draft].number: draft
            for draft in drafts
            if draft in register.issues
            and any(weight.id == each.id for weight in register.drafts[draft].statement.weights)
        }
        found.append(each.model_copy(update={"drafts": issued}))
    return History(calibrations=found)


def _summary(stored: StoredResult, decisions: Decisions, standing: Standing) -> ResultSummary:
    record = stored.record
    notices = standing.of_inputs(record.seq, stored)
    facts: Json
    try:
        facts = stored.content.model_dump(
            mode="json", include={"procedure", "simulated", "flags", "in_control"}
        )
        facts |= {"title": stored.title, "date": str(stored.date)}
        notices = [*notices, *(each for each in stored.content.flags if each.kind == "in doubt")]
    except RecordError as error:
        # It must be listed, so that someone can withdraw it.
        title = f"run {record.run}" if record.run else ""
        facts = {
            "procedure": "unknown",
            "title": title,
            "date": record.utc[:10],
            "flags": [f"DAMAGED: {error}"],
        }
    return ResultSummary(
        number=record.seq,
        **facts,
        stands=not any(each.bars for each in notices),
        notices=[NoticeShown(kind=each.kind, text=str(each), remedy=each.remedy) for each in notices],
        withdrawn=decisions.withdrawn.get(record.seq),
        acceptances=[
            AcceptanceShown(utc=each.utc, **dict(each.content)) for each in decisions.acceptances(record.seq)
        ],
    )


def list_results(request: ListResults, journal: JournalReader) -> Results:
    decisions = Decisions(journal)
    standing = Standing(journal)
    numbers = list(journal.numbers(*RESULT_KINDS, count=request.count and request.count + 1))
    shown = numbers[-(request.count or 0) :]
    return Results(
        results=[_summary(StoredResult(journal, journal.at(seq)), decisions, standing) for seq in shown],
        warnings=left_off("results", shown != numbers),
    )


def show_result(request: ShowResult, journal: JournalReader) -> KeptResult:
    stored = StoredResult.find(journal, request.number).checked()
    standing = Standing(journal)
    uses = foundation.of_result(stored, standing.dates).uses
    return KeptResult(
        **dict(_summary(stored, Decisions(journal), standing)),
        rests_on=[
            {"id": use.id, "role": use.weight.role, "date": str(use.when.day)}
            for use in uses
            if use.weight.role != "test"
        ],
        result=stored.document,
        wording=result_text(stored.content.procedure, stored.document),
    )


def show_run(request: ShowRun, journal: JournalReader) -> RunDetails:
    run = run_details(request, journal)
    bars = texts(Standing(journal).bars(run.result_record["seq"])) if run.result_record else []
    return run.model_copy(update={"warnings": list(dict.fromkeys([*bars, *run.warnings]))})
