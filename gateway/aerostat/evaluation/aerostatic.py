"""An aerostatic fit: its result and its words, and its inputs if they come from files."""

from collections.abc import Iterator, Sequence
from typing import Any

from aerostat.evaluation import words
from aerostat.evaluation.inputs import TableInputs
from aerostat.evaluation.result import (
    BuoyancyPlot,
    Figure,
    MassResult,
    OfComparator,
    Plot,
    Test,
    figure_text,
    some_of,
    with_u,
)
from aerostat.metrology.aerostatic.diagnosis import SIGNIFICANCE
from aerostat.metrology.aerostatic.fit import AerostaticFigures, Difference, GroupResidual, fit_aerostatic
from aerostat.metrology.control import ProcessRun
from aerostat.metrology.results import WeightResult
from aerostat.metrology.scatter import Between
from aerostat.metrology.uncertain import BudgetLine
from aerostat.metrology.weighings import Weighings
from aerostat.metrology.weights import Weight
from aerostat.model import Json
from aerostat.nominal import nominal_text
from aerostat.rounding import measured, rounded, signed, two_digits
from aerostat.tables.measurements import weighings_from
from aerostat.views.layout import bullets, facts, paragraphs, record_note, table

_DIFFERENCES: tuple[tuple[words.QuantityKey, str, str, str], ...] = (
    ("mass_difference_mg", "Mass difference", "mg", "+"),
    ("volume_difference_cm3", "Volume difference", "cm³", "+"),
)


def _difference_text(fit: AerostaticFigures, index: int, truth: Json | None) -> str:
    difference = fit.differences[index]
    test = fit.weights[index + 1]
    parts: list[tuple[Any, Json | None, Any]] = [
        (test, truth and truth["weights"][index + 1], words.WEIGHT_QUANTITIES)
    ]
    if test.nominal_g == fit.weights[0].nominal_g:
        parts.append((difference, truth and truth["differences"][index], _DIFFERENCES))
    rows = []
    for item, actual, quantities in parts:
        for key, title, unit, sign in quantities:
            value, u = words.quantity(item, key)
            less_nominal = f" - {nominal_text(test.nominal_g, in_full=True)}" if "correction" in key else ""
            beside = [rounded(actual[key], u, sign), signed((value - actual[key]) / u, 1)] if actual else []
            rows.append([f"{title}{less_nominal} ({unit})", *measured(value, u, sign), *beside])

    factors = f"k = {test.coverage_factor:.2f} for mass, {difference.coverage_factor:.2f} for volume"
    summary = [("For 95 % coverage", factors)]
    if difference.drift_mg_per_h is not None:
        drift, u = measured(difference.drift_mg_per_h, difference.u_drift_mg_per_h, "+")
        summary.append(("Drift", f"{drift} mg/h, u = {u} mg/h"))
    for title, term in (("Non-linearity", difference.lack_of_fit), ("Hysteresis", difference.hysteresis)):
        if term:
            size, u = measured(term.size_mg, term.u_size_mg, "+")
            summary.append((title, f"{size} mg, u = {u} mg (p = {term.p_value:.2g})"))
    if (u_sorption := difference.u_sorption_mg_per_percent) and not truth:
        size, u = measured(1e3 * (difference.sorption_mg_per_percent or 0.0), 1e3 * u_sorption, "+")
        summary.append(("Sorption, less the reference's", f"{size} µg for each %, u = {u} µg"))
    if certified := difference.certified:
        mass, u = measured(certified.correction_mg, certified.u_correction_mg, "+")
        summary.append((f"Stated {certified.basis} mass", f"{mass} mg, u = {u} mg: En = {certified.en:+.2f}"))
    if stated := difference.hydrostatic:
        volume, u = measured(stated.volume_cm3, stated.u_volume_cm3)
        summary.append(("Stated volume", f"{volume} cm³, u = {u} cm³: En = {stated.en:+.2f}"))
    return paragraphs(
        f"{test.id} against {fit.weights[0].id}, at 20 °C (u is the standard uncertainty)",
        table(["", "Result", "u", *(["Truth", "Error/u"] if truth else [])], rows),
        facts(summary),
        "" if truth else table(*words.budget_rows(difference.budget, "Uncertainty budget")),
    )


