"""The outcome of the numerical fit, in integer codes."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

_CHUNK_NUMBERS = 1 << 20


@dataclass(frozen=True, eq=False)
class Factors:
    """Entry (i, j) is predicted as center + row_offsets[i] + col_offsets[j] + left[i]·right[j].

    `left` is n1 × rank and `right` is n2 × rank.
    """

    left: np.ndarray
    right: np.ndarray
    center: float
    row_offsets: np.ndarray
    col_offsets: np.ndarray

    @property
    def freedom(self) -> int:
        """The number of free parameters, which is how many entries of any data a fit could reproduce."""
        height, width = len(self.left), len(self.right)
        if self.row_offsets.any():
            return (self.rank + 1) * (height + width - self.rank - 1)
        return self.rank * (height + width - self.rank) + (width - self.rank if self.col_offsets.any() else 1)

    @property
    def rank(self) -> int:
        return self.left.shape[1]

    def predict(self, rows: np.ndarray, cols: np.ndarray) -> np.ndarray:
        """Predict in chunks. The code −1 is an unseen label, which has neither offset nor factor."""
        predictions = np.empty(len(rows))
        step = _CHUNK_NUMBERS // max(self.rank, 4)
        for start in range(0, len(rows), step):
            row, col = rows[start : start + step], cols[start : start + step]
            row_seen, col_seen = row >= 0, col >= 0
            predictions[start : start + step] = (
                self.center
                + self.row_offsets[row] * row_seen
                + self.col_offsets[col] * col_seen
                + np.einsum("kr,kr->k", self.left[row], self.right[col]) * (row_seen & col_seen)
            )
        return predictions


@dataclass(frozen=True, eq=False)
class Report:
    """What the fit found besides its predictions. Columns count as in `Context.table`.

    `others` are the context's other columns with their gaps filled. The columns `failed` did no better than
    their median or commonest value on held-out cells, and get that. `scores` has a `checking.Score` for each
    column that was checked. `series_keys` are the columns that group the rows into series, or None if the
    neighbours in time had no part.
    """

    others: np.ndarray | None = None
    failed: list[int] = field(default_factory=list)
    scores: dict[int, Any] = field(default_factory=dict)
    series_keys: tuple[int, ...] | None = None


@dataclass(frozen=True, eq=False)
class Fit(Factors):
    """`scale` is the robust scale of the data, and an entry is an outlier if the size of its residual
    exceeds `outlier_threshold`; both are in the data's units. `result` is the `dc.Result` of the final
    solve, and None after loading.

    `col_scales` are the columns' own scales, if they were fitted in them. `table` holds the covariance
    model's predictions, if these take the place of the factors'; or, if `blends_factors`, the factors' own,
    blended with the neighbours in time. Without a table, a column whose entry in `medians` is not NaN is
    predicted by that. Older pickles get the defaults.
    """

    scale: float
    lam: float
    outlier_threshold: float
    result: Any = None
    col_scales: np.ndarray | None = None
    table: np.ndarray | None = None
    blends_factors: bool = False
    medians: np.ndarray | None = None
    report: Report | None = None

    def predict(self, rows: np.ndarray, cols: np.ndarray) -> np.ndarray:
        predictions = super().predict(rows, cols)
        if self.table is not None:
            return np.where((rows >= 0) & (cols >= 0), self.table[rows, cols], predictions)
        if self.medians is not None:
            plain = (cols >= 0) & ~np.isnan(self.medians)[cols]
            predictions[plain] = self.medians[cols[plain]]
        return predictions

    def predict_rows(self, rows: np.ndarray) -> np.ndarray:
        """Every cell of these rows."""
        width = len(self.right)
        return self.predict(np.repeat(rows, width), np.tile(np.arange(width), len(rows))).reshape(-1, width)
