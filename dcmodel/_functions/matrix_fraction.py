"""φ(X, P) = tr(Xᵀ P⁻¹ X) for positive definite P, with X and P stored one after the other. No prox."""

from dataclasses import dataclass

import cvxpy as cp
import numpy as np

from .._types import Array
from .base import ConvexFunction, Minorant


@dataclass(frozen=True)
class MatrixFraction(ConvexFunction):
    order: int  # The order of P.

    name = "matrix_frac"
    smooth = True

    def value(self, y: Array) -> Array:
        x, p = self._split(y)
        if not np.isfinite(y).all() or np.linalg.eigvalsh(p).min() <= 0:
            return np.full(len(y), np.nan)
        return (x * np.linalg.solve(p, x)).sum(axis=(1, 2))

    def subgradient(self, y: Array) -> Array:
        x, p = self._split(y)
        solved = np.linalg.solve(p, x)
        return np.hstack([2.0 * solved.reshape(len(y), -1), -(solved @ solved.mT).reshape(len(y), -1)])

    def to_cvxpy(self, y: cp.Expression) -> cp.Expression:
        n, cut = self.order, y.shape[1] - self.order**2
        values = []
        for group in range(y.shape[0]):
            x = cp.reshape(y[group, :cut], (n, cut // n), order="C")
            p = cp.reshape(y[group, cut:], (n, n), order="C")
            values.append(cp.matrix_frac(x, (p + p.T) / 2))
        return cp.hstack(values)

    def _minorant(self, y: Array, slope: Array) -> Minorant:
        """The conjugate is zero at the slopes (2Z, −W) with W ⪰ Z Zᵀ, and infinite elsewhere."""
        doubled, negated = self._split(slope)
        least = doubled @ doubled.mT / 4.0
        values, vectors = np.linalg.eigh(-negated - least)
        negated = -least - (vectors * np.maximum(values, 0.0)[:, None]) @ vectors.mT
        return np.hstack([doubled.reshape(len(y), -1), negated.reshape(len(y), -1)]), np.zeros(len(y))

    def _split(self, y: Array) -> tuple[Array, Array]:
        n = self.order
        p = y[:, -n * n :].reshape(-1, n, n)
        return y[:, : -n * n].reshape(len(y), n, -1), (p + p.mT) / 2
