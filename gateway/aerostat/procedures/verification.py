"""Checking a journal: its file, its hash chain, and each result against its readings."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from aerostat.errors import AerostatError
from aerostat.journal.chain import check_chain
from aerostat.journal.record import Record
from aerostat.journal.store import JournalReader
from aerostat.laboratory.jobs import compute
from aerostat.procedures.outcome import result_of
from aerostat.procedures.run_records import RunRecords

# Another processor or library rounds differently, but never by this share of an uncertainty.
_TOLERANCE = 1e-4
_QUANTITIES = (
    "true_correction_mg",
    "conventional_correction_mg",
    "volume_cm3",
    "difference_mg",
    "rate_Pa_per_h",
)


def _differences(journal: JournalReader, result: Record) -> list[str]:
    content = result.content
    if result.run:
        again = result_of(RunRecords(journal, journal.of_run(result.run, "run")[0], content["groups"]))
    else:
        again = compute(content["inputs"])
    # A result without weights has its few figures at the top.
    pairs = zip(*(each.get("weights", [each]) for each in (content["result"], again)), strict=True)
    return [
        f"Result {result.seq}: {key} of {stored.get('id', 'the run')} is stored as {stored[key]:.9g}, but "
        f"recomputes as {fresh[key]:.9g}."
        for stored, fresh in pairs
        for quantity in _QUANTITIES
        if fresh.get(quantity) is not None
        for key in (quantity, f"u_{quantity}")
        if abs(stored[key] - fresh[key]) > _TOLERANCE * stored[f"u_{quantity}"] + 1e-12
    ]


def can_recompute(record: Record) -> bool:
    # By its text, since an altered record may not parse.
    return record.kind == "result" or record.body.startswith('{"procedure":"chain"')


def faults_of(journal: JournalReader, result: Record) -> list[str]:
    try:
        return _differences(journal, result)
    except (
        AerostatError,
        ArithmeticError,
        AssertionError,
        AttributeError,
        LookupError,
        TypeError,
        ValueError,
    ) as error:
        # An altered record can hold anything at all.
        return [f"Result {result.seq}: it cannot be recomputed ({error!r})."]


def verify(journal: JournalReader, progress: Callable[[int], None]) -> dict[str, Any]:
    records, faults = check_chain(journal, progress)
    results = list(filter(can_recompute, journal.of_kind("result") + journal.of_kind("calculation")))
    faults += [fault for result in results for fault in faults_of(journal, result)]
    head = journal.head()
    return {
        "ok": not faults,
        "records": records,
        "results": len(results),
        "last_hash": head and head.hash,
        "faults": faults,
    }
