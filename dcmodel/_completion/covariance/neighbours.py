"""Correct a regression by what it missed in the most similar rows."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

_COUNTS = (10, 3)  # of neighbours; few serve where rows come in small groups
_TRIALS = 500  # the rows on which a column's weight is chosen
_WEIGHTS = np.linspace(0, 1, 5)


@dataclass(frozen=True, eq=False)
class Neighbours:
    """`places` are completed rows divided by `spreads`; `residuals` are theirs, and NaN where not kept."""

    spreads: np.ndarray
    places: np.ndarray
    residuals: np.ndarray
    weights: np.ndarray
    counts: np.ndarray

    @classmethod
    def of(cls, completed: np.ndarray, residuals: np.ndarray) -> "Neighbours":
        """A column gets the weight and the count that best predict its own residuals from other rows."""
        spreads = np.maximum(completed.std(axis=0), 1e-3)
        found = cls(
            spreads, completed / spreads, residuals, np.zeros(len(spreads)), np.zeros(len(spreads), int)
        )
        for col in range(len(spreads)):
            donors = np.flatnonzero(~np.isnan(residuals[:, col]))
            if len(donors) > 2 * max(_COUNTS) and len(spreads) > 1:
                tried = donors[:: len(donors) // _TRIALS + 1]
                nearest = found._nearest(found.places[tried], col, max(_COUNTS) + 1)
                others = np.argsort(nearest == tried[:, None], axis=1, kind="stable")[:, :-1]
                near = residuals[np.take_along_axis(nearest, others, axis=1), col]
                guesses = np.array([np.median(near[:, :count], axis=1) for count in _COUNTS])
                errors = np.abs(residuals[tried, col] - _WEIGHTS[:, None, None] * guesses)
                # As the choices are compared on few rows, a gain counts less half its standard error.
                doubt = 0.5 * (errors - errors[0]).std(axis=2) / np.sqrt(len(tried))
                weight, count = divmod(int((errors.mean(axis=2) + doubt).argmin()), len(_COUNTS))
                found.weights[col], found.counts[col] = _WEIGHTS[weight], _COUNTS[count]
        return found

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
