"""Gathering all that stands behind a result, for a report, a certificate or an export."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from datetime import date
from typing import Any

from aerostat.documents.details import LaboratoryDetails
from aerostat.documents.report_data import DescribedWeight, Equipment, ReportData, Rows
from aerostat.errors import InputError
from aerostat.evaluation import history
from aerostat.evaluation.direct import DirectResult
from aerostat.evaluation.inputs import FileInputs, OfWeights, overdue_as_typed, weights_of
from aerostat.evaluation.judging import Rules
from aerostat.evaluation.run_records import RunRecords
from aerostat.evaluation.stored import StoredResult, result_type
from aerostat.journal.dates import Dates
from aerostat.journal.kinds.certificates import Profile
from aerostat.journal.kinds.results import Calculation
from aerostat.journal.kinds.runs import OPEN_STATES, Reading, RunStart, StateChange
from aerostat.journal.kinds.station import ClimateSample, InstrumentName, StationEvent
from aerostat.journal.record import Content, Record
from aerostat.journal.store import JournalReader
from aerostat.laboratory import foundation
from aerostat.laboratory.foundation import Foundation
from aerostat.laboratory.inventory import Inventory
from aerostat.laboratory.processes import Processes, charted
from aerostat.laboratory.results import Decisions
from aerostat.laboratory.standing import Standing
from aerostat.metrology.weighings import conditions_of
from aerostat.model import Json
from aerostat.notices import SIMULATED, Notice
from aerostat.operations.results import ChartPoint
from aerostat.version import __version__

_CLIMATE = ("top_C", "bottom_C", "pressure_Pa", "humidity_percent", "air_density_kg_m3")
_CHARTED = 40


def _digests(files: Mapping[str, str]) -> list[tuple[str, str]]:
    return [(f"SHA-256 of {name}", digest) for name, digest in files.items()]


def of_fit(procedure: str, document: Json, inputs: FileInputs, day: date | None, rules: Rules) -> ReportData:
    """Of a calculation that is not on record."""
    weights = inputs.weights
    descriptions = inputs.descriptions
    files = inputs.files
    when = document.get("date") or (str(day) if day else None)
    result = result_type(procedure).model_validate(document)
    notices = [*result.flags, *result.objections(), *overdue_as_typed(weights, descriptions, when)]
    if isinstance(result, DirectResult):
        notices += [Notice(kind="deviation", text=text) for text in result.deviations]
    return ReportData(
        procedure=procedure,
        document=document,
        weights=[
            DescribedWeight(weight=each, id=each.id).with_facts(descriptions.get(each.id, {}))
            for each in weights
        ],
        title=document.get("title") or "",
        name=f"{procedure}-{next(iter(files.values()))[:12]}",
        dates=(when, when),
        conditions=inputs.air_ranges(),
        standing=notices,
        rules=rules,
        provenance=[("Calculated", f"on {date.today()} by Aerostat {__version__}"), *_digests(files)],
    )


def _described(rests_on: Foundation, as_it_was: Inventory) -> list[DescribedWeight]:
    """A certificate is named only if its value is the one that was used, or came as the prior."""
    inputs = rests_on.inputs
    if not isinstance(inputs, OfWeights):
        return []
    uses = {use.weight.id: use for use in rests_on.uses}
    found = []
    for weight in inputs.weights:
        use = uses.get(weight.id)
        name = use.id if use else weight.id
        inventory = as_it_was.as_of(use.when) if use else as_it_was
        item = inventory.items.get(name)
        current = inventory.current(name)
        typed = inputs.descriptions.get(weight.id, {})
        described = DescribedWeight(weight=weight, id=name).with_facts(typed)
        if item and not item.differences_from({**typed, "nominal_g": weight.nominal_g}):
            described = described.with_facts(dict(item))
            if current and (
                weight.true_correction_mg in (None, current.true_correction_mg)
                and weight.conventional_correction_mg in (None, current.conventional_correction_mg)
            ):
                own = current.acceptance and inventory.acceptance(current.acceptance).result
                described = replace(described.with_facts(dict(current)), result=own)
        found.append(described)
    return found


def _instrument_in(role: str, name: InstrumentName, inventory: Inventory) -> Equipment:
    same = [
        item for item in inventory.instruments([role]) if item.serial_number in (None, name.serial_number)
    ]
    current = inventory.current(same[0].id) if len(same) == 1 else None
    return Equipment(role=role.replace("_", " "), model=name.model).with_facts(
        dict(name) | dict(current or {})
    )


def _instrument_named(name: str, inventory: Inventory) -> Equipment:
    item = inventory.item(name)
    return Equipment(
        role=(item.role or item.kind).replace("_", " "),
        model=", ".join(filter(None, [name, item.description])),
        serial_number=item.serial_number or "",
    ).with_facts(dict(inventory.current(name) or {}))


def _station(journal: JournalReader) -> str:
    started = journal.last_of(StationEvent)
    return started.content.name if started else "laboratory"


def _hash(record: Record[Content], title: str) -> tuple[str, str]:
    return f"{title}, record {record.seq}", record.hash


def _head(journal: JournalReader) -> list[tuple[str, str]]:
    """A document that has left the laboratory is a witness to the journal: see `aerostat verify --head`."""
    return [_hash(head, "Head of the journal")] if (head := journal.head()) else []


def _charts(stored: StoredResult) -> dict[str, list[ChartPoint]]:
    """Of the last results. A chart of one point would show nothing."""
    processes = Processes(stored.journal)
    charts = {
        run.process: charted(
            point for point in processes.latest(run.process, _CHARTED) if point.date <= stored.date
        )
        for run in stored.result.process_runs()
    }
    return {process: points for process, points in charts.items() if len(points) > 1}


def _climate(records: RunRecords, last_seq: int) -> Rows:
    rows: Rows = [["record", "utc", *_CLIMATE, "digits"]]
    for record in records.journal.span(ClimateSample, records.start.seq, last_seq):
        sample = record.content
        raw = " ".join(
            f"{name}={digits}" for name, digits in sample.raw.items() if not name.endswith("_block")
        )
        rows.append([record.seq, record.utc, *(getattr(sample, key) for key in _CLIMATE), raw])
    return rows


def _readings(records: RunRecords) -> Rows:
    group_of = {seq: group.content.group + 1 for group in records.groups() for seq in group.content.readings}
    rows: Rows = [["record", "utc", "monotonic_s", "used_in_group", "load", "reading_mg", "digits", "unit"]]
    for record in records.of_kind(Reading):
        when: list[Any] = [record.seq, record.utc, record.monotonic_s, group_of.get(record.seq)]
        rows.append(
            [*when, (reading := record.content).load, float(reading.mg), reading.digits, reading.unit]
        )
    return rows


def _of_records(records: RunRecords, stored: StoredResult | None, standing: Standing) -> ReportData:
    """Without a result, what the groups give so far."""
    journal = records.journal
    start = records.start
    setup = records.setup
    state = history.state_of(records).state
    document = stored.document if stored else None
    rules = stored.rules if stored else replace(Rules.on_record(journal, start.day, {}), is_void=True)
    notices = [SIMULATED] if setup.simulated else []
    notices += [Notice(kind="unfinished", text=f"the run is {state}, and has no final result."), *setup.flags]
    if not stored and (interim := records.plan.interim(records)):
        document = rules.judged(interim.to_json(), interim, weights_of(records.plan))
        notices += interim.objections()
    end = journal.last_of(StateChange, records.run)
    last: Record[Content] | None = end if end and state not in OPEN_STATES else journal.head()
    assert last is not None
    cited = stored.record if stored else last
    tables = {"readings": _readings(records), "climate": _climate(records, last.seq)}
    if table := records.plan.group_table(
        records, (stored.content if stored else records.plan.result_type).method_version
    ):
        tables["groups"] = [list(table.columns), *map(list, zip(*table.columns.values(), strict=True))]
        if table.correlations:
            tables["correlations"] = [["first", "second", "correlation"], *map(list, table.correlations)]
    refit = table.fit_options if table and document else None
    formula = records.calibration.air.formula
    read_at = stored.number if stored and stored.content.recalculates else start.seq
    inventory = Inventory(journal, start.day, before_seq=read_at)
    dates = Dates(journal)
    version = (stored.content if stored else setup).version
    return ReportData(
        procedure=records.plan.procedure,
        document=document,
        weights=_described(Foundation(records.plan, [], []), inventory),
        title=f"Run {records.run} of {_station(journal)}",
        name=f"{_station(journal)}-{cited.seq}-{cited.hash[:8]}",
        standing=standing.of_result(stored) if stored else notices,
        rules=rules,
        dates=(str(dates.day(start)), str(dates.day(groups[-1] if (groups := records.groups()) else last))),
        conditions=conditions_of(table.weighings) if table else {},
        instruments=[_instrument_in(role, name, inventory) for role, name in setup.instruments.items()],
        exclusions=[each for each in history.left_out(records) if not stored or each.seq < stored.number],
        refit=None if refit is None else refit + (["--formula", formula] if formula != "cipm-2007" else []),
        prior=table.prior if table else None,
        provenance=[
            ("Calculated", f"by Aerostat {version}, from a run started by {setup.user or 'the daemon'}"),
            _hash(start, "Plan"),
            _hash(cited, "Result" if stored else "So far"),
            *_head(journal),
        ],
        tables=tables,
    )


def of_run(journal: JournalReader, run: int | None) -> ReportData:
    records = history.records_of(journal, run)
    if result := records.result():
        return of_result(journal, result.seq)
    return _of_records(records, None, Standing(journal))


def without_charts(stored: StoredResult, standing: Standing) -> ReportData:
    stored = stored.checked()
    found = _of_records(stored.run, stored, standing) if stored.run else _of_calculation(stored, standing)
    decisions = Decisions(stored.journal)
    is_accepted = bool(decisions.acceptances(stored.number)) and stored.number not in decisions.withdrawn
    return replace(found, order=stored.order_number, accepted=is_accepted)


def of_result(journal: JournalReader, number: int | None) -> ReportData:
    stored = StoredResult.find(journal, number)
    return replace(without_charts(stored, Standing(journal)), charts=_charts(stored))


def laboratory_on_record(journal: JournalReader) -> LaboratoryDetails | None:
    if not (record := journal.last_of(Profile)):
        return None
    profile = record.content
    signers = [each.name for each in profile.signers]
    return LaboratoryDetails(**dict(profile.address), signers=signers, traceability=profile.traceability)


def _of_calculation(stored: StoredResult, standing: Standing) -> ReportData:
    journal = stored.journal
    content = stored.content
    inputs = stored.inputs
    record = stored.record
    assert isinstance(content, Calculation) and isinstance(inputs, FileInputs)
    inventory = Inventory(journal, stored.date, before_seq=record.seq)
    return ReportData(
        procedure=content.procedure,
        document=stored.document,
        weights=_described(foundation.of_result(stored, standing.dates), inventory),
        title=stored.title,
        name=f"{_station(journal)}-{record.seq}-{record.hash[:8]}",
        standing=standing.of_result(stored),
        rules=stored.rules,
        dates=(str(stored.date), str(stored.date)),
        conditions=inputs.air_ranges(),
        instruments=[_instrument_named(name, inventory) for name in dict.fromkeys(inputs.instruments)],
        calibrates=[name for name in inputs.calibrates if name in masses.calibrated]
        if (masses := stored.result.mass_result())
        else [],
        provenance=[
            ("Calculated", f"by Aerostat {content.version}, at the request of the user {content.user}"),
            _hash(record, "Result"),
            *_head(journal),
            *_digests(inputs.files),
        ],
    )


def of_latest(journal: JournalReader) -> ReportData:
    """The last run; in a folder that has none, the last result."""
    if journal.latest(RunStart, 1):
        return of_run(journal, None)
    try:
        return of_result(journal, None)
    except InputError:
        raise InputError("There is no run and no result yet.") from None
