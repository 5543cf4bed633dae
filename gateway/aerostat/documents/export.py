"""A result and the data behind it, for other programs."""

from __future__ import annotations

import json
from collections.abc import Iterator
from dataclasses import asdict, astuple
from typing import Any

from aerostat.documents.report_data import ReportData, Rows
from aerostat.documents.statement import calibrated
from aerostat.notices import texts
from aerostat.tables.weights import weights_rows
from aerostat.tables.writing import as_csv, as_xlsx


def _figures(item: Any, path: str = "") -> Iterator[list[Any]]:
    """Every value of a document, under its path."""
    if isinstance(item, dict | list | tuple):
        for key, part in item.items() if isinstance(item, dict) else enumerate(item, 1):
            yield from _figures(part, f"{path}.{key}" if path else str(key))
    elif item is not None:
        yield [path, item]


def _tables(report: ReportData) -> dict[str, Rows]:
    if not report.weights:
        return report.tables
    return {"weights": weights_rows([each.weight for each in report.weights]), **report.tables}


def _sheets(report: ReportData) -> dict[str, Rows]:
    found: dict[str, Rows] = {}
    if items := calibrated(report):
        found["printed"] = [["weight", "conventional_correction_mg", "U_mg", "k", "U_is_cmc", "verdict"]]
        for item in items:
            if stated := item.measured.conventional:
                numbers = map(float, (stated.value, stated.U, stated.k))
                found["printed"].append([item.id, *numbers, stated.is_cmc, item.measured.verdict])
    if report.masses and (weights := report.masses.weights):
        # Not `id`, or this could be taken for the weights table.
        found["results"] = [
            ["weight", *list(asdict(weights[0]))[1:]],
            *(list(astuple(each)) for each in weights),
        ]
    about = [("procedure", report.procedure), ("title", report.title), *report.provenance]
    about += [(f"group {each.group} left out", each.reason) for each in report.exclusions]
    long = ("weights", "posterior", "covariance_mg2")
    brief = {key: value for key, value in (report.document or {}).items() if key not in long}
    found |= {**_tables(report), "about": [["what", "value"], *map(list, about), *_figures(brief)]}
    # Our reader, like most, skips a comment above the header.
    banner = [[f"# {' '.join(notice.split())}"] for notice in texts(report.notices)]
    return {name: [*banner, *rows] for name, rows in found.items()}


def csv_files(report: ReportData) -> dict[str, bytes]:
    files = {f"{name}.csv": as_csv(rows) for name, rows in _sheets(report).items()}
    return files | ({"prior.json": json.dumps(report.prior).encode()} if report.prior else {})


def workbook(report: ReportData) -> bytes:
    return as_xlsx(_sheets(report))


def json_document(report: ReportData) -> bytes:
    document = {
        "version": 1,
        "notices": texts(report.notices),
        "procedure": report.procedure,
        "title": report.title,
        "dates": report.dates,
        "result": report.document,
        "exclusions": [each.to_json() for each in report.exclusions],
        "provenance": dict(report.provenance),
        **{
            name: [dict(zip(rows[0], row, strict=True)) for row in rows[1:]]
            for name, rows in _tables(report).items()
        },
    }
    return json.dumps(document, indent=1, allow_nan=False).encode()
