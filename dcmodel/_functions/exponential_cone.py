"""The exponential cone: the closure of the rows (x, y, z) with y > 0 and y exp(x/y) ≤ z."""

from dataclasses import dataclass

import cvxpy as cp
import numpy as np

from .._types import Array
from .base import ConvexSet, Minorant
from .polar_cones import into_polar_exponential


@dataclass(frozen=True)
class ExponentialCone(ConvexSet):
    name = "exponential cone"

    def violation(self, y: Array) -> Array:
        """Return the shortest of three moves into the cone: raising z, lowering x, or going to y = 0."""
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
        return into_polar_exponential(slope), np.zeros(len(y))
