"""The second-order cone ‖v‖ ≤ t of rows (v, t): the epigraph of the Euclidean norm.

A point between the cone and its polar projects to (‖v‖ + t)/2 · (v/‖v‖, 1).
"""

from dataclasses import dataclass

import cvxpy as cp
import numpy as np

from .._types import Array, Weights
from .base import ConvexSet, Minorant, ProxJacobian, row_norms, unit_rows
from .polar_cones import into_polar_second_order


@dataclass(frozen=True)
class SecondOrderCone(ConvexSet):
    name = "second-order cone"

    def violation(self, y: Array) -> Array:
        return np.maximum(row_norms(y[:, :-1])[:, 0] - y[:, -1], 0.0)

    def prox(self, y: Array, step: Weights) -> Array:
        norm, t = row_norms(y[:, :-1]), y[:, -1:]
        height = np.maximum(norm + t, 0.0) / 2.0
        return np.where(norm <= t, y, np.hstack([height * unit_rows(y[:, :-1]), height]))

    def prox_jacobian(self, y: Array, step: Weights) -> ProxJacobian:
        norm, t = row_norms(y[:, :-1]), y[:, -1:]
        between = norm > np.abs(t)
        across = np.where(between, (1.0 + t / np.where(between, norm, 1.0)) / 2.0, (t > 0) * 1.0)
        half = between * np.sqrt(0.5)
        radial = half * unit_rows(y[:, :-1])
        directions = [(np.hstack([radial, half]), 1.0), (np.hstack([radial, -half]), 0.0)]
        return ProxJacobian(np.broadcast_to(across, y.shape), directions)

    def constraints(self, y: cp.Expression) -> list[cp.Constraint]:
        return [cp.norm(y[:, :-1], 2, axis=1) <= y[:, -1]]

    def _minorant(self, y: Array, slope: Array) -> Minorant:
        return into_polar_second_order(slope), np.zeros(len(y))
