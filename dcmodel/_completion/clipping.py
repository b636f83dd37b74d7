"""Tell ratings, whose predictions belong within their scale, from other data."""

import numpy as np

from .entries import Entries
from .fit import Fit
from .scales import medians

_MOST_LEVELS = 21  # 0 to 10 in halves
_SAMPLE = 1 << 20
_RARE = 0.02
_GOES_ON = 0.25  # of the values in a scale's top quarter; gross errors put fewer just beyond its end
_TELLING = 30  # entries from which a column shows the range of its values


def rating_range(values: np.ndarray, predictions: np.ndarray, fit: Fit) -> tuple[float, float] | None:
    """The ends of the rating scale; None if the values are not ratings, or the model explains them exactly.

    No test depends on the data's units, and gross errors do not widen the range.
    """
    parameters = (fit.rank + bool(fit.row_offsets.any())) * (len(fit.left) + len(fit.right) - fit.rank)
    stride = len(values) // _SAMPLE + 1
    sample, errors = values[::stride], np.abs(values[::stride] - predictions[::stride])
    levels, counts = np.unique(sample, return_counts=True)
    if len(levels) == 1:
        return None
    # The commonest value is left out: a constant reproduces it, and that is no sign of low rank. Nor is it
    # one to reproduce as many entries as there are parameters.
    exact = errors <= 0.03 * fit.scale
    if exact[sample != levels[counts.argmax()]].mean() >= 0.6 and exact.sum() * stride > 1.1 * parameters:
        return None
    scale = _discrete_range(levels, counts) or _bounded_range(sample[errors <= fit.outlier_threshold])
    return scale if scale and not _has_a_tail(scale, sample) else None


def _has_a_tail(scale: tuple[float, float], values: np.ndarray) -> bool:
    """Counts and skewed amounts fade out towards the top of what looked like a scale, or go on beyond it."""
    high, quarter = scale[1], (scale[1] - scale[0]) / 4
    below = np.count_nonzero((values >= high - quarter) & (values <= high))
    beyond = np.count_nonzero((values > high) & (values <= high + quarter))
    return bool(below < _RARE * len(values) or beyond > _GOES_ON * below)


def spans_every_column(scale: tuple[float, float], data: Entries) -> bool:
    """Whether the columns share the scale. Ages do not lie on that of the flags beside them, nor do flags use
    that of the counts beside them. An item that everybody rates alike is rare, and so is let pass.
    """
    width, (low, high) = data.shape[1], scale
    telling = np.bincount(data.cols, minlength=width) >= _TELLING
    middles = medians(data.cols, data.values, width)[telling]
    beyond_two = np.bincount(data.cols, (data.values != 0) & (data.values != 1), width)[telling]
    has_flags = (beyond_two == 0).any() and (beyond_two > 0).any() and np.mean(beyond_two == 0) > _RARE
    return bool(((middles >= low) & (middles <= high)).all() and not has_flags)


def _discrete_range(levels: np.ndarray, counts: np.ndarray) -> tuple[float, float] | None:
    """A few levels hold most values. The scale is their unbroken run, with the rare levels that extend it."""
    common = counts >= max(2, 0.01 * counts.sum())
    if not 2 <= common.sum() <= _MOST_LEVELS or counts[common].sum() < 0.6 * counts.sum():
        return None
    step = np.quantile(np.diff(levels[common]), 0.5, method="lower")
    mode = levels[counts.argmax()]
    steps = (levels - mode) / step
    scale = levels[common | (np.abs(steps - steps.round()) < 1e-6)]
    runs = np.split(scale, np.flatnonzero(np.diff(scale) > 3.5 * step) + 1)
    run = max(runs, key=lambda run: counts[(levels >= run[0]) & (levels <= run[-1])].sum())
    return float(run[0]), float(run[-1])


def _bounded_range(values: np.ndarray) -> tuple[float, float] | None:
    """On a slider or a percentage, values do not thin out towards the ends, or they pile up at the top."""
    if len(values) == 0:
        return None
    low, high = values.min(), values.max()
    rim, enough = 0.05 * (high - low), max(10, 0.01 * len(values))
    full_rims = min((values <= low + rim).sum(), (values >= high - rim).sum()) >= enough
    return (
        (float(low), float(high)) if low < high and (full_rims or (values == high).sum() >= enough) else None
    )
