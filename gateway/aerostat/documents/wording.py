"""The words of a certificate, in the laboratory's language, with its way of writing numbers and dates."""

from __future__ import annotations

import re
import tomllib
from collections.abc import Iterator, Sequence
from datetime import date
from functools import cache
from importlib.resources import files

from aerostat import registry
from aerostat.evaluation.result import MassResult
from aerostat.evaluation.stored import result_type
from aerostat.journal.kinds.certificates import Profile
from aerostat.laboratory.certificates import phrase_of
from aerostat.metrology.oiml import MATERIALS
from aerostat.nominal import nominal_text
from aerostat.statement import Certified, Rule, Statement

PLACEHOLDER = re.compile(r"\{(\w+)}")


def phrases_file() -> str:
    kinds = {name: result_type(name) for name in {**registry.PROCEDURES, **registry.CALCULATIONS}}
    methods = [
        f'method_{name} = "{kind.method_in_words}"'
        for name, kind in kinds.items()
        if issubclass(kind, MassResult)
    ]
    materials = [f'{name.replace(" ", "_")} = "{name}"' for name in MATERIALS]
    fixed = files(__package__).joinpath("templates/phrases.toml").read_text("utf-8")
    return "\n".join([fixed, *methods, "", *materials, ""])


@cache
def default_phrases() -> dict[str, str]:
    return tomllib.loads(phrases_file())


class Wording:
    def __init__(self, profile: Profile | None = None) -> None:
        self._phrases = default_phrases() | (profile.phrases if profile else {})
        self.language = profile.language if profile else "en"
        self._separator = profile.decimal_separator if profile else "."
        self._date_format = profile.date_format if profile else "YYYY-MM-DD"
        self._phrases["conventional_note"] = self._phrases["conventional_note"].replace(
            "1.2 kg", self.number("1.2 kg")
        )

    def __call__(self, key: str, /, **values: object) -> str:
        """What fills a place is never searched for places itself."""
        # A full stop after a marking would read as the dot that marks its twin.
        phrase = self._phrases[key].replace("{weights}.", "{weights}")
        return PLACEHOLDER.sub(lambda match: str(values.get(match[1], match[0])), phrase)

    def number(self, digits: str) -> str:
        return digits.replace(".", self._separator).replace("-", "−")

    def nominal(self, nominal_g: float) -> str:
        return self.number(nominal_text(nominal_g, in_full=True)).replace(" ", "\xa0")

    def date(self, day: date) -> str:
        parts = {
            "YYYY": f"{day.year}",
            "MM": f"{day.month:02}",
            "DD": f"{day.day:02}",
            "M": f"{day.month}",
            "D": f"{day.day}",
        }
        return re.sub("|".join(parts), lambda match: parts[match[0]], self._date_format).replace(" ", "\xa0")

    def span(self, first: str, last: str) -> str:
        return first if first == last else self("to", first=first, last=last)

    def material(self, name: str) -> str:
        return self(name.replace(" ", "_")) if name in MATERIALS else name

    def verdict(self, outcome: str | None) -> str:
        return self(outcome.replace(" ", "_")) if outcome else ""

    def method(self, procedure: str) -> str:
        key = f"method_{procedure}"
        return self(key) if key in self._phrases else result_type(procedure).method_in_words

    def methods(self, statement: Statement) -> Iterator[str]:
        markings: dict[str, list[str]] = {}
        for each in statement.weights:
            markings.setdefault(statement.results[each.measured.result].procedure, []).append(each.name)
        for procedure, names in markings.items():
            yield (f"{', '.join(names)}: " if len(markings) > 1 else "") + self.method(procedure)
        yield from (
            [self("check_standard")]
            if all(statement.results[each.measured.result].has_check for each in statement.weights)
            else []
        )

    def deviations(self, statement: Statement) -> Iterator[str]:
        for key in statement.deviations:
            yield self(key)
            for each in statement.departures or ():
                if phrase_of(each.kind) == key and each.rule:
                    rule = self(f"unmet_{each.rule}", limit=self.number(each.limit), item=each.subject)
                    yield self("unmet", weights=", ".join(each.markings), rule=rule)
        if statement.justification:
            yield self("justification", reason=statement.justification)

    def rules(self, rules: Sequence[Rule]) -> Iterator[str]:
        for rule in rules:
            guard = "U" if rule.guard_band == 1 else f"{self.number(f'{rule.guard_band:g}')}\xa0U"
            values = {"class": rule.accuracy_class, "source": rule.source, "guard": guard}
            sentences = [self("rule_guarded" if rule.guard_band else "rule_simple", **values)]
            sentences += (
                [self("rule_ratio", ratio=self.number(f"{rule.min_ratio:g}"))] if rule.min_ratio else []
            )
            yield " ".join(sentences + ([self("rule_density")] if rule.has_density_limits else []))
        yield from ([self("not_assessed")] if rules else [])

    def conformity(self, weights: Sequence[Certified]) -> list[str]:
        """The sentences that name each weight which does not conform."""

        def named(key: str, outcome: str, *, as_found: bool = False) -> list[str]:
            stages = {each.name: each.as_found if as_found else each.measured for each in weights}
            markings = [marking for marking, stage in stages.items() if stage and stage.verdict == outcome]
            return [self(key, weights=", ".join(markings))] if markings else []

        verdicts = [each.measured.verdict for each in weights]
        found = named("failing", "does not conform") + named("undecided", "not judged")
        if "conforms" in verdicts:
            classless = [each.name for each in weights if not each.measured.verdict]
            found += [self("no_class", weights=", ".join(classless))] if classless else []
            found.append(
                self("others_conform" if found else "all_conform" if len(weights) > 1 else "one_conforms")
            )
        return found + named("failing_as_found", "does not conform", as_found=True)
