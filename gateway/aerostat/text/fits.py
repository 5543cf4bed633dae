"""The results of the calculations as text, from their JSON documents."""

from collections.abc import Mapping, Sequence
from typing import Any

from aerostat.nominal import nominal_text
from aerostat.text.layout import facts, paragraphs, table, wrapped
from aerostat.text.numbers import UNKNOWN, fixed, matching, rounded, rounded_up, two_digits

Document = Mapping[str, Any]

# Key, title, unit, and whether a plus sign is shown.
WEIGHT_QUANTITIES = (
    ("true_correction_mg", "True mass", "mg", "+"),
    ("conventional_correction_mg", "Conventional mass", "mg", "+"),
    ("volume_cm3", "Volume", "cm³", ""),
    ("density_kg_m3", "Density", "kg/m³", ""),
)


def value_and_u(item: Document, key: str, sign: str = "") -> list[str]:
    return [rounded(item[key], item[f"u_{key}"], sign), two_digits(item[f"u_{key}"])]


def air_text(air: Document) -> str:
    value, u = value_and_u(air, "air_density_kg_m3")
    rows = [
        [line["source"], f"{line['value']:.8g} {line['unit']}".strip(), two_digits(line["u_value"]),
         f"{line['sensitivity']:+.3e}", two_digits(line["u_kg_m3"])]
        for line in air["budget"]
    ]  # fmt: skip
    exact = [line["source"] for line in air["budget"] if not line["u_value"]]
    return paragraphs(
        f"Air density  {value} kg/m³, u = {u} kg/m³  ({air['formula']})",
        table(["Source", "Value", "u", "Sensitivity", "Adds (kg/m³)"], rows),
        f"Taken as exact: {', '.join(exact)}. Options such as --u-pressure add their share." if exact else "",
    )


def line_text(fit: Document) -> str:
    terms = ["constant", "x", *(f"x^{power}" for power in range(2, len(fit["coefficients"])))]
    all_u = fit["u_coefficients"] or [None] * len(terms)
    # The units are the user's, so only the points can say what is too small to be more than rounding.
    x_size, y_size = (max(abs(point[axis]) for point in fit["points"]) or 1.0 for axis in "xy")
    rows, noise = [], 1e-14 * y_size
    quality = ("Scatter of a point", f"{two_digits(fit['residual_sd'], noise)}, {freedom(fit)}")
    for term, value, u in zip(terms, fit["coefficients"], all_u, strict=False):
        rows.append([term, rounded(value, u, noise=noise), two_digits(u, noise)])
        noise /= x_size
    if fit["chi_squared"] is not None:
        quality = ("Chi-squared", f"{fit['chi_squared']:.3f}, {freedom(fit)}")
    return paragraphs(table(["Term", "Coefficient", "u"], rows), facts([("Method", fit["method"]), quality]))


def _difference_text(fit: Document, index: int, truth: Document | None) -> str:
    difference, test = fit["differences"][index], fit["weights"][index + 1]
    lines = [(test, truth and truth["weights"][index + 1], *quantity) for quantity in WEIGHT_QUANTITIES]
    actual_difference = truth and truth["differences"][index]
    lines.append((difference, actual_difference, "mass_difference_mg", "Mass difference", "mg", "+"))
    lines.append((difference, actual_difference, "volume_difference_cm3", "Volume difference", "cm³", "+"))
    rows = []
    for item, actual, key, title, unit, sign in lines:
        less_nominal = f" - {nominal_text(test['nominal_g'])}" if "correction" in key else ""
        row = [f"{title}{less_nominal} ({unit})", *value_and_u(item, key, sign)]
        if actual:
            u = item[f"u_{key}"]
            row += [rounded(actual[key], u, sign), fixed((item[key] - actual[key]) / u, 1, "+")]
        rows.append(row)

    factors = f"k = {test['coverage_factor']:.2f} for mass, {difference['coverage_factor']:.2f} for volume"
    summary = [("For 95 % coverage", factors)]
    if difference["drift_mg_per_h"] is not None:
        drift, u_drift = value_and_u(difference, "drift_mg_per_h", "+")
        summary.append(("Drift", f"{drift} mg/h, u = {u_drift} mg/h"))
    if bow := difference["lack_of_fit"]:
        size, u_size = value_and_u(bow, "size_mg", "+")
        summary.append(("Non-linearity", f"{size} mg, u = {u_size} mg (p = {bow['p_value']:.2g})"))
    if term := difference.get("hysteresis"):
        size, u_size = value_and_u(term, "size_mg", "+")
        summary.append(("Hysteresis", f"{size} mg, u = {u_size} mg (p = {term['p_value']:.2g})"))
    if stated := difference.get("certified"):
        mass, u_mass = value_and_u(stated, "correction_mg", "+")
        summary.append(
            (f"Stated {stated['basis']} mass", f"{mass} mg, u = {u_mass} mg: En = {stated['en']:+.2f}")
        )
    if stated := difference["hydrostatic"]:
        volume, u_volume = value_and_u(stated, "volume_cm3")
        summary.append(("Stated volume", f"{volume} cm³, u = {u_volume} cm³: En = {stated['en']:+.2f}"))
    return paragraphs(
        f"{test['id']} against {fit['weights'][0]['id']}, at 20 °C (u is the standard uncertainty)",
        table(["", "Result", "u", *(["Truth", "Error/u"] if truth else [])], rows),
        facts(summary),
        "" if truth else budget_text(difference["budget"]),
    )


