"""Choose the model that the data call for: one scale or one for each column, low rank or full covariance."""

from copy import deepcopy
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from . import covariance
from .clipping import rating_range
from .entries import Entries
from .fit import Fit
from .low_rank import LowRank, Progress
from .outliers import Verdict, is_exact, judge_filled, judge_low_rank
from .parameters import Settings
from .scales import FEWEST, ColumnScales
from .selection import clearly_lower
from .spread import EXACT


class Outcome(NamedTuple):
    """`ratings` is the range of a rating scale. `verdict` is None where one threshold serves all entries."""

    fit: Fit
    ratings: tuple[float, float] | None = None
    verdict: Verdict | None = None


def fit_entries(
    rows: np.ndarray,
    cols: np.ndarray,
    values: np.ndarray,
    shape: tuple[int, int],
    settings: Settings,
    progress: Progress,
) -> Outcome:
    """Fit entries among which no row or column is empty."""
    data, order = Entries.sorted(rows, cols, values, shape)
    scales = ColumnScales.of(data.cols, data.values, shape[1])
    rng = np.random.default_rng(settings.seed)
    held = data.held_out(rng)
    chosen = _low_rank(data, scales, held, settings, rng, progress)
    chosen.finish()
    fit = chosen.fit()
    if not chosen.scales and not scales.differ():
        ratings = rating_range(values, fit.predict(rows, cols), fit)
        if ratings:
            return Outcome(fit, ratings)
    if chosen.interrupted or (not chosen.scales and is_exact(chosen, scales)):
        return Outcome(fit)
    if _covariance_serves(data, scales, held, chosen, progress):
        table = data.dense()
        filled = covariance.CovarianceFiller.fit(table, settings.seed).fill(table)
        fit, verdict = replace(fit, table=filled.predictions), judge_filled(data, table, filled)
    else:
        verdict = judge_low_rank(chosen)
    if order is not None:
        verdict = verdict._replace(positions=order[verdict.positions])
    return Outcome(replace(fit, outlier_threshold=verdict.threshold), verdict=verdict)


def _low_rank(
    data: Entries,
    scales: ColumnScales,
    held: np.ndarray,
    settings: Settings,
    rng: np.random.Generator,
    progress: Progress,
) -> LowRank:
    """Columns of unlike spread get their own scales, unless one scale is exact or predicts clearly better."""

    def attempt(own: ColumnScales | None) -> LowRank:
        found = LowRank(data, own, settings)
        found.choose(held, deepcopy(rng), progress)  # the same draws, whether or not another went first
        return found

    # Among ratings, a column can be constant by chance.
    if not settings.offsets or not (scales.differ() or (scales.has_constant() and not data.step)):
        return attempt(None)
    if scales.plainly_differ():
        return attempt(scales)
    shared = attempt(None)
    if shared.stage.noise < 10 * EXACT:
        shared.finish()
    if shared.interrupted or (shared.finished and is_exact(shared, scales)):
        return shared
    own = attempt(scales)
    wins = _wins(shared.held_out_errors, own.held_out_errors, scales, data.cols[held])
    return shared if wins and not own.interrupted else own


def _covariance_serves(
    data: Entries, scales: ColumnScales, held: np.ndarray, low_rank: LowRank, progress: Progress
) -> bool:
    """It does on a table of few columns, unless the low-rank fit is asked for, exact, or clearly better."""
    settings = low_rank.settings
    if settings.steers_low_rank or not covariance.suits(data.shape, len(data)) or not held.any():
        return False
    if is_exact(low_rank, scales):
        return False
    if progress:
        progress("covariance of the columns")
    table, held_out = data[~held].dense(), data[held]
    predictions = covariance.CovarianceFiller.fit(table, settings.seed).predict(table)
    errors = np.abs(held_out.values - predictions[held_out.rows, held_out.cols])
    return not _wins(low_rank.held_out_errors, errors, scales, held_out.cols)


def _wins(errors: np.ndarray, others: np.ndarray, scales: ColumnScales, cols: np.ndarray) -> bool:
    """Compare held-out errors in their columns' scales, where these rest on more than the entry itself."""
    fair = scales.counts[cols] >= FEWEST
    units = scales.scales[cols[fair]]
    return clearly_lower(errors[fair] / units, others[fair] / units)
