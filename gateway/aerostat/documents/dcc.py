"""A Digital Calibration Certificate: PTB's DCC 3.3.0, with the units of D-SI 2.2.1.

Of the DKD's refTypes, only those are used that were seen in published examples. The others are our own, with
the prefix `aerostat`. Conformity with DKD-E 7-2 is not claimed.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from datetime import date
from decimal import Decimal
from typing import TypeAlias

import scipy
from lxml import etree

from aerostat.documents.statement import CONDITIONS
from aerostat.documents.wording import Wording
from aerostat.printed import Quantity
from aerostat.statement import Address, Certified, CertifiedResult, Measured, Standard, Statement
from aerostat.tables.writing import xml_safe
from aerostat.version import __version__

NOT_STATED = "not stated"
# PTB's rules allow no code for an unknown country. A draft with this one says that it fills the place.
NO_COUNTRY = "AQ"
_KILOGRAM = r"\kilogram"
_DENSITY = r"\kilogram\metre\tothe{-3}"
# For each of our units: the SI's, the power of ten between them, and where our zero lies.
_SI: dict[str, tuple[str, int, Decimal | int]] = {
    "mg": (_KILOGRAM, -6, 0),
    "cm³": (r"\metre\tothe{3}", -6, 0),
    "kg/m³": (_DENSITY, 0, 0),
    "°C": (r"\kelvin", 0, Decimal("273.15")),
    "hPa": (r"\pascal", 2, 0),
    "%": (r"\one", -2, 0),
}
_CONDITION_TYPES = {
    "temperature_C": "basic_temperature",
    "humidity_percent": "basic_humidityRelative",
    "pressure_Pa": "aerostat_airPressure",
    "air_density_kg_m3": "aerostat_airDensity",
}
# The DKD's own links were not at hand, so those two name the report that defines them.
_VOCABULARIES = {
    "basic": "https://doi.org/10.7795/550.20240119B",
    "mass": "https://doi.org/10.7795/550.20240119B",
    "aerostat": "urn:aerostat:dcc:reftypes:1",
}

_NAMESPACES = {"dcc": "https://ptb.de/dcc", "si": "https://ptb.de/si"}
Element: TypeAlias = etree._Element
Part: TypeAlias = Element | None


@dataclass(frozen=True, kw_only=True)
class Cover:
    """What a DCC says beside the calibration."""

    identifier: str
    issued: date
    laboratory: Address | None
    signers: Sequence[tuple[str, str]]
    """Each one's name and title."""
    notices: Sequence[tuple[str, str]] = ()
    statements: Sequence[tuple[str, str, str | None]] = ()
    """Each one's title, text and refType."""
    is_accredited: bool = False


def _node(tag: str, *parts: Part | str, **attributes: str | None) -> Element:
    """A text is its content. Whatever is None is left out."""
    prefix, _, name = tag.rpartition(":")
    given = {key: value for key, value in attributes.items() if value}
    element = etree.Element(f"{{{_NAMESPACES[prefix or 'dcc']}}}{name}", given, _NAMESPACES)
    for part in parts:
        if isinstance(part, str):
            element.text = xml_safe(part).strip()
        elif part is not None:
            element.append(part)
    return element


def _optional(tag: str, text: object) -> Part:
    return _node(tag, str(text)) if text and str(text).strip() else None


def _some(tag: str, parts: Iterable[Part]) -> Part:
    return _node(tag, *found) if (found := [part for part in parts if part is not None]) else None


def _in_si(number: Decimal, unit: str) -> str:
    return f"{number.scaleb(_SI[unit][1]) + _SI[unit][2]:f}"


