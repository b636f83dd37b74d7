"""The convex powers.

φ(y) = y₊^p for p > 1 (|y|^p if `even`),   −y^p on y ≥ 0 for 0 < p < 1,   y^p on y > 0 for p < 0.
"""

from dataclasses import dataclass

import cvxpy as cp
import numpy as np

from .._types import Array
from .scalar import ScalarFunction, on_half_line


@dataclass(frozen=True)
class Power(ScalarFunction):
    p: float
    even: bool = False

    @property
    def name(self) -> str:
        return f"{'-' if self._sign < 0 else ''}power({self.p:g})"

    @property
    def lower(self) -> float:  # type: ignore[override]
        return -np.inf if self.p > 1 else 0.0

    @property
    def _sign(self) -> float:
        return -1.0 if 0 < self.p < 1 else 1.0

    def value(self, y: Array) -> Array:
        base = self._base(y) if self.p > 1 else on_half_line(y)
        return self._sign * base[:, 0] ** self.p

    def _base(self, y: Array) -> Array:
        return np.abs(y) if self.even else np.maximum(y, 0.0)

    def _slope(self, y: Array) -> Array:
        return self._sign * self.p * np.sign(y) * self._base(y) ** (self.p - 1)

    def _curvature(self, y: Array) -> Array:
        base = self._base(y)
        return np.where(base > 0, self._sign * self.p * (self.p - 1) * base ** (self.p - 2), 0.0)

    def _conjugate(self, slope: Array) -> Array:
        return self._sign * (self.p - 1) * np.abs(slope / self.p) ** (self.p / (self.p - 1))

    @property
    def _slope_range(self) -> tuple[float, float]:
        return (-np.inf, 0.0) if self.p < 1 else (-np.inf if self.even else 0.0, np.inf)

    def to_cvxpy(self, y: cp.Expression) -> cp.Expression:
        if self.p > 1:
            y = cp.abs(y) if self.even else cp.pos(y)
        return self._sign * cp.power(y, self.p, approx=(8 * self.p) % 1 == 0)
