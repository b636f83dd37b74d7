"""φ(y) = ‖y‖∞. The prox clips y at the level that cuts a total of `step` off |y|."""

from dataclasses import dataclass

import cvxpy as cp
import numpy as np

from .._types import Array, Weights
from .base import ConvexFunction, Minorant, ProxJacobian, sublinear_minorant, unit_rows
from .maximum import Maximum, cut_level


@dataclass(frozen=True)
class NormInf(ConvexFunction):
    name = "norm_inf"

    def value(self, y: Array) -> Array:
        return np.abs(y).max(axis=1)

    def subgradient(self, y: Array) -> Array:
        return np.copysign(Maximum().subgradient(np.abs(y)), y)

    def prox(self, y: Array, step: Weights) -> Array:
        level = np.maximum(cut_level(np.abs(y), step), 0.0)
        return y.clip(-level, level)

    def prox_jacobian(self, y: Array, step: Weights) -> ProxJacobian:
        level = cut_level(np.abs(y), step)
        cut = (np.abs(y) > level).astype(float)
        return ProxJacobian(1.0 - cut, [(unit_rows(np.copysign(cut, y)), (level > 0) * 1.0)])

    def to_cvxpy(self, y: cp.Expression) -> cp.Expression:
        return cp.max(cp.abs(y), axis=1)

    def _minorant(self, y: Array, slope: Array) -> Minorant:
        return sublinear_minorant(self, slope)

    def _pieces(self, width: int) -> Array | None:
        return np.vstack([np.eye(width), -np.eye(width)]) if width <= 2000 else None
