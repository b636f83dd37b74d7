"""φ(y) = ‖y‖₂; summed over groups, a sum of row or column norms. The prox is (1 − step/‖y‖)₊ y."""

from dataclasses import dataclass

import cvxpy as cp
import numpy as np

from .._short_rows import scaled_rows
from .._types import Array, Weights
from .base import ConvexFunction, Minorant, ProxJacobian, row_norms, unit_rows


@dataclass(frozen=True)
class Norm2(ConvexFunction):
    name = "norm2"

    def value(self, y: Array) -> Array:
        return row_norms(y)[:, 0]

    def subgradient(self, y: Array) -> Array:
        norms = row_norms(y)[:, 0]
        unit = scaled_rows(y, 1 / np.maximum(norms, 1e-300))
        unit[norms == 0] = np.eye(1, y.shape[1])
        return unit

    def prox(self, y: Array, step: Weights) -> Array:
        return y * _shrinkage(y, step)

    def prox_jacobian(self, y: Array, step: Weights) -> ProxJacobian:
        factor = _shrinkage(y, step)
        return ProxJacobian(np.broadcast_to(factor, y.shape), [(unit_rows(y), (factor > 0) * 1.0)])

    def to_cvxpy(self, y: cp.Expression) -> cp.Expression:
        return cp.norm(y, 2, axis=1)

    def _minorant(self, y: Array, slope: Array) -> Minorant:
        return slope / np.maximum(row_norms(slope), 1.0), np.zeros(len(y))

    def _near_kink(self, y: Array, margin: Array) -> Array:
        """The only kink is at zero. Elsewhere the gradient is continuous, however quickly it turns."""
        return np.broadcast_to(row_norms(y) <= np.sqrt(y.shape[1]) * margin, y.shape)


def _shrinkage(y: Array, step: Weights) -> Array:
    return 1.0 - step / np.maximum(np.maximum(row_norms(y), step), 1e-300)