def scatter_of(fit: AerostaticFigures) -> list[tuple[str, str]]:
    found = words.scatter_facts(
        "groups", fit.chi_squared, fit.dof, residual_mg=fit.residual_sd_mg, between_mg=fit.between_sd_mg
    )
    if fit.stay_sd_mg is not None:
        found.append(("Common to a stay", f"{two_digits(fit.stay_sd_mg)} mg, from {fit.stays} stays"))
    return found


def aerostatic_text(
    fit: AerostaticFigures,
    groups: Sequence[GroupResidual],
    truth: Json | None = None,
    residuals: bool = False,
) -> str:
    """With a simulator's `truth`, each result is shown beside it, and the budget makes way."""
    densities = [group.air_density_kg_m3 for group in groups]
    scatter = scatter_of(fit)
    spread = f"{len(densities)}, in air of {min(densities):.4f} to {max(densities):.4f} kg/m³"
    rows = [
        [str(number), group.test, group.reference or fit.weights[0].id, f"{group.air_density_kg_m3:.5f}",
         signed(1e3 * group.residual_difference_mg), signed(1e3 * group.residual_air_density_kg_m3, 4),
         signed(group.normalized_residual, 1)]
        for number, group in enumerate(groups if residuals else (), 1)
    ]  # fmt: skip
    headings = ["Group", "Test", "Against", "Air (kg/m³)", "Off in y (µg)", "Off in x (g/m³)", "Over u"]
    return paragraphs(
        *(_difference_text(fit, index, truth) for index in range(len(fit.differences))),
        facts([("Groups", spread), *(scatter[-2:] if truth else scatter)]),
        "" if truth else bullets(fit.assumptions),
        words.verdicts_text(fit.oiml),
        table(headings, rows, text_columns=3) if rows else "",
    )


# Stricter than for a result, since a run is looked at many times.
_EARLY_SIGNIFICANCE = 0.001
_EARLY_EN = 1.7


