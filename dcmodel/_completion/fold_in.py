"""Fill new rows from the columns' side of a low-rank fit."""

import warnings
from dataclasses import dataclass

import numpy as np

from .fit import Fit
from .mixed.categories import CategoryFiller
from .mixed.columns import Columns, observed
from .parameters import Settings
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
        return self.from_scores(self.scores(table))

    def scores(self, table: np.ndarray) -> np.ndarray:
        return np.concatenate(list(map(self._scores, np.array_split(table, table.size // _CHUNK_CELLS + 1))))

    def from_scores(self, scores: np.ndarray) -> np.ndarray:
        predictions = self.levels + scores @ self.loadings.T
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


@dataclass(frozen=True, eq=False)
class LowRankFiller:
    """Fills a table's numbers by a `FoldIn` or the `medians` that are not NaN, and then its categories."""

    columns: Columns
    numbers: FoldIn
    medians: np.ndarray
    levels: list[np.ndarray]
    categories: CategoryFiller | None

    @classmethod
    def fit(cls, table: np.ndarray, columns: Columns, max_rank: int | None, seed: int) -> "LowRankFiller":
        from .fitting import fit_entries

        numbers, coded = table[:, ~columns.coded], columns.coded
        fitted = numbers[~np.isnan(numbers).all(axis=1)]
        rows, cols = np.nonzero(~np.isnan(fitted))
        settings = Settings(max_rank=max_rank, seed=seed)
        fit, ratings, _ = fit_entries(rows, cols, fitted[rows, cols], fitted.shape, settings, None)
        if fit.result.status == "interrupted":  # the solver turns Ctrl-C into a status
            raise KeyboardInterrupt
        if fit.result.status != "stationary":
            warnings.warn(
                f"the fit ended with status {fit.result.status}; the fills may be rough", stacklevel=4
            )
        fold_in, categories = FoldIn.of(fit, ratings, fitted), None
        others = Columns(
            tuple(columns.kinds[col] for col in np.flatnonzero(coded)), coded[coded], columns.rounds
        )
        if others.fillable.any():
            categories = CategoryFiller.fit(
                fold_in.scores(numbers), table[:, coded], others, others.fillable, seed
            )
        medians = np.full(numbers.shape[1], np.nan) if fit.medians is None else fit.medians
        levels = [
            np.unique(observed(table[:, col]) if columns.is_snapped(col) else [])
            for col in range(len(columns))
        ]
        return cls(columns, fold_in, medians, levels, categories)

    @property
    def failed(self) -> list[int]:
        coded = self.columns.coded
        among_others = np.flatnonzero(coded)[self.categories.failed if self.categories else []]
        return sorted([*np.flatnonzero(~coded)[~np.isnan(self.medians)].tolist(), *among_others.tolist()])

    def predict(self, table: np.ndarray) -> np.ndarray:
        coded, filled = self.columns.coded, table.copy()
        scores = self.numbers.scores(table[:, ~coded])
        filled[:, ~coded] = np.where(np.isnan(self.medians), self.numbers.from_scores(scores), self.medians)
        for col in np.flatnonzero(~coded).tolist():
            filled[:, col] = self.columns.possible(col, filled[:, col], self.levels[col])
        if self.categories:
            filled[:, coded] = self.categories.predict(scores, table[:, coded])
        return filled
