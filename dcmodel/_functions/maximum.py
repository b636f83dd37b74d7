"""φ(y) = max(y). The prox is min(y, level), at the level that cuts off a total of `step`."""

from dataclasses import dataclass

import cvxpy as cp
import numpy as np

from .._short_rows import row_maxima
from .._types import Array, Weights
from .base import ConvexFunction, Minorant, ProxJacobian, sublinear_minorant, unit_rows


@dataclass(frozen=True)
class Maximum(ConvexFunction):
    name = "max"

    def value(self, y: Array) -> Array:
        return row_maxima(y)

    def subgradient(self, y: Array) -> Array:
        slopes = np.zeros(y.shape)
        slopes[np.arange(len(y)), y.argmax(axis=1)] = 1.0
        return slopes

    def prox(self, y: Array, step: Weights) -> Array:
        return np.minimum(y, cut_level(y, step))

    def prox_jacobian(self, y: Array, step: Weights) -> ProxJacobian:
        cut = (y > cut_level(y, step)).astype(float)
        return ProxJacobian(1.0 - cut, [(unit_rows(cut), 1.0)])

    def to_cvxpy(self, y: cp.Expression) -> cp.Expression:
        return cp.max(y, axis=1)

    def _minorant(self, y: Array, slope: Array) -> Minorant:
        return sublinear_minorant(self, slope)

    def _near_kink(self, y: Array, margin: Array) -> Array:
        is_near = y >= row_maxima(y)[:, None] - margin
        return is_near & (is_near.sum(axis=1, keepdims=True) > 1)

    def _pieces(self, width: int) -> Array | None:
        return np.eye(width) if width <= 2000 else None


def cut_level(y: Array, total: Weights) -> Array:
    """For each row, the level with Σ (y − level)₊ = total."""
    sums = np.sort(y, axis=1)[:, ::-1].cumsum(axis=1)
    return ((sums - total) / np.arange(1, y.shape[1] + 1)).max(axis=1, keepdims=True)
