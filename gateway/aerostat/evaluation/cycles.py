"""Differences from weighing cycles. A report can show them, but they are not kept on record."""

from collections.abc import Sequence
from itertools import groupby

from aerostat.evaluation.result import Result
from aerostat.metrology.cycles.fit import CyclesFit
from aerostat.rounding import UNKNOWN, freedom, measured, rounded, two_digits
from aerostat.views.layout import facts, paragraphs, table


def _ranges(numbers: Sequence[int]) -> str:
    spans = [
        [number for _, number in span]
        for _, span in groupby(enumerate(numbers), lambda pair: pair[1] - pair[0])
    ]
    return ",".join(f"{span[0]}-{span[-1]}" if len(span) > 1 else str(span[0]) for span in spans)


def cycles_text(fit: CyclesFit) -> str:
    several = len(fit.runs) > 1
    corrected = fit.buoyancy_corrected
    sd_mg = fit.residual_sd_mg
    extras = ["u within", "u between"] * several + ["Buoyancy adds"] * corrected
    rows = [
        [
            each.test,
            each.reference,
            *measured(each.difference_mg, each.u_difference_mg, "+"),
            *[two_digits(each.u_within_mg), two_digits(each.u_between_mg)] * several,
            *[two_digits(each.u_buoyancy_mg)] * corrected,
        ]
        for each in fit.differences
    ]
    by_run = []
    for run in fit.runs:
        cells = [rounded(mg, sd_mg, "+") for mg in run.differences_mg or ()] or [UNKNOWN] * len(rows)
        by_run.append([run.run, *cells, two_digits(run.residual_sd_mg)])
    by_run.append(["Scatter", *(two_digits(each.sd_of_runs_mg) for each in fit.differences), ""])
    exclusions = [
        [_ranges(each.readings), each.reason, "left out" if each.applied else "still in"]
        for each in fit.exclusions
    ]
    patterns = ", ".join(dict.fromkeys(run.pattern for run in fit.runs))
    summary = [
        ("Readings", f"{len(fit.residuals_mg)} ({patterns}), with a drift of order {fit.drift_order}"),
        ("Scatter of a reading", f"{two_digits(sd_mg)} mg, {freedom(fit.dof)}" if fit.dof else "not known"),
        ("Differences", "of true mass" if corrected else "as indicated"),
    ]
    return paragraphs(
        table(["Test", "Reference", "Difference (mg)", "u (mg)", *extras], rows, text_columns=2),
        table(["Run", *(row[0] for row in rows), "Scatter within"], by_run) if several else "",
        table(["Readings", "Exclusion", "State"], exclusions, text_columns=3) if exclusions else "",
        facts(summary),
    )


class CyclesResult(Result, CyclesFit):
    heading = "Differences from weighing cycles"
    method_in_words = "The readings were fitted with a level for each load and a polynomial drift in time."

    def text(self) -> str:
        return cycles_text(self)
