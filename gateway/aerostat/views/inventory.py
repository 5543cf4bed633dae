"""Views of the inventory."""

from __future__ import annotations

from collections.abc import Iterator

from aerostat.nominal import nominal_text
from aerostat.operations.inventory import CalibrationShown, History, Imported, Items, ItemShown, Withdrawn
from aerostat.rounding import UNKNOWN, measured, two_digits
from aerostat.views.layout import facts, wrapped
from aerostat.views.sections import Ref, Table

_STATES = {"valid": "", "replaced": " (corrected later)", "withdrawn": " (withdrawn)"}


def import_text(done: Imported) -> str:
    return f"Of {done.rows} rows: {done.items} new or changed items, {done.calibrations} new calibrations."


def withdrawal_text(done: Withdrawn) -> str:
    return wrapped(f"Withdrawn. It no longer counts for {', '.join(done.ids)}." if done.ids else "Withdrawn.")


def _mass(stated: CalibrationShown | None) -> list[str]:
    """The correction, its uncertainty and its kind."""
    if stated and stated.true_correction_mg is not None:
        return [*measured(stated.true_correction_mg, stated.u_true_correction_mg, "+"), "true"]
    if stated and stated.conventional_correction_mg is not None:
        return [
            *measured(stated.conventional_correction_mg, stated.u_conventional_correction_mg, "+"),
            "conv.",
        ]
    return ["", "", ""]


def item_marks(item: ItemShown) -> str:
    marks = {" OVERDUE": item.overdue, " SUSPECT": item.suspect, " AWAY": item.away}
    return "".join(mark for mark, applies in marks.items() if applies)


def items_table(listing: Items) -> Table:
    rows = [
        [
            Ref(item.id, "items", item.id),
            nominal_text(item.nominal_g) if item.nominal_g else "",
            item.role or item.kind,
            item.set or "",
            f"{(item.calibration and item.calibration.due) or UNKNOWN}{item_marks(item)}",
            *_mass(item.calibration),
        ]
        for item in listing.items
    ]
    return Table(
        ["Item", "Nominal", "Role", "Set", "Due", "mg", "u", "Mass"], rows, 5, "The inventory is empty."
    )


def items_text(listing: Items) -> str:
    return str(items_table(listing).only("Item", "Role", "Set", "Due", "mg", "u", "Mass"))


def item_text(listing: Items) -> str:
    return items_text(listing) if len(listing.items) > 1 else facts(item_facts(listing.items[0]))


def item_facts(item: ItemShown) -> Iterator[tuple[str, str | None]]:
    calibration = item.calibration
    value, u, basis = _mass(calibration)
    for key in ("id", "kind", "role", "set", "accuracy_class", "for_classes", "serial_number", "description"):
        yield key.replace("_", " ").capitalize(), getattr(item, key)
    if item.nominal_g:
        yield "Nominal", nominal_text(item.nominal_g, in_full=True)
    if item.volume_cm3:
        yield "Volume", "{} cm³, u = {}".format(*measured(item.volume_cm3, item.u_volume_cm3))
    if item.density_kg_m3:
        yield "Density", "{} kg/m³, u = {}".format(*measured(item.density_kg_m3, item.u_density_kg_m3))
    if value:
        yield "Correction", f"{value} mg, u = {u} mg ({basis} mass)"
    yield "Calibrated", calibration.date if calibration else "never"
    if calibration:
        yield "Certificate", calibration.certificate
    yield "Due", f"{(calibration and calibration.due) or ''}{item_marks(item)}".strip()
    if calibration and calibration.u_drift_mg is not None:
        yield "Stated drift", f"u = {two_digits(calibration.u_drift_mg)} mg"
    if drift := item.drift:
        yield (
            "Drift",
            "{} mg a year, u = {}".format(*measured(drift.rate_mg_per_year, drift.u_rate_mg_per_year, "+")),
        )
        yield "Drift adds", f"u = {two_digits(drift.u_drift_mg)} mg today, after {drift.years:.1f} years"
    elif value:
        yield "Drift", "not known: it needs two calibrations, 90 days or more apart"


def _source(calibration: CalibrationShown) -> str:
    text = ", ".join(calibration.drafts) or calibration.certificate or ""
    if calibration.adjusted:
        text += " (cleaned or adjusted)"
    if calibration.as_found:
        text += " (as found)"
    text += _STATES[calibration.state]
    if calibration.drafts:
        return Ref(text, "certificates", max(calibration.drafts.values()))
    return Ref(text, "results", calibration.result) if calibration.result else text


def history_table(history: History) -> Table:
    rows = [
        [each.id, each.date, each.due or UNKNOWN, _source(each), *_mass(each)]
        for each in history.calibrations
    ]
    return Table(
        ["Item", "Date", "Due", "Certificate", "mg", "u", "Mass"], rows, 4, "It has no calibration on record."
    )
