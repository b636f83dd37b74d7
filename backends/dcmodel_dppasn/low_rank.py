"""Newton systems (Aᵀ W A + V) d = b whose dense A has a low numerical rank, as a smooth kernel's matrix has.

Conjugate gradients stall on such systems, and a factorisation ignores the structure. With A = L Qᵀ for an
orthonormal Q of k columns, only a system of order k is left (Halko, Martinsson and Tropp, 2011).
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from dcmodel.subproblem import BlockMatrix

Array = NDArray[Any]

_SKETCH = 64
"""The highest rank that is looked for. Looking costs as much as this many products with A."""

_LEAST_ORDER_RATIO = 5
"""The order of A must be this many times that, or a factorisation costs hardly more."""

_ROUNDING = 1e-14
"""A singular value under this share of the largest is rounding error."""


class LowRank(NamedTuple):
    left: Array
    basis: Array

    def solve(self, outer: BlockMatrix, own: Array, right: Array) -> Array:
        """`outer` is W and `own` the diagonal V. With V^(−1/2) Q = U T, the matrix is I + U S Uᵀ."""
        roots = np.sqrt(own)
        span, triangle = np.linalg.qr(self.basis / roots[:, None])
        images = triangle @ self.left.T
        values, vectors = np.linalg.eigh(np.array([outer.apply(image) for image in images]) @ images.T)
        span, scaled = span @ vectors, right / roots
        along = scaled @ span
        across = scaled - span @ along
        across -= span @ (across @ span)  # Its rounding error would swamp the short part along the span.
        return (across + span @ (along / (1 + np.maximum(values, 0.0)))) / roots


def low_rank_form(matrix: Any) -> LowRank | None:
    """None unless the matrix is dense and large, and of a low rank to within rounding."""
    if not isinstance(matrix, np.ndarray) or min(matrix.shape) < _LEAST_ORDER_RATIO * _SKETCH:
        return None
    sketch = np.random.default_rng(0).standard_normal((_SKETCH, len(matrix))) @ matrix
    if not np.isfinite(sketch).all():
        return None
    _, values, vectors = np.linalg.svd(sketch, full_matrices=False)
    basis = vectors[values > _ROUNDING * values[0]].T
    return LowRank(matrix @ basis, basis) if 0 < basis.shape[1] < _SKETCH else None
