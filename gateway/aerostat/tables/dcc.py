"""A Digital Calibration Certificate, as entries of the inventory."""

from __future__ import annotations

import re
from collections.abc import Iterator
from decimal import Decimal, InvalidOperation
from typing import Any, NamedTuple, get_args
from xml.etree.ElementTree import Element, ParseError

from defusedxml import DefusedXmlException
from defusedxml.ElementTree import fromstring

from aerostat.errors import InputError
from aerostat.notices import Bar
from aerostat.tables.reading import note

_LARGEST_BYTES = 20_000_000
_PREFIXES = {"kilo": 3, "deci": -1, "centi": -2, "milli": -3, "micro": -6, "nano": -9}
# Of each unit: its powers of mass and length, and its power of ten in g and m.
_UNITS = {
    "kilogram": (1, 0, 3),
    "gram": (1, 0, 0),
    "metre": (0, 1, 0),
    "litre": (0, 3, -3),
    "tonne": (1, 0, 6),
}
# By its powers of mass and length: what a quantity is, and the power of ten from g and m to mg, cm³ or kg/m³.
_KINDS = {(1, 0): ("mass", 3), (0, 3): ("volume", 6), (1, -3): ("density", -3)}
# The labels with which our own reports begin their identifiers.
_UNFIT = [label.upper() for label in ("draft", "out of control", *get_args(Bar))]


class _Value(NamedTuple):
    kind: str
    value: Decimal
    u: Decimal | None
    words: str
    """The refTypes and names of the quantity and of what holds it."""
    types: str
    """The quantity's own refTypes."""


def is_xml(data: bytes) -> bool:
    return data[:200].replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xff\xfe \t\r\n").startswith(b"<")


def parsed_dcc(data: bytes, name: str) -> Element:
    """No entity is resolved, and nothing is fetched."""
    if len(data) > _LARGEST_BYTES:
        raise InputError(f"{name}: is larger than {_LARGEST_BYTES // 10**6} MB. Is it the right file?")
    try:
        root: Element = fromstring(data, forbid_dtd=True)
    except DefusedXmlException:
        raise InputError(
            f"{name}: has a DTD or entities, which a DCC does not need. Ask for a file without."
        ) from None
    except (ParseError, ValueError, LookupError) as error:
        raise InputError(f"{name}: is not valid XML ({error}). Give the DCC as it was issued.") from None
    if root.tag != "{https://ptb.de/dcc}digitalCalibrationCertificate":
        raise InputError(
            f"{name}: is XML, but not a Digital Calibration Certificate. Check that it is the right file."
        )
    return root


def _text(element: Element, path: str) -> str:
    """Whatever the namespaces. A path that begins with // may lie at any depth."""
    steps = re.sub(r"\w+", r"{*}\g<0>", path)
    return (element.findtext(f".{steps}" if path.startswith("/") else steps) or "").strip()


def _number(text: str) -> Decimal:
    try:
        if (number := Decimal(text)).is_finite() and abs(number.adjusted()) < 40:
            return number
    except InvalidOperation:
        pass
    raise InputError(f"{text[:40]!r} is not a number that can be used.")


def _unit(text: str) -> tuple[str, int] | None:
    """None unless it is a mass, a volume or a density."""
    pattern = rf"(\\per)?(?:\\({'|'.join(_PREFIXES)}))?\\({'|'.join(_UNITS)})(?:\\tothe\{{([+-]?[0-9])}})?"
    if not re.fullmatch(f"(?:{pattern})+", text):
        return None
    mass = length = ten = 0
    for per, prefix, name, exponent in re.findall(pattern, text):
        power, unit = int(exponent or 1) * (-1 if per else 1), _UNITS[name]
        mass = mass + power * unit[0]
        length = length + power * unit[1]
        ten = ten + power * (unit[2] + _PREFIXES.get(prefix, 0))
    found = _KINDS.get((mass, length))
    return found and (found[0], ten + found[1])


def _standard_u(real: Element) -> Decimal | None:
    if standard := _text(real, "//valueStandardMU") or _text(real, "//standardUnc"):
        return _number(standard)
    if not (expanded := _text(real, "//valueExpandedMU") or _text(real, "//uncertainty")):
        return None
    if not 1 <= (k := _number(_text(real, "//coverageFactor"))) < 20:
        raise InputError(f"a coverage factor of {k} is not plausible.")
    return _number(expanded) / k


def _words(element: Element) -> str:
    names = (each.text or "" for each in element.findall("{*}name/{*}content"))
    return " ".join([element.get("refType", ""), *names]).casefold()


def _values(holder: Element, path: str) -> Iterator[_Value]:
    for quantity in holder.findall(path):
        real = next(iter(quantity.findall("{*}real") + quantity.findall("{*}hybrid/{*}real")), None)
        if real is not None and (unit := _unit(_text(real, "unit"))):
            value, u = _number(_text(real, "value")).scaleb(unit[1]), _standard_u(real)
            types = quantity.get("refType", "").casefold()
            yield _Value(
                unit[0], value, u and u.scaleb(unit[1]), f"{_words(holder)} {_words(quantity)}", types
            )


