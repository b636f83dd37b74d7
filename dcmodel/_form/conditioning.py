"""Replace nearly dependent linear equations A x + b = 0 by equivalent ones with orthogonal rows.

With the singular value decomposition A = U Σ Vᵀ, the equations become T (A x + b) = 0 for T = Σ⁻¹Uᵀ.
"""

import numpy as np

from .._maps.affine import Affine
from .._types import Array

_ILL_CONDITIONED = 1e-6
"""Backends factorise normal equations, which lose singular values under about this share of the largest."""

_SINGULAR = 1e-13
"""A singular value under this fraction of the largest is rounding error."""

MOST_ROWS, _MOST_COLUMNS = 60, 600
"""Up to this size a singular value decomposition costs about as much as one step."""


def orthogonalised(equations: Affine) -> tuple[Affine, Array] | None:
    """T (A x + b) and T, where T A has orthogonal rows; or None if the equations should stay as they are.

    Equations that are redundant but for errors in their data must stay, or those errors would become
    constraints. They are told apart by b, which has next to no part along their least singular vector.
    """
    if equations.level:
        return None
    listed = equations.listed()
    keys, columns = np.unique(listed.keys, return_inverse=True)
    if not equations.size <= len(keys) <= _MOST_COLUMNS:
        return None
    A = np.zeros((equations.size, len(keys)))
    np.add.at(A, (listed.rows, columns), listed.values)
    # Rows and columns of different sizes are no trouble to a backend, so they are evened out first.
    row_sizes = np.abs(A).max(axis=1, keepdims=True)
    scaled = A / row_sizes
    scaled, b = scaled / np.abs(scaled).max(axis=0), equations.offset / row_sizes[:, 0]
    if not np.isfinite(scaled).all():
        return None
    left, values, _ = np.linalg.svd(scaled, full_matrices=False)
    is_needed = abs(left[:, -1] @ b) > _ILL_CONDITIONED * np.linalg.norm(b)
    if not (is_needed and _SINGULAR < values[-1] / values[0] < _ILL_CONDITIONED):
        return None
    mixing = (left / values / row_sizes).T
    rows = np.arange(equations.size).repeat(len(keys))
    entries = rows, np.tile(keys, equations.size), (mixing @ A).ravel()
    return Affine(mixing @ equations.offset, *entries, listed.nodes), mixing
