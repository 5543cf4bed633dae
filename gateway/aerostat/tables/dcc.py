"""A Digital Calibration Certificate, as entries of the inventory."""

from __future__ import annotations

import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from decimal import Decimal
from typing import Any, get_args

from lxml import etree

from aerostat.errors import InputError
from aerostat.model import Json
from aerostat.notices import Bar
from aerostat.tables import units
from aerostat.tables.reading import listed, note
from aerostat.tables.text import XML_PARSER

Element = Any
_LARGEST_BYTES = 20_000_000
_PREFIXES = {"kilo": 3, "deci": -1, "centi": -2, "milli": -3, "micro": -6, "nano": -9}
# Each unit has its powers of mass and length, and its power of ten in g and m.
_UNITS = {
    "kilogram": (1, 0, 3),
    "gram": (1, 0, 0),
    "metre": (0, 1, 0),
    "litre": (0, 3, -3),
    "tonne": (1, 0, 6),
}
_FACTOR = rf"(\\per)?(?:\\({'|'.join(_PREFIXES)}))?\\({'|'.join(_UNITS)})(?:\\tothe\{{([+-]?[0-9])}})?"
# The powers of mass and length give the key, and the power of ten from g and m to its unit.
_KEYS = {(1, 0): ("mass_mg", 3), (0, 3): ("volume_cm3", 6), (1, -3): ("density_kg_m3", -3)}
# Our own reports begin their identifiers with these labels.
_UNFIT = [label.upper() for label in ("draft", "out of control", *get_args(Bar))]
_OF_SOMETHING_ELSE = r"\bair|_air|luft|water|wasser|\breference\b|\bstandard\b|normal"
_CONVENTIONAL = "[ck]on[vw]en"
_AS_FOUND = r"before|as.?found|as.?received|vor (der )?justier"
_AS_LEFT = "after|as.?left|as.?returned|nach (der )?justier"
_IDS = (
    "aerostat_id|^calibrationlaboratory",
    "serial|seriennummer",
    "objectid|inventory|identification|kennung",
)


def is_xml(data: bytes) -> bool:
    return data[:200].replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xff\xfe \t\r\n").startswith(b"<")


def parsed_dcc(data: bytes, name: str) -> Element:
    if len(data) > _LARGEST_BYTES:
        raise InputError(f"{name}: is larger than {_LARGEST_BYTES // 10**6} MB. Is it the right file?")
    try:
        root = etree.fromstring(data, XML_PARSER)
    except etree.XMLSyntaxError as error:
        raise InputError(f"{name}: is not valid XML ({error.msg}). Give the DCC as it was issued.") from None
    if root.getroottree().docinfo.doctype:
        raise InputError(f"{name}: has a DTD, which a DCC does not need. Ask for a file without one.")
    if root.tag != "{https://ptb.de/dcc}digitalCalibrationCertificate":
        raise InputError(f"{name}: is XML, but no Digital Calibration Certificate. Is it the right file?")
    return root


def _all(element: Element, path: str) -> list[Element]:
    """Find the elements in any namespace."""
    return list(element.iterfind(re.sub(r"\w+", r"{*}\g<0>", path)))


def _text(element: Element, *paths: str) -> str:
    return next((each.text.strip() for path in paths for each in _all(element, path) if each.text), "")


def _number(text: str) -> Decimal:
    if not re.fullmatch(units.NUMBER, text) or abs(Decimal(text).adjusted()) > 40:
        raise InputError(f"{text[:40]!r} is not a number that can be used.")
    return Decimal(text)


def _titles(*elements: Element) -> str:
    return " ".join(name.text or "" for each in elements for name in _all(each, "name/content")).casefold()


def _words(*elements: Element) -> str:
    """Their refTypes and their names."""
    return " ".join([*(each.get("refType", "").casefold() for each in elements), _titles(*elements)])


def _holders(element: Element) -> list[Element]:
    return [element, *element.iterancestors("{*}list", "{*}result", "{*}influenceCondition")]


