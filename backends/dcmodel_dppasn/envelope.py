"""The Moreau envelope of a function, shifted by a multiplier: one term of the augmented Lagrangian."""

from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dcmodel.subproblem import BlockMatrix, BlockSum


class Envelope:
    """min over p of f(p) + Σ (v − p)²/(2 step), at v = the argument + step · the multiplier."""

    def __init__(self, function: BlockSum, step: Any, v: NDArray[Any]) -> None:
        self.function, self.step, self.v = function, step, v
        self.nearest = function.prox(v, step)
        self.gradient = v - self.nearest
        self.gradient /= step
        """The next multiplier."""

    def moved(self, length: float, direction: NDArray[Any]) -> "Envelope":
        return Envelope(self.function, self.step, self.v + (direction if length == 1 else length * direction))

    @cached_property
    def value(self) -> float:
        return self.function.finite_part(self.nearest) + weighted_square(self.gradient, self.step) / 2

    def hessian(self, shift: Any, caution: float) -> BlockMatrix:
        """A generalised Hessian, plus the diagonal `shift`.

        Beyond a kink the Hessian is zero, and Newton steps overshoot. So no eigenvalue is left under
        `caution` times the secant gradient/v, which at caution 1 makes this reweighted least squares.
        """
        jacobian, least = self.function.prox_jacobian(self.v, self.step), 0.0
        if caution:
            sizes, slopes = self.function.level(np.abs(self.v)), self.function.level(np.abs(self.gradient))
            least = caution * slopes / np.maximum(sizes, slopes * self.step + 1e-300)
        return jacobian.map(_curvature, self.step, least, shift)


def _curvature(eigenvalue: Any, step: Any, least: Any, shift: Any) -> Any:
    return np.maximum((1.0 - eigenvalue) / step, least) + shift


def weighted_square(v: NDArray[Any], weights: Any) -> float:
    return float(weights * (v @ v) if isinstance(weights, float) else (weights * v) @ v)
