"""The unit simplex, y ≥ 0 with Σ y = 1. The projection is (y − level)₊."""

from dataclasses import dataclass

import cvxpy as cp
import numpy as np

from .._types import Array, Weights
from .base import ConvexSet, Minorant, ProxJacobian, unit_rows
from .maximum import cut_level


@dataclass(frozen=True)
class Simplex(ConvexSet):
    name = "simplex"

    def violation(self, y: Array) -> Array:
        return np.maximum(np.abs(y.sum(axis=1) - 1.0), -y.min(axis=1))

    def prox(self, y: Array, step: Weights) -> Array:
        # This shift keeps a distant point from losing digits of the sum.
        y = y - y.max(axis=1, keepdims=True)
        return np.maximum(y - cut_level(y, 1.0), 0.0)

    def prox_jacobian(self, y: Array, step: Weights) -> ProxJacobian:
        free = (self.prox(y, step) > 0).astype(float)
        return ProxJacobian(free, [(unit_rows(free), 0.0)])

    def constraints(self, y: cp.Expression) -> list[cp.Constraint]:
        return [y >= 0, cp.sum(y, axis=1) == 1]

    def _minorant(self, y: Array, slope: Array) -> Minorant:
        return slope, slope.max(axis=1)
