"""Fit a `RowModel` by expectation-maximisation, with the gross errors taken as gaps."""

from dataclasses import replace

import numpy as np
from scipy.special import gammaln, ndtri

from ..scales import FEWEST
from ..skew import lump
from ..spread import DEVIATIONS, NORMAL_MEDIAN, level_step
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


def estimate(table: np.ndarray, discrete: np.ndarray, is_sound: bool) -> RowModel:
    """Start from independent columns, under which only what is wild in its own column is an error."""
    width, observed = table.shape[1], ~np.isnan(table)
    columns = [column[~np.isnan(column)] for column in table.T]
    tolerance = np.array([_tolerance(values) for values in columns])
    tolerance[discrete | is_sound] = np.inf
    lumpy = discrete | np.array([lump(values) is not None for values in columns])
    model = RowModel(
        np.zeros(width), np.diag(_first_spreads(table) ** -2), _FIRST_TAIL, _FIRST_ERROR_SHARE, tolerance
    )
    before = np.zeros(table.shape)
    for step in range(_MOST_STEPS):
        if step < _EAGER_STEPS or step % _SEARCH_EVERY == 0:
            kept = sound_cells(model, table)
        given, counts = condition(model, table, kept), kept[:, ~lumpy].sum(axis=1)
        change = np.mean(np.abs(given.predictions - before) / np.sqrt(given.variances))
        if step >= (1 if is_sound else _EAGER_STEPS) and change < _SETTLED:
            break
        distances = np.maximum(given.distances - _distances_within(model, table, kept, lumpy), 0)
        before, tail = given.predictions, _likeliest_tail(distances, counts)
        weights = (tail + counts) / (tail + distances)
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


def _distances_within(model: RowModel, table: np.ndarray, kept: np.ndarray, lumpy: np.ndarray) -> np.ndarray:
    """The part of each row's distance that is due to the columns that are discrete or have a `lump`.

    It must not lower the row's weight. Otherwise the rows of a rare level would count less at each step,
    until the level's variance was nil.
    """
    if not lumpy.any():
        return np.zeros(len(table))
    precision = np.linalg.inv(np.linalg.inv(model.precision)[np.ix_(lumpy, lumpy)])
    marginal = replace(model, mean=model.mean[lumpy], precision=(precision + precision.T) / 2)
    return condition(marginal, table[:, lumpy], kept[:, lumpy]).distances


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
    """A rare level is no error, and nor is an ordinary amount in a column that has a lump."""
    least, usual = max(_LEVEL_MARGIN * level_step(values), _RESOLUTION), lump(values)
    if usual is None or np.count_nonzero(values != usual) < FEWEST:
        return least
    amounts = np.abs(values[values != usual] - usual)
    middle = np.median(amounts)
    return float(
        max(least, 1.5 * middle, middle + DEVIATIONS * np.median(np.abs(amounts - middle)) / NORMAL_MEDIAN)
    )
