"""Regress each row of a sparse table on the columns' factors, and see what each entry's fellows predict."""

from typing import NamedTuple

import numpy as np

_BATCH_NUMBERS = 1 << 20


class LeftOut(NamedTuple):
    """`residuals` are from fits without the entry itself. `inflation` is their spread over the noise's."""

    scores: np.ndarray
    residuals: np.ndarray
    inflation: np.ndarray


def leave_out(
    rows: np.ndarray,
    cols: np.ndarray,
    values: np.ndarray,
    loadings: np.ndarray,
    noise: np.ndarray,
    kept: np.ndarray,
    height: int,
) -> LeftOut:
    """Fit values = loadings · scores + noise on the entries that are `kept`; the scores are standard normal.

    Rows of about one length are padded to a block, and solved together.
    """
    rank, counts = loadings.shape[1], np.bincount(rows, minlength=height)
    order, starts = np.argsort(rows, kind="stable"), counts.cumsum() - counts
    found = LeftOut(np.zeros((height, rank)), np.empty(len(rows)), np.empty(len(rows)))
    classes = np.frexp(counts)[1]
    for kind in np.unique(classes[counts > 0]):
        alike = np.flatnonzero(classes == kind)
        length = counts[alike].max()
        step = _BATCH_NUMBERS // ((rank + 1) * (length + rank)) + 1
        for batch in np.split(alike, range(step, len(alike), step)):
            real = np.arange(length) < counts[batch, None]
            at = order[starts[batch, None] + np.arange(length) * real]
            design, used = loadings[cols[at]] / noise[at, None], kept[at] & real
            targets = values[at] / noise[at]
            weighted = (design * used[..., None]).swapaxes(1, 2)
            covariance = np.linalg.inv(weighted @ design + np.eye(rank))
            scores = covariance @ (weighted @ targets[..., None])
            leverage = np.einsum("nck,nck->nc", design @ covariance, design)
            free = np.maximum(1 - leverage, 1e-12)
            residuals = (targets - (design @ scores)[..., 0]) * noise[at] / np.where(used, free, 1)
            found.scores[batch], found.residuals[at[real]] = scores[..., 0], residuals[real]
            found.inflation[at[real]] = np.sqrt(np.where(used, 1 / free, 1 + leverage))[real]
    return found
