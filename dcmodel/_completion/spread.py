"""Robust measures of spread, and the size of residual that makes an outlier."""

import numpy as np

EXACT = 1e-3
"""The noise level below which a fit counts as exact, in the units of the fit."""

NOISY = 0.5
"""The level above which noise is most of what the offsets leave, as in ratings."""

NORMAL_MEDIAN, _NORMAL_MEAN = 0.6745, 0.79  # of |z|, the mean being of those below 3
DEVIATIONS = 3.5
OUTLIER_DEVIATIONS = 4.0  # more than `DEVIATIONS`, as a row's and a column's noise are only estimates
_MOST_LEVELS = 21


def center_and_scale(values: np.ndarray) -> tuple[float, float]:
    """The median, and a standard deviation from the median distance of the values that differ from it."""
    center = float(np.median(values))
    distances = np.abs(values - center)
    distances = distances[distances > 4 * np.spacing(abs(center))]
    return center, float(np.median(distances)) / NORMAL_MEDIAN if len(distances) else 1.0


def noise_level(residuals: np.ndarray, freedom: int = 0, step: float = 0.0) -> float:
    """A robust standard deviation of the residuals.

    The `freedom` smallest are left out, as an ℓ1 fit with that many parameters makes them zero on any data.
    On ratings whose levels are `step` apart, a miss by one level is noise even if most are hit exactly.
    """
    sizes = np.abs(residuals)
    skipped = min(freedom, int(0.8 * len(sizes)))
    middle = (len(sizes) - 1 + skipped) // 2
    sizes.partition(middle)
    # On ratings the median jumps from level to level, so it only decides which sizes enter a mean.
    sound = sizes <= max(3 * sizes[middle] / NORMAL_MEDIAN, 1.5 * step)
    return float(sizes.sum(where=sound) / (sound.sum() - skipped)) / _NORMAL_MEAN


def level_step(values: np.ndarray) -> float:
    """The distance between levels, if nearly all values lie on a few, as stars do; otherwise 0."""
    sample = values[:: len(values) // 100_000 + 1]
    levels, counts = np.unique(sample, return_counts=True)
    common = counts >= max(5, 0.02 * len(sample))
    if 2 <= common.sum() <= _MOST_LEVELS and counts[common].sum() >= 0.8 * len(sample):
        return float(np.diff(levels[common]).min())
    return 0.0


def outlier_threshold(residuals: np.ndarray, freedom: int, step: float) -> float:
    """3.5 standard deviations of the noise in the sound entries, and well above the solver's error."""
    sizes, threshold = np.abs(residuals), np.inf
    for _ in range(3):  # the outliers inflate the first estimate
        threshold = max(DEVIATIONS * noise_level(sizes[sizes <= threshold], freedom), 3 * EXACT)
    # Where most ratings are the same the noise seems to be nil, yet a level or two off is no gross error.
    return max(threshold, 2.5 * step) if np.mean(sizes > threshold) > 0.01 else threshold
