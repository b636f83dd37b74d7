"""Choose the model that the data call for: one scale or one for each column, low rank or full covariance."""

from copy import deepcopy
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from . import covariance
from .clipping import rating_range
from .entries import Entries
from .fit import Fit
from .low_rank import MOST_STEPS, LowRank, Progress
from .outliers import Verdict, is_exact, judge_filled, judge_low_rank
from .parameters import Settings
from .scales import FEWEST, ColumnScales
from .selection import clearly_lower
from .spread import EXACT

_BRIEF = 30  # steps of the last solve, where the low-rank fit only describes the table


class FittedModel(NamedTuple):
    """`ratings` is the range of a rating scale. `verdict` is None where one threshold serves all entries."""

    fit: Fit
    ratings: tuple[float, float] | None = None
    verdict: Verdict | None = None


class _Contest:
    """Compares the models by their errors on the same held-out entries."""

    def __init__(self, data: Entries, settings: Settings, progress: Progress) -> None:
        self.data, self.settings, self.progress = data, settings, progress
        self.scales = ColumnScales.of(data.cols, data.values, data.shape[1])
        self.rng = np.random.default_rng(settings.seed)
        self.held = data.held_out(self.rng)
        self.has_covariance = (
            not settings.steers_low_rank and covariance.suits(data.shape, len(data)) and bool(self.held.any())
        )

    def best_low_rank(self) -> LowRank:
        """Columns of unlike spread get their own scales, unless one scale is exact or clearly better."""
        scales = self.scales
        # Among ratings, a column can be constant by chance.
        if not self.settings.offsets or not (
            scales.differ() or (scales.has_constant() and not self.data.step)
        ):
            return self._low_rank(None)
        if scales.plainly_differ():
            return self._low_rank(scales)
        shared = self._low_rank(None)
        if shared.interrupted or self.proves_exact(shared):
            return shared
        own = self._low_rank(scales)
        return (
            shared if self._wins(shared.held_out_errors, own.held_out_errors) and not own.interrupted else own
        )

    def proves_exact(self, low_rank: LowRank) -> bool:
        """It takes the last solve to tell, so that is made only where there is hope."""
        if low_rank.stage.noise < 10 * EXACT:
            low_rank.finish()
        return low_rank.finished and is_exact(low_rank, self.scales)

    def covariance_serves(self, low_rank: LowRank) -> bool:
        return self.has_covariance and not self._wins(low_rank.held_out_errors, self._covariance_errors)

    def _low_rank(self, scales: ColumnScales | None) -> LowRank:
        def is_outdone(errors: np.ndarray) -> bool:
            return self.has_covariance and self._wins(self._covariance_errors, errors)

        found = LowRank(self.data, scales, self.settings)
        found.choose(self.held, deepcopy(self.rng), is_outdone, self.progress)  # the same draws for each
        return found

    @cached_property
    def _covariance_errors(self) -> np.ndarray:
        if self.progress:
            self.progress("covariance of the columns")
        table, held_out = self.data[~self.held].dense(), self.data[self.held]
        predictions = covariance.CovarianceFiller.fit(table, self.settings.seed).predict(table)
        return np.abs(held_out.values - predictions[held_out.rows, held_out.cols])

    def _wins(self, errors: np.ndarray, others: np.ndarray) -> bool:
        """Errors count in their columns' scales, where these rest on more than the entry itself."""
        cols = self.data.cols[self.held]
        fair = self.scales.counts[cols] >= FEWEST
        units = self.scales.scales[cols[fair]]
        return clearly_lower(errors[fair] / units, others[fair] / units)


def fit_entries(
    rows: np.ndarray,
    cols: np.ndarray,
    values: np.ndarray,
    shape: tuple[int, int],
    settings: Settings,
    progress: Progress,
) -> FittedModel:
    """Fit entries among which no row or column is empty."""
    data, order = Entries.sorted(rows, cols, values, shape)
    contest = _Contest(data, settings, progress)
    chosen = contest.best_low_rank()

    def ratings() -> tuple[float, float] | None:
        if chosen.scales or contest.scales.differ():
            return None
        fit = chosen.fit()
        return rating_range(values, fit.predict(rows, cols), fit)

    is_open = contest.has_covariance and not (chosen.interrupted or contest.proves_exact(chosen) or ratings())
    by_covariance = is_open and contest.covariance_serves(chosen)
    chosen.finish(_BRIEF if by_covariance else MOST_STEPS)
    fit, exact = chosen.fit(), is_exact(chosen, contest.scales)
    if chosen.interrupted:
        return FittedModel(fit, ratings())
    if by_covariance and not exact:
        table = data.dense()
        filled = covariance.CovarianceFiller.fit(table, settings.seed).fill(table)
        fit, verdict = replace(fit, table=filled.predictions), judge_filled(data, table, filled)
    elif (scale := ratings()) or (exact and not chosen.scales):
        return FittedModel(fit, scale)
    else:
        verdict = judge_low_rank(chosen)
    if order is not None:
        verdict = verdict._replace(positions=order[verdict.positions])
    return FittedModel(replace(fit, outlier_threshold=verdict.threshold), verdict=verdict)
