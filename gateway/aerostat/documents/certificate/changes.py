"""What a correction changes, as its reader should be told."""

from __future__ import annotations

from aerostat.documents.wording import Wording
from aerostat.journal.kinds.certificates import Profile
from aerostat.printed import Quantity
from aerostat.statement import Amended, Certified, Statement

_NOTHING = "–"


def _of_weight(weight: Certified | None, say: Wording) -> dict[str, str]:
    def shown(found: Quantity | None, unit: str) -> str:
        return f"{say.number(found.value)} ± {say.number(found.U)} {unit}" if found else ""

    if weight is None:
        return {}
    return {
        "as_found": shown(weight.as_found.conventional if weight.as_found else None, "mg"),
        "conventional_correction": shown(weight.measured.conventional, "mg"),
        "true_correction": shown(weight.measured.true, "mg"),
        "tolerance": say.number(f"{weight.tolerance_mg:g} mg") if weight.tolerance_mg else "",
        "verdict": say.verdict(weight.measured.verdict),
        "density": " ".join(
            [shown(weight.density, "kg/m³"), say(weight.density_source) if weight.density_source else ""]
        ).strip(),
        "volume": shown(weight.volume, "cm³"),
    }


def _of_whole(statement: Statement, profile: Profile, say: Wording) -> dict[str, str]:
    customer = statement.customer
    return {
        "customer": customer.name if customer else "",
        "address": ", ".join(customer.lines) if customer else "",
        **{
            key: getattr(statement, key)
            for key in ("customer_order", "serial_number", "description", "condition", "remarks")
        },
        "calibrated": say.span(*map(say.date, statement.dates)),
        "due": say.date(statement.due) if statement.due else "",
        "laboratory": ", ".join([profile.address.name, *profile.address.lines]),
        "accreditation": profile.accreditation or "",
    }


def changes_between(old: Statement, new: Statement, old_profile: Profile, profile: Profile) -> list[Amended]:
    say = Wording(profile)
    before, after = ({each.name: each for each in statement.weights} for statement in (old, new))
    pairs = [("", _of_whole(old, old_profile, say), _of_whole(new, profile, say))]
    pairs += [
        (name, _of_weight(before.get(name), say), _of_weight(after.get(name), say)) for name in after | before
    ]
    changes = [
        Amended(marking=name, what=key, old=first.get(key) or _NOTHING, new=second.get(key) or _NOTHING)
        for name, first, second in pairs
        for key in second | first
        if first.get(key, "") != second.get(key, "")
    ]

    def details(statement: Statement, of: Profile) -> object:
        used = [
            (each.procedure, each.conditions, [one.model_dump(exclude={"result"}) for one in each.standards])
            for each in statement.results
        ]
        return (
            used,
            statement.rules,
            statement.deviations,
            statement.departures or [],
            statement.justification,
            of.phrases,
            of.traceability,
        )

    if details(old, old_profile) != details(new, profile):
        changes.append(Amended(marking="", what="other_details", old="", new=""))
    return changes
