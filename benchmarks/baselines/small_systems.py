"""Dense kernels for the r × r system of one row. They call no BLAS, whose threads would fight Numba's."""

import numpy as np
from numba import njit


@njit(fastmath=True, cache=True)
def gather_columns(other: np.ndarray, partners: np.ndarray) -> np.ndarray:
    """`other[partners].T`, contiguous, so that sums over observations vectorise."""
    block = np.empty((other.shape[1], partners.size))
    for t in range(partners.size):
        for k in range(other.shape[1]):
            block[k, t] = other[partners[t], k]
    return block


@njit(fastmath=True, cache=True)
def dot(first: np.ndarray, second: np.ndarray) -> float:
    total = 0.0
    for t in range(first.size):
        total += first[t] * second[t]
    return total


@njit(fastmath=True, cache=True)
def factor_gram(block: np.ndarray, diagonal: np.ndarray, lower: np.ndarray) -> None:
    """Write the Cholesky factor of `block @ block.T + diag(diagonal)` into the lower triangle of `lower`."""
    for i in range(len(block)):
        for j in range(i + 1):
            entry = dot(block[i], block[j]) - dot(lower[i, :j], lower[j, :j])
            lower[i, j] = entry / lower[j, j] if j < i else np.sqrt(max(entry, 0.0) + diagonal[i])


@njit(fastmath=True, cache=True)
def solve_factored(lower: np.ndarray, vector: np.ndarray) -> None:
    """Overwrite `vector` with the solution of L Lᵀ x = vector."""
    for i in range(vector.size):
        vector[i] = (vector[i] - dot(lower[i, :i], vector[:i])) / lower[i, i]
    for i in range(vector.size - 1, -1, -1):
        vector[i] /= lower[i, i]
        entry = vector[i]
        for j in range(i):
            vector[j] -= lower[i, j] * entry
