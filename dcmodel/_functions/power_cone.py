"""The power cone of rows (w, z): Π w^powers ≥ |z| with w ≥ 0. It has no projection here."""

from dataclasses import dataclass

import cvxpy as cp
import numpy as np

from .._types import Array
from .base import ConvexSet, Minorant
from .polar_cones import into_polar_power, needed_bases


@dataclass(frozen=True, eq=False)
class PowerCone(ConvexSet):
    powers: Array  # shape (groups, width − 1); each row adds up to one

    name = "power cone"

    def violation(self, y: Array) -> Array:
        """Return the distance to w ≥ 0, plus the shorter of two moves: lowering |z|, or raising one wᵢ."""
        w, height = np.maximum(y[:, :-1], 0.0), np.abs(y[:, -1:])
        needed = needed_bases(w, self.powers, height)
        short = np.minimum(height[:, 0] - (w**self.powers).prod(axis=1), (needed - w).min(axis=1))
        return np.linalg.norm(y[:, :-1] - w, axis=1) + np.maximum(short, 0.0)

    def constraints(self, y: cp.Expression) -> list[cp.Constraint]:
        if self.powers.shape[1] == 2:
            return [cp.PowCone3D(y[:, 0], y[:, 1], y[:, 2], self.powers[:, 0])]
        return [cp.PowConeND(y[:, :-1], y[:, -1], self.powers, axis=1)]

    def _minorant(self, y: Array, slope: Array) -> Minorant:
        return into_polar_power(slope, self.powers), np.zeros(len(y))
