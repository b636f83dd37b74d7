"""The Euclidean unit ball. The projection is y / max(1, ‖y‖)."""

from dataclasses import dataclass

import cvxpy as cp
import numpy as np

from .._types import Array, Weights
from .base import ConvexSet, Minorant, ProxJacobian, row_norms, unit_rows


@dataclass(frozen=True)
class Ball(ConvexSet):
    name = "ball"

    def violation(self, y: Array) -> Array:
        return np.maximum(row_norms(y)[:, 0] - 1.0, 0.0)

    def prox(self, y: Array, step: Weights) -> Array:
        return y / np.maximum(row_norms(y), 1.0)

    def prox_jacobian(self, y: Array, step: Weights) -> ProxJacobian:
        norms = row_norms(y)
        across = np.broadcast_to(1.0 / np.maximum(norms, 1.0), y.shape)
        return ProxJacobian(across, [(unit_rows(y), (norms <= 1.0) * 1.0)])

    def constraints(self, y: cp.Expression) -> list[cp.Constraint]:
        return [cp.norm(y, 2, axis=1) <= 1]

    def _minorant(self, y: Array, slope: Array) -> Minorant:
        return slope, row_norms(slope)[:, 0]
