"""Plans as text."""

from aerostat.metrology.design.scheme import Comparison
from aerostat.metrology.planning.aerostatic import AerostaticSchedule
from aerostat.metrology.planning.scheme import PlannedComparison, SchemePlan
from aerostat.rounding import duration, two_digits
from aerostat.views.layout import facts, paragraphs, table, wrapped


def _loads(row: Comparison | PlannedComparison) -> list[str]:
    return ["+".join(row.test), "+".join(row.reference)]


def balanced_text(rows: list[Comparison]) -> str:
    return paragraphs(
        table(["Test", "Reference"], map(_loads, rows), text_columns=2),
        f"{len(rows)} comparisons balance. To choose the best N of them, add --comparisons N.",
    )


def scheme_text(plan: SchemePlan) -> str:
    loaded = bool(plan.loadings)
    rows = [
        [*_loads(row), f"{row.redundancy:.2f}", *([str(row.loading)] if loaded else [])]
        for row in plan.comparisons
    ]
    gap = f"within {100 * plan.gap:.2g} % of" if plan.gap < 0.995 else f"{1 + plan.gap:.1f} times"
    standing = (
        "the least possible, proved" if plan.proved else f"{gap} the lower bound, {plan.lower_bound:.6g}"
    )
    rivals = [
        [each.name, str(each.comparisons), f"{each.loss:.6g}", f"{each.gain:.2f}"] for each in plan.customary
    ]
    return paragraphs(
        table(["Test", "Reference", "Redundancy", *(["Loading"] if loaded else [])], rows, text_columns=2),
        facts(
            (f"Loading {number}", " | ".join(map("+".join, loads)))
            for number, loads in enumerate(plan.loadings, 1)
        )
        if loaded
        else "",
        table(["Weight", f"u ({plan.u_unit})"], [[name, f"{u:.3g}"] for name, u in plan.u.items()]),
        facts(
            [
                (f"{plan.criterion.capitalize()} loss", f"{plan.loss:.6g}: {standing}"),
                ("Chosen from", f"{plan.candidates} comparisons, of up to {plan.pieces} pieces a load"),
            ]
        ),
        table(["Customary scheme", "Rows", "Loss", "Gain"], rivals)
        + "\nThe gain is how many times as many rows it needs for the same loss."
        if rivals
        else "",
    )


def schedule_text(plan: AerostaticSchedule) -> str:
    visits = [(f"{visit.pressure_Pa / 100:g}", str(visit.groups)) for visit in plan.visits]
    supplies = [f":{visit.supply}" if visit.supply else "" for visit in plan.visits]
    listed = ",".join(
        f"{hPa}hPa:{groups}{supply}" for (hPa, groups), supply in zip(visits, supplies, strict=True)
    )
    target = plan.target_cm3 and f" (the target is {plan.target_cm3:g})"
    return paragraphs(
        wrapped(f"The target is OUT OF REACH. {plan.limit}") if plan.limit else "",
        wrapped(f"{len(visits)} stays, as hPa × groups: {', '.join(map('×'.join, visits))}"),
        facts(
            [
                ("Groups", f"{plan.groups}, of {plan.cycles} cycles each"),
                ("Duration", duration(3600 * plan.duration_h)),
                ("u(volume difference)", f"{two_digits(plan.u_volume_difference_cm3)} cm³{target or ''}"),
                *((f"  {line.source}", f"{two_digits(line.u)} cm³") for line in plan.budget),
                ("A steady drift of 1 µg adds", f"{plan.linear_drift_cm3:.5f} cm³"),
                ("1 µg there and back adds", f"{plan.quadratic_drift_cm3:.5f} cm³"),
            ]
        ),
        f"aerostat run start --weights TABLE --cycles {plan.cycles} --visits {listed}",
    )
