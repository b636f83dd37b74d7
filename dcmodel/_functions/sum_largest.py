"""φ(y) = the sum of the `count` largest entries; a fraction counts that share of the next one.

The prox is y − clip(y − level, 0, step), at the level that takes off a total of count · step.
"""

from dataclasses import dataclass
from itertools import combinations
from math import comb

import cvxpy as cp
import numpy as np

from .._types import Array, Weights
from .base import ConvexFunction, Minorant, ProxJacobian, sublinear_minorant, unit_rows


@dataclass(frozen=True)
class SumLargest(ConvexFunction):
    count: float

    name = "sum_largest"

    def value(self, y: Array) -> Array:
        whole = int(self.count)
        falling = -np.partition(-y, min(whole, y.shape[1] - 1), axis=1)
        top = falling[:, :whole].sum(axis=1)
        return top + (self.count - whole) * falling[:, whole] if whole < min(self.count, y.shape[1]) else top

    def subgradient(self, y: Array) -> Array:
        order, slopes = np.argpartition(-y, min(int(self.count), y.shape[1] - 1), axis=1), np.empty(y.shape)
        np.put_along_axis(slopes, order, (self.count - np.arange(y.shape[1])).clip(0.0, 1.0)[None], axis=1)
        return slopes

    def _near_kink(self, y: Array, margin: Array) -> Array:
        """The entries about as large as the last that counts, in the rows where two are."""
        last = min(int(np.ceil(self.count)), y.shape[1]) - 1
        is_near = np.abs(y + np.partition(-y, last, axis=1)[:, [last]]) <= margin
        return is_near & (is_near.sum(axis=1, keepdims=True) > 1)

    def prox(self, y: Array, step: Weights) -> Array:
        return np.maximum(np.minimum(y, self._level(y, step)), y - step)  # ties stay exact at any step

    def prox_jacobian(self, y: Array, step: Weights) -> ProxJacobian:
        above = y - self._level(y, step)
        tied = ((above > 0) & (above < step)).astype(float)
        return ProxJacobian(1.0 - tied, [(unit_rows(tied), 1.0)])

    def to_cvxpy(self, y: cp.Expression) -> cp.Expression:
        return cp.sum_largest(y, self.count, axis=1)

    def _minorant(self, y: Array, slope: Array) -> Minorant:
        return sublinear_minorant(self, slope)

    def _pieces(self, width: int) -> Array | None:
        if self.count % 1 or comb(width, int(self.count)) > 500:
            return None
        return np.array([np.isin(range(width), s) for s in combinations(range(width), int(self.count))]) * 1.0

    def _level(self, y: Array, step: Weights) -> Array:
        """What is taken off is piecewise linear in the level: find the piece, then interpolate."""
        knots = np.hstack([y, y - step])
        order = np.argsort(-knots, axis=1, kind="stable")
        knots = np.take_along_axis(knots, order, axis=1)
        slopes = np.where(order < y.shape[1], 1.0, -1.0).cumsum(axis=1)[:, :-1]
        increments = slopes * -np.diff(knots, axis=1)
        missing = self.count * step - (increments.cumsum(axis=1) - increments)
        piece = np.maximum((missing > 0).sum(axis=1, keepdims=True) - 1, 0)
        knot, rest, slope = (np.take_along_axis(a, piece, axis=1) for a in (knots, missing, slopes))
        return knot - rest / np.maximum(slope, 1.0)