def _stage(element: Element) -> str:
    """What it says of being before or after an adjustment."""
    measurements = list(element.iterancestors("{*}measurementResult"))
    statuses = (each.text or "" for holder in measurements for each in _all(holder, ".//status"))
    titles = _titles(*_holders(element))
    if re.search(f"{_AS_FOUND}|{_AS_LEFT}", titles):
        return titles
    return " ".join([*statuses, _titles(*measurements)]).casefold()


def _unit(text: str) -> tuple[str, int] | None:
    if not re.fullmatch(f"(?:{_FACTOR})+", text):
        return None
    mass = length = ten = 0
    for per, prefix, name, exponent in re.findall(_FACTOR, text):
        power = int(exponent or 1) * (-1 if per else 1)
        mass += power * _UNITS[name][0]
        length += power * _UNITS[name][1]
        ten += power * (_UNITS[name][2] + _PREFIXES.get(prefix, 0))
    found = _KEYS.get((mass, length))
    return found and (found[0], ten + found[1])


def _standard_u(real: Element) -> Decimal:
    if standard := _text(real, ".//valueStandardMU", ".//standardUnc", ".//coverageInterval/standardUnc"):
        return _number(standard)
    expanded = _text(real, ".//valueExpandedMU", ".//uncertainty")
    k = _number(_text(real, ".//coverageFactor")) if expanded else Decimal(1)
    if not 1 <= k < 20:
        raise InputError(f"a coverage factor of {k} is not plausible.")
    return _number(expanded or "0") / k


@dataclass(frozen=True)
class _Quantity:
    element: Element
    key: str
    value: Decimal
    u: Decimal
    words: str
    """Those of the quantity and of what holds it."""


def _quantity(element: Element) -> _Quantity | None:
    """Read a mass, a volume or a density. Anything else gives None."""
    words = _words(*_holders(element))
    for real in _all(element, "real") + _all(element, "hybrid/real"):
        if unit := _unit(_text(real, "unit")):
            value = _number(_text(real, "value")).scaleb(unit[1])
            return _Quantity(element, unit[0], value, _standard_u(real).scaleb(unit[1]), words)
    if re.search("nominal|nennwert", _words(element)) and (text := _text(element, "noQuantity/content")):
        nominal_mg = Decimal(repr(units.MASS_MG.parse(text, "its nominal value")))
        return _Quantity(element, "mass_mg", nominal_mg, Decimal(), words)
    return None


def _elements_of(item: Element, items: Sequence[Element], root: Element) -> Iterator[Element]:
    """The quantities that are said of this item."""
    yield from _all(item, "itemQuantities/itemQuantity")
    ids = {each.get("id") for each in items}
    for measurement in _all(root, "measurementResults/measurementResult"):
        for element in _all(measurement, ".//quantity"):
            holders = (element, *element.iterancestors())
            owners = next(filter(None, (ids & set(each.get("refId", "").split()) for each in holders)), set())
            is_of_tools = next(element.iterancestors("{*}measuringEquipments", "{*}usedMethods"), None)
            if is_of_tools is not None or (item.get("id") not in owners and len(items) > 1):
                continue
            found = _quantity(element) if len(owners) > 1 else None
            if found and found.key == "mass_mg" and found.u:
                raise InputError("one of its masses is that of several items together.")
            yield element


def _basis(mass: _Quantity, others: Sequence[_Quantity]) -> str:
    """Only a plain "mass" is a true mass, and only if nothing above it says otherwise."""
    if re.search("app?arent|scheinbar", mass.words):
        raise InputError("it has an apparent mass, which is neither a true nor a conventional mass.")
    if re.search(_CONVENTIONAL, mass.words):
        return "conventional"
    heading = _titles(*mass.element.iterancestors("{*}measurementResult"))
    is_plain = re.search(r"\b(mass_)?masse?\b", _titles(*_holders(mass.element)) or mass.words)
    has_both = any(re.search(_CONVENTIONAL, each.words) for each in others)
    if not is_plain or (re.search(_CONVENTIONAL, heading) and not has_both):
        raise InputError("it does not say whether its result is a true mass or a conventional mass.")
    return "true"


