"""The convex functions made of exp and log: eʸ, log(1 + eʸ), −log y, y log y and y eʸ.

Each gives its value and two derivatives, and is a `ScalarFunction`, whose prox `scalar.py` describes.
"""

from dataclasses import dataclass

import cvxpy as cp
import numpy as np
from cvxpy.atoms.affine.wraps import nonneg_wrap
from scipy.special import lambertw, xlog1py, xlogy

from .._types import Array
from .scalar import ScalarFunction, on_half_line


@dataclass(frozen=True)
class Exp(ScalarFunction):
    """φ(y) = eʸ."""

    name = "exp"

    def value(self, y: Array) -> Array:
        return np.exp(y[:, 0])

    def _slope(self, y: Array) -> Array:
        return np.exp(y)

    def _curvature(self, y: Array) -> Array:
        return np.exp(y)

    def _conjugate(self, slope: Array) -> Array:
        return xlogy(slope, slope) - slope

    @property
    def _slope_range(self) -> tuple[float, float]:
        return 0.0, np.inf

    def to_cvxpy(self, y: cp.Expression) -> cp.Expression:
        return cp.exp(y)


@dataclass(frozen=True)
class Logistic(ScalarFunction):
    """φ(y) = log(1 + eʸ)."""

    name = "logistic"

    def value(self, y: Array) -> Array:
        return np.maximum(y[:, 0], 0.0) + np.log1p(np.exp(-np.abs(y[:, 0])))  # quicker than logaddexp

    def _slope(self, y: Array) -> Array:
        small = np.exp(-np.abs(y))
        return np.maximum(small, y >= 0) / (1.0 + small)

    def _curvature(self, y: Array) -> Array:
        small = np.exp(-np.abs(y))
        return small / (1.0 + small) ** 2

    def _conjugate(self, slope: Array) -> Array:
        return xlogy(slope, slope) + xlog1py(1.0 - slope, -slope)

    @property
    def _slope_range(self) -> tuple[float, float]:
        return 0.0, 1.0

    def to_cvxpy(self, y: cp.Expression) -> cp.Expression:
        return cp.logistic(y)


@dataclass(frozen=True)
class NegativeLog(ScalarFunction):
    """φ(y) = −log y on y > 0."""

    name = "-log"
    lower = 0.0

    def value(self, y: Array) -> Array:
        return -np.log(y[:, 0])

    def _slope(self, y: Array) -> Array:
        return -1.0 / y

    def _curvature(self, y: Array) -> Array:
        return 1.0 / (y * y)

    def _conjugate(self, slope: Array) -> Array:
        return -1.0 - np.log(-slope)

    @property
    def _slope_range(self) -> tuple[float, float]:
        return -np.inf, 0.0

    def to_cvxpy(self, y: cp.Expression) -> cp.Expression:
        return -cp.log(y)


@dataclass(frozen=True)
class NegativeEntropy(ScalarFunction):
    """φ(y) = y log y on y ≥ 0."""

    name = "-entr"
    lower = 0.0

    def value(self, y: Array) -> Array:
        inside = on_half_line(y[:, 0])
        return xlogy(inside, inside)

    def _slope(self, y: Array) -> Array:
        return np.log(y) + 1.0

    def _curvature(self, y: Array) -> Array:
        return 1.0 / y

    def _conjugate(self, slope: Array) -> Array:
        return np.exp(slope - 1.0)

    def to_cvxpy(self, y: cp.Expression) -> cp.Expression:
        return -cp.entr(y)


@dataclass(frozen=True)
class XExp(ScalarFunction):
    """φ(y) = y eʸ on y ≥ 0."""

    name = "xexp"
    lower = 0.0

    def value(self, y: Array) -> Array:
        inside = on_half_line(y[:, 0])
        return inside * np.exp(inside)

    def _slope(self, y: Array) -> Array:
        return (1.0 + y) * np.exp(y)

    def _curvature(self, y: Array) -> Array:
        return np.where(y > 1e-299, (2.0 + y) * np.exp(y), np.inf)  # the end of the domain is a wall

    def _conjugate(self, slope: Array) -> Array:
        point = lambertw(np.e * np.maximum(slope, 1.0)).real - 1.0  # it solves (1 + y) eʸ = slope
        return np.where(slope > 1.0, point * point * np.exp(point), 0.0)

    def to_cvxpy(self, y: cp.Expression) -> cp.Expression:
        return cp.xexp(nonneg_wrap(y))
