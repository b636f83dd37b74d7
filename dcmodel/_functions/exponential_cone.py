"""The exponential cone: the closure of the rows (x, y, z) with y > 0 and y exp(x/y) ≤ z."""

from dataclasses import dataclass

import cvxpy as cp
import numpy as np

from .._types import Array
from .base import ConvexSet, Minorant, nearest_of


@dataclass(frozen=True)
class ExponentialCone(ConvexSet):
    name = "exponential cone"

    def violation(self, y: Array) -> Array:
        """The shortest of three ways in: raising z, lowering x, and going to the face y = 0."""
        first, second, third = y.T
        to_face = np.sqrt(np.maximum(first, 0.0) ** 2 + second**2 + np.minimum(third, 0.0) ** 2)
        with np.errstate(all="ignore"):
            to_surface = np.fmin(
                second * np.exp(first / second) - third, first - second * np.log(third / second)
            )
        return np.where(second > 0, np.fmin(to_face, np.maximum(to_surface, 0.0)), to_face)

    def constraints(self, y: cp.Expression) -> list[cp.Constraint]:
        return [cp.ExpCone(y[:, 0], y[:, 1], y[:, 2])]

    def _minorant(self, y: Array, slope: Array) -> Minorant:
        """The support function is zero on the polar cone: the closure of a > 0 > c with a exp(b/a − 1) ≤ −c.

        A slope (a, b, c) takes the shortest of three ways in: lowering c, lowering b, and going to a = 0.
        """
        a, b, c = slope.T
        with np.errstate(all="ignore"):
            lower_c = np.column_stack([a, b, np.minimum(c, -a * np.exp(b / a - 1.0))])
            lower_b = np.column_stack([a, np.minimum(b, a * (1.0 + np.log(-c / a))), c])
        on_face = np.minimum(slope, 0.0) * [0.0, 1.0, 1.0]
        lower_c[a <= 0] = lower_b[a <= 0] = np.nan
        return nearest_of([on_face, lower_c, lower_b], slope), np.zeros(len(y))
