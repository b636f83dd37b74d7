"""Observed entries grouped by row or by column, and the threaded kernels that the baselines share."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp
from numba import njit, prange

from benchmarks.synthetic import CompletionInstance

Watch = Callable[[np.ndarray, np.ndarray], bool]


class Side(NamedTuple):
    """Row i of one factor meets the rows `partners[starts[i]:starts[i + 1]]` of the other."""

    starts: np.ndarray
    partners: np.ndarray
    values: np.ndarray


def both_sides(instance: CompletionInstance) -> tuple[Side, Side]:
    """The observations by row and by column."""
    starts = np.searchsorted(instance.rows, np.arange(instance.shape[0] + 1))
    by_row = sp.csr_array((instance.values, instance.cols, starts), shape=instance.shape)
    first, second = (
        Side(matrix.indptr.astype(np.int64), matrix.indices.astype(np.uint32), matrix.data)
        for matrix in (by_row, by_row.tocsc())
    )
    return first, second


@njit(parallel=True, fastmath=True, cache=True)
def residuals(side: Side, own: np.ndarray, other: np.ndarray) -> np.ndarray:
    """Fitted less observed values, in the side's order."""
    result = np.empty(side.values.size)
    for i in prange(len(own)):
        for t in range(side.starts[i], side.starts[i + 1]):
            partner, total = side.partners[t], -side.values[t]
            for k in range(own.shape[1]):
                total += own[i, k] * other[partner, k]
            result[t] = total
    return result


@njit(parallel=True, fastmath=True, cache=True)
def adjoint(side: Side, weights: np.ndarray, other: np.ndarray) -> np.ndarray:
    """The gradient of ⟨weights, residuals⟩ in the side's own factor."""
    result = np.zeros((side.starts.size - 1, other.shape[1]))
    for i in prange(len(result)):
        for t in range(side.starts[i], side.starts[i + 1]):
            partner, weight = side.partners[t], weights[t]
            for k in range(other.shape[1]):
                result[i, k] += weight * other[partner, k]
    return result
