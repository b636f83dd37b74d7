"""Observed entries in the order that the solver likes, and their split into training and held-out ones."""

from dataclasses import dataclass

import numpy as np

from .fit import Factors
from .scales import medians
from .spread import level_step, noise_level

_HELD_OUT_SHARE = 0.1
_FEWEST_HELD_OUT = 40


@dataclass(frozen=True, eq=False)
class Entries:
    """`values` at (`rows`, `cols`), sorted by row. `step` is the distance between levels of ratings, or 0."""

    rows: np.ndarray
    cols: np.ndarray
    values: np.ndarray
    shape: tuple[int, int]
    step: float

    @classmethod
    def sorted(
        cls, rows: np.ndarray, cols: np.ndarray, values: np.ndarray, shape: tuple[int, int]
    ) -> tuple["Entries", np.ndarray | None]:
        """Also where each entry came from, or None if they were in order; then the arrays are shared."""
        keys, order = rows.astype(np.int64) * shape[1] + cols, None
        if (keys[1:] < keys[:-1]).any():
            order = np.argsort(keys, kind="stable")
            rows, cols, values = rows[order], cols[order], values[order]
        rows, cols = np.asarray(rows, np.int32), np.asarray(cols, np.int32)
        return cls(rows, cols, values, shape, level_step(values)), order

    def __len__(self) -> int:
        return len(self.values)

    def __getitem__(self, chosen: np.ndarray) -> "Entries":
        return Entries(self.rows[chosen], self.cols[chosen], self.values[chosen], self.shape, self.step)

    def residuals(self, factors: Factors) -> np.ndarray:
        predictions = factors.predict(self.rows, self.cols)
        return np.subtract(self.values, predictions, out=predictions)

    def noise(self, factors: Factors, fitted: bool = True) -> float:
        """The noise level of the residuals; `fitted` says whether `factors` were fitted to these entries."""
        return noise_level(self.residuals(factors), factors.freedom if fitted else 0, self.step)

    def in_units(self, unit: float) -> "Entries":
        return Entries(self.rows, self.cols, self.values / unit, self.shape, self.step / unit)

    def counts(self) -> tuple[np.ndarray, np.ndarray]:
        """The number of entries in each row, and in each column."""
        return np.bincount(self.rows, minlength=self.shape[0]), np.bincount(
            self.cols, minlength=self.shape[1]
        )

    def dense(self) -> np.ndarray:
        """The table, with NaN for a gap and the median for a repeated pair."""
        size = self.shape[0] * self.shape[1]
        return medians(self.rows.astype(np.int64) * self.shape[1] + self.cols, self.values, size).reshape(
            self.shape
        )

    def held_out(self, rng: np.random.Generator) -> np.ndarray:
        """Mark some entries to hold out. Repeats of a pair stay together, and no row or column is emptied."""
        is_new = np.r_[True, (np.diff(self.rows) != 0) | (np.diff(self.cols) != 0)]
        pairs = int(is_new.sum())
        wanted = min(max(int(_HELD_OUT_SHARE * pairs), _FEWEST_HELD_OUT), (pairs + 2) // 5)
        chosen = np.zeros(pairs, bool)
        chosen[rng.choice(pairs, wanted, replace=False)] = True
        held = chosen[np.cumsum(is_new) - 1]
        row_counts, col_counts = self[~held].counts()
        return held & (row_counts > 0)[self.rows] & (col_counts > 0)[self.cols]