def _is_final(measurement: Element) -> bool:
    statuses = [
        each.text or ""
        for each in measurement.findall("{*}influenceConditions/{*}influenceCondition/{*}status")
    ]
    return not any(status.strip().startswith("before") for status in statuses)


def _mass(values: list[_Value], nominal_mg: Decimal) -> dict[str, float]:
    """The better known kind of mass, which is the less correlated with the volume."""
    found: dict[str, set[tuple[Decimal, Decimal]]] = {}
    for each in values:
        if (
            each.kind != "mass"
            or not each.u
            or not re.search("measure(d|ment)value|measurementerror", each.types)
        ):
            continue
        if re.search("[ck]onvention", each.words):
            basis = "conventional"
        elif re.search(r"\b(mass_)?mass\b", each.words):
            basis = "true"
        else:
            raise InputError("it does not say whether its result is a true or a conventional mass.")
        correction_mg = each.value - nominal_mg * ("error" not in each.types)
        if abs(correction_mg) > nominal_mg / 2:
            raise InputError("its mass is far from its nominal value.")
        found.setdefault(basis, set()).add((each.u, correction_mg))
    if not found or any(len({value for _, value in each}) > 1 for each in found.values()):
        raise InputError(
            f"it has {'several results that differ' if found else 'no mass with an uncertainty'}."
        )
    basis = min(found, key=lambda each: max(found[each]))
    u_mg, value_mg = max(found[basis])
    return {f"{basis}_correction_mg": float(value_mg), f"u_{basis}_correction_mg": float(u_mg)}


def _entry(item: Element, measurements: list[Element]) -> dict[str, Any]:
    values = list(_values(item, "{*}itemQuantities/{*}itemQuantity"))
    for measurement in measurements:
        holders = measurement.findall("{*}results/{*}result") + measurement.findall(
            "{*}measurementMetaData/{*}metaData"
        )
        values += [each for holder in holders for each in _values(holder, "{*}data/{*}quantity")]
    nominals = {each.value for each in values if each.kind == "mass" and "nominalvalue" in each.types}
    if len(nominals) != 1:
        raise InputError("it does not have exactly one nominal mass.")
    entry: dict[str, Any] = {"nominal_g": float(min(nominals) / 1000), **_mass(values, min(nominals))}
    for kind, key in (("volume", "volume_cm3"), ("density", "density_kg_m3")):
        if found := [
            each for each in values if each.kind == kind and not re.search(r"\bair|luft", each.words)
        ]:
            entry |= {key: float(found[0].value)} | ({f"u_{key}": float(found[0].u)} if found[0].u else {})
            break
    marks = [
        (_text(each, "issuer"), _words(each), _text(each, "value"))
        for each in item.findall("{*}identifications/{*}identification")
    ]
    serial = next((value for _, words, value in marks if re.search("serial", words)), None)
    own = next((value for issuer, _, value in marks if issuer == "calibrationLaboratory"), None)
    is_oiml = _text(item, "equipmentClass/reference").startswith("OIML")
    statuses = {
        (each.text or "").strip()
        for measurement in measurements
        for each in measurement.findall(".//{*}status")
    }
    return entry | {
        "id": own or serial or (marks[0][2] if marks else ""),
        "serial_number": serial,
        "accuracy_class": _text(item, "equipmentClass/classID") if is_oiml else None,
        "adjusted": bool(statuses & {"afterAdjustment", "afterRepair"}) or None,
    }


def dcc_entries(data: bytes, name: str) -> list[dict[str, Any]]:
    """One for each weight, as it was left."""
    root = parsed_dcc(data, name)
    number = _text(root, "administrativeData/coreData/uniqueIdentifier")
    if unfit := [each for each in _UNFIT if re.search(rf"\b{each}\b", number)]:
        raise InputError(
            f"{name}: is marked {unfit[0]}, so it is no calibration. Ask for the issued certificate."
        )
    if number.startswith("SIMULATED"):
        note(f"{name}: is SIMULATED. No real weight has these values.")
    if root.find("{*}Signature") is not None:
        note(f"{name}: its signature was not checked. Use: aerostat certificate check")
    shared = {
        "certificate": number or None,
        "date": _text(root, "administrativeData/coreData/endPerformanceDate")[:10],
    }
    for statement in root.findall("{*}administrativeData/{*}statements/{*}statement"):
        if "recalibration" in statement.get("refType", "") and _text(statement, "date"):
            shared["due"] = _text(statement, "date")[:10]
    measurements = list(filter(_is_final, root.findall("{*}measurementResults/{*}measurementResult")))
    items = root.findall("{*}administrativeData/{*}items//{*}item")
    weights, entries = [item for item in items if item.find("{*}subItems") is None], []
    for count, item in enumerate(weights, 1):
        own = [
            each
            for each in measurements
            if each.get("refId", "").split() in ([item.get("id")], *[[]] * (len(weights) == 1))
        ]
        try:
            entries.append(
                {key: value for key, value in (_entry(item, own) | shared).items() if value is not None}
            )
        except InputError as error:
            title = _text(item, "name/content")[:60]
            raise InputError(
                f"{name}, item {count} ({title}): {error} Enter its values in a table instead."
            ) from None
    if not entries:
        raise InputError(f"{name}: has no item. Check that it is the right file.")
    return entries
