"""`aerostat report` and `aerostat export`, and the same for a fit from files."""

import json
import os
import shlex
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

from aerostat.cli.common import (
    DEFAULT_DATA,
    AsJson,
    Data,
    Encoding,
    Overwrite,
    argument,
    choice,
    emit,
    option,
    parse_number,
)
from aerostat.cli.journal_source import Hub, HubStation, reading
from aerostat.errors import InputError
from aerostat.operations.orders import ShowTrail
from aerostat.tables.writing import check_free, write_file, write_folder

if TYPE_CHECKING:
    from aerostat.documents.details import Details
    from aerostat.documents.report_data import ReportData
    from aerostat.journal.store import JournalReader

_DETAILS_FILE = "laboratory.toml"
_DETAILS_VARIABLE = "AEROSTAT_LABORATORY"
_FORMATS = {".html": "html", ".htm": "html", ".xml": "dcc", ".xlsx": "xlsx", ".json": "json", "": "csv"}

Run = Annotated[str | None, argument("A run's number, or `last`.")]
Result = Annotated[str | None, option("Use this result on record, and not a run.", "N")]
OrderOption = Annotated[str | None, option("Use this order, with every reading of it.", "N")]
CertificateOption = Annotated[str | None, option("Use all that stands behind this certificate.", "NUMBER")]
Only = Annotated[
    list[str] | None, option("Only this weight, by its marking or its id. May be repeated.", "WEIGHT")
]
DetailsFiles = Annotated[
    list[Path] | None,
    option("A file with the laboratory, the customer and the number. May be repeated.", "TOML", "--details"),
]
Reports = Annotated[
    list[Path] | None,
    option(
        "Also write .html, .xml (DCC), .xlsx, .json or a folder of CSV. May be repeated.", "FILE", "--report"
    ),
]


def format_of(path: Path) -> str:
    if path.suffix.lower() not in _FORMATS:
        raise InputError(
            f"{path}: its ending names no format. Use .html, .xml, .xlsx or .json; or none, for a folder of "
            "CSV."
        )
    return _FORMATS[path.suffix.lower()]


def details_of(given: Sequence[Path], data: Path | None, journal: "JournalReader | None") -> "Details":
    from aerostat.documents.contents import laboratory_on_record
    from aerostat.documents.details import read_details

    usual = [Path(named).expanduser()] if (named := os.environ.get(_DETAILS_VARIABLE)) else []
    usual += [data / _DETAILS_FILE] if data and (data / _DETAILS_FILE).exists() else []
    return read_details([*usual, *given], laboratory_on_record(journal) if journal else None)


def write_report(
    gathered: "ReportData", kind: str, path: Path, details: "Details", only: Sequence[str], overwrite: bool
) -> list[str]:
    """Returns its warnings."""
    from aerostat.documents import export
    from aerostat.documents.report_dcc import report_dcc

    warnings = list(map(str, gathered.notices))
    if kind == "csv":
        write_folder(path, export.csv_files(gathered), overwrite=overwrite)
        return warnings
    if kind == "html":
        from aerostat.documents.html import html_report

        data = html_report(gathered, details, only)
    elif kind == "dcc":
        data = report_dcc(gathered, details, only)
        if missing := details.missing:
            warnings.append(
                f"The certificate is marked DRAFT, as it names no {', '.join(missing)}. Give --details."
            )
    else:
        data = export.workbook(gathered) if kind == "xlsx" else export.json_document(gathered)
    write_file(path, data, overwrite=overwrite)
    return warnings


def _gather(
    journal: "JournalReader",
    run: str | None,
    result: str | None,
    order: str | None,
    certificate: str | None,
    only: list[str],
) -> tuple["ReportData", list[str]]:
    """Also returns the weights that are still to be picked out of it."""
    from aerostat.documents import contents, trail

    if sum(map(bool, (run, result, order, certificate))) > 1:
        raise InputError("Give only one of a run, --result, --order and --certificate.")
    if order or certificate:
        request = ShowTrail(order=parse_number(order or "last", "order"), certificate=certificate, only=only)
        return trail.traced(request, journal), []
    if result:
        found = trail.of_stored(journal, parse_number(result, "result"), only)
        return found, [] if found.trail else only
    number = parse_number(run or "last", "run")
    return contents.of_run(journal, number) if number else contents.of_latest(journal), only


