"""A stay is the time that a run spends at one density of the air."""

import numpy as np
from numpy.typing import NDArray

from aerostat.metrology.weighings import Weighings

Index = NDArray[np.intp]

# A stay ends when the air density has moved by this share of its range, or at a pause of so many groups.
_NEW_LEVEL = 0.05
_PAUSE = 5.0


def find_stays(groups: Weighings) -> Index:
    """Each group's stay, numbered in time. A density that only leaks away is cut into stays too."""
    assert groups.air_density_kg_m3 is not None
    order = np.argsort(groups.times, kind="stable")
    density = groups.air_density_kg_m3.values[order]
    gaps = np.diff(groups.times[order])
    if groups.stays is not None:
        # A name may come again, such as "low".
        labels = np.asarray(groups.stays)[order]
        starts = np.append(True, labels[1:] != labels[:-1])
    else:
        starts = np.append(True, gaps > _PAUSE * np.median(gaps[gaps > 0]) if gaps.any() else gaps > 0)
        noise = 4 * float(np.sqrt(np.median(groups.air_density_kg_m3.own_variance)))
        step = min(_NEW_LEVEL * np.ptp(density) + noise, np.ptp(density) / 4)
        level = 0.0
        for row, (value, is_start) in enumerate(zip(density.tolist(), starts.tolist(), strict=True)):
            if is_start or abs(value - level) > step:
                starts[row] = True
                level = value
    stays = np.empty(len(order), np.intp)
    stays[order] = np.cumsum(starts) - 1
    return stays