def _mass(quantities: Sequence[_Quantity], nominal_mg: Decimal) -> tuple[Json, list[_Quantity]]:
    """The better known kind of mass, which is the less correlated with the volume."""
    found: dict[str, dict[_Quantity, Decimal]] = {}
    for each in quantities:
        is_result = next(each.element.iterancestors("{*}result"), None) is not None
        if each.key != "mass_mg" or not each.u or not is_result:
            continue
        basis = _basis(each, quantities)
        is_whole = abs(each.value - nominal_mg) < nominal_mg / 2
        if is_whole or re.search("error|deviation|correction|abweichung", _words(each.element)):
            found.setdefault(basis, {})[each] = each.value - nominal_mg if is_whole else each.value
    if not found:
        raise InputError("it has no mass near its nominal value, with an uncertainty, and as it was left.")
    if any(len(set(each.values())) > 1 for each in found.values()):
        raise InputError("it has several results that differ.")
    u_mg = {basis: max(each.u for each in found[basis]) for basis in found}
    basis = min(u_mg, key=u_mg.__getitem__)
    correction_mg = min(found[basis].values())
    stated = {f"{basis}_correction_mg": float(correction_mg), f"u_{basis}_correction_mg": float(u_mg[basis])}
    return stated, list(found[basis])


def _stated_temperatures_C(volume: _Quantity, elements: Sequence[Element]) -> Iterator[float]:
    """Those in its name, those beside it, and any that is called a reference temperature."""
    yield from map(float, re.findall(r"(\d+)(?:[.,]0+)? ?°c", volume.words))
    for element in elements:
        is_beside = element.getparent() is volume.element.getparent() and _holders(element)[-1].tag.endswith(
            "result"
        )
        if is_beside or re.search("reference|bezug", _words(*_holders(element))):
            for real in _all(element, ".//real"):
                if (unit := _text(real, "unit").casefold()) in ("\\degreecelsius", "\\kelvin"):
                    yield round(
                        float(_number(_text(real, "value"))) - (273.15 if unit == "\\kelvin" else 0), 1
                    )


def _volume(quantities: Sequence[_Quantity], elements: Sequence[Element]) -> tuple[Json, list[_Quantity]]:
    for key in ("volume_cm3", "density_kg_m3"):
        found = [
            each for each in quantities if each.key == key and not re.search(_OF_SOMETHING_ELSE, each.words)
        ]
        if len({each.value for each in found}) > 1:
            raise InputError(f"it has several values of the {key.partition('_')[0]}.")
        if found:
            if set(_stated_temperatures_C(found[0], elements)) - {20}:
                raise InputError("its volume or density is not that at 20 °C.")
            return {key: float(found[0].value), f"u_{key}": float(found[0].u) or None}, found
    return {}, []


def _names(item: Element, prefix: str, is_one_of_a_set: bool) -> Json:
    marks = {
        f"{_text(each, 'issuer').casefold()} {_words(each)}": _text(each, "value")
        for holder in (item, *item.iterancestors("{*}item", "{*}items"))
        for each in _all(holder, "identifications/identification")
        if not re.search("date|datum|material|order|auftrag", _words(each))
    }
    own, serial, other, marking = (
        next((value for words, value in marks.items() if re.search(pattern, words)), None)
        for pattern in (*_IDS, "marking|kennzeichn")
    )
    title = marking or _text(item, "name/content")
    name = own or serial or other
    if not name and not (prefix and title):
        raise InputError("nothing in it is clearly an id. To name it by its title, give --prefix TEXT.")
    name = f"{name}/{title}" if name and is_one_of_a_set else name or title
    return {"id": prefix + name, "serial_number": serial}


def _entry(item: Element, elements: Sequence[Element], used: set[Element]) -> Json:
    quantities = list(filter(None, map(_quantity, elements)))
    if not any(each.key == "mass_mg" for each in quantities):
        if any("gram" in _text(each, ".//unitXMLList") for each in elements):
            raise InputError("its masses are in a list that does not say which is whose.")
        return {"kind": "sensor"}
    nominals = [each for each in quantities if re.search("nominal|nennwert", _words(each.element))]
    values_mg = {each.value for each in nominals if each.key == "mass_mg"}
    if len(values_mg) != 1:
        raise InputError("it does not have exactly one nominal mass.")
    as_left = [each for each in quantities if not re.search(_AS_FOUND, _stage(each.element))]
    mass, of_mass = _mass(as_left, min(values_mg))
    volume, of_volume = _volume(as_left, elements)
    used.update(each.element for each in (*nominals, *of_mass, *of_volume))
    is_adjusted = len(as_left) < len(quantities) or re.search("after", _stage(of_mass[0].element))
    is_oiml = _text(item, "equipmentClass/reference").startswith("OIML")
    return {
        "nominal_g": float(min(values_mg) / 1000),
        "accuracy_class": _text(item, "equipmentClass/classID") if is_oiml else None,
        "adjusted": True if is_adjusted else None,
        **mass,
        **volume,
    }


