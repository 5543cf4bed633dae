"""One verdict and one printed value: by the laboratory's own classes and CMC, on every route."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import date

from pydantic import TypeAdapter

from aerostat.evaluation.result import Result
from aerostat.journal.kinds.certificates import Issue, Profile
from aerostat.journal.kinds.comparators import Classes
from aerostat.journal.lookups import DRAFT_SOURCE
from aerostat.journal.store import JournalReader
from aerostat.metrology.classes import Capability, ClassRules, default_rules, rules_of, verdict_of
from aerostat.metrology.oiml import CLASSES
from aerostat.metrology.weights import Weight, by_id
from aerostat.model import Json
from aerostat.notices import LASTING
from aerostat.printed import Verdict
from aerostat.settings import in_force


def classes_on(journal: JournalReader, day: date, before_seq: float = math.inf) -> dict[str, ClassRules]:
    """The laboratory's own classes for the weighings of that day. One that it has dropped keeps its last."""
    loaded = [each.content.classes for each in journal.of_kind(Classes) if each.seq < before_seq]
    found = {}
    for name in dict.fromkeys(name for classes in loaded for name in classes):
        versions = [rules_of(name, classes) for classes in loaded]
        usual = default_rules(name) if name in CLASSES else next(filter(None, versions))
        found[name] = in_force(versions, day) or usual
    return found


def _capabilities(journal: JournalReader, result: int | None) -> Sequence[Capability]:
    """Those of the result's last certificate, or else today's."""
    profile = journal.last_of(Profile)
    if profile and result and profile.seq > result:
        for seq, number in journal.found(DRAFT_SOURCE, result).items():
            if journal.last_of(Issue, number):
                profile = journal.at(journal.at(seq).content.profile)
    return profile.content.capabilities if profile else ()


@dataclass(frozen=True)
class Rules:
    classes: Mapping[str, ClassRules] = field(default_factory=dict)
    capabilities: Sequence[Capability] = ()
    is_accepted: bool = False
    """A failed test stands in the way of a verdict until a person has accepted the result, with a reason."""
    is_void: bool = False

    @classmethod
    def on_record(
        cls, journal: JournalReader, day: date, given: Mapping[str, ClassRules], result: int | None = None
    ) -> Rules:
        """Of the `given` classes, those hold that were not the laboratory's own when the result was made."""
        then = classes_on(journal, day, result or math.inf) if given else {}
        special = {name: rules for name, rules in given.items() if rules != rules_of(name, then)}
        return cls(classes_on(journal, day) | special, _capabilities(journal, result))

    def verdicts(self, result: Result, weights: Sequence[Weight]) -> list[Verdict]:
        masses = result.mass_result()
        if masses is None:
            return []
        given = by_id(weights)
        found = {weight.id: weight for weight in masses.weights}
        verdicts = [
            verdict_of(given[each.id], found[each.id], self.classes, self.capabilities, each.further)
            for each in masses.oiml
        ]
        is_void = self.is_void or any(each.bars and each.kind in LASTING for each in result.flags)
        if is_void or (result.objections() and not self.is_accepted):
            return [replace(each, verdict="not judged") for each in verdicts]
        return verdicts

    def values(self, result: Result, weights: Sequence[Weight]) -> list[Verdict]:
        """With the printed figures of the test weights that have no class."""
        masses = result.mass_result()
        given = by_id(weights)
        classless = [
            replace(verdict_of(given[each.id], each, {}, self.capabilities), criteria=[])
            for each in (masses.weights if masses else ())
            if each.role == "test" and not given[each.id].accuracy_class
        ]
        return [*self.verdicts(result, weights), *classless]

    def judged(self, document: Json, result: Result, weights: Sequence[Weight]) -> Json:
        """The result's document, with these rules' verdicts."""
        if "oiml" not in document:
            return document
        verdicts = TypeAdapter(list[Verdict]).dump_python(self.verdicts(result, weights), mode="json")
        return {**document, "oiml": verdicts}
