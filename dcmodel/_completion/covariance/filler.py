"""The covariance model as a whole: fitted to a table in the user's units, and applied to any rows."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..scales import ColumnScales
from .estimation import estimate
from .neighbours import Neighbours
from .rows import RowModel, condition, deviations
from .search import sound_cells

_MOST_COLUMNS = 150
_FEW = 40  # more columns than this need twice as many rows; and a row costs the cube of its gaps
_LEAST_DENSITY = 0.1  # keeps the dense table within ten times the observations
_FITTED_CELLS = 200_000  # more rows than hold these add time and no accuracy
_WILDEST = 1e6  # scales; an error is no plainer for being larger, and would swamp the sums


def suits(shape: tuple[int, int], observations: int) -> bool:
    """Whether the table is narrow and full enough for its whole covariance to be estimated, and cheaply."""
    height, width = shape
    narrow = width <= _FEW or width <= min(_MOST_COLUMNS, height / 2)
    return narrow and observations / height >= max(_LEAST_DENSITY * width, width - _FEW)


class Filled(NamedTuple):
    """No cell's prediction, nor the deviation to expect of it, comes from that cell's own value."""

    predictions: np.ndarray
    deviations: np.ndarray
    suspect: np.ndarray


@dataclass(frozen=True, eq=False)
class CovarianceFiller:
    """`lowest` and `highest` are the ends of each column's sound values, standardised."""

    scales: ColumnScales
    model: RowModel
    lowest: np.ndarray
    highest: np.ndarray
    neighbours: Neighbours | None = None  # only in an imputer that an earlier release pickled

    @classmethod
    def fit(cls, table: np.ndarray, seed: int, discrete: np.ndarray, is_sound: bool) -> "CovarianceFiller":
        """`table` has NaN for a gap, and no empty column.

        No errors are sought in the `discrete` columns, nor in any if the table `is_sound`.
        """
        observed = ~np.isnan(table)
        scales = ColumnScales.of(np.nonzero(observed)[1], table[observed], table.shape[1])
        standard = _standardise(scales, table[some_rows(observed, np.random.default_rng(seed))])
        model = estimate(standard, discrete, is_sound)
        kept = sound_cells(model, standard)
        ends = standard.min(axis=0, where=kept, initial=0), standard.max(axis=0, where=kept, initial=0)
        return cls(scales, model, *ends)

    def fill(self, table: np.ndarray) -> Filled:
        standard, kept = self.screen(table)
        given = condition(self.model, standard, kept)
        spread = deviations(self.model, standard, kept, given)
        guesses = given.predictions
        if self.neighbours is not None:
            completed = np.where(kept, standard, guesses)
            guesses = guesses + self.neighbours.corrections(completed, np.isnan(table))
        # A prediction leaves its column's range only by what it is sure of.
        inside = guesses.clip(self.lowest, self.highest)
        predictions = self.scales.restore(inside.clip(guesses - 3 * spread, guesses + 3 * spread))
        return Filled(self._with_sign(predictions), spread * self.scales.scales, ~kept & ~np.isnan(table))

    def predict(self, table: np.ndarray) -> np.ndarray:
        return self.fill(table).predictions

    def screen(self, table: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The standardised table, and which of its cells are neither gaps nor gross errors."""
        standard = _standardise(self.scales, table)
        return standard, sound_cells(self.model, standard)

    def completed(self, standard: np.ndarray, kept: np.ndarray) -> np.ndarray:
        """The standardised table with each cell that is not kept regressed on those that are."""
        return np.where(kept, standard, condition(self.model, standard, kept).predictions)

    def restore(self, standard: np.ndarray, col: int) -> np.ndarray:
        return self.scales.centers[col] + self.scales.scales[col] * standard * ~self.scales.constant[col]

    def _with_sign(self, predictions: np.ndarray) -> np.ndarray:
        """A column that keeps to one side of zero is filled on that side."""
        low, high = self.scales.restore(self.lowest), self.scales.restore(self.highest)
        rounding = 1e-8 * self.scales.scales
        predictions = np.where((low > -rounding) & (predictions < 0), np.maximum(low, 0), predictions)
        return np.where((high < rounding) & (predictions > 0), np.minimum(high, 0), predictions)


def _standardise(scales: ColumnScales, table: np.ndarray) -> np.ndarray:
    return scales.standardise(table).clip(-_WILDEST, _WILDEST)


def some_rows(observed: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Rows at random from a long table, and more for the columns that are seldom observed."""
    order, wanted = rng.permutation(len(observed)), _FITTED_CELLS // observed.shape[1]
    chosen = np.zeros(len(observed), bool)
    chosen[order[:wanted]] = True
    for column in observed.T:
        chosen[order[column[order]][: wanted // 4]] = True
    return chosen & observed.any(axis=1)
