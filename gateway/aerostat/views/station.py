"""Views of the station's state."""

from __future__ import annotations

from collections.abc import Mapping

from aerostat.operations.runs import Queue
from aerostat.operations.station import Verification
from aerostat.operations.status import Events, Health, InstrumentStatus, StationStatus, SyncStatus
from aerostat.rounding import duration
from aerostat.views.layout import Marked, facts, lines, minute, paragraphs, wrapped
from aerostat.views.runs import queue_table, run_line
from aerostat.views.sections import Ref, Table, numbered

_CLIMATE = (
    ("pressure_Pa", "Pressure", 0.01, "{:.2f} hPa"),
    ("top_C", "Temperature, top", 1, "{:.3f} °C"),
    ("bottom_C", "Temperature, bottom", 1, "{:.3f} °C"),
    ("humidity_percent", "Humidity", 1, "{:.1f} %"),
    ("dew_point_C", "Dew point", 1, "{:.2f} °C"),
    ("co2_ppm", "Carbon dioxide", 1, "{:.0f} ppm"),
    ("air_density_kg_m3", "Air density", 1, "{:.6f} kg/m³"),
)


def _sync_line(sync: SyncStatus | None) -> str:
    if sync is None:
        return "not set up"
    age_s = sync.last_receipt_age_s
    receipt = "none yet" if age_s is None else f"{f'{age_s:.0f} s' if age_s < 100 else duration(age_s)} ago"
    return f"{sync.backlog} records to go to {sync.broker}; last receipt {receipt}"


def instrument_state(instrument: InstrumentStatus) -> str:
    return "FAULT" if instrument.fault else "ok" if instrument.identity else "connecting"


def climate_facts(climate: Mapping[str, float]) -> list[tuple[str, str]]:
    return [
        (title, layout.format(factor * climate[key]))
        for key, title, factor, layout in _CLIMATE
        if key in climate
    ]


def status_text(status: StationStatus) -> str:
    instruments = [
        [each.role.replace("_", " "), instrument_state(each), each.identity or each.driver]
        for each in status.instruments
    ]
    no_run = "" if status.is_for_orders_only else "There is no run yet."
    return paragraphs(
        f"Station {status.station}{' (SIMULATED)' if status.simulated else ''}, {minute(status.utc)} UTC",
        lines(f"ALARM, {alarm.source}: {alarm.message}" for alarm in status.alarms),
        "\n".join(status.overdue),
        run_line(status.run) if status.run else no_run,
        str(queue_table(Queue(queue=status.queue))) if status.queue else "",
        facts(climate_facts(status.climate or {})),
        str(Table(["Role", "State", "Instrument"], instruments)),
        facts([("Journal", f"{status.records} records"), ("Sync", _sync_line(status.sync))]),
        wrapped(status.sync.outage or "") if status.sync else "",
    )


def events_table(listing: Events) -> Table:
    rows = [
        [
            Ref(minute(each.utc), "", each.seq),
            numbered("run", each.run) if each.run else "",
            each.user or "",
            Marked(each.text) if each.is_alarm else each.text,
        ]
        for each in listing.events
    ]
    return Table(["Time (UTC)", "Run", "By", "Event"], rows, if_empty="Nothing has happened yet.")


def problem_lines(health: Health) -> list[str]:
    return [
        " ".join(
            f"{each.severity.upper()}, {each.station}: {each.title}. {each.detail} {each.remedy}".split()
        )
        for each in health.problems
    ]


def check_text(health: Health) -> str:
    """A monitor shows the first line."""
    titles = [f"{each.station}: {each.title}." for each in health.problems if each.severity != "notice"]
    if len(titles) > 3:
        titles[3:] = ["..."]
    summary = health.error or " ".join(titles) or "All is well."
    first = " ".join(f"{health.health.upper()}: {summary}".split())
    # A monitor takes what follows a bar for measurements.
    return "\n".join([first, *problem_lines(health)]).replace("|", "/")


def verification_text(report: Verification) -> str:
    if report.faults:
        return "\n".join([f"The journal is NOT intact. Of its {report.records} records:", *report.faults])
    if report.witnessed is None:
        witness = "A chain that was rewritten or cut short shows only against a witness: add --head or --hub."
    elif report.witnessed < report.records:
        witness = f"The witness confirms records 1 to {report.witnessed}. It does not cover the later ones."
    else:
        witness = "The witness confirms every record."
    chain = f"The journal is intact: {report.records} records in an unbroken chain"
    if report.checked_after:
        chain = f"The {report.records - report.checked_after} new records are intact"
        witness = f"Records 1 to {report.checked_after} were NOT checked. For those, leave out --only-new."
    issued = f"{report.certificates} certificate(s) are as they were issued.\n" if report.certificates else ""
    return (
        f"{chain}, {report.results} result(s) recomputed.\n{issued}Last hash: {report.last_hash}\n{witness}"
    )
