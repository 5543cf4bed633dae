"""Made-up aerostatic runs with the errors of a real bench. Nothing here comes from the fit's code."""

from dataclasses import dataclass

import numpy as np

from aerostat import Weighings, Weight
from support.as_stated import fit_aerostatic

REFERENCE = Weight(
    id="R",
    nominal_g=1000,
    role="reference",
    true_correction_mg=0,
    u_true_correction_mg=0,
    volume_cm3=126.25,
    u_volume_cm3=0,
)
TEST = Weight(id="T", nominal_g=1000)
MASS_MG, VOLUME_CM3 = 0.2, -1.1
U_GROUP_MG, GROUP_H, WAIT_H = 0.001, 0.35, 2.7
# Each stay's level, from -1 to 1, and its groups.
SCHEDULES = {
    "6 stays": [(-1, 8), (0, 5), (1, 24), (-1, 24), (0, 5), (1, 8)],
    "6 alternating stays": [(-1, 10), (1, 10)] * 3,
    "24 stays": [(-1, 5), (1, 5)] * 12,
}


@dataclass(frozen=True)
class Errors:
    between_mg: float = 0.001
    stay_mg: float = 0.0
    lingering: tuple[tuple[float, float], ...] = ()
    """Each with its size in mg and its time constant in h."""
    walk_mg_per_root_h: float = 0.0

    def covariance(self, stays, hours):
        apart, since = np.abs(hours[:, None] - hours), np.minimum(hours[:, None], hours)
        # A random walk has no level of its own, so the truth is the mass's mean over the run.
        centred = np.eye(len(hours)) - 1 / len(hours)
        return (
            (U_GROUP_MG**2 + self.between_mg**2) * np.eye(len(hours))
            + self.stay_mg**2 * (stays[:, None] == stays)
            + sum(size**2 * np.exp(-apart / tau) for size, tau in self.lingering)
            + self.walk_mg_per_root_h**2 * centred @ since @ centred
        )


ERRORS = {
    "none": Errors(),
    "0.5 µg for each stay": Errors(stay_mg=0.0005),
    "1 µg for each stay": Errors(stay_mg=0.001),
    "3 µg for each stay": Errors(stay_mg=0.003),
    "1 µg that lingers 0.3 h": Errors(lingering=((0.001, 0.3),)),
    "1 µg that lingers 2 h": Errors(lingering=((0.001, 2.0),)),
    "a random walk of 0.3 µg/√h": Errors(walk_mg_per_root_h=0.0003),
    "all together": Errors(0.001, 0.001, ((0.001, 0.3), (0.001, 2.0)), 0.0003),
}


class Bench:
    def __init__(self, schedule, errors, seed=0):
        levels, sizes = np.transpose(schedule)
        self.stays = np.repeat(np.arange(len(sizes)), sizes.astype(int))
        self.levels = levels[self.stays]
        self.hours = GROUP_H * np.arange(len(self.stays)) + WAIT_H * self.stays
        self.density = 1.19 + 0.119 * self.levels
        covariance = errors.covariance(self.stays, self.hours)
        self._factor, self.rng = np.linalg.cholesky(covariance), np.random.default_rng(seed)
        design = np.column_stack([np.ones(len(self.stays)), self.density])
        self.best_u_cm3 = np.sqrt(np.linalg.inv(design.T @ np.linalg.solve(covariance, design))[1, 1])
        """With known variances."""

    def groups(self, added_mg=0.0, **columns):
        noise_mg = self._factor @ self.rng.standard_normal(len(self.stays))
        difference_mg = MASS_MG - VOLUME_CM3 * self.density + noise_mg + added_mg
        usual = {"u_difference_mg": U_GROUP_MG, "time_s": 3600 * self.hours}
        air = (
            {}
            if "pressure_Pa" in columns
            else {"air_density_kg_m3": self.density, "u_air_density_kg_m3": 1e-5}
        )
        return Weighings.of(difference_mg, **usual | air | columns)

    def fit(self, added_mg=0.0, columns=None, **options):
        return fit_aerostatic(
            self.groups(added_mg, **columns or {}), **{"reference": REFERENCE, "test": TEST} | options
        )

    def coverage(self, trials, **options):
        """The shares of intervals that hold the volume and the mass, and the median U over the best one."""
        fits = [self.fit(**options) for _ in range(trials)]
        expanded = np.array([fit.coverage_factor * fit.u_volume_difference_cm3 for fit in fits])
        off = np.abs([fit.volume_difference_cm3 - VOLUME_CM3 for fit in fits])
        masses = [fit.weights[1] for fit in fits]
        held = [
            abs(each.true_correction_mg - MASS_MG) <= each.coverage_factor * each.u_true_correction_mg
            for each in masses
        ]
        return np.mean(off <= expanded), np.mean(held), np.median(expanded) / (1.96 * self.best_u_cm3)
