"""φ(y) = y². The prox is y / (1 + 2 step)."""

from dataclasses import dataclass

import cvxpy as cp
import numpy as np

from .._types import Array, Weights
from .base import ConvexFunction, Minorant, ProxJacobian


@dataclass(frozen=True)
class Square(ConvexFunction):
    name = "square"
    smooth = True
    elementwise = True

    def value(self, y: Array) -> Array:
        return np.square(y[:, 0])

    def subgradient(self, y: Array) -> Array:
        return 2.0 * y

    def _curvature(self, y: Array) -> Array:
        return np.full(y.shape, 2.0)

    def prox(self, y: Array, step: Weights) -> Array:
        return y / (1.0 + 2.0 * step)

    def prox_jacobian(self, y: Array, step: Weights) -> ProxJacobian:
        return ProxJacobian(np.full(y.shape, 1.0 / (1.0 + 2.0 * step)))

    def to_cvxpy(self, y: cp.Expression) -> cp.Expression:
        return cp.square(y)

    def _minorant(self, y: Array, slope: Array) -> Minorant:
        return slope, np.square(slope[:, 0]) / 4.0
