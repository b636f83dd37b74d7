"""The Moreau envelope of a function f, which is one term of the augmented Lagrangian:

    e(v) = min over p of  f(p) + ‖v − p‖² / (2 step).

The minimiser is the prox of v. The envelope is smooth, with the gradient (v − prox(v)) / step. Its argument v
includes the shift by the multiplier.
"""

from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dcmodel.subproblem import BlockMatrix, BlockSum

Array = NDArray[Any]


class Envelope:
    """The envelope and its derivatives at v = origin + length · direction."""

    def __init__(self, function: BlockSum, step: Any, origin: Array, length: Any, direction: Array) -> None:
        self.function, self.step = function, step
        self.v, self.nearest, self.gradient, self.slope = function.in_pieces(
            _evaluate, step, origin, length, direction
        )

    def moved(self, length: float, direction: Array) -> "Envelope":
        return type(self)(self.function, self.step, self.v, length, direction)

    @cached_property
    def value(self) -> float:
        return float(self.function.in_pieces(_value, self.step, self.nearest, self.gradient)[0])

    def distance(self, multiplier: Array) -> float:
        """Σ step · (gradient − multiplier)²: the gradient is the next multiplier."""
        return float(self.function.in_pieces(_distance, self.step, self.gradient, multiplier)[0])

    def hessian(self, shift: Any, caution: float) -> BlockMatrix:
        """A generalised Hessian, plus the diagonal `shift`.

        Beyond a kink the Hessian is zero, and Newton steps overshoot. So no eigenvalue is left under
        `caution` times the secant gradient/v, which at caution 1 makes this reweighted least squares.
        """
        directions: list[Any] = []
        rotated: list[Any] = []

        def diagonal(function: BlockSum, step: Any, v: Array, gradient: Array, shift: Any) -> tuple[Array]:
            least = caution and caution * _secant(function, step, v, gradient)
            matrix = function.prox_jacobian(v, step).map(_curvature, step, least, shift)
            directions.extend(matrix.directions)  # a function that goes in pieces has none
            rotated.extend(matrix.rotated)
            return (matrix.diagonal,)

        (values,) = self.function.in_pieces(diagonal, self.step, self.v, self.gradient, shift)
        return BlockMatrix(values, directions, rotated)


def weighted_square(v: Array, weights: Any) -> float:
    return float(weights * (v @ v) if isinstance(weights, float) else (weights * v) @ v)


def _evaluate(function: BlockSum, step: Any, origin: Array, length: Any, direction: Array) -> tuple[Any, ...]:
    v = origin + length * direction
    nearest = function.prox(v, step)
    gradient = (v - nearest) / step
    return v, nearest, gradient, float(gradient @ direction)


def _value(function: BlockSum, step: Any, nearest: Array, gradient: Array) -> tuple[float]:
    return (function.finite_part(nearest) + weighted_square(gradient, step) / 2,)


def _distance(function: BlockSum, step: Any, gradient: Array, multiplier: Array) -> tuple[float]:
    return (weighted_square(gradient - multiplier, step),)


def _secant(function: BlockSum, step: Any, v: Array, gradient: Array) -> Array:
    slopes = function.level(np.abs(gradient))
    return slopes / np.maximum(function.level(np.abs(v)), slopes * step + 1e-300)


def _curvature(eigenvalue: Any, step: Any, least: Any, shift: Any) -> Any:
    return np.maximum((1.0 - eigenvalue) / step, least) + shift
