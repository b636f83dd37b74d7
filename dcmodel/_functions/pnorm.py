"""φ(y) = ‖y‖ₚ for 1 < p < ∞. It has no prox here."""

from dataclasses import dataclass

import cvxpy as cp
import numpy as np

from .._types import Array
from .base import ConvexFunction, Minorant


@dataclass(frozen=True)
class PNorm(ConvexFunction):
    p: float

    name = "pnorm"

    def value(self, y: Array) -> Array:
        return np.linalg.norm(y, self.p, axis=1)

    def subgradient(self, y: Array) -> Array:
        y = np.where(y.any(axis=1, keepdims=True), y, 1.0)
        return np.sign(y) * (np.abs(y) / self.value(y)[:, None]) ** (self.p - 1)

    def to_cvxpy(self, y: cp.Expression) -> cp.Expression:
        return cp.hstack([cp.pnorm(y[group], self.p, approx=False) for group in range(y.shape[0])])

    def _minorant(self, y: Array, slope: Array) -> Minorant:
        """The conjugate is zero on the unit ball of the dual norm."""
        # This keeps the powers from overflowing.
        slope = slope / np.abs(slope).max(axis=1, keepdims=True, initial=1.0)
        dual_norms = np.linalg.norm(slope, self.p / (self.p - 1), axis=1, keepdims=True)
        return slope / np.maximum(dual_norms, 1.0), np.zeros(len(y))
