"""Huber's function with a dead zone: zero up to `start`, quadratic up to `end`, then of slope one.

    φ′(y) = sign(y) · clip((|y| − start) / (end − start), 0, 1)

CVXPY's huber(y, M) is 2M φ with (start, end) = (0, M). SCAD and MCP are |y| − φ(y).
"""

from dataclasses import dataclass

import cvxpy as cp
import numpy as np

from .._types import Array, Weights
from .base import ConvexFunction, Minorant, ProxJacobian


@dataclass(frozen=True)
class Huber(ConvexFunction):
    start: float
    end: float

    name = "huber"
    smooth = True
    elementwise = True

    def value(self, y: Array) -> Array:
        if self._all_in_dead_zone(y):
            return np.zeros(len(y))
        width = self.end - self.start
        beyond = np.maximum(np.abs(y[:, 0]) - self.start, 0.0)
        curved = np.minimum(beyond, width)
        return beyond - curved + curved * curved / (2.0 * width)

    def subgradient(self, y: Array) -> Array:
        return np.zeros(y.shape) if self._all_in_dead_zone(y) else self._slope(y, 0.0)

    def prox(self, y: Array, step: Weights) -> Array:
        """Compute the prox piece by piece, since y − step · φ′ loses its digits if the step is huge."""
        size, width = np.abs(y), self.end - self.start
        curved = self.start + (size - self.start) * (width / (width + step))
        return np.copysign(np.maximum(np.minimum(size, curved), size - step), y)

    def prox_jacobian(self, y: Array, step: Weights) -> ProxJacobian:
        width, size = self.end - self.start, np.abs(y)
        curved = (size >= self.start) & (size < self.end + step)
        return ProxJacobian(np.where(curved, width / (width + step), 1.0))

    def to_cvxpy(self, y: cp.Expression) -> cp.Expression:
        width = self.end - self.start
        beyond = cp.pos(cp.abs(y) - self.start) if self.start else y
        return cp.huber(beyond, width) / (2.0 * width)

    def _minorant(self, y: Array, slope: Array) -> Minorant:
        slope = slope.clip(-1.0, 1.0)
        size = np.abs(slope[:, 0])
        return slope, size * (self.start + size * (self.end - self.start) / 2.0)

    def _slope(self, y: Array, step: Weights) -> Array:
        """φ′ at prox(y, step)."""
        return np.copysign(((np.abs(y) - self.start) / (self.end - self.start + step)).clip(0.0, 1.0), y)

    def _curvature(self, y: Array) -> Array:
        size = np.abs(y)
        return ((size >= self.start) & (size < self.end)) / (self.end - self.start)

    def _all_in_dead_zone(self, y: Array) -> bool:
        return bool(y.max() < self.start and -y.min() < self.start)