class _Writer:
    def __init__(self, statement: Statement, cover: Cover, say: Wording) -> None:
        self._statement = statement
        self._cover = cover
        self._say = say
        # Users' names could be anything, so they are not the XML's ids.
        self._ids = {weight.id: f"weight{number}" for number, weight in enumerate(statement.weights, 1)}

    def _words(self, tag: str, *texts: str | None) -> Part:
        return _some(
            tag, (_node("content", text, lang=self._say.language) for text in texts if text and text.strip())
        )

    def _quantity(
        self,
        name: str,
        number: Decimal,
        unit: str,
        ref_type: str,
        of: Quantity | None = None,
        tag: str = "quantity",
    ) -> Element:
        real = _node("si:real", _node("si:value", _in_si(number, unit)), _node("si:unit", _SI[unit][0]))
        if of:
            expanded = _node(
                "si:expandedMU",
                _node("si:valueExpandedMU", f"{Decimal(of.U).scaleb(_SI[unit][1]):f}"),
                _node("si:coverageFactor", of.k),
                _node("si:coverageProbability", "0.95"),
            )
            real.append(_node("si:measurementUncertaintyUnivariate", expanded))
        return _node(tag, self._words("name", name), real, refType=ref_type)

    def _contact(self, tag: str, party: Address | None) -> Element:
        party = party or Address(name=NOT_STATED)
        parts = {
            "street": party.street,
            "postCode": party.post_code,
            "city": party.city,
            "countryCode": party.country,
        }
        place = [
            *(_optional(name, text) for name, text in parts.items()),
            self._words("further", party.further),
        ]
        location = _some("location", place)
        if location is None:
            location = _node("location", self._words("further", NOT_STATED))
        return _node(tag, self._words("name", party.name), _optional("eMail", party.email), location)

    def _identifications(self, *given: tuple[str, object, str, str]) -> Part:
        """Each has its issuer, its value, the key of its phrase and its refType."""
        return _some(
            "identifications",
            (
                _node(
                    "identification",
                    _node("issuer", issuer),
                    _optional("value", value),
                    self._words("name", self._say(key)),
                    refType=kind,
                )
                for issuer, value, key, kind in given
                if value and str(value).strip()
            ),
        )

    def _item(self, weight: Certified) -> Element:
        say = self._say
        sources = [
            rule.source for rule in self._statement.rules if rule.accuracy_class == weight.accuracy_class
        ]
        source = sources[0].replace("OIML R 111-1", "OIML R111-1") if sources else ""
        of_class = _node(
            "equipmentClass", _node("reference", source), _optional("classID", weight.accuracy_class)
        )
        kind = f"aerostat_density aerostat_{weight.density_source or 'stated'}"
        stated = None
        # A density that was measured is among the results.
        if (density := weight.density) and not weight.volume:
            stated = self._quantity(
                say("density"), Decimal(density.value), "kg/m³", kind, density, "itemQuantity"
            )
        return _node(
            "item",
            self._words("name", f"{weight.marking}, {say.nominal(weight.nominal_g)}"),
            of_class if source else None,
            self._words("description", weight.description),
            self._identifications(
                ("calibrationLaboratory", weight.id, "item", "aerostat_id"),
                ("manufacturer", weight.serial_number, "serial_number", "basic_serialNo"),
                (
                    "manufacturer",
                    weight.marking != weight.id and weight.marking,
                    "marking",
                    "aerostat_marking",
                ),
                ("other", say.material(weight.material), "material", "mass_material"),
            ),
            _some("itemQuantities", [stated]),
            id=self._ids[weight.id],
        )

    def _equipment(self, each: Standard) -> Element:
        calibration = f"{self._say('standards_certificate')} {each.certificate or NOT_STATED}, {each.date}"
        return _node(
            "measuringEquipment",
            self._words(
                "name", self._say("reference") if each.role == "reference" else each.role.capitalize()
            ),
            self._words("description", calibration if each.date or each.certificate else None),
            _optional("model", each.model),
            self._identifications(
                ("calibrationLaboratory", each.id, "item", "aerostat_id"),
                ("manufacturer", each.serial_number, "serial_number", "basic_serialNo"),
            ),
            refType="basic_normalUsed" if each.role == "reference" else None,
        )

    def _conditions(self, basis: CertifiedResult) -> Iterator[Part]:
        say = self._say
        for key, ends in basis.conditions.items():
            kind = _CONDITION_TYPES[key]
            quantities = [
                self._quantity(f"{say(key)}, {say(word)}", Decimal(end), CONDITIONS[key][2], kind + suffix)
                for end, word, suffix in zip(ends, ("minimum", "maximum"), ("Min", "Max"), strict=True)
            ]
            yield _node(
                "influenceCondition", self._words("name", say(key)), _node("data", *quantities), refType=kind
            )
        if not basis.conditions:
            data = _node("data", self._words("text", say("no_conditions")))
            yield _node("influenceCondition", self._words("name", say("conditions")), data)

    def _software(self, tag: str) -> Element:
        return _node(
            tag, _node("software", self._words("name", "Aerostat"), _node("release", f"v{__version__}"))
        )

    def _measurement(
        self,
        name: str,
        basis: CertifiedResult,
        state: Part,
        results: Iterable[Part],
        *more: Part,
        **attributes: str | None,
    ) -> Element:
        """PTB's rules want the method, the software and the conditions in each one."""
        method = _node(
            "usedMethod",
            self._words("name", self._say("method")),
            self._words("description", self._say.method(basis.procedure)),
        )
        return _node(
            "measurementResult",
            self._words("name", name),
            self._words("description", *(notice for _, notice in self._cover.notices)),
            _node("usedMethods", method),
            self._software("usedSoftware"),
            _node("influenceConditions", *self._conditions(basis), state),
            _node("results", *results),
            _some("measurementMetaData", more),
            **attributes,
        )

    def _result(self, key: str, kind: str, *quantities: Element) -> Element:
        return _node("result", self._words("name", self._say(key)), _node("data", *quantities), refType=kind)

    def _results(self, weight: Certified, measured: Measured) -> Iterator[Element]:
        say = self._say
        nominal_mg = Decimal(f"{weight.nominal_g:.12g}").scaleb(3)
        for basis, kind, found in (
            ("conventional", "aerostat_conventionalMass", measured.conventional),
            ("true", "mass_mass", measured.true),
        ):
            if found:
                yield self._result(
                    f"{basis}_mass",
                    kind,
                    self._quantity(say("nominal"), nominal_mg, "mg", "basic_nominalValue"),
                    self._quantity(
                        say(f"{basis}_mass"),
                        nominal_mg + Decimal(found.value),
                        "mg",
                        "basic_measuredValue",
                        found,
                    ),
                    self._quantity(
                        say(f"{basis}_correction"),
                        Decimal(found.value),
                        "mg",
                        "basic_measurementError",
                        found,
                    ),
                )
        for key, unit, found in (("volume", "cm³", weight.volume), ("density", "kg/m³", weight.density)):
            if found and weight.volume and measured is weight.measured:
                quantity = self._quantity(say(key), Decimal(found.value), unit, "basic_measuredValue", found)
                yield self._result(key, f"aerostat_{key}", quantity)

    def _conformity(self, weight: Certified, measured: Measured) -> Part:
        if not measured.verdict:
            return None
        say = self._say
        tolerance = Decimal(repr(weight.tolerance_mg or 0))
        limits = [
            self._quantity(say("tolerance"), sign * tolerance, "mg", f"basic_toleranceLimit{end}")
            for sign, end in ((-1, "Lower"), (1, "Upper"))
            if tolerance
        ]
        return _node(
            "metaData",
            self._words("declaration", f"{weight.accuracy_class}: {say.verdict(measured.verdict)}"),
            _optional("conformity", {"conforms": "pass", "does not conform": "fail"}.get(measured.verdict)),
            _some("data", limits),
            refType="basic_conformity",
        )

    def _of_weight(self, weight: Certified, measured: Measured) -> Element:
        say = self._say
        is_found = measured is weight.as_found
        state = None
        scope = None
        stage = say("as_found" if is_found else "as_left")
        if weight.treatments:
            status = ("before" if is_found else "after") + (
                "Adjustment" if "adjusted" in weight.treatments else "Repair"
            )
            data = _node("data", self._words("text", ", ".join(map(say, weight.treatments))))
            state = _node(
                "influenceCondition",
                self._words("name", stage),
                _node("status", status),
                data,
                refType="basic_adjustment",
            )
        if self._cover.is_accredited:
            scope = _node(
                "metaData", _node("valid", str(not weight.outside_scope).lower()), refType="basic_isInCMC"
            )
        return self._measurement(
            weight.name + (f", {stage}" if weight.treatments else ""),
            self._statement.results[measured.result],
            state,
            self._results(weight, measured),
            self._conformity(weight, measured),
            scope,
            refId=self._ids[weight.id],
            refType="aerostat_asFound" if is_found else "aerostat_final",
        )

    def _joint(self, basis: CertifiedResult) -> Element:
        """The 95 % ellipsoid of a normal distribution, which is how D-SI carries a covariance."""
        printed = {each.id: each.measured.conventional for each in self._statement.weights}
        values = [_in_si(Decimal(found.value), "mg") for name in basis.correlated if (found := printed[name])]
        columns = [
            _node(
                "si:columnXMLList",
                _node(
                    "si:covarianceXMLList",
                    _node("si:valueXMLList", " ".join(f"{1e-12 * cell:.6e}" for cell in column)),
                    _node("si:unitXMLList", r"\kilogram\tothe{2}"),
                ),
            )
            for column in basis.covariance_mg2
        ]
        region = _node(
            "si:ellipsoidalRegionMUXMLList",
            _node("si:covarianceMatrixXMLList", *columns),
            _node("si:coverageFactorXMLList", f"{math.sqrt(scipy.special.chdtri(len(values), 0.05)):.3f}"),
            _node("si:coverageProbabilityXMLList", "0.95"),
        )
        ids = " ".join(self._ids[name] for name in basis.correlated)
        listed = _node(
            "si:realListXMLList",
            _node("si:labelXMLList", ids),
            _node("si:valueXMLList", " ".join(values)),
            _node("si:unitXMLList", _KILOGRAM),
            _node("si:measurementUncertaintyMultivariateXMLList", region),
        )
        quantity = _node(
            "quantity", self._words("name", self._say("covariance")), listed, refType="basic_measurementError"
        )
        result = self._result("covariance", "aerostat_covariance", quantity)
        return self._measurement(
            self._say("covariance"), basis, None, [result], refId=ids, refType="aerostat_joint"
        )

    def _core(self) -> Element:
        statement = self._statement
        cover = self._cover
        say = self._say
        changed = previous = None
        if old := statement.correction:
            kind = "amended" if old.kind == "amendment" else "substituted"
            changed = _node(
                "reportAmendedSubstituted",
                _node("typeOfChange", kind),
                _node("replacedUniqueIdentifier", old.number),
            )
            previous = _node(
                "previousReport",
                self._words("referral", say("number", number=old.number)),
                _node("referralID", old.number),
                _node("procedure", "SHA256"),
                _node("value", old.sha256),
            )
        return _node(
            "coreData",
            _node("countryCodeISO3166_1", (cover.laboratory and cover.laboratory.country) or NO_COUNTRY),
            _node("usedLangCodeISO639_1", say.language),
            _node("mandatoryLangCodeISO639_1", say.language),
            _node("uniqueIdentifier", cover.identifier),
            self._identifications(("calibrationLaboratory", statement.order, "order", "basic_orderNo")),
            _optional("receiptDate", statement.received),
            _optional("beginPerformanceDate", statement.dates[0]),
            _optional("endPerformanceDate", statement.dates[1]),
            _node("performanceLocation", "laboratory"),
            _optional("issueDate", cover.issued),
            changed,
            previous,
        )

    def _statements(self) -> Iterator[Element]:
        statement = self._statement
        say = self._say
        every = [
            *((label, notice, None) for label, notice in self._cover.notices),
            (say("uncertainty"), say("uncertainty_text"), None),
            (say("conventional_mass"), say("conventional_note"), None),
            (say("decision_rule"), " ".join(say.rules(statement.rules)), None),
            (say("method"), " ".join(say.deviations(statement)), "aerostat_deviation"),
            (say("condition"), statement.condition, None),
            (say("remarks"), statement.remarks, None),
            *self._cover.statements,
        ]
        for name, text, kind in every:
            if text.strip():
                yield _node(
                    "statement", self._words("name", name), self._words("declaration", text), refType=kind
                )
        if statement.due:
            yield _node(
                "statement",
                self._words("name", say("due")),
                _optional("date", statement.due),
                refType="basic_recalibration",
            )

    def root(self) -> Element:
        statement = self._statement
        cover = self._cover
        vocabularies = (
            _node(
                "refTypeDefinition", self._words("name", name), _node("namespace", name), _node("link", link)
            )
            for name, link in _VOCABULARIES.items()
        )
        signers = (
            _node("respPerson", _node("person", self._words("name", name)), _optional("role", title))
            for name, title in cover.signers or [(NOT_STATED, "")]
        )
        equipment = dict.fromkeys(
            each for basis in statement.results for each in (*basis.standards, *basis.instruments)
        )
        return _node(
            "digitalCalibrationCertificate",
            _node(
                "administrativeData",
                self._software("dccSoftware"),
                _node("refTypeDefinitions", *vocabularies),
                self._core(),
                _node(
                    "items",
                    self._words("description", statement.description),
                    *map(self._item, statement.weights),
                ),
                _node("calibrationLaboratory", self._contact("contact", cover.laboratory)),
                _node("respPersons", *signers),
                self._contact("customer", statement.customer),
                _node("statements", *self._statements()),
            ),
            _node(
                "measurementResults",
                _some("measuringEquipments", map(self._equipment, equipment)),
                *(
                    self._of_weight(weight, each)
                    for weight in statement.weights
                    for each in (weight.as_found, weight.measured)
                    if each
                ),
                *(self._joint(basis) for basis in statement.results if basis.correlated),
            ),
            schemaVersion="3.3.0",
        )


def dcc(statement: Statement, cover: Cover, say: Wording) -> bytes:
    root = _Writer(statement, cover, say).root()
    etree.indent(root, " ")
    return bytes(etree.tostring(root, encoding="utf-8", xml_declaration=True))
