"""φ(y) = |y|; summed, the ℓ1 norm. The prox is the soft threshold y − clip(y, −step, step)."""

from dataclasses import dataclass

import cvxpy as cp
import numpy as np

from .._types import Array, Weights
from .base import ConvexFunction, Minorant, ProxJacobian


@dataclass(frozen=True)
class Absolute(ConvexFunction):
    name = "abs"
    elementwise = True

    def value(self, y: Array) -> Array:
        return np.abs(y[:, 0])

    def subgradient(self, y: Array) -> Array:
        return np.copysign(1.0, y)

    def prox(self, y: Array, step: Weights) -> Array:
        inside = y.clip(-step, step)
        return np.subtract(y, inside, out=inside)

    def prox_jacobian(self, y: Array, step: Weights) -> ProxJacobian:
        return ProxJacobian((np.abs(y) >= step).astype(float))

    def to_cvxpy(self, y: cp.Expression) -> cp.Expression:
        return cp.abs(y)

    def _minorant(self, y: Array, slope: Array) -> Minorant:
        return slope.clip(-1.0, 1.0), np.zeros(len(y))

    def _pieces(self, width: int) -> Array:
        return np.array([[1.0], [-1.0]])