def aerostatic_text(fit: Document, truth: Document | None = None, *, residuals: bool = False) -> str:
    """With a simulator's `truth`, each result is shown beside it, and the budget makes way."""
    densities = [group["air_density_kg_m3"] for group in fit["groups"]]
    spread = f"{len(densities)}, in air of {min(densities):.4f} to {max(densities):.4f} kg/m³"
    rows = [
        [str(number), group["test"], group.get("reference", fit["weights"][0]["id"]),
         f"{group['air_density_kg_m3']:.5f}",
         fixed(1e3 * group["residual_difference_mg"], 2, "+"),
         fixed(1e3 * group["residual_air_density_kg_m3"], 4, "+"),
         fixed(group["normalized_residual"], 1, "+")]
        for number, group in enumerate(fit["groups"] if residuals else (), 1)
    ]  # fmt: skip
    scatter = scatter_facts(fit, "groups")
    headings = ["Group", "Test", "Against", "Air (kg/m³)", "Off in y (µg)", "Off in x (g/m³)", "Over u"]
    return paragraphs(
        *(_difference_text(fit, index, truth) for index in range(len(fit["differences"]))),
        facts([("Groups", spread), *(scatter[-2:] if truth else scatter)]),
        "" if truth else assumptions_text(fit),
        verdicts_text(fit["oiml"]),
        table(headings, rows, text_columns=3) if rows else "",
    )


def assumptions_text(result: Document) -> str:
    return "\n".join(wrapped(f"- {each}") for each in result.get("assumptions", ()))


def tested_verdicts_text(result: Document) -> str:
    """Of the test weights alone. A reference's mass was given to the fit, and is no finding of it."""
    tested = {weight["id"] for weight in result["weights"] if weight["role"] == "test"}
    return verdicts_text([each for each in result["oiml"] if each["id"] in tested])


def verdict_rows(verdicts: Sequence[Document]) -> tuple[list[list[str]], list[str]]:
    """A row for each weight, and a sentence for each criterion that it has not passed."""
    rows = [
        [each["id"], each["accuracy_class"], each["verdict"],
         matching(each["conventional_correction_mg"], each["U_mg"], "+"), rounded_up(each["U_mg"]),
         UNKNOWN if each["mpe_mg"] is None else f"{each['mpe_mg']:g}"]
        for each in verdicts
    ]  # fmt: skip
    return rows, [
        f"{'Not tested' if criterion['passed'] is None else 'Fails'}, {each['id']}: the {criterion['name']} "
        f"{criterion['detail']}."
        for each in verdicts
        for criterion in each["criteria"]
        if not criterion["passed"]
    ]


def standard_of(verdicts: Sequence[Document]) -> str | None:
    """None if a laboratory's own tolerances or decision rule were used."""
    return None if any(each.get("own_rule") for each in verdicts) else "OIML R 111"


def verdicts_text(verdicts: Sequence[Document]) -> str:
    if not verdicts:
        return ""
    rows, remarks = verdict_rows(verdicts)
    headings = [standard_of(verdicts) or "Weight", "Class", "Verdict", "Conventional (mg)", "U", "MPE"]
    return "\n".join([table(headings, rows, text_columns=3), *(wrapped(f"- {each}") for each in remarks)])


def budget_text(budget: Document, heading: str = "Uncertainty budget") -> str:
    return table(*budget_rows(budget, heading))


def budget_rows(budget: Document, heading: str) -> tuple[list[str], list[list[str]]]:
    """Sources by rows and results by columns, without the sources that matter to none."""
    quantities = [(key, title, unit) for key, title, unit, _ in WEIGHT_QUANTITIES if budget.get(key)]
    columns = []
    for key, _, _ in quantities:
        largest = budget[key][0]["u"]
        columns.append({line["source"]: line["u"] for line in budget[key] if line["u"] >= 0.005 * largest})
    sources = dict.fromkeys(source for column in columns for source in column)
    return (
        [heading, *(f"{title.removesuffix(' mass')} ({unit})" for _, title, unit in quantities)],
        [[source, *(two_digits(column.get(source)) for column in columns)] for source in sources],
    )


def freedom(fit: Document) -> str:
    return f"{fit['dof']} degree{'s' * (fit['dof'] != 1)} of freedom"


def scatter_facts(fit: Document, rows: str) -> list[tuple[str, str]]:
    stays = []
    if fit.get("stay_sd_mg") is not None:
        stays.append(("Common to a stay", f"{two_digits(fit['stay_sd_mg'])} mg, from {fit['stays']} stays"))
    if fit["chi_squared"] is None:
        return [(f"Scatter of the {rows}", f"{two_digits(fit['residual_sd_mg'])} mg, {freedom(fit)}"), *stays]
    return [
        ("Chi-squared", f"{fit['chi_squared']:.1f}, {freedom(fit)}"),
        (f"Added between {rows}", f"{two_digits(fit['between_sd_mg'])} mg"),
        *stays,
    ]
