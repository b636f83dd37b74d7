"""Changes to a Hessian that keep it dense if it is dense, and keep its pattern if it is sparse."""

from dataclasses import replace

import numpy as np
import scipy.sparse as sp

from .._types import AnyMatrix, Weights
from .low_rank import SparsePlusLowRank

_DENSE_DIAGONAL = 100
"""Up to this size a diagonal is cheaper as an array than as a sparse matrix."""


def padded(matrix: AnyMatrix, size: int) -> AnyMatrix:
    """Return the matrix with zero rows and columns added for the epigraph variables."""
    extra = size - matrix.shape[0]
    if not extra:
        return matrix
    if isinstance(matrix, SparsePlusLowRank):
        rows = matrix.rows
        wider = sp.csr_array((rows.data, rows.indices, rows.indptr), (rows.shape[0], size))
        return replace(matrix, base=padded(matrix.base, size), rows=wider)
    if isinstance(matrix, np.ndarray):
        return np.pad(matrix, (0, extra))
    return sp.csr_array(
        (matrix.data, matrix.indices, np.pad(matrix.indptr, (0, extra), "edge")), (size, size)
    )


def plus_diagonal(matrix: AnyMatrix, diagonal: Weights) -> AnyMatrix:
    """A sparse sum keeps its explicit zeros, so that its pattern is the same at every step."""
    size = len(diagonal)
    if isinstance(matrix, SparsePlusLowRank):
        return replace(matrix, base=plus_diagonal(matrix.base, diagonal))
    if isinstance(matrix, np.ndarray) or (matrix is None and size <= _DENSE_DIAGONAL):
        total = np.zeros((size, size)) if matrix is None else matrix.copy()
        total.reshape(-1)[:: size + 1] += diagonal
        return total
    places = np.arange(size)
    if matrix is None:
        return sp.csr_array((diagonal, places, np.arange(size + 1)), (size, size))
    rows = places.repeat(np.diff(matrix.indptr))
    entries = np.concatenate([matrix.data, diagonal])
    return sp.csr_array(
        (entries, (np.concatenate([rows, places]), np.concatenate([matrix.indices, places]))), (size, size)
    )
