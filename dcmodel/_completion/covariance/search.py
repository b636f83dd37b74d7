"""Find the cells of each row that are better explained as gross errors."""

from dataclasses import replace

import numpy as np
from scipy.special import gammaln

from .rows import Batch, RowModel, batches, condition

_GROSS_SPREAD = 5.0  # gross errors are taken to be Cauchy, on this many times the column's scale
_PATIENCE = 12.0  # the log-likelihood that a search may give up, in the hope that errors hide each other
_BLUR = 0.25  # the variance that the blurred model adds to each standardised cell


def sound_cells(model: RowModel, table: np.ndarray) -> np.ndarray:
    """The cells to keep, so that each row is likeliest when its other observed cells are gross errors.

    Among closely tied columns, an error makes its sound neighbours look as wrong as itself. So a second
    search starts from what a blurred model rejects, and the likelier outcome stands.
    """
    observed = ~np.isnan(table)
    if np.isinf(model.tolerance).all():
        return observed
    blurred = np.linalg.inv(np.linalg.inv(model.precision) + _BLUR * np.eye(len(model.mean)))
    kept = _dropping(model, table, observed)
    start = _dropping(replace(model, precision=blurred), table, observed)
    rows = np.flatnonzero((start != observed).any(axis=1) & (start != kept).any(axis=1))
    other = _dropping(model, table[rows], start[rows])
    better = _likelihood(model, table[rows], other) > _likelihood(model, table[rows], kept[rows])
    kept[rows[better]] = other[better]
    rows = np.flatnonzero((kept != observed).any(axis=1))
    kept[rows] |= _cleared(model, table[rows], kept[rows])
    return kept


def _dropping(model: RowModel, table: np.ndarray, start: np.ndarray) -> np.ndarray:
    kept = start.copy()
    for rows in batches(start):
        kept[rows] = _drop_worst_first(model, table[rows], start[rows])
    return kept


def _drop_worst_first(model: RowModel, table: np.ndarray, kept: np.ndarray) -> np.ndarray:
    """Stop where dropping has paid most, with at least half of a row's cells left.

    The search goes on past a drop that does not pay, as two errors make their row look noisy, and so hide
    each other.
    """
    batch, best, as_error = Batch(model, table, kept), kept.copy(), _as_error(model, table)
    removed, pulls, weights, distances = batch.removed, batch.pulls, batch.weights, batch.distances
    rows, fewest, behind = np.arange(len(table)), (~np.isnan(table)).sum(axis=1) // 2, np.zeros(len(table))
    while len(rows):
        weights, counts = np.maximum(weights, 1e-12), kept.sum(axis=1)
        relief = pulls**2 / weights
        others = np.maximum(distances[:, None] - relief, 0)
        as_sound = _as_sound(model, relief, 1 / weights, others, np.maximum(counts - 1, 0))
        may_go = kept & (np.abs(pulls) > model.tolerance * weights)
        gains = np.where(may_go, as_error[rows] - as_sound, -np.inf)
        worst = gains.argmax(axis=1)
        behind = behind - gains[np.arange(len(rows)), worst]
        goes_on = (behind < _PATIENCE) & (counts > fewest[rows])
        rows, kept, worst, behind, removed, pulls, weights, distances = (
            part[goes_on] for part in (rows, kept, worst, behind, removed, pulls, weights, distances)
        )
        each = np.arange(len(rows))
        kept[each, worst] = False
        best[rows[behind < 0]], behind = kept[behind < 0], np.maximum(behind, 0)

        # One more gap is one more row of `removed`.
        root = np.sqrt(weights[each, worst])[:, None]
        step = (model.precision[worst] - np.einsum("ng,ngp->np", removed[each, :, worst], removed)) / root
        shift = pulls[each, worst][:, None] / root
        removed = np.concatenate([removed, step[:, None]], axis=1)
        pulls, weights, distances = pulls - shift * step, weights - step**2, distances - shift[:, 0] ** 2
    return best


def _cleared(model: RowModel, table: np.ndarray, kept: np.ndarray) -> np.ndarray:
    """The dropped cells that fit their row, now that its errors are out."""
    given = condition(model, table, kept)
    residuals = table - given.predictions
    squares = residuals**2 / given.variances
    as_sound = _as_sound(model, squares, given.variances, given.distances[:, None], kept.sum(axis=1))
    return (as_sound > _as_error(model, table)) | (np.abs(residuals) <= model.tolerance)


def _likelihood(model: RowModel, table: np.ndarray, kept: np.ndarray) -> np.ndarray:
    """The log density of each row, less a constant."""
    total = np.nansum(np.where(kept, 0, _as_error(model, table)), axis=1)
    for rows in batches(kept):
        batch, counts = Batch(model, table[rows], kept[rows]), kept[rows].sum(axis=1)
        pivots, half = np.einsum("ngg->ng", batch.root), (model.tail + counts) / 2
        total[rows] += np.log(np.where(pivots > 0, pivots, 1)).sum(axis=1) + gammaln(half)
        total[rows] -= counts / 2 * np.log(np.pi * model.tail) + half * np.log1p(batch.distances / model.tail)
    return total


def _as_error(model: RowModel, table: np.ndarray) -> np.ndarray:
    return np.log(model.error_share / (np.pi * _GROSS_SPREAD)) - np.log1p((table / _GROSS_SPREAD) ** 2)


def _as_sound(
    model: RowModel, squares: np.ndarray, variances: np.ndarray, distances: np.ndarray, counts: np.ndarray
) -> np.ndarray:
    """The log density of a cell, given `counts` others at these distances. `squares` are over `variances`."""
    half, spread = (model.tail + counts[:, None] + 1) / 2, model.tail + distances
    constant = gammaln(half) - gammaln(half - 0.5)
    return constant - np.log(np.pi * spread * variances) / 2 - half * np.log1p(squares / spread)
