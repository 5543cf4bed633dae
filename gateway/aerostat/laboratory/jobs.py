"""From a job file to a calibrated set."""

from __future__ import annotations

from datetime import date
from os import PathLike
from pathlib import Path

from aerostat.errors import InputError
from aerostat.evaluation.chain import ChainInputs, ChainResult, process_name
from aerostat.evaluation.judging import Rules
from aerostat.journal.store import JournalReader
from aerostat.laboratory.inventory import Inventory
from aerostat.laboratory.processes import Processes
from aerostat.laboratory.selection import select_weights
from aerostat.metrology.design.scheme import ids_in
from aerostat.metrology.estimates import Estimates, is_estimating
from aerostat.metrology.weights import by_id
from aerostat.model import Json
from aerostat.tables.job_file import JobFile
from aerostat.tables.weights import WeightsTable


def _gather(
    file: JobFile, table: WeightsTable | None, journal: JournalReader | None, estimates: Estimates
) -> ChainInputs:
    job = file.settings
    listed = file.foreign.weights if file.foreign else table.weights if table else ()
    if not listed and journal is None:
        raise InputError(
            'The weights are not known. Add weights = "weights.csv", or give --data for the inventory.'
        )
    inventory = Inventory(journal, job.date, estimates=estimates) if journal else None
    ids = [
        name
        for series in job.series
        for load in (*series.loads, series.sensitivity_weight)
        if load
        for name in ids_in(load)
    ]
    chosen = select_weights(ids, listed, inventory, reference_correlation=job.reference_correlation)
    processes = Processes(journal) if journal else None
    weights = by_id(chosen.weights)
    overdue = inventory.overdue(inventory.item(name).id for name in job.instruments) if inventory else []
    return ChainInputs(
        job=job.model_copy(update={"date": job.date or (inventory.on if inventory else date.today())}),
        sheets=file.sheets,
        as_stated=not is_estimating(estimates),
        descriptions=table.descriptions if table else {},
        files=file.fingerprint | (table.fingerprint if table else {}),
        weights=tuple(chosen.weights),
        prior=chosen.prior,
        processes=[
            processes.accepted(process_name(series, weights)) if processes else None for series in job.series
        ],
        flags=[*chosen.flags, *overdue],
        notes=chosen.notes,
    )


def calculate_job(
    file: JobFile, journal: JournalReader | None, estimates: Estimates = "default"
) -> tuple[ChainInputs, ChainResult]:
    table = (
        WeightsTable(file.folder / file.settings.weights, file.settings.date)
        if file.settings.weights
        else None
    )
    try:
        inputs = _gather(file, table, journal, estimates)
        return inputs, inputs.evaluate()
    except InputError as error:
        raise file.error(error) from None


def fit_job(path: str | PathLike[str], *, estimates: Estimates = "default") -> Json:
    """What `aerostat fit chain JOB --json` prints, without an inventory."""
    inputs, result = calculate_job(JobFile(Path(path)), None, estimates)
    return Rules().judged(result.to_json(), result, inputs.weights)