class AerostaticResult(MassResult, OfComparator, AerostaticFigures):
    heading = "Mass and volume, by weighing in air of varying density"
    method_in_words = (
        "The weights were compared with the reference in air of several densities. A line fitted to the "
        "differences, with errors in both axes, gives the mass and the volume at 20 °C (Chander 2006)."
    )
    measures_volume = True
    # Version 1 took all groups as independent, and had no sorption, convection, non-linearity or places.
    # Version 2 had no table of estimates.
    method_version = 3

    groups: list[GroupResidual]
    reading_sd_mg: float = 0.0
    reading_dof: float = 0.0
    reading_limit_mg: float | None = None

    def text(self, *, residuals: bool = False) -> str:
        return paragraphs(aerostatic_text(self, self.groups, None, residuals), record_note((), self.number))

    def beside_truth(self, truth: Json) -> str:
        return aerostatic_text(self, self.groups, truth)

    def _difference(self, name: str) -> Difference:
        return next(each for each in self.differences if each.test == name)

    @property
    def calibrated(self) -> dict[str, WeightResult]:
        return {weight.id: weight for weight in self.weights[1:]}

    def volume_difference(self, name: str) -> tuple[float, float]:
        return (found := self._difference(name)).u_volume_difference_cm3, found.coverage_factor

    def budget_of(self, name: str) -> dict[str, list[BudgetLine]]:
        return self._difference(name).budget

    def figures(self) -> Iterator[Figure]:
        for each in self.differences:
            yield from with_u(each.test, each, "mass_difference_mg", "volume_difference_cm3")
        yield from super().figures()

    def tests(self) -> Iterator[Test]:
        for each in self.differences:
            terms = {
                "Linearity of the line of": each.lack_of_fit,
                "Absence of drift in": each.drift_test,
                "Absence of hysteresis in": each.hysteresis,
                "Absence of a leaking cavity in": each.cavity,
            }
            for title, term in terms.items():
                if term:
                    size, u = measured(term.size_mg, term.u_size_mg, "+")
                    figures = f"{size} mg, u = {u}; p = {term.p_value:.2g}, limit {SIGNIFICANCE}"
                    yield Test(f"{title} {each.test}", figures, term.p_value >= SIGNIFICANCE, "line")
            if stated := each.hydrostatic:
                yield Test(
                    f"Stated volume of {each.test}", f"En = {stated.en:+.2f}", abs(stated.en) <= 1, "line"
                )
        if self.dof:
            yield from (Test(*fact, None) for fact in scatter_of(self))

    def early_doubts(self) -> list[str]:
        doubts = []
        for each in self.differences:
            if each.lack_of_fit and each.lack_of_fit.p_value < _EARLY_SIGNIFICANCE:
                doubts.append(f"So far the line of {each.test} shows non-linearity.")
            if each.cavity:
                doubts.append(f"So far {each.test} seems to have a cavity that leaks.")
            if each.hydrostatic and abs(each.hydrostatic.en) > _EARLY_EN:
                doubts.append(f"So far the volume of {each.test} is far from its stated one.")
        return doubts

    def process_runs(self) -> Iterator[ProcessRun]:
        yield from self.process_run("readings", self.reading_sd_mg, self.reading_dof, self.reading_limit_mg)
        if own := self.own_stay_scatter:
            yield from self.process_run("groups", self.between_sd_mg, self.dof - own.dof)
            yield from self.process_run("stays", own.sd_mg, own.dof, self.stay_limit_mg)

    def plots(self) -> Iterator[Plot]:
        by_pair: dict[str, list[tuple[float, float, float]]] = {}
        for group in self.groups:
            points = by_pair.setdefault(f"{group.test} minus {group.reference or self.weights[0].id}", [])
            points.append((group.air_density_kg_m3, group.difference_mg, group.residual_mg))
        return (BuoyancyPlot(*each) for each in by_pair.items())

    def headline(self) -> Json:
        keys = ("test", "mass_difference_mg", "volume_difference_cm3")
        lines = [
            f"{each.test} differs by {figure_text(each.mass_difference_mg, each.u_mass_difference_mg, 'mg')} "
            f"and {figure_text(each.volume_difference_cm3, each.u_volume_difference_cm3, 'cm³')}"
            for each in self.differences
        ]
        return {"differences": [some_of(each, *keys) for each in self.differences], "lines": lines}

    def of_group(self, index: int) -> Json:
        return some_of(
            self.groups[index], "difference_mg", "air_density_kg_m3", "residual_mg", "normalized_residual"
        )


class AerostaticInputs(TableInputs):
    """The first weight is the reference."""

    result_type = AerostaticResult
    options: Json
    """Further arguments of `Weighings.of`."""
    between: Between
    drift: int
    stay_sd_mg: float | None
    stay_dof: float

    @property
    def weighings(self) -> Weighings:
        return weighings_from(self.rows, **self.options)

    def restated(self, weights: Sequence[Weight], prior: Json | None) -> Json:
        return {"weights": tuple(weights)}

    def evaluate(self, method_version: int = AerostaticResult.method_version) -> AerostaticResult:
        fit = fit_aerostatic(
            self.weighings,
            reference=self.weights[0],
            test=self.weights[1:],
            estimates=self.with_estimates,
            method_version=method_version,
            **self.model_dump(include={"between", "drift", "stay_sd_mg", "stay_dof"}),
        )
        return AerostaticResult.model_validate({**fit.to_dict(), "as_stated": self.as_stated})
