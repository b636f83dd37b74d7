"""Check a low-rank fit against each column's median, on the entries that it held out."""

import numpy as np
from scipy.special import stdtrit

from .entries import Entries
from .scales import FEWEST, medians

_ENOUGH = 20  # held-out entries from which a column's own errors decide
_BY_CHANCE = 0.01


def better_medians(data: Entries, held: np.ndarray, errors: np.ndarray, is_wary: bool) -> np.ndarray | None:
    """The median of each column in which it beats the model's `errors`, and NaN for the others.

    None if there is no such column. In a column with few held-out entries the median often wins by luck, and
    so it does among ratings, where any model gains little. There, and wherever `is_wary`, it has to win by
    more than chance in a t-test.
    """
    width, training, held_out = data.shape[1], data[~held], data[held]
    plain = np.abs(held_out.values - medians(training.cols, training.values, width)[held_out.cols])
    with np.errstate(invalid="ignore", divide="ignore", over="ignore"):
        losses = (errors - plain) / (np.median(plain) or 1.0) if len(plain) else plain
        counts = np.bincount(held_out.cols, minlength=width)
        mean, square = (np.bincount(held_out.cols, each, width) / counts for each in (losses, losses**2))
        doubt = stdtrit(counts - 1, 1 - _BY_CHANCE) * np.sqrt(np.maximum(square - mean**2, 0) / (counts - 1))
    fails = (counts >= FEWEST) & (mean > np.where(is_wary | (counts < _ENOUGH), doubt, 0))
    return np.where(fails, medians(data.cols, data.values, width), np.nan) if fails.any() else None
