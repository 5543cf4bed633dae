"""The result of weighings in cycles as text, from its JSON document."""

from aerostat.text.design import record_note, signed
from aerostat.text.fits import Document, assumptions_text, budget_text, value_and_u, verdicts_text
from aerostat.text.layout import paragraphs, table, wrapped
from aerostat.text.numbers import UNKNOWN, rounded, two_digits


def _masses(result: Document) -> str:
    terms = {each["id"]: each for each in result["terms"]}
    rows = [
        [
            weight["id"] + " (check)" * (weight["role"] == "check"),
            *value_and_u(weight, "conventional_correction_mg", "+"),
            f"{weight['coverage_factor']:.2f}",
            *(
                two_digits(terms[weight["id"]][f"u_{part}_mg"])
                for part in ("weighing", "reference", "buoyancy", "balance")
            ),
        ]
        for weight in result["weights"]
    ]
    return table(["Weight", "Result", "u", "k", "u_w", "u_r", "u_b", "u_ba"], rows)


def _comparisons(result: Document) -> str:
    rows = [
        [
            "+".join(row["test"]),
            "+".join(row["reference"]),
            series["comparator"] or "",
            f"{len(row['cycles_mg'])} {row['pattern']}",
            rounded(sum(row["cycles_mg"]) / len(row["cycles_mg"]), max(series["cycle_sd_mg"], 1e-5), "+"),
            two_digits(row["sd_mg"], series["cycle_sd_mg"] / 100),
        ]
        for series in result["series"]
        if len(series["comparisons"]) == 1
        for row in series["comparisons"]
    ]
    named = "Comparator" if any(row[2] for row in rows) else ""
    return (
        table(["Test", "Reference", named, "Cycles", "Difference", "s"], rows, text_columns=4) if rows else ""
    )


def _changes(result: Document) -> str:
    rows = [
        [
            each["id"],
            each["since"] or UNKNOWN,
            *(rounded(each[key], each["U_mg"], "+") for key in ("earlier_mg", "change_mg")),
            signed(each["en"]),
        ]
        for each in result["changes"]
    ]
    return table(["Weight", "Last calibrated", "Then", "Change", "En"], rows, text_columns=2) if rows else ""


def _control(result: Document) -> str:
    rows = [
        [
            run["process"],
            "ok" if run["in_control"] else "FAILED",
            two_digits(run["observed_sd_mg"]),
            two_digits(run["sd_limit_mg"]),
            rounded(run["check_mg"] - run["centre_mg"], width, "+") if width else UNKNOWN,
            two_digits(width),
        ]
        for run in result["processes"]
        if (width := run["half_width_mg"]) or run["sd_limit_mg"]
    ]
    return table(["Process", "Test", "s", "Limit", "Check", "Limit"], rows, text_columns=2) if rows else ""


def direct_text(result: Document, *, budget: bool = False) -> str:
    budgets = [
        budget_text({"conventional_correction_mg": lines}, f"Budget of {name}")
        for name, lines in (result["budget"] if budget else {}).items()
    ]
    return paragraphs(
        wrapped(
            "Conventional mass less nominal, in mg. The standard uncertainty u has four parts: the weighing "
            "(w), the reference (r), buoyancy (b) and the balance (ba)."
        ).replace("\n  ", "\n"),
        _masses(result),
        verdicts_text(result["oiml"]),
        _changes(result),
        _comparisons(result),
        _control(result),
        *budgets,
        assumptions_text(result),
        record_note(result),
    )
