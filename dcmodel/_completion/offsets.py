"""Row and column offsets: a first guess, their spread, and the nearest fit without them."""

import numpy as np
import pandas as pd

from .entries import Entries
from .fit import Factors
from .spread import noise_level

_SWEEPS = 3
_LARGEST = 1e3


def constant(shape: tuple[int, int]) -> Factors:
    height, width = shape
    return Factors(np.zeros((height, 0)), np.zeros((width, 0)), 0.0, np.zeros(height), np.zeros(width))


def median_offsets(entries: Entries) -> Factors:
    """Tukey's median polish of standardised values."""
    start, residuals = constant(entries.shape), entries.values.copy()
    sides = (entries.rows, entries.cols), entries.counts(), (start.row_offsets, start.col_offsets)
    for codes, counts, offsets in _SWEEPS * list(zip(*sides, strict=True)):
        medians = pd.Series(residuals, copy=False).groupby(codes).median().to_numpy() + offsets
        # The median of one or two entries may well be an outlier, and that of more can be.
        limits = np.where(counts > 2, _LARGEST, min(3 * noise_level(medians), _LARGEST))
        medians = medians.clip(-limits, limits)
        residuals -= (medians - offsets)[codes]
        offsets[:] = medians
    return start


def offset_variance(offsets: np.ndarray) -> float:
    """With a floor, so that offsets which the medians missed can still be fitted."""
    return max(float(np.mean(offsets**2)), 0.01)


def without_offsets(factors: Factors) -> Factors:
    """Move what it can of the offsets into the factors and the center, at the same rank; drop the rest.

    (U + 1 βᵀ)(V + 1 αᵀ)ᵀ = U Vᵀ + (U α) 1ᵀ + 1 (V β)ᵀ + α·β, so α and β come from regressing the offsets
    on U and V.
    """
    alpha, row_level = _regress(factors.row_offsets, factors.left)
    beta, col_level = _regress(factors.col_offsets, factors.right)
    center = factors.center + row_level + col_level - float(alpha @ beta)
    zeros = np.zeros_like(factors.row_offsets), np.zeros_like(factors.col_offsets)
    return Factors(factors.left + beta, factors.right + alpha, center, *zeros)


def _regress(offsets: np.ndarray, factor: np.ndarray) -> tuple[np.ndarray, float]:
    """Slopes and intercept, reweighted so that a few badly fitted rows have no say."""
    design, weights = np.c_[factor, np.ones(len(factor))], np.ones(len(factor))
    for _ in range(10):
        slopes = np.linalg.lstsq(design * weights[:, None], offsets * weights)[0]
        errors = np.abs(offsets - design @ slopes)
        weights = np.maximum(errors, np.median(errors) + 1e-12) ** -0.5
    return slopes[:-1], float(slopes[-1])
