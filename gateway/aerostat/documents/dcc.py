"""A Digital Calibration Certificate: PTB's DCC 3.3.0, with the units of D-SI 2.2.1.

It is valid against that schema. Only those refTypes are used that were seen in published examples, and
conformity with DKD-E 7-2 is not claimed.
"""

from __future__ import annotations

from collections.abc import Sequence
from datetime import date
from decimal import Decimal
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

from aerostat.documents.report_data import Identified, ReportData
from aerostat.documents.statement import CONDITIONS, UNCERTAINTY, Calibrated, Value, calibrated, remarks
from aerostat.errors import InputError
from aerostat.metrology.conformity import Verdict
from aerostat.nominal import nominal_text
from aerostat.tables.details import Details, Party
from aerostat.tables.writing import xml_safe
from aerostat.text.numbers import fixed
from aerostat.version import __version__

_NOT_STATED = "not stated"
# ISO 3166 leaves this code to users, who commonly take it for "unknown".
_NO_COUNTRY = "ZZ"
_KILOGRAM, _DENSITY = r"\kilogram", r"\kilogram\metre\tothe{-3}"
# For each of our units: the SI's, the power of ten between them, and where our zero lies.
_SI: dict[str, tuple[str, int, Decimal | int]] = {
    "g": (_KILOGRAM, -3, 0),
    "mg": (_KILOGRAM, -6, 0),
    "cm³": (r"\metre\tothe{3}", -6, 0),
    "kg/m³": (_DENSITY, 0, 0),
    "°C": (r"\kelvin", 0, Decimal("273.15")),
    "hPa": (r"\pascal", 2, 0),
    "%": (r"\one", -2, 0),
}
_CONDITION_TYPES = {"temperature_C": "basic_temperature", "humidity_percent": "basic_humidityRelative"}

Part = Element | None


def _node(tag: str, *parts: Part | str, **attributes: str | None) -> Element:
    """A text is its content. Whatever is None is left out."""
    element = Element(tag if ":" in tag else f"dcc:{tag}", {k: v for k, v in attributes.items() if v})
    for part in parts:
        if isinstance(part, str):
            element.text = xml_safe(part).strip()
        elif part is not None:
            element.append(part)
    return element


def _optional(tag: str, text: str | None) -> Part:
    return _node(tag, text) if text and text.strip() else None


def _words(tag: str, *texts: str | None) -> Part:
    contents = [_node("content", text, lang="en") for text in texts if text]
    return _node(tag, *contents) if contents else None


def _some(tag: str, parts: Sequence[Part]) -> Part:
    return _node(tag, *parts) if parts else None


def _quantity(
    name: str, number: Decimal, unit: str, ref_type: str | None = None, of: Value | None = None
) -> Element:
    si_unit, power, zero = _SI[unit]
    uncertainty = (
        None
        if of is None
        else _node(
            "si:measurementUncertaintyUnivariate",
            _node(
                "si:expandedMU",
                _node("si:valueExpandedMU", f"{Decimal(of.U).scaleb(power):f}"),
                _node("si:coverageFactor", of.k),
                _node("si:coverageProbability", "0.95"),
            ),
        )
    )
    real = _node(
        "si:real",
        _node("si:value", f"{number.scaleb(power) + zero:f}"),
        _node("si:unit", si_unit),
        uncertainty,
    )
    return _node("quantity", _words("name", name), real, refType=ref_type)


def _contact(tag: str, party: Party | None) -> Element:
    party = party or Party(name=_NOT_STATED)
    address = {
        "street": party.street,
        "postCode": party.post_code,
        "city": party.city,
        "countryCode": party.country,
    }
    place = [_optional(name, text) for name, text in address.items() if text]
    location = _node("location", *(place or [_words("further", _NOT_STATED)]))
    return _node(tag, _words("name", party.name), _optional("eMail", party.email), location)


def _identifications(thing: Identified, name: str | None) -> Part:
    given = [
        ("calibrationLaboratory", name, "Identifier"),
        ("manufacturer", thing.serial_number, "Serial number"),
    ]
    return _some(
        "identifications",
        [
            _node("identification", _node("issuer", issuer), _node("value", value), _words("name", title))
            for issuer, value, title in given
            if value and value.strip()
        ],
    )


def _item(item: Calibrated, xml_id: str) -> Element:
    accuracy, standard = item.weight.accuracy_class, item.verdict and item.verdict.own_rule
    return _node(
        "item",
        _words("name", f"Weight {item.weight.id}, {nominal_text(item.weight.nominal_g)}"),
        _node("equipmentClass", _node("reference", standard or "OIML R 111-1"), _node("classID", accuracy))
        if accuracy
        else None,
        _words("description", item.description),
        _identifications(item, item.weight.id),
        id=xml_id,
    )


def _equipment(title: str, thing: Identified, name: str | None = None, model: str | None = None) -> Element:
    certificate = (
        thing.date and f"Calibrated on {thing.date}; certificate {thing.certificate or _NOT_STATED}."
    )
    return _node(
        "measuringEquipment",
        _words("name", title),
        _words("description", certificate),
        _optional("model", model),
        _identifications(thing, name),
    )


def _conditions(report: ReportData) -> list[Part]:
    found: list[Part] = []
    for key, ends in report.conditions.items():
        (title, factor, decimals, unit), kind = CONDITIONS[key], _CONDITION_TYPES.get(key)
        quantities = [
            _quantity(
                f"{title}, {word}", Decimal(fixed(factor * end, decimals)), unit, kind and kind + suffix
            )
            for end, word, suffix in zip(ends, ("minimum", "maximum"), ("Min", "Max"), strict=True)
        ]
        found.append(
            _node("influenceCondition", _words("name", title), _node("data", *quantities), refType=kind)
        )
    return found


