"""Correct a regression by what it missed in the most similar rows.

Nothing fits this any longer. Imputers that were pickled by release 0.2 hold one, and must fill as they did.
"""

from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree


@dataclass(frozen=True, eq=False)
class Neighbours:
    """`places` are completed rows divided by `spreads`; `residuals` are theirs, and NaN where not kept."""

    spreads: np.ndarray
    places: np.ndarray
    residuals: np.ndarray
    weights: np.ndarray
    counts: np.ndarray

    def corrections(self, completed: np.ndarray, wanted: np.ndarray) -> np.ndarray:
        corrections = np.zeros(completed.shape)
        for col in np.flatnonzero((self.weights > 0) & wanted.any(axis=0)).tolist():
            nearest = self._nearest(completed[wanted[:, col]] / self.spreads, col, self.counts[col])
            corrections[wanted[:, col], col] = np.median(self.residuals[nearest, col], axis=1)
        return self.weights * corrections

    def _nearest(self, places: np.ndarray, col: int, count: int) -> np.ndarray:
        """Among the rows that have this column, by all the other columns."""
        donors = np.flatnonzero(~np.isnan(self.residuals[:, col]))
        tree = KDTree(np.delete(self.places[donors], col, axis=1))
        return donors[tree.query(np.delete(places, col, axis=1), count)[1]]
