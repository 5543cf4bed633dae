"""The statistics of a block of evenly spaced readings."""

from ulab import numpy as np

SCALE = 16
"""Results are integers, in sixteenths of a count."""

# About six standard deviations, in upper quartiles of the distances. Their median is too unsteady.
_SPIKE = 5


def summarise(counts: list[int]) -> list[int]:
    """The value at the block's middle, the scatter about its line, the slope per reading, and the spikes."""
    size = len(counts)
    # A sum of 24-bit counts does not fit a float, but their differences do.
    base = sorted(counts)[size // 2]
    values = np.array([float(count - base) for count in counts])
    steps = np.array([index - (size - 1) / 2 for index in range(size)])

    # A line from medians, so that neither a spike nor a ramp hides the other.
    half = size // 2
    rough = values - steps * (np.median(values[size - half :] - values[:half]) / (size - half))
    distances = abs(rough - np.median(rough))
    kept = distances <= _SPIKE * max(np.sort(distances)[3 * size // 4], 1.0)
    steps = steps[kept]
    values = values[kept]

    centre = np.mean(steps)
    mean = np.mean(values)
    steps = steps - centre
    values = values - mean
    slope = np.dot(steps, values) / np.dot(steps, steps)
    residuals = values - steps * slope
    scatter = (np.dot(residuals, residuals) / max(len(values) - 2, 1)) ** 0.5
    middle = SCALE * base + round(SCALE * (mean - slope * centre))
    return [middle, round(SCALE * scatter), round(SCALE * slope), size - len(values)]
