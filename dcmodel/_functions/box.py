"""The box lower ≤ y ≤ upper, with infinite or equal ends allowed. The projection clips."""

from dataclasses import dataclass

import cvxpy as cp
import numpy as np

from .._types import Array, Weights
from .base import ConvexSet, Minorant, ProxJacobian


@dataclass(frozen=True, eq=False)
class Box(ConvexSet):
    lower: Array  # shape (groups, 1), as is `upper`
    upper: Array

    name = "box"
    elementwise = True

    def violation(self, y: Array) -> Array:
        return np.abs(y - self.prox(y, 0.0))[:, 0]

    def prox(self, y: Array, step: Weights) -> Array:
        return np.minimum(np.maximum(y, self.lower), self.upper)

    def prox_jacobian(self, y: Array, step: Weights) -> ProxJacobian:
        return ProxJacobian(((y > self.lower) & (y < self.upper)).astype(float))

    def constraints(self, y: cp.Expression) -> list[cp.Constraint]:
        y, lower, upper = y[:, 0], self.lower[:, 0], self.upper[:, 0]
        fixed = lower == upper
        above, below = np.isfinite(lower) & ~fixed, np.isfinite(upper) & ~fixed
        return [
            *([y[fixed] == lower[fixed]] if fixed.any() else []),
            *([y[above] >= lower[above]] if above.any() else []),
            *([y[below] <= upper[below]] if below.any() else []),
        ]

    def _minorant(self, y: Array, slope: Array) -> Minorant:
        ends = np.where(slope > 0, self.upper, self.lower)
        bounded = np.isfinite(ends)
        return np.where(bounded, slope, 0.0), (slope * np.where(bounded, ends, 0.0))[:, 0]

    def _select(self, groups: Array | slice) -> "Box":
        return Box(self.lower[groups], self.upper[groups])
