"""An aerostatic fit in words, whether a run made it or files held its groups."""

from collections.abc import Sequence

from aerostat.evaluation import words
from aerostat.metrology.aerostatic.fit import AerostaticFigures, GroupResidual
from aerostat.model import Json
from aerostat.nominal import nominal_text
from aerostat.rounding import measured, rounded, signed, two_digits
from aerostat.text.layout import bullets, facts, paragraphs, table

_DIFFERENCES: tuple[tuple[words.QuantityKey, str, str, str], ...] = (
    ("mass_difference_mg", "Mass difference", "mg", "+"),
    ("volume_difference_cm3", "Volume difference", "cm³", "+"),
)


def _difference_text(fit: AerostaticFigures, index: int, truth: Json | None) -> str:
    difference, test, rows = fit.differences[index], fit.weights[index + 1], []
    for item, actual, quantities in (
        (test, truth and truth["weights"][index + 1], words.WEIGHT_QUANTITIES),
        (difference, truth and truth["differences"][index], _DIFFERENCES),
    ):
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
    densities, scatter = [group.air_density_kg_m3 for group in groups], scatter_of(fit)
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
