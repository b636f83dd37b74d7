"""What the other cells of a row say about each of its cells."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

_BATCH_NUMBERS = 1 << 19


@dataclass(frozen=True, eq=False)
class RowModel:
    """A row of standardised values is multivariate Student's t, with `tail` degrees of freedom.

    So rows may differ in size. Each cell is instead a gross error with the probability `error_share`, but
    never for missing by less than its column's `tolerance`.
    """

    mean: np.ndarray
    precision: np.ndarray
    tail: float
    error_share: float
    tolerance: np.ndarray


class Conditional(NamedTuple):
    """Each cell given the other kept cells of its row. The variances are for a row of size 1."""

    predictions: np.ndarray
    variances: np.ndarray
    distances: np.ndarray  # the squared Mahalanobis distance of each row's kept cells
    gap_covariance: np.ndarray  # that of the cells that are not kept, summed over the rows


class Batch:
    """Rows with their gaps marginalised out, which takes `removed`ᵀ `removed` off each row's precision.

    Only a gaps × gaps matrix is factored for a row. Rows with fewer gaps than the most are padded.
    """

    def __init__(self, model: RowModel, table: np.ndarray, kept: np.ndarray) -> None:
        most = int((~kept).sum(axis=1).max())
        self.gaps = np.argsort(kept, axis=1, kind="stable")[:, :most]
        real = ~np.take_along_axis(kept, self.gaps, axis=1)
        both = real[:, :, None] & real[:, None, :]
        blocks = np.where(both, model.precision[self.gaps[:, :, None], self.gaps[:, None, :]], np.eye(most))
        self.root = np.linalg.inv(np.linalg.cholesky(blocks)) * both
        self.removed = self.root @ model.precision[self.gaps]
        self.centred = np.where(kept, table - model.mean, 0)
        fills = -self.root.swapaxes(1, 2) @ (self.removed @ self.centred[..., None])
        self.centred[~kept] = fills[..., 0][real]
        self.pulls = self.centred @ model.precision
        self.weights = np.diag(model.precision) - np.einsum("ngp,ngp->np", self.removed, self.removed)
        self.distances = np.maximum(np.einsum("np,np->n", self.centred, self.pulls), 0)


def batches(kept: np.ndarray) -> Iterator[np.ndarray]:
    """Rows with about as many gaps as each other, so that little is padded."""
    counts = (~kept).sum(axis=1)
    classes = np.ceil(np.sqrt(counts))
    for kind in np.unique(classes):
        rows = np.flatnonzero(classes == kind)
        numbers = len(rows) * kept.shape[1] * int(kind**2 + 4)
        yield from np.array_split(rows, min(numbers // _BATCH_NUMBERS + 1, len(rows)))


def condition(model: RowModel, table: np.ndarray, kept: np.ndarray) -> Conditional:
    width = table.shape[1]
    predictions, variances = np.empty(table.shape), np.empty(table.shape)
    distances, total = np.empty(len(table)), np.zeros(width * width)
    for rows in batches(kept):
        known = kept[rows]
        batch = Batch(model, table[rows], known)
        covariance = batch.root.swapaxes(1, 2) @ batch.root
        places = batch.gaps[:, :, None] * width + batch.gaps[:, None, :]
        total += np.bincount(places.ravel(), covariance.ravel(), width * width)
        spread = 1 / np.maximum(batch.weights, 1e-12)
        predictions[rows] = model.mean + batch.centred - np.where(known, batch.pulls * spread, 0)
        of_gaps = np.einsum("ngg->ng", covariance)
        spread[~known] = of_gaps[of_gaps > 0]
        variances[rows], distances[rows] = spread, batch.distances
    return Conditional(predictions, variances, distances, total.reshape(width, width))


def deviations(model: RowModel, table: np.ndarray, kept: np.ndarray, given: Conditional) -> np.ndarray:
    """The scale of each cell's residual: its column's, times its row's as the other cells show it."""
    own = np.where(kept, table - given.predictions, 0) ** 2 / given.variances
    spread = model.tail + np.maximum(given.distances[:, None] - own, 0)
    return np.sqrt(given.variances * spread / (model.tail + kept.sum(axis=1, keepdims=True) - kept))
