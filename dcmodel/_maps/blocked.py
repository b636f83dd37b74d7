"""Large matrix products and dense factorisations, in blocks between which the deadline is checked."""

from itertools import pairwise
from math import isfinite

import numpy as np
import scipy.sparse as sp
from scipy.linalg import blas, lapack

from .._limits import check_deadline
from .._types import AnyMatrix, Array

DENSE_BLOCK = 4e9
"""The multiply-adds that BLAS does in about a fifth of a second on one core."""

_SPARSE_BLOCK = 3e7
"""The same for a product of two sparse matrices."""

_MIXED_BLOCK = 2e8
"""The same for a product of a sparse and a dense matrix."""

PANEL = 128
"""This many rows of a factor are computed together, which is enough for BLAS to run near its full speed."""


def product(left: AnyMatrix, right: AnyMatrix) -> AnyMatrix:
    """left @ right, by blocks of rows if it would take long."""
    if left.size * right.shape[1] <= _SPARSE_BLOCK:
        return left @ right
    is_sparse = sp.issparse(left) and sp.issparse(right)
    if sp.issparse(left):
        left = sp.csr_array(left)
    if is_sparse:
        right = sp.csr_array(right)
        terms = np.concatenate([[0], np.diff(right.indptr)[left.indices].cumsum()])
        blocks = terms[left.indptr] / _SPARSE_BLOCK
    elif sp.issparse(left):
        right = np.ascontiguousarray(right)  # Otherwise SciPy would copy it for each block.
        blocks = left.indptr * (right.shape[1] / _MIXED_BLOCK)
    else:
        blocks = np.arange(len(left) + 1) * (
            right.size / (_MIXED_BLOCK if sp.issparse(right) else DENSE_BLOCK)
        )
    if blocks[-1] <= 1:  # blocks[i] is the work for the first i rows, counted in blocks.
        return left @ right
    cuts = np.unique([0, *blocks.searchsorted(np.arange(1, blocks[-1])), left.shape[0]])
    parts = []
    for start, stop in pairwise(cuts):
        check_deadline()
        parts.append(left[start:stop] @ right)
    return sp.vstack(parts, "csr") if is_sparse else np.concatenate(parts)


def eliminate(matrix: Array, count: int, most_negative: int = 0) -> Array | None:
    """Eliminate the first `count` unknowns of a symmetric matrix in place, without pivoting.

    Only the upper triangle is read. Its first `count` rows become U, and the others the Schur complement C:

        matrix = Uᵀ diag(signs) U + [[0, 0], [0, C]].

    Returns the signs, or None if a pivot is zero or more than `most_negative` of them are negative.
    """
    signs, negative = np.ones(count), 0
    for start, stop in pairwise([*range(0, count, PANEL), *range(count, len(matrix), PANEL), len(matrix)]):
        check_deadline()
        panel, done = matrix[start:stop, start:], min(start, count)
        if done:
            above = matrix[:done, start:stop]
            panel -= (above.T * signs[:done] if negative else above.T) @ matrix[:done, start:]
        if start >= count:
            continue
        width = stop - start
        found = _signed_cholesky(panel[:, :width], most_negative - negative)
        if found is None:
            return None
        panel[:, :width], signs[start:stop] = found
        negative += int(np.count_nonzero(found[1] < 0))
        if stop < len(matrix):
            solved = blas.dtrsm(1.0, found[0], panel[:, width:].T, side=1)
            panel[:, width:] = (solved * found[1]).T
    return signs


def _signed_cholesky(block: Array, most_negative: int) -> tuple[Array, Array] | None:
    """Return the upper triangular U and the signs with Uᵀ diag(signs) U = block, or None on failure."""
    signs, (upper, failed) = np.ones(len(block)), lapack.dpotrf(block)
    if not failed:
        return (upper, signs) if isfinite(upper[-1, -1]) else None
    upper = np.triu(block)
    for row in range(len(block)):
        upper[row, row:] -= (signs[:row] * upper[:row, row]) @ upper[:row, row:]
        pivot = float(upper[row, row])
        most_negative -= pivot < 0
        if pivot == 0 or not isfinite(pivot) or most_negative < 0:
            return None
        signs[row] = np.sign(pivot)
        upper[row, row:] *= signs[row] / abs(pivot) ** 0.5
    return upper, signs
