"""Fit a `RowModel` by expectation-maximisation, with the gross errors taken as gaps."""

from dataclasses import replace

import numpy as np
from scipy.special import gammaln, ndtri

from ..scales import FEWEST
from ..spread import DEVIATIONS, level_step
from .rows import RowModel, condition
from .search import sound_cells

_FIRST_TAIL, _FIRST_ERROR_SHARE = 16.0, 0.05  # suspicious, as an error that is let in at first hides for good
_MOST_STEPS = 60
_LEAST_GROUP = 0.1  # the share of rows that can be a group of their own
_WIDEST_START = 4.0  # scales; a group that lies several times further out is taken for errors
_SETTLED = 0.01  # the mean change of a step's predictions, in their standard deviations
_EAGER_STEPS, _SEARCH_EVERY = 8, 4  # the errors are sought at each of the first steps, and then less often
_TAILS = np.geomspace(2, 64, 11)[:, None]
_LEAST_ERROR_SHARE = 0.005  # with it, a cell that nothing else predicts is an error from about 4 deviations
_LEAST_VARIANCE = 1e-7  # keeps columns that are all but dependent from being trusted to their last digit
_LEVEL_MARGIN = 1.1  # steps; a prediction can overshoot the next level a little
_RESOLUTION = 1e-3  # of a column's scale


def estimate(table: np.ndarray) -> RowModel:
    """Start from independent columns, under which only what is wild in its own column is an error."""
    width, observed = table.shape[1], ~np.isnan(table)
    tolerance = np.array([_tolerance(column[~np.isnan(column)]) for column in table.T])
    model = RowModel(
        np.zeros(width), np.diag(_first_spreads(table) ** -2), _FIRST_TAIL, _FIRST_ERROR_SHARE, tolerance
    )
    before = np.zeros(table.shape)
    for step in range(_MOST_STEPS):
        if step < _EAGER_STEPS or step % _SEARCH_EVERY == 0:
            kept = sound_cells(model, table)
        given, counts = condition(model, table, kept), kept.sum(axis=1)
        change = np.mean(np.abs(given.predictions - before) / np.sqrt(given.variances))
        if step >= _EAGER_STEPS and change < _SETTLED:
            break
        before, tail = given.predictions, _likeliest_tail(given.distances, counts)
        weights = (tail + counts) / (tail + given.distances)
        filled = np.where(kept, table, given.predictions)
        mean = weights @ filled / weights.sum()
        covariance = (((filled - mean).T * weights) @ (filled - mean) + given.gap_covariance) / weights.sum()
        model = replace(
            model,
            mean=mean,
            precision=_shrunk_inverse(covariance, model.precision, kept.sum(axis=0)),
            tail=tail,
            error_share=max(1 - kept.sum() / observed.sum(), _LEAST_ERROR_SHARE),
        )
    return model


def _first_spreads(table: np.ndarray) -> np.ndarray:
    """Wide enough to take in a second group of rows, which unlike gross errors shows in few columns."""
    sizes = np.abs(table)
    wild = np.median(np.sum(sizes > DEVIATIONS, axis=0) / np.sum(sizes >= 0, axis=0))
    level = max(1 - _LEAST_GROUP - 1.5 * wild, 0.5)
    return np.clip(np.nanquantile(sizes, level, axis=0) / ndtri((1 + level) / 2), 1, _WIDEST_START)


def _shrunk_inverse(covariance: np.ndarray, precision: np.ndarray, counts: np.ndarray) -> np.ndarray:
    """A ridge in each column's own noise, which grows as its entries get few beside the regressors.

    It keeps a small table from being interpolated, and vanishes where columns are exactly dependent.
    """
    shares = (len(counts) - 1) / (counts + len(counts))
    floor = _LEAST_VARIANCE * np.maximum(np.diag(covariance), 1)
    inverse = np.linalg.inv(covariance + np.diag(shares / np.diag(precision) + floor))
    return (inverse + inverse.T) / 2


def _likeliest_tail(distances: np.ndarray, counts: np.ndarray) -> float:
    half = (_TAILS + counts) / 2
    terms = gammaln(half) - gammaln(_TAILS / 2) - counts / 2 * np.log(_TAILS)
    return float(_TAILS[np.sum(terms - half * np.log1p(distances / _TAILS), axis=1).argmax(), 0])


def _tolerance(values: np.ndarray) -> float:
    """A rare level is no error, and nor is an ordinary amount in a column that is mostly zero."""
    step = level_step(values)
    if not step and FEWEST <= np.count_nonzero(values) < len(values) / 2:
        return 1.5 * float(np.median(np.abs(values[values != 0])))
    return max(_LEVEL_MARGIN * step, _RESOLUTION)
