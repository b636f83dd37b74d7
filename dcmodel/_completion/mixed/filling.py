"""Fit the whole model of a mixed table: find its errors, fit the guesses without them, and blend those."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..verdict import Verdict
from .blend import Blend
from .columns import Columns
from .guesses import TREES, Guesses, RowGuesser
from .regression import Regression, warps_of
from .suspects import judge
from .timeline import Timeline
from .validation import folds

_TRIAL_TREES = TREES // 3  # enough to tell how much weight the forest deserves


@dataclass(frozen=True, eq=False)
class MixedFiller:
    """The fitted model, which fills any rows from their own cells. `detector` finds their gross errors."""

    detector: Regression
    guesser: RowGuesser
    blend: Blend

    def predict(self, table: np.ndarray) -> np.ndarray:
        wanted = np.isnan(table) & np.isin(np.arange(table.shape[1]), list(self.blend.typical))
        return self.blend.fill(self.detector.screened(table), wanted, self.guesser.guess)


class MixedFit(NamedTuple):
    """`regressed` has each cell's regression on the rest of its row. `sound` is the table less its errors."""

    filler: MixedFiller
    regressed: np.ndarray
    sound: np.ndarray
    verdict: Verdict


def fit_mixed(
    table: np.ndarray,
    columns: Columns,
    targets: np.ndarray,
    seed: int,
    timeline: Timeline | None = None,
    entries: tuple[np.ndarray, np.ndarray, np.ndarray] | None = None,
) -> MixedFit:
    """Prepare to fill the columns `targets`. The verdict is on the `entries`, or else on the cells."""
    # Every fold has the same warps. Otherwise the weights of a column that is barely skewed could be learnt
    # for a regression other than the one that fills it.
    warps = warps_of(table, columns)

    def refit(rest: np.ndarray, held: np.ndarray) -> Guesses:
        return RowGuesser.fit(rest, columns, warps, np.any(held, 0), seed, _TRIAL_TREES).guess(rest, held)

    regression = Regression.fit(table, columns, seed, is_sound=False, warps=warps)
    filled = regression.filler.fill(regression.design.encode(table))
    rows, cols, values = entries or (*np.nonzero(~np.isnan(table)), table[~np.isnan(table)])
    verdict = judge((rows, cols, values), table, columns, regression, filled, timeline)
    sound = without(table, *(part[verdict.positions] for part in (rows, cols, values)))
    masks = folds(sound, targets, timeline, np.random.default_rng(seed))
    blend = Blend.fit(sound, columns, targets, masks, refit, timeline)
    modelled = np.isin(np.arange(len(columns)), list(blend.row_weights))
    filler = MixedFiller(regression, RowGuesser.fit(sound, columns, warps, modelled, seed), blend)
    return MixedFit(filler, regression.decode(filled.predictions), sound, verdict)


def without(table: np.ndarray, rows: np.ndarray, cols: np.ndarray, values: np.ndarray) -> np.ndarray:
    """A copy of the table with gaps where it holds these entries, unless that would empty their column."""
    wrong = np.zeros(table.shape, bool)
    is_cell = table[rows, cols] == values
    wrong[rows[is_cell], cols[is_cell]] = True
    return np.where(wrong & (~wrong & ~np.isnan(table)).any(axis=0), np.nan, table)
