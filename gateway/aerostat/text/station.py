"""The station's state as text, from its JSON documents."""

import textwrap

from aerostat.rounding import duration
from aerostat.text.document import Document
from aerostat.text.layout import facts, paragraphs, table, wrapped
from aerostat.text.runs import minute, queue_text, run_line

_CLIMATE = (
    ("pressure_Pa", "Pressure", 0.01, "{:.2f} hPa"),
    ("top_C", "Temperature, top", 1, "{:.3f} °C"),
    ("bottom_C", "Temperature, bottom", 1, "{:.3f} °C"),
    ("humidity_percent", "Humidity", 1, "{:.1f} %"),
    ("dew_point_C", "Dew point", 1, "{:.2f} °C"),
    ("co2_ppm", "Carbon dioxide", 1, "{:.0f} ppm"),
    ("air_density_kg_m3", "Air density", 1, "{:.6f} kg/m³"),
)


def _sync_line(sync: Document | None) -> str:
    if sync is None:
        return "not set up"
    age_s = sync["last_receipt_age_s"]
    receipt = "none yet" if age_s is None else f"{f'{age_s:.0f} s' if age_s < 100 else duration(age_s)} ago"
    return f"{sync['backlog']} records to go to {sync['broker']}; last receipt {receipt}"


def instrument_state(item: Document) -> str:
    return "FAULT" if item["fault"] else "ok" if item["identity"] else "connecting"


def _instrument_row(item: Document) -> list[str]:
    return [item["role"].replace("_", " "), instrument_state(item), item["identity"] or item["driver"]]


def climate_facts(climate: Document) -> list[tuple[str, str]]:
    return [
        (title, layout.format(factor * climate[key]))
        for key, title, factor, layout in _CLIMATE
        if key in climate
    ]


def findings_text(report: Document) -> str:
    width = max(len(each["subject"]) for each in report["findings"])
    lines = [
        textwrap.fill(
            each["text"],
            100,
            initial_indent=(
                head := f"{each['state'].upper().replace('OK', 'ok'):9}{each['subject']:{width}}  "
            ),
            subsequent_indent=" " * len(head),
            break_long_words=False,
            break_on_hyphens=False,
        )
        for each in report["findings"]
    ]
    return paragraphs(
        "\n".join(lines),
        "No fault was found." if report["ok"] else "Fix each FAULT, and run this command again.",
    )


def status_text(status: Document) -> str:
    values = climate_facts(status["climate"] or {})
    instruments = [_instrument_row(item) for item in status["instruments"]]
    return paragraphs(
        f"Station {status['station']}{' (SIMULATED)' * status['simulated']}, {minute(status['utc'])} UTC",
        "\n".join(wrapped(f"ALARM, {alarm['source']}: {alarm['message']}") for alarm in status["alarms"]),
        "\n".join(status["overdue"]),
        run_line(status["run"]) if status["run"] else "There is no run yet.",
        queue_text(status) if status["queue"] else "",
        facts(values) if values else "",
        table(["Role", "State", "Instrument"], instruments, text_columns=3) if instruments else "",
        facts([("Journal", f"{status['records']} records"), ("Sync", _sync_line(status["sync"]))]),
        wrapped(sync["fault"]) if (sync := status["sync"]) and sync["fault"] and not sync["conflict"] else "",
    )


def problem_lines(document: Document) -> list[str]:
    line = "{0}, {station}: {title}. {detail} {remedy}"
    return [" ".join(line.format(each["severity"].upper(), **each).split()) for each in document["problems"]]


def check_text(document: Document) -> str:
    """A monitor shows the first line."""
    titles = [
        f"{each['station']}: {each['title']}."
        for each in document["problems"]
        if each["severity"] != "notice"
    ]
    summary = document.get("error") or " ".join(titles[:3] + ["..."] * (len(titles) > 3)) or "All is well."
    # A monitor takes what follows a bar for measurements.
    first = " ".join(f"{document['health'].upper()}: {summary}".split())
    return "\n".join([first, *problem_lines(document)]).replace("|", "/")


def verification_text(report: Document) -> str:
    if report["faults"]:
        return "\n".join(
            [f"The journal is NOT intact. Of its {report['records']} records:", *report["faults"]]
        )
    confirmed = report["witnessed"]
    if confirmed is None:
        witness = "A chain that was rewritten or cut short shows only against a witness: add --head or --hub."
    elif confirmed < report["records"]:
        witness = f"The witness confirms records 1 to {confirmed}. It does not cover the later ones."
    else:
        witness = "The witness confirms every record."
    issued = f"{report['certificates']} certificate(s) are as they were issued.\n" * bool(
        report["certificates"]
    )
    return (
        f"The journal is intact: {report['records']} records in an unbroken chain, "
        f"{report['results']} result(s) recomputed.\n{issued}Last hash: {report['last_hash']}\n{witness}"
    )
