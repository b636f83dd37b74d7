"""The power cone of rows (w, z): Π w^powers ≥ |z| with w ≥ 0. It has no projection here."""

from dataclasses import dataclass

import cvxpy as cp
import numpy as np

from .._types import Array
from .base import ConvexSet, Minorant, nearest_of


@dataclass(frozen=True, eq=False)
class PowerCone(ConvexSet):
    powers: Array  # shape (groups, width − 1); each row adds up to one

    name = "power cone"

    def violation(self, y: Array) -> Array:
        """The way to w ≥ 0, and from there the shorter of lowering |z| and raising one entry of w."""
        w, height = np.maximum(y[:, :-1], 0.0), np.abs(y[:, -1:])
        needed = self._needed(w, height)
        short = np.minimum(height[:, 0] - (w**self.powers).prod(axis=1), (needed - w).min(axis=1))
        return np.linalg.norm(y[:, :-1] - w, axis=1) + np.maximum(short, 0.0)

    def constraints(self, y: cp.Expression) -> list[cp.Constraint]:
        if self.powers.shape[1] == 2:
            return [cp.PowCone3D(y[:, 0], y[:, 1], y[:, 2], self.powers[:, 0])]
        return [cp.PowConeND(y[:, :-1], y[:, -1], self.powers, axis=1)]

    def _minorant(self, y: Array, slope: Array) -> Minorant:
        """The support function is zero at the slopes (−u, c) for which (u / powers, c) is in the cone.

        A slope takes the shorter of two ways in: lowering |c|, and raising one entry of u.
        """
        w, c = np.maximum(-slope[:, :-1], 0.0) / self.powers, slope[:, -1:]
        height = (w**self.powers).prod(axis=1, keepdims=True)
        lowered = np.hstack([-w * self.powers, c.clip(-height, height)])
        rises = np.maximum(self._needed(w, np.abs(c)) - w, 0.0)
        cheapest = np.arange(w.shape[1]) == (rises * self.powers).argmin(axis=1)[:, None]
        raised = np.hstack([-(w + np.where(cheapest, rises, 0.0)) * self.powers, c])
        return nearest_of([lowered, raised], slope), np.zeros(len(y))

    def _needed(self, w: Array, height: Array) -> Array:
        """What each entry of w must be for Π w^powers = height, if the others stay as they are."""
        logs = self.powers * np.log(np.maximum(w, np.finfo(float).tiny))
        with np.errstate(all="ignore"):
            return np.exp((np.log(height) - logs.sum(axis=1, keepdims=True) + logs) / self.powers)