def report(
    run: Run = None,
    output: Annotated[Path | None, option("The file to write. Without one, it is printed.", "FILE")] = None,
    kind: Annotated[
        Literal["html", "dcc"] | None,
        choice("By default, the ending of the file's name decides.", "--format"),
    ] = None,
    result: Result = None,
    order: OrderOption = None,
    certificate: CertificateOption = None,
    only: Only = None,
    details: DetailsFiles = None,
    overwrite: Overwrite = False,
    data: Data = DEFAULT_DATA,
    hub: Hub = None,
    station: HubStation = None,
    as_json: AsJson = False,
    encoding: Encoding = None,
) -> None:
    """Give the laboratory's own record of a result, an order or a certificate: as text, a page or a DCC."""
    if output is None:
        from aerostat.documents import export, trail

        with reading(data, hub, station) as journal:
            gathered, rest = _gather(journal, run, result, order, certificate, only or [])
        text = trail.report_text(replace(gathered, calibrates=rest or gathered.calibrates))
        emit(json.loads(export.json_document(gathered)), as_json, text)
        return
    if (chosen := kind or _FORMATS.get(output.suffix.lower())) not in ("html", "dcc"):
        raise InputError(
            f"{output}: name it .html or .xml, or give --format. For a customer's PDF, see: aerostat "
            "certificate"
        )
    check_free(output, overwrite)
    with reading(data, hub, station) as journal:
        gathered, rest = _gather(journal, run, result, order, certificate, only or [])
        known = details_of(details or (), None if hub else data, journal)
    warnings = write_report(gathered, chosen, output, known, rest, overwrite)
    emit({"output": str(output), "format": chosen, "warnings": warnings}, as_json, f"Wrote {output}.")


def _refit(gathered: "ReportData", kind: str, output: Path) -> str | None:
    if gathered.refit is None or kind == "json" or (kind == "xlsx" and gathered.prior):
        return None
    groups, weights, links = (
        output / f"{name}.csv" if kind == "csv" else output for name in ("groups", "weights", "correlations")
    )
    prior = ["--prior", output / "prior.json"] if gathered.prior else []
    prior += ["--correlations", links] if "correlations" in gathered.tables else []
    words = ["aerostat", "fit", gathered.procedure, groups, "--weights", weights, *prior, *gathered.refit]
    return shlex.join(map(str, words))


def export(
    output: Annotated[Path, option("The file to write; for CSV, a folder.", "PATH")],
    run: Run = None,
    kind: Annotated[
        Literal["csv", "xlsx", "json"] | None,
        choice("By default, the ending of the name decides. Otherwise csv.", "--format"),
    ] = None,
    result: Result = None,
    order: OrderOption = None,
    certificate: CertificateOption = None,
    overwrite: Overwrite = False,
    data: Data = DEFAULT_DATA,
    hub: Hub = None,
    station: HubStation = None,
    as_json: AsJson = False,
) -> None:
    """Write the readings, the air and the result of a run, an order or a certificate for other programs."""
    from aerostat.documents.details import Details

    chosen = kind or {".xlsx": "xlsx", ".json": "json"}.get(output.suffix.lower(), "csv")
    if not kind and output.suffix.lower() == ".csv":
        raise InputError(f"{output}: an export is several tables. Name a folder for them, or an .xlsx file.")
    check_free(output, overwrite)
    with reading(data, hub, station) as journal:
        gathered = _gather(journal, run, result, order, certificate, [])[0]
    warnings = write_report(gathered, chosen, output, Details(), (), overwrite)
    refit = _refit(gathered, chosen, output)
    text = f"Wrote {'the folder ' if chosen == 'csv' else ''}{output}." + (
        f" This makes the result again:\n  {refit}" if refit else ""
    )
    emit(
        {"output": str(output), "format": chosen, "refit": refit, "warnings": warnings},
        as_json,
        text,
    )
