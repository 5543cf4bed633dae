"""What stands on a certificate's pages, as plain texts. The template only sets them."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import date
from decimal import Decimal

from aerostat.documents.statement import CONDITIONS
from aerostat.documents.wording import Wording
from aerostat.journal.kinds.certificates import Profile
from aerostat.printed import Quantity
from aerostat.statement import Certified, Measured, Signer, Statement

_OUTSIDE = "\u2009†"


@dataclass(frozen=True)
class PageColumn:
    heading: str
    unit: str = ""
    is_number: bool = False
    is_wide: bool = False
    """It takes the room that is left, and its cells may wrap."""


@dataclass
class PageTable:
    columns: Sequence[PageColumn]
    rows: Sequence[Sequence[str]]
    marked: Sequence[int] = ()
    """The rows that must catch the eye."""

    def __post_init__(self) -> None:
        """A column with nothing in it is left out."""
        kept = [index for index, cells in enumerate(zip(*self.rows, strict=True)) if any(cells)]
        self.columns = [self.columns[index] for index in kept]
        self.rows = [[row[index] for index in kept] for row in self.rows]


@dataclass(frozen=True)
class PageSection:
    title: str
    before: list[str] = field(default_factory=list)
    table: PageTable | None = None
    notes: list[str] = field(default_factory=list)


@dataclass(frozen=True)
class Pages:
    paper: str
    language: str
    laboratory: str
    address: list[str]
    accreditation: str
    title: str
    number: str
    page: str
    banners: list[str]
    facts: list[tuple[str, str]]
    correction: list[str]
    conformity: list[str]
    has_failure: bool
    small_print: list[str]
    approval: list[str]
    front: list[PageSection]
    sections: list[PageSection]
    end: str


def _cells(found: Quantity | None, say: Wording) -> list[str]:
    if not found:
        return ["", "", ""]
    return [say.number(found.value), say.number(found.U), say.number(found.k.removesuffix(".00"))]


def _uncertain(title: str, unit: str, say: Wording) -> list[PageColumn]:
    return [
        PageColumn(title, unit, True),
        PageColumn(say("expanded_uncertainty"), unit, True),
        PageColumn(say("coverage_factor"), "", True),
    ]


def _tolerance(mg: float) -> str:
    """Whole, and with two digits at least, as the tables of classes have it."""
    exact = Decimal(f"{mg:.9g}")
    return f"{exact:.{max(0, 1 - exact.adjusted(), -int(exact.as_tuple().exponent))}f}"


def _density(weight: Certified, say: Wording) -> list[str]:
    """The figures, and where they come from."""
    if not (density := weight.density):
        return ["", ""]
    U = f"\xa0±\xa0{density.U}" if float(density.U) else ""
    if U and float(density.k) != 2:
        U += f" ({say('coverage_factor')}\xa0=\xa0{density.k})"
    return [say.number(density.value + U), say(weight.density_source) if weight.density_source else ""]


def _said_once(table: PageTable, weights: Sequence[Certified], say: Wording) -> tuple[PageTable, list[str]]:
    """The table without the density and the k that all of its rows share, and those in words."""
    shared: dict[str, str] = {}
    densities = {tuple(_density(each, say)) for each in weights}
    if len(weights) > 1 and len(densities) == 1 and weights[0].density:
        figures, source = densities.pop()
        # The column of its source has no heading.
        shared[say("density")] = shared[""] = f"{say('density')}: {figures}\xa0kg/m³, {source}".rstrip(", ")
    k = say("coverage_factor")
    factors = {
        cell
        for row in table.rows
        for column, cell in zip(table.columns, row, strict=True)
        if column.heading == k
    }
    if len(weights) > 1 and len(factors) == 1:
        shared[k] = f"{k}\xa0=\xa0{factors.pop()}"
    rows = [
        ["" if column.heading in shared else cell for column, cell in zip(table.columns, row, strict=True)]
        for row in table.rows
    ]
    said = "; ".join(dict.fromkeys(shared.values()))
    return PageTable(table.columns, rows, table.marked), [say("for_every_weight", facts=said)] if said else []


def _row(weight: Certified, measured: Measured, statement: Statement, say: Wording) -> list[str]:
    is_first = measured is (weight.as_found or weight.measured)
    is_final = measured is weight.measured
    treated = f"{say('as_left')}, {', '.join(map(say, weight.treatments))}" if weight.treatments else ""
    has_classes = len({each.accuracy_class for each in statement.weights}) > 1
    return [
        weight.marking + (_OUTSIDE if "mass" in weight.outside_scope else "") if is_first else "",
        weight.serial_number if is_first and (weight.label or not statement.serial_number) else "",
        say.nominal(weight.nominal_g) if is_first else "",
        treated if is_final else say("as_found") + (f", {say('cleaned')}" if weight.found_cleaned else ""),
        *_cells(measured.conventional, say),
        *_cells(None if measured.conventional and weight.volume else measured.true, say),
        (weight.accuracy_class or "") if has_classes else "",
        f"±{say.number(_tolerance(weight.tolerance_mg))}" if weight.tolerance_mg else "",
        say.verdict(measured.verdict),
        *(_density(weight, say) if is_final else ["", ""]),
    ]


def _results(statement: Statement, say: Wording) -> PageSection:
    weights = statement.weights
    stages = [(weight, each) for weight in weights for each in (weight.as_found, weight.measured) if each]
    columns = [
        PageColumn(say("marking"), is_wide=True),
        PageColumn(say("serial_number"), is_wide=True),
        PageColumn(say("nominal"), is_number=True),
        PageColumn(say("state"), is_wide=True),
        *_uncertain(say("conventional_correction"), "mg", say),
        *_uncertain(say("true_correction"), "mg", say),
        PageColumn(say("class")),
        PageColumn(say("tolerance"), "mg", True),
        PageColumn(say("verdict"), is_wide=True),
        PageColumn(say("density"), "kg/m³", True),
        PageColumn(""),
    ]
    marked = [
        row for row, (_, each) in enumerate(stages) if each.verdict in ("does not conform", "not judged")
    ]
    sources = {each.density_source for each in weights if each.density}
    notes = [
        say("correction_note"),
        *([say("conventional_note")] if any(each.measured.conventional for each in weights) else []),
    ]
    notes += [say("untreated_note")] if not any(each.treatments for each in weights) else []
    notes += ([say("density_note")] if sources else []) + [
        say(f"{each}_note") for each in ("assumed", "supplied") if each in sources
    ]
    notes += [say("outside_scope")] if any(each.outside_scope for each in weights) else []
    table = PageTable(columns, [_row(weight, each, statement, say) for weight, each in stages], marked)
    table, shared = _said_once(table, weights, say)
    return PageSection(say("results"), shared, table, [" ".join(notes)])


def _volumes(weights: Sequence[Certified], say: Wording) -> Iterator[PageSection]:
    rows = [
        [
            each.name + (_OUTSIDE if each.outside_scope else ""),
            *(
                cell
                for found in (each.volume, each.density, each.measured.true)
                for cell in _cells(found, say)
            ),
        ]
        for each in weights
        if each.volume
    ]
    quantities = (("volume", "cm³"), ("density", "kg/m³"), ("true_correction", "mg"))
    columns = [
        PageColumn(say("marking"), is_wide=True),
        *(each for key, unit in quantities for each in _uncertain(say(key), unit, say)),
    ]
    if rows:
        yield PageSection(say("volume_and_true_mass"), table=PageTable(columns, rows))


def _conditions(statement: Statement, say: Wording) -> PageSection:
    parts = []
    for key, (_, _, unit) in CONDITIONS.items():
        if ends := sorted(
            (end for each in statement.results for end in each.conditions.get(key, ())), key=float
        ):
            parts.append(f"{say(key)}: {say.span(say.number(ends[0]), say.number(ends[-1]))}\xa0{unit}.")
    return PageSection(say("conditions"), [" ".join(parts) or say("no_conditions")])


def _traceability(statement: Statement, profile: Profile, say: Wording) -> PageSection:
    groups: dict[tuple[str, str], dict[str, None]] = {}
    for each in (each for basis in statement.results for each in basis.standards if each.role == "reference"):
        day = each.date
        # A date that is not clear stays as it was typed.
        if re.fullmatch(r"\d{4}-\d\d-\d\d", day):
            with suppress(ValueError):
                day = say.date(date.fromisoformat(day))
        certificate = say("own_calibration", number=each.result) if each.result else each.certificate
        groups.setdefault((certificate, day), {})[each.id] = None
    columns = [
        PageColumn(say("standards"), is_wide=True),
        PageColumn(say("standards_certificate")),
        PageColumn(say("standards_date")),
    ]
    rows = [[", ".join(ids), *calibration] for calibration, ids in groups.items()]
    return PageSection(
        say("traceability"), [profile.traceability], PageTable(columns, rows) if rows else None
    )


def _method(statement: Statement, say: Wording) -> PageSection:
    paragraphs = [" ".join(say.methods(statement)), " ".join(say.deviations(statement))]
    return PageSection(say("method"), list(filter(None, paragraphs)))


def _sections(statement: Statement, profile: Profile, say: Wording) -> Iterator[PageSection]:
    if old := statement.correction:
        columns = [
            PageColumn(say("marking")),
            *(PageColumn(say(f"change_{key}"), is_wide=True) for key in ("what", "old", "new")),
        ]
        rows = [[each.marking, say(each.what), each.old, each.new] for each in old.changes]
        yield PageSection(say("changes", number=old.number), table=PageTable(columns, rows))
    yield _results(statement, say)
    yield from _volumes(statement.weights, say)
    yield PageSection(say("uncertainty"), [say("uncertainty_text")])
    if statement.rules:
        yield PageSection(say("decision_rule"), [" ".join(say.rules(statement.rules))])

    yield _traceability(statement, profile, say)


def _materials(weights: Sequence[Certified], say: Wording) -> str:
    markings: dict[str, list[str]] = {}
    for each in (each for each in weights if each.material):
        markings.setdefault(say.material(each.material), []).append(each.name)
    most = max(markings, key=lambda name: len(markings[name]), default="")
    return "; ".join(
        [most, *(f"{name} ({', '.join(names)})" for name, names in markings.items() if name != most)]
    )


def _facts(statement: Statement, issued: date | None, say: Wording) -> list[tuple[str, str]]:
    weights = statement.weights
    customer = statement.customer
    low, high = (say.nominal(end(each.nominal_g for each in weights)) for end in (min, max))
    descriptions = statement.description or "; ".join(
        dict.fromkeys(each.description for each in weights if each.description)
    )
    facts = {
        "customer": "\n".join([customer.name, *customer.lines]) if customer else "",
        "item": say("set", count=len(weights), range=say.span(low, high))
        if len(weights) > 1
        else say("one_weight", nominal=low),
        "description": descriptions,
        "serial_number": statement.serial_number,
        "class": ", ".join(dict.fromkeys(each.accuracy_class for each in weights if each.accuracy_class)),
        "material": _materials(weights, say),
        "condition": statement.condition,
        "order": str(statement.order or ""),
        "customer_order": statement.customer_order,
        "received": say.date(statement.received) if statement.received else "",
        "calibrated": say.span(*map(say.date, statement.dates)),
        "place": say("at_the_laboratory"),
        "issued": say.date(issued) if issued else "",
        "due": say.date(statement.due) if statement.due else "",
        "remarks": statement.remarks,
    }
    return [(say(key), text) for key, text in facts.items() if text]


def correction_lines(statement: Statement, say: Wording) -> list[str]:
    if not (old := statement.correction):
        return []
    return [
        say(old.kind, number=old.number, date=say.date(old.issued)),
        *(say("also_replaced", number=number) for number in old.also_replaced),
        say("reason", reason=old.reason),
    ]


def pages_of(
    statement: Statement, profile: Profile, number: str, issued: date | None, signer: Signer | None
) -> Pages:
    """Without a date of issue, it is a draft."""
    say = Wording(profile)
    weights = statement.weights
    left_out = ", ".join(marking for marking, _ in statement.left_out)
    # An accreditation is not claimed for a certificate that lies wholly outside it.
    is_accredited = any("mass" not in each.outside_scope for each in weights)
    return Pages(
        paper=profile.paper,
        language=profile.language,
        laboratory=profile.address.name,
        address=profile.address.lines,
        accreditation=" ".join(
            [
                profile.accreditation,
                *([say("outside_scope")] if any(each.outside_scope for each in weights) else []),
            ]
        )
        if profile.accreditation and is_accredited
        else "",
        title=say(
            "title_amendment"
            if statement.correction and statement.correction.kind == "amendment"
            else "title"
        ),
        number=say("number" if issued else "draft_number", number=number),
        page=say("page"),
        banners=([say("draft")] if not issued else []) + ([say("simulated")] if statement.simulated else []),
        facts=_facts(statement, issued, say),
        correction=correction_lines(statement, say),
        conformity=say.conformity(weights) + ([say("not_calibrated", weights=left_out)] if left_out else []),
        has_failure=any(each.measured.verdict in ("does not conform", "not judged") for each in weights),
        small_print=[say("only_these_items"), say("reproduction"), say("dcc_attached")],
        approval=[say("approved_by"), *([signer.name, signer.title] if signer else ["", ""])],
        front=[_method(statement, say), _conditions(statement, say)],
        sections=list(_sections(statement, profile, say)),
        end=say("end"),
    )