def _result(item: Calibrated, value: Value) -> Element:
    number = Decimal(value.value)
    if value.unit != "mg":
        quantities = [_quantity(f"{value.title} at 20 °C", number, value.unit, "basic_measuredValue", value)]
    else:
        nominal_mg = Decimal(f"{item.weight.nominal_g:.12g}").scaleb(3)
        quantities = [
            _quantity("Nominal value", nominal_mg, "mg", "basic_nominalValue"),
            _quantity(value.title, nominal_mg + number, "mg", "basic_measuredValue", value),
            _quantity("Deviation from the nominal value", number, "mg", "basic_measurementError", value),
        ]
    kind = "mass_mass" if value.key == "true_correction_mg" else None
    return _node("result", _words("name", value.title), _node("data", *quantities), refType=kind)


def _conformity(verdict: Verdict | None) -> Part:
    if verdict is None:
        return None
    status = {"conforms": "pass", "does not conform": "fail"}.get(verdict.verdict)
    faults = [f"The {each.name} {each.detail}." for each in verdict.criteria if not each.passed]
    statement = _node(
        "metaData",
        _node("norm", verdict.own_rule or "OIML R 111-1"),
        _words("declaration", f"Class {verdict.accuracy_class}: {verdict.verdict}.", *faults),
        _optional("conformity", status),
        refType="basic_conformity",
    )
    return _node("measurementMetaData", statement)


def _administrative(
    report: ReportData, details: Details, items: list[Element], notices: list[str]
) -> Element:
    laboratory = details.laboratory
    statements = [
        *((notice.partition(":")[0], notice) for notice in notices),
        *(("Warning", warning) for warning in remarks(report)),
        ("Uncertainty", UNCERTAINTY),
        *(("Assumption", each) for each in (report.result.assumptions if report.result else ())),
        ("Traceability", laboratory and laboratory.traceability),
        ("Remarks", details.certificate and details.certificate.remarks),
        *(("Group left out", f"Group {each.group}: {each.reason}") for each in report.exclusions),
        *report.provenance,
    ]
    core = _node(
        "coreData",
        _node("countryCodeISO3166_1", (laboratory and laboratory.country) or _NO_COUNTRY),
        _node("usedLangCodeISO639_1", "en"),
        _node("mandatoryLangCodeISO639_1", "en"),
        # A program that reads nothing else reads this.
        _node(
            "uniqueIdentifier",
            " ".join([*(each.partition(":")[0] for each in notices), details.number or report.name]),
        ),
        _node("beginPerformanceDate", report.dates[0]),
        _node("endPerformanceDate", report.dates[1]),
        _node("performanceLocation", "laboratory"),
        _node("issueDate", str(date.today())),
    )
    signers = (laboratory and laboratory.signers) or [_NOT_STATED]
    return _node(
        "administrativeData",
        _node("dccSoftware", _node("software", _words("name", "Aerostat"), _node("release", __version__))),
        core,
        _node("items", *items),
        _node("calibrationLaboratory", _contact("contact", details.laboratory)),
        _node(
            "respPersons", *(_node("respPerson", _node("person", _words("name", name))) for name in signers)
        ),
        _contact("customer", details.customer),
        _node(
            "statements",
            *(
                _node("statement", _words("name", name), _words("declaration", text))
                for name, text in statements
                if text
            ),
        ),
    )


def certificate(report: ReportData, details: Details, only: Sequence[str]) -> bytes:
    if not (items := calibrated(report, only)):
        raise InputError(
            "This gives no test weight a value, so there is nothing to certify. Name one with --only, or "
            "use HTML."
        )
    if not report.dates[0]:
        raise InputError("A certificate needs the day of the weighings. Give it with --date.")
    draft = [f"DRAFT: it names no {', '.join(missing)}."] if (missing := details.missing) else []
    notices = [*report.notices, *draft]
    # Users' names could be anything, so they are not the XML's ids.
    ids = [f"weight{number}" for number in range(1, len(items) + 1)]
    equipment = [
        _equipment(f"{each.weight.role.capitalize()} weight", each, each.weight.id)
        for each in report.references
    ]
    equipment += [_equipment(each.role.capitalize(), each, model=each.model) for each in report.instruments]
    method = _node(
        "usedMethod",
        _words("name", report.result_type.heading),
        _words("description", report.result_type.method_in_words),
    )
    results = [
        _node(
            "measurementResult",
            _words("name", f"Calibration of {item.weight.id}"),
            _words("description", *notices),
            _node("results", *(_result(item, value) for value in item.values)),
            _conformity(item.verdict),
            refId=xml_id,
        )
        for item, xml_id in zip(items, ids, strict=True)
    ]
    root = _node(
        "digitalCalibrationCertificate",
        _administrative(report, details, list(map(_item, items, ids)), notices),
        _node(
            "measurementResults",
            _node("usedMethods", method),
            _some("measuringEquipments", equipment),
            _some("influenceConditions", _conditions(report)),
            *results,
        ),
        **{"xmlns:dcc": "https://ptb.de/dcc", "xmlns:si": "https://ptb.de/si", "schemaVersion": "3.3.0"},
    )
    ElementTree.indent(root)
    return bytes(ElementTree.tostring(root, "utf-8", xml_declaration=True))
