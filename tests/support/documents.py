"""Reading back what Aerostat writes, as its recipients would."""

import base64
import csv
from decimal import Decimal
from functools import cache
from html.parser import HTMLParser
from xml.etree import ElementTree

import openpyxl
import xmlschema

from peers.harness import Peers
from support.paths import outside

NAMESPACES = {"dcc": "https://ptb.de/dcc", "si": "https://ptb.de/si"}
# The schema takes any text for a unit or a refType. These are D-SI's, and those of published examples.
_UNITS = {r"\kilogram", r"\metre\tothe{3}", r"\kilogram\metre\tothe{-3}", r"\kelvin", r"\pascal", r"\one"}
_REF_TYPES = {
    *("mass_mass", "mass_material", "basic_toleranceLimitLower", "basic_toleranceLimitUpper"),
    *(
        f"basic_{name}"
        for name in ("serialNo", "orderNo", "isInCMC", "adjustment", "recalibration", "normalUsed")
    ),
    *(f"basic_{name}" for name in ("nominalValue", "measuredValue", "measurementError", "conformity")),
    *(f"basic_{name}{end}" for name in ("temperature", "humidityRelative") for end in ("", "Min", "Max")),
}


class Report(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.images, self._texts = set(), [], []
        self.feed(path.read_text("utf-8"))
        self.text = " ".join(" ".join(self._texts).split())

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        for name, value in attributes:
            assert not name.startswith("on") and name != "href"
            if name == "src":
                assert value.startswith("data:image/"), "The report must need no other file."
                self.images.append(base64.b64decode(value.partition(",")[2]))

    def handle_data(self, data):
        self._texts.append(data)

    @property
    def figure_texts(self):
        return " ".join(" ".join(ElementTree.fromstring(svg).itertext()) for svg in self.images)

    def lacks(self, *phrases):
        return [phrase for phrase in phrases if phrase not in self.text]


@cache
def _schema(path):
    return xmlschema.XMLSchema(path, allow="local")


class Certificate:
    def __init__(self, path):
        self._path, self.root = path, ElementTree.parse(path).getroot()
        self.text = " ".join(self.root.itertext())
        assert {unit.text for unit in self.all("si:unit")} <= _UNITS
        types = {name for each in self.root.iter() for name in each.get("refType", "").split()}
        assert {name for name in types if not name.startswith("aerostat_")} <= _REF_TYPES
        items = {
            item.get("id"): item.findtext(".//dcc:value", None, NAMESPACES) for item in self.all("dcc:item")
        }
        self.results = {items.pop(each.get("refId")): each for each in self.of_type("aerostat_final")}
        assert not items, "Each item has one result."
        self.identifier = self.all("dcc:uniqueIdentifier")[0].text

    def all(self, tag):
        return self.root.findall(f".//{tag}", NAMESPACES)

    def of_type(self, ref_type, within=None):
        holder = self.root if within is None else within
        return [each for each in holder.iter() if ref_type in each.get("refType", "").split()]

    def validate(self):
        """By PTB's schema, and by PTB's Schematron rules."""
        _schema(outside("dcc/v3.3.0/dcc.xsd")).validate(self._path)
        with Peers(self._path.parent) as peers:
            findings = peers.interpreter("schematron")(f"findings({str(self._path)!r})")
        assert [each for each in findings if each[0] != "information"] == []

    def measured(self, weight, title):
        """Its value, its unit, U and k."""
        (real,) = [
            quantity.find("si:real", NAMESPACES)
            for quantity in self.results[weight].findall(".//dcc:quantity", NAMESPACES)
            if quantity.findtext(".//dcc:content", None, NAMESPACES) == title
        ]
        value, unit, expanded, k = (
            real.findtext(f".//si:{tag}", None, NAMESPACES)
            for tag in ("value", "unit", "valueExpandedMU", "coverageFactor")
        )
        return Decimal(value), unit, float(expanded), float(k)


def csv_rows(path):
    with path.open(encoding="utf-8-sig", newline="") as file:
        return list(csv.reader(file))


def sheets(path):
    return {sheet.title: list(sheet.iter_rows()) for sheet in openpyxl.load_workbook(path)}
