"""φ(y) = max(y, 0). The prox is y − clip(y, 0, step)."""

from dataclasses import dataclass

import cvxpy as cp
import numpy as np

from .._types import Array, Weights
from .base import ConvexFunction, Minorant, ProxJacobian


@dataclass(frozen=True)
class PositivePart(ConvexFunction):
    name = "pos"
    elementwise = True

    def value(self, y: Array) -> Array:
        return np.maximum(y[:, 0], 0.0)

    def subgradient(self, y: Array) -> Array:
        return (y >= 0).astype(float)

    def prox(self, y: Array, step: Weights) -> Array:
        return y - np.minimum(np.maximum(y, 0.0), step)

    def prox_jacobian(self, y: Array, step: Weights) -> ProxJacobian:
        return ProxJacobian(((y < 0) | (y >= step)).astype(float))

    def to_cvxpy(self, y: cp.Expression) -> cp.Expression:
        return cp.pos(y)

    def _minorant(self, y: Array, slope: Array) -> Minorant:
        return slope.clip(0.0, 1.0), np.zeros(len(y))

    def _pieces(self, width: int) -> Array:
        return np.array([[1.0], [0.0]])
