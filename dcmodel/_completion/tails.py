"""Tell a column's own long tail from its gross errors."""

import numpy as np
from scipy.special import gammaln

_FEW, _FEW_SHARE = 5, 0.02  # so few suspects cannot show a tail, and are all listed
_TAILS = np.array([1.0, 2.0, 4.0, 8.0, 32.0])[:, None]
_VAST = 2.0  # plain standard deviations, which a long tail inflates and errors do too
_STEPS = 20
_SAMPLE = 5000


def without_tails(
    cols: np.ndarray, values: np.ndarray, residuals: np.ndarray, sizes: np.ndarray, suspect: np.ndarray
) -> np.ndarray:
    """The suspects, less those that only continue the spread of the other residuals in their column.

    `sizes` are the residuals over their expected size. A miss that dwarfs the column itself is never excused.
    """
    counts = np.bincount(cols)
    crowded = np.bincount(cols, suspect) >= np.maximum(_FEW, _FEW_SHARE * counts)
    if not crowded.any():
        return suspect
    order, ends, suspect = np.argsort(cols, kind="stable"), counts.cumsum(), suspect.copy()
    for col in np.flatnonzero(crowded):
        at = order[ends[col] - counts[col] : ends[col]]
        spread = values[at].clip(*np.quantile(values[at], [0.005, 0.995])).std()
        vast = np.abs(residuals[at]) > _VAST * spread
        suspect[at] &= vast | (sizes[at] > _end_of_tail(sizes[at], suspect[at]))
    return suspect


def _end_of_tail(sizes: np.ndarray, suspect: np.ndarray) -> float:
    """Fit the sizes as Student's t mixed with an even spread of errors, and say where the errors take over.

    A tail thins out from the bulk, which the t can follow. Errors stand apart, and it cannot.
    """
    reach = 2 * np.quantile(sizes[suspect], 0.9)
    sample = sizes[:: len(sizes) // _SAMPLE + 1]
    sample = sample[sample <= reach]
    constant = np.log(2) + gammaln((_TAILS + 1) / 2) - gammaln(_TAILS / 2) - 0.5 * np.log(np.pi * _TAILS)
    variance = np.full_like(_TAILS, np.median(sample) ** 2 + 1e-12)
    share = np.full_like(_TAILS, suspect.mean())
    for _ in range(_STEPS):
        squares = sample**2 / variance
        sound = (1 - share) * np.exp(constant) * (1 + squares / _TAILS) ** (-(_TAILS + 1) / 2) / variance**0.5
        density = sound + share / reach
        belief = sound / density
        weights = belief * (_TAILS + 1) / (_TAILS + squares)
        variance = (weights @ sample**2 / weights.sum(axis=1))[:, None] + 1e-12
        share = np.maximum(1 - belief.mean(axis=1, keepdims=True), 1 / len(sample))
    best = np.log(density).sum(axis=1).argmax()
    return float(sample[belief[best] > 0.5].max(initial=0.0))
