"""Further columns for the factors, from a clipped SVD of the residuals."""

from dataclasses import replace

import numpy as np
import scipy.sparse as sp

from .entries import Entries
from .fit import Factors
from .spread import EXACT, noise_level

_POWER_STEPS = 4
_FIRST_SKETCH = 16


def widened(factors: Factors, entries: Entries, most: int, rng: np.random.Generator) -> tuple[Factors, int]:
    """Add up to `most` columns from the SVD of the clipped residuals, and count those that stand out.

    A singular value stands out if it exceeds the largest that the residuals have under random signs. Those
    columns are added, and at least one.
    """
    residuals = entries.residuals(factors)
    limit = 2 * noise_level(residuals, factors.freedom, entries.step)
    unexplained = np.abs(residuals) > 10 * EXACT
    if limit < 2 * EXACT:  # most entries are fitted exactly, but the rest may have a pattern of their own
        limit = 2 * noise_level(residuals[unexplained]) if unexplained.any() else 0.0
    if most <= 0 or limit == 0:
        return factors, 0
    clipped = (residuals / limit).clip(-1, 1).astype(np.float32)
    row_counts, col_counts = entries.counts()
    # Without these weights the leading vectors would only mark the fullest rows and columns.
    row_weights, col_weights = ((counts + 0.2 * counts.mean()) ** -0.5 for counts in (row_counts, col_counts))
    weighted = (clipped * row_weights[entries.rows] * col_weights[entries.cols]).astype(np.float32)
    structure = entries.cols, np.r_[0, row_counts.cumsum()].astype(np.int32)
    signs = 2 * rng.integers(2, size=len(entries), dtype=np.int8) - 1
    edge = _leading_triples(sp.csr_array((weighted * signs, *structure), entries.shape), 4, rng)[1][0]

    matrix, width = sp.csr_array((weighted, *structure), entries.shape), _FIRST_SKETCH
    while True:
        left, singular, right = _leading_triples(matrix, min(width, most + 4), rng)
        clear = min(int(np.sum(singular > 1.05 * edge)), most)
        if clear <= width - 4:
            break
        width *= 2
    count = max(clear, 1)
    left, right = left[:, :count] * row_weights[:, None], right[:, :count] * col_weights[:, None]

    # Each column gets its least-squares size, shared evenly between the two factors.
    pattern = sp.csr_array((np.ones_like(clipped), *structure), entries.shape)
    sizes = limit * singular[:count] / np.maximum(np.sum(left**2 * (pattern @ right**2), axis=0), 1e-300)
    balance = np.sqrt(np.linalg.norm(right, axis=0) / np.linalg.norm(left, axis=0))
    left, right = left * np.sqrt(sizes) * balance, right * np.sqrt(sizes) / balance
    return replace(factors, left=np.c_[factors.left, left], right=np.c_[factors.right, right]), clear


def _leading_triples(
    matrix: sp.csr_array, width: int, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """A randomised SVD: left vectors, values and right vectors."""
    if matrix.shape[0] < matrix.shape[1]:
        return _leading_triples(matrix.T, width, rng)[::-1]
    right = rng.standard_normal((matrix.shape[1], min(width, matrix.shape[1])), dtype=np.float32)
    for _ in range(_POWER_STEPS):
        right = np.linalg.qr(matrix.T @ (matrix @ right))[0]
    left, singular, turn = np.linalg.svd(matrix @ right, full_matrices=False)
    return left, singular, right @ turn.T
