"""How a standard changes between its calibrations, and what that adds to its uncertainty."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date

import numpy as np

from aerostat.metrology.checks import finite_vector, uncertainties
from aerostat.metrology.scatter import assess_scatter
from aerostat.metrology.uncertain import Uncertain

_DAYS_PER_YEAR = 365.25
# Over less, the calibrations' own errors would pass for a steep drift.
_LEAST_SPAN_DAYS = 90


@dataclass(frozen=True)
class Drift:
    rate_mg_per_year: float
    u_rate_mg_per_year: float
    instability_mg: float
    """The calibrations' scatter about the line, beyond their uncertainties."""
    years: float
    """Since the last calibration."""
    u_drift_mg: float
    correction_mg: float = 0.0


def years_between(first: date, last: date) -> float:
    return max((last - first).days, 0) / _DAYS_PER_YEAR


def estimate_drift(
    dates: Sequence[date],
    corrections_mg: Sequence[float],
    u_mg: Sequence[float],
    on: date,
    *,
    usual_rate: float | None = None,
    corrects: bool = False,
) -> Drift | None:
    """A line through the calibrations. None if they span less than 90 days.

    Unless it `corrects`, the change to be expected since counts as uncertainty, like its own uncertainty and
    the instability. What the history cannot tell of the rate, the `usual_rate` in mg a year does.
    """
    if not dates or (max(dates) - min(dates)).days < _LEAST_SPAN_DAYS:
        return None
    years = np.array([(each - max(dates)).days / _DAYS_PER_YEAR for each in dates])
    u = uncertainties(u_mg, "u", len(dates))
    observed = Uncertain.of(
        finite_vector(corrections_mg, "correction", len(dates)), {"calibration": np.maximum(u, 1e-9)}
    )
    design = np.column_stack([years, np.ones(len(years))])
    scatter, line = assess_scatter(
        design, observed, rows=len(dates), noun="calibrations", stated=True, between="auto"
    )
    rate = float(line.parameters[0])
    u_rate = float(line.estimate.u[0])
    since = years_between(max(dates), on)
    trust = 1.0
    if usual_rate:
        # A rate that stands out from its uncertainty is not pulled back to the usual one.
        expected = max(usual_rate**2, rate**2 - u_rate**2)
        trust = expected / (expected + u_rate**2)
    change_mg = trust * rate * since
    u_change_mg = math.hypot(math.sqrt(trust) * u_rate * since, scatter.sd_mg)
    if corrects and abs(rate) > 2 * u_rate:
        return Drift(
            rate, u_rate, scatter.sd_mg, since, math.hypot(u_rate * since, scatter.sd_mg), rate * since
        )
    return Drift(rate, u_rate, scatter.sd_mg, since, math.hypot(change_mg, u_change_mg))
