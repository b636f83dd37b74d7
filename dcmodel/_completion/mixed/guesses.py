"""What the rest of a row says about a gap: the guesses of the regression, and of the row's donors."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.stats import mode

from ..covariance.filler import some_rows
from ..skew import Warp
from .columns import Columns
from .forest import Forest
from .regression import Regression

TREES = 100
_PRIOR_ROWS = 2  # a level's mean is shrunk as if it had this many more rows, at the mean of all
_FEWEST_IN_LEVEL = 3  # the mean of fewer rows would hand a tree each one's own target
_ROWS_AT_ONCE = 20_000

Guesses = dict[int, np.ndarray]
"""For each column, an array with a row for each of its wanted cells and a column for each model."""


@dataclass(frozen=True, eq=False)
class _Donors:
    """A column's forest, and its training rows' `values` and `residuals` from the regression.

    `effects` holds, for each other category, what the column typically is at each level.
    """

    forest: Forest
    values: np.ndarray
    residuals: np.ndarray
    effects: dict[int, pd.Series]


@dataclass(frozen=True, eq=False)
class RowGuesser:
    """`straight` is a second regression without warps, which keeps sums and other linear relations exact."""

    columns: Columns
    regression: Regression
    straight: Regression | None
    donors: dict[int, _Donors]

    @classmethod
    def fit(
        cls,
        table: np.ndarray,
        columns: Columns,
        warps: tuple[Warp, ...],
        targets: np.ndarray,
        seed: int,
        trees: int = TREES,
    ) -> "RowGuesser":
        """Prepare to guess the columns `targets`. The gross errors of `table` are already gaps."""
        rng = np.random.default_rng(seed)
        regression = Regression.fit(table, columns, seed, is_sound=True, warps=warps)
        straight = Regression.fit(table, columns, seed, is_sound=True) if regression.design.bends else None
        guesser = cls(columns, regression, straight, {})
        table = table[some_rows(~np.isnan(table), rng)]
        standard, kept = regression.filler.screen(regression.design.encode(table))
        for col in np.flatnonzero(targets).tolist():
            rows = ~np.isnan(table[:, col])
            guesser.donors[col] = guesser._grow(col, table[rows], standard[rows], kept[rows], trees, rng)
        return guesser

    def guess(self, table: np.ndarray, wanted: np.ndarray) -> Guesses:
        """The `wanted` cells must be gaps."""
        rows = np.flatnonzero(wanted.any(axis=1))
        parts = [
            self._guess(table[some], wanted[some])
            for some in np.array_split(rows, len(rows) // _ROWS_AT_ONCE + 1)
            if len(some)
        ]
        cols = np.flatnonzero(wanted.any(axis=0)).tolist()
        return {col: np.concatenate([part[col] for part in parts if col in part]) for col in cols}

    def _guess(self, table: np.ndarray, wanted: np.ndarray) -> Guesses:
        design, filler = self.regression.design, self.regression.filler
        standard, kept = filler.screen(design.encode(table))
        completed = filler.completed(standard, kept)
        regressed = self.regression.predict(table)
        straight = self.straight.predict(table) if self.straight else regressed
        guesses = {}
        for col in np.flatnonzero(wanted.any(axis=0)).tolist():
            rows, donors = wanted[:, col], self.donors[col]
            found = donors.forest.donors(_features(completed[rows], table[rows], donors.effects))
            values = donors.values[found]
            if self.columns.is_voted(col):
                guesses[col] = mode(values).mode[:, None]
                continue
            place = design.place(col)
            corrected = completed[rows, place] + np.median(donors.residuals[found], axis=0)
            corrected = design.warps[col].back(filler.restore(corrected, place))
            corrected = corrected.clip(donors.values.min(), donors.values.max())
            by_donors = np.median(values, axis=0), values.mean(axis=0), corrected
            guesses[col] = np.column_stack([regressed[rows, col], straight[rows, col], *by_donors])
        return guesses

    def _grow(
        self,
        col: int,
        table: np.ndarray,
        standard: np.ndarray,
        kept: np.ndarray,
        trees: int,
        rng: np.random.Generator,
    ) -> _Donors:
        """The training rows are completed without this column, as a row with a gap in it will be."""
        design, is_voted = self.regression.design, self.columns.is_voted(col)
        completed = self.regression.filler.completed(standard, kept & (design.sources != col))
        if is_voted:
            target = np.unique(table[:, col], return_inverse=True)[1].astype(float)
            residuals = np.zeros(0)
        else:
            target = standard[:, design.place(col)]
            residuals = target - completed[:, design.place(col)]
        others = [
            other for other in range(len(self.columns)) if other != col and self.columns.is_voted(other)
        ]
        effects = {other: _effects(table[:, other], target, is_voted) for other in others}
        forest = Forest.grow(_features(completed, table, effects), target, is_voted, trees, rng)
        return _Donors(forest, table[:, col].copy(), residuals, effects)


def _effects(levels: np.ndarray, target: np.ndarray, is_voted: bool) -> pd.Series:
    """They put a category's levels into an order in which a tree's cut can part them."""
    levels = np.where(pd.Series(levels).groupby(levels).transform("size") >= _FEWEST_IN_LEVEL, levels, np.nan)
    if is_voted:
        pairs = pd.DataFrame({"level": levels, "target": target}).value_counts().reset_index()
        return pairs.drop_duplicates("level").set_index("level")["target"] + 1
    groups = pd.Series(target - target.mean()).groupby(levels)
    return groups.sum() / (groups.size() + _PRIOR_ROWS)


def _features(completed: np.ndarray, table: np.ndarray, effects: dict[int, pd.Series]) -> np.ndarray:
    """A gap in a category, or a level that is new, has the effect zero."""
    more = (effect.reindex(table[:, col], fill_value=0.0).to_numpy() for col, effect in effects.items())
    return np.column_stack([completed, *more])
