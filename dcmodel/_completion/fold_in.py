"""Fill new rows from the columns' side of a low-rank fit."""

from dataclasses import dataclass

import numpy as np

from .fit import Fit
from .regression import leave_out
from .spread import DEVIATIONS, NORMAL_MEDIAN

_ROUNDS = 16
_LEAST_NOISE = 1e-5  # of a column's scale
_CHUNK_CELLS = 1 << 21


@dataclass(frozen=True, eq=False)
class FoldIn:
    """A row is levels + loadings · scores + noise, with standard normal scores, within the range `clip`."""

    levels: np.ndarray
    loadings: np.ndarray
    noise: np.ndarray
    clip: tuple[float, float] | None

    @classmethod
    def of(cls, fit: Fit, clip: tuple[float, float] | None, table: np.ndarray) -> "FoldIn":
        """A row's offset is one more factor. The noise is measured on `table`, to which `fit` was made."""
        left, right = np.c_[fit.left, fit.row_offsets], np.c_[fit.right, np.ones(len(fit.right))]
        mean = left.mean(axis=0)
        loadings = right @ np.linalg.qr(left - mean).R.T / np.sqrt(len(left))
        scales = np.full(len(right), fit.scale) if fit.col_scales is None else fit.col_scales
        sizes = np.abs(table - fit.center - fit.col_offsets - left @ right.T) / scales
        # An ℓ1 fit passes through as many entries as it has parameters.
        middle = (1 + min(fit.freedom / np.count_nonzero(~np.isnan(table)), 0.8)) / 2
        noise = np.nanquantile(sizes, middle, axis=None if fit.col_scales is None else 0) / NORMAL_MEDIAN
        levels = fit.center + fit.col_offsets + right @ mean
        return cls(levels, loadings, np.maximum(noise, _LEAST_NOISE) * scales, clip)

    def predict(self, table: np.ndarray) -> np.ndarray:
        chunks = np.array_split(table, table.size // _CHUNK_CELLS + 1)
        predictions = self.levels + np.concatenate(list(map(self._scores, chunks))) @ self.loadings.T
        return predictions.clip(*self.clip) if self.clip else predictions

    def _scores(self, table: np.ndarray) -> np.ndarray:
        """Reweighted least squares under a Cauchy loss, whose scale halves down to that of the noise."""
        rows, cols = np.nonzero(~np.isnan(table))
        values, noise = table[rows, cols] - self.levels[cols], self.noise[cols]
        spread, kept = np.linalg.norm(self.loadings, axis=1)[cols], np.ones(len(rows), bool)
        residuals = values
        for step in range(_ROUNDS):
            scale = np.hypot(noise, spread * 0.5**step)
            doubt = np.hypot(scale, residuals / DEVIATIONS)
            scores = leave_out(rows, cols, values, self.loadings, doubt, kept, len(table)).scores
            residuals = values - np.einsum("kr,kr->k", scores[rows], self.loadings[cols])
        return scores