def _add_correlations(element: Element, entries: dict[str, Json]) -> bool:
    """Returns whether the quantity is the covariance of these items' masses."""
    labels = _text(element, "realListXMLList/labelXMLList").split()
    columns = _all(element, ".//covarianceXMLList/valueXMLList")
    matrix = [[float(_number(cell)) for cell in (each.text or "").split()] for each in columns]
    is_square = {len(matrix), *map(len, matrix)} == {len(labels)}
    if not labels or not is_square or not entries.keys() >= set(labels):
        return False
    if "metre" in _text(element, "realListXMLList/unitXMLList") or min(map(max, matrix)) <= 0:
        return False
    u = [math.sqrt(abs(row[index])) or math.inf for index, row in enumerate(matrix)]
    for row, label in enumerate(labels):
        entries[label]["correlations"] = {
            entries[other]["id"]: matrix[row][column] / (u[row] * u[column])
            for column, other in enumerate(labels)
            if column != row
        }
    return True


def dcc_entries(data: bytes, name: str, prefix: str = "") -> list[Json]:
    """One for each weight as it was left, or for each sensor. `prefix` goes before each id."""
    root = parsed_dcc(data, name)
    number = _text(root, "administrativeData/coreData/uniqueIdentifier")
    if unfit := [each for each in _UNFIT if re.search(rf"\b{each}\b", number)]:
        raise InputError(f"{name}: is marked {unfit[0]}, so it is no calibration. Ask for the issued one.")
    if number.startswith("SIMULATED"):
        note(f"{name}: is SIMULATED. No real weight has these values.")
    if _all(root, "Signature"):
        note(f"{name}: its signature was not checked. Use: aerostat certificate check")
    due = [_text(each, "date") for each in _all(root, ".//statement") if "recalibration" in _words(each)]
    shared = {
        "certificate": number or None,
        "date": _text(root, "administrativeData/coreData/endPerformanceDate")[:10],
        "due": next((each[:10] for each in due if each), None),
    }
    items = [each for each in _all(root, "administrativeData/items//item") if not _all(each, "subItems")]
    if not items:
        raise InputError(f"{name}: has no item. Check that it is the right file.")
    entries: dict[str, Json] = {}
    used: set[Element] = set()
    try:
        for count, item in enumerate(items, 1):
            place = f"{name}, item {count} ({_text(item, 'name/content')[:60]})"
            entry = _entry(item, list(_elements_of(item, items, root)), used)
            entries[item.get("id") or str(count)] = entry | shared | _names(item, prefix, False)
        ids = [each["id"] for each in entries.values()]
        for item, entry in zip(items, entries.values(), strict=True):
            entry |= _names(item, prefix, ids.count(entry["id"]) > 1)
        rest = [
            each for each in _all(root, ".//quantity") + _all(root, ".//itemQuantity") if each not in used
        ]
        rest = [each for each in rest if not _add_correlations(each, entries)]
    except ValueError as error:
        raise InputError(f"{place}: {error} Or enter its values in a table.") from None
    titles = (_text(each, "name/content", "../../name/content", "../../../name/content") for each in rest)
    if rest:
        note(f"{name}: these quantities are not used: {listed(list(map(repr, dict.fromkeys(titles))))}.")
    if unmarked := [each["id"] for each in entries.values() if not each["serial_number"]]:
        note(
            f"{name}: has no serial number for {listed(unmarked)}. An item with the same id is taken to be "
            "the same weight. To keep them apart, use --prefix."
        )
    return [{key: value for key, value in each.items() if value is not None} for each in entries.values()]
