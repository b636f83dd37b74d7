"""Smooth functions that are neither convex nor concave, or have no cheap prox.

Like a convex function, each acts on the rows of a (groups, width) array.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

from .._short_rows import row_maxima, scaled_rows
from .._types import Array


class SmoothFunction(ABC):
    smooth = True
    name: str

    @abstractmethod
    def value(self, y: Array) -> Array:
        """The value for each row, NaN outside the domain."""

    @abstractmethod
    def subgradient(self, y: Array) -> Array:
        """The gradient for each row, under the name that convex functions give it."""


def _normal_density(y: Array) -> Array:
    return np.exp(-y * y / 2) / np.sqrt(2 * np.pi)


# Each function comes with its first and second derivatives.
_ELEMENTARY: dict[str, tuple[Callable[[Array], Array], ...]] = {
    "sin": (np.sin, np.cos, lambda y: -np.sin(y)),
    "cos": (np.cos, lambda y: -np.sin(y), lambda y: -np.cos(y)),
    "tan": (
        lambda y: np.where(np.abs(y) < np.pi / 2, np.tan(y), np.nan),
        lambda y: np.cos(y) ** -2,
        lambda y: 2 * np.tan(y) * np.cos(y) ** -2,
    ),
    "atan": (np.arctan, lambda y: 1 / (1 + y * y), lambda y: -2 * y / (1 + y * y) ** 2),
    "sinh": (np.sinh, np.cosh, np.sinh),
    "tanh": (np.tanh, lambda y: 1 - np.tanh(y) ** 2, lambda y: -2 * np.tanh(y) * (1 - np.tanh(y) ** 2)),
    "asinh": (np.arcsinh, lambda y: 1 / np.hypot(1, y), lambda y: -y / np.hypot(1, y) ** 3),
    "atanh": (np.arctanh, lambda y: 1 / (1 - y * y), lambda y: 2 * y / (1 - y * y) ** 2),
    "normcdf": (ndtr, _normal_density, lambda y: -y * _normal_density(y)),
}


@dataclass(frozen=True)
class Elementary(SmoothFunction):
    name: str

    def value(self, y: Array) -> Array:
        return _ELEMENTARY[self.name][0](y[:, 0])

    def subgradient(self, y: Array) -> Array:
        return _ELEMENTARY[self.name][1](y)

    def _curvature(self, y: Array) -> Array:
        return _ELEMENTARY[self.name][2](y)


@dataclass(frozen=True)
class IntegerPower(SmoothFunction):
    """yᵖ for y of either sign."""

    p: int
    name = "power"

    def value(self, y: Array) -> Array:
        return y[:, 0] ** self.p

    def subgradient(self, y: Array) -> Array:
        return self.p * y ** (self.p - 1)

    def _curvature(self, y: Array) -> Array:
        return self.p * (self.p - 1) * y ** (self.p - 2)


@dataclass(frozen=True)
class OddPower(SmoothFunction):
    """y |y|ᵖ⁻¹ for p > 1, as in the pressure drop along a pipe. Unlike |y|, it has no kink."""

    p: float
    name = "signed power"

    def value(self, y: Array) -> Array:
        return np.sign(y[:, 0]) * np.abs(y[:, 0]) ** self.p

    def subgradient(self, y: Array) -> Array:
        return self.p * np.abs(y) ** (self.p - 1)

    def _curvature(self, y: Array) -> Array:
        return self.p * (self.p - 1) * np.sign(y) * np.where(y == 0, 1.0, np.abs(y)) ** (self.p - 2)


@dataclass(frozen=True)
class Product(SmoothFunction):
    """The product of a row's entries."""

    name = "product"

    def value(self, y: Array) -> Array:
        return y[:, 0] * y[:, 1] if y.shape[1] == 2 else y.prod(axis=1)

    def subgradient(self, y: Array) -> Array:
        if y.shape[1] == 2:
            return y[:, ::-1]
        others = np.ones(y.shape, y.dtype)  # Multiply the other entries without dividing, as one may be zero.
        others[:, 1:] = y[:, :-1].cumprod(axis=1)
        others[:, :-1] *= y[:, :0:-1].cumprod(axis=1)[:, ::-1]
        return others


@dataclass(frozen=True)
class LogSumExp(SmoothFunction):
    name = "log_sum_exp"

    def value(self, y: Array) -> Array:
        """Shift so that the largest term is 1. Then log1p keeps the digits of the sum of the others."""
        largest = row_maxima(y)
        is_largest = y == largest[:, None]
        with np.errstate(invalid="ignore"):  # ∞ − ∞ occurs only in the largest terms.
            others = np.where(is_largest, 0.0, np.exp(y - largest[:, None]))
        ones = np.ones(y.shape[1])
        return largest + np.log1p(others @ ones + (is_largest @ ones - 1))

    def subgradient(self, y: Array) -> Array:
        terms = np.exp(y - row_maxima(y)[:, None])
        return scaled_rows(terms, 1 / (terms @ np.ones(y.shape[1])))
