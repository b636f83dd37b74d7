"""Choose the model that the data call for: one scale or one for each column, low rank or full covariance."""

from copy import deepcopy
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from . import covariance
from .clipping import rating_range, spans_every_column
from .completing import WholeTable
from .context import Context
from .entries import Entries
from .fit import Fit, Report
from .low_rank import MOST_STEPS, LowRank, Progress
from .medians import better_medians
from .outliers import is_exact, judge_low_rank
from .parameters import Settings
from .scales import FEWEST, ColumnScales
from .selection import clearly_lower
from .spread import EXACT
from .verdict import Verdict

_TALL = 10  # rows for each column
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
        self.context = settings.context or Context(np.zeros((data.shape[0], 0)))
        self.whole = WholeTable(data, self.context, settings.seed)
        self.has_covariance = (
            not settings.steers_low_rank
            and covariance.suits(data.shape, len(data))
            and (bool(self.held.any()) or self.context.informs)
        )
        # No product of factors gives a flag, so the slow path to a higher rank is spared.
        self.is_mixed = self.has_covariance and self.whole.is_mixed
        if self.is_mixed:
            self.settings = replace(settings, max_rank=1)
        # The covariance of a tall table holds whatever low rank does, and only it hears the categories.
        is_tall = self.has_covariance and data.shape[0] >= _TALL * data.shape[1]
        self.needs_no_trial = self.is_mixed or (is_tall and self.context.informs)

    def best_low_rank(self) -> LowRank:
        """Columns of unlike spread get their own scales, unless one scale is exact or clearly better."""
        scales = self.scales
        # Among ratings, a column can be constant by chance.
        if not self.settings.offsets or not (
            scales.differ() or (scales.has_constant() and not self.data.step)
        ):
            return self._low_rank(None)
        if scales.plainly_differ() or self.is_mixed:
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
        return low_rank.finished and self.is_exact(low_rank)

    def is_exact(self, low_rank: LowRank) -> bool:
        """With few entries for each parameter, that proves too little to ignore categories and dates."""
        is_telling = not self.context.informs or len(self.data) >= 2 * low_rank.stage.factors.freedom
        return is_telling and not self.is_mixed and is_exact(low_rank, self.scales)

    def covariance_serves(self, low_rank: LowRank) -> bool:
        if self.needs_no_trial or not self.has_covariance:
            return self.has_covariance
        return not self._wins(low_rank.held_out_errors, self._covariance_errors)

    def _low_rank(self, scales: ColumnScales | None) -> LowRank:
        def is_outdone(errors: np.ndarray) -> bool:
            return self.needs_no_trial or (
                self.has_covariance and self._wins(self._covariance_errors, errors)
            )

        found = LowRank(self.data, scales, self.settings)
        found.choose(self.held, deepcopy(self.rng), is_outdone, self.progress)  # the same draws for each
        return found

    @cached_property
    def _covariance_errors(self) -> np.ndarray:
        if self.progress:
            self.progress("covariance of the columns")
        return self.whole.regression_errors(self.held, self.scales.scales)

    def _wins(self, errors: np.ndarray, others: np.ndarray) -> bool:
        """Errors count in their columns' scales, where these rest on more than the entry itself.

        A model that hits most columns exactly makes the cap on the errors tiny, and so hides how it misses
        the others. It must therefore also be ahead under the cap of one scale.
        """
        cols = self.data.cols[self.held]
        fair = self.scales.counts[cols] >= FEWEST
        units = self.scales.scales[cols[fair]]
        errors, others = errors[fair] / units, others[fair] / units
        return clearly_lower(errors, others) and np.minimum(errors, 1).sum() < np.minimum(others, 1).sum()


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
        scale = rating_range(values, fit.predict(rows, cols), fit)
        return scale if scale and spans_every_column(scale, data) else None

    may_be_ratings = not (contest.context.informs or contest.is_mixed)
    is_open = contest.has_covariance and not (chosen.interrupted or contest.proves_exact(chosen))
    by_covariance = is_open and not (may_be_ratings and ratings()) and contest.covariance_serves(chosen)
    chosen.finish(_BRIEF if by_covariance else MOST_STEPS)
    fit, exact = chosen.fit(), contest.is_exact(chosen)
    if chosen.interrupted:
        return FittedModel(fit, ratings())
    scale, verdict = None, None
    if progress and (by_covariance or contest.context.informs):
        progress("filling column by column")
    if by_covariance and not exact:
        fit, verdict = contest.whole.by_covariance(fit)
    else:
        scale = ratings()
        if not scale and (chosen.scales or not exact):
            verdict = judge_low_rank(chosen)
        fit, verdict = _completed_low_rank(contest, chosen, fit, verdict, is_rated=bool(scale))
    if verdict is None:
        return FittedModel(fit, scale)
    if order is not None:
        verdict = verdict._replace(positions=order[verdict.positions])
    return FittedModel(replace(fit, outlier_threshold=verdict.threshold), verdict=verdict)


def _completed_low_rank(
    contest: _Contest, chosen: LowRank, fit: Fit, verdict: Verdict | None, is_rated: bool
) -> tuple[Fit, Verdict | None]:
    """Bring in the neighbours in time, check each column against its median, and fill the categories."""
    data, settings = contest.data, contest.settings
    if contest.whole.has_series and not settings.steers_low_rank:
        wild = np.flatnonzero(np.abs(data.residuals(fit)) > fit.outlier_threshold)
        suspects = wild if verdict is None else verdict.positions
        fit, suspects = contest.whole.with_series(fit, suspects, lambda table: _refitted(table, settings))
        verdict = verdict and verdict._replace(positions=suspects)
    else:
        is_wary = is_rated or settings.steers_low_rank
        medians = better_medians(data, contest.held, chosen.held_out_errors, is_wary)
        if medians is not None:
            fit = replace(
                fit, medians=medians, report=Report(failed=np.flatnonzero(~np.isnan(medians)).tolist())
            )
    return contest.whole.with_categories(fit), verdict


def _refitted(table: np.ndarray, settings: Settings) -> np.ndarray:
    """Every cell of a table, as a new low-rank fit predicts it."""
    has_data = ~np.isnan(table).all(axis=1)
    rows, cols = np.nonzero(~np.isnan(table[has_data]))
    data, _ = Entries.sorted(rows, cols, table[has_data][rows, cols], table[has_data].shape)
    low_rank = _Contest(data, replace(settings, context=None), None).best_low_rank()
    low_rank.finish(_BRIEF)
    if low_rank.interrupted:  # the solver turns Ctrl-C into a status
        raise KeyboardInterrupt
    return low_rank.fit().predict_rows(np.where(has_data, np.cumsum(has_data) - 1, -1))
