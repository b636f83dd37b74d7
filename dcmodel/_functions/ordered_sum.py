"""φ(y) = Σ weights · (y in decreasing order), for weights in decreasing order.

The prox takes step · weights off the sorted entries, and averages those that this puts out of order.
"""

from dataclasses import dataclass
from functools import cached_property

import cvxpy as cp
import numpy as np

from .._types import Array, Weights
from .base import ConvexFunction, Minorant, ProxJacobian, sublinear_minorant, unit_rows


@dataclass(frozen=True)
class OrderedSum(ConvexFunction):
    weights: tuple[float, ...]

    name = "dotsort"

    def value(self, y: Array) -> Array:
        return np.sort(y, axis=1)[:, ::-1] @ self._weights

    def subgradient(self, y: Array) -> Array:
        return self._weights[np.argsort(np.argsort(-y, axis=1), axis=1)]

    def prox(self, y: Array, step: Weights) -> Array:
        return self._pooled(y, step)[0]

    def prox_jacobian(self, y: Array, step: Weights) -> ProxJacobian:
        pools = self._pooled(y, step)[1]
        directions = [(unit_rows((pools == pool) * 1.0), 1.0) for pool in range(1, pools.max() + 1)]
        return ProxJacobian((pools == 0) * 1.0, directions)

    def to_cvxpy(self, y: cp.Expression) -> cp.Expression:
        return cp.hstack([cp.dotsort(y[group], self._weights) for group in range(y.shape[0])])

    def _minorant(self, y: Array, slope: Array) -> Minorant:
        return sublinear_minorant(self, slope)

    @cached_property
    def _weights(self) -> Array:
        return np.array(self.weights)

    def _pooled(self, y: Array, step: Weights) -> tuple[Array, Array]:
        """The prox, and for each entry the number of the pool that it is averaged in, or 0 if it is alone."""
        from scipy.optimize import isotonic_regression  # This import is slow, and few models need it.

        orders = np.argsort(-y, axis=1)
        lowered = np.take_along_axis(y, orders, axis=1) - step * self._weights
        nearest, pools = np.empty(y.shape), np.empty(y.shape, dtype=np.int64)
        for group, order in enumerate(orders):
            fit = isotonic_regression(lowered[group], increasing=False)
            sizes = np.diff(fit.blocks)
            nearest[group, order] = fit.x
            pools[group, order] = ((sizes > 1) * (sizes > 1).cumsum()).repeat(sizes)
        return nearest, pools
