"""The kinks and constraints that the last solution lay on, as a quadratic that is zero on them.

A Hessian need only be positive along those. Adding enough of this quadratic makes it positive everywhere,
and leaves the step alone if it ends on them again.
"""

import numpy as np

from .._functions.blocks import BlockMatrix, BlockSum
from .._types import Array, Weights

_FIRMNESS = 1e-2
"""A natural multiplier moves an argument by this share of its natural change, in the test of what is pinned."""

_NUDGE = 1e-7
"""An entry that so small a share of its natural change would free has no multiplier, and is not pinned."""


class Pin:
    """½ (v − anchor)ᵀ `matrix` (v − anchor), in which a natural change of a pinned entry of v costs ½."""

    def __init__(self, function: BlockSum, v: Array, multiplier: Array, sizes: Array, worth: float) -> None:
        """`multiplier` is a subgradient at v, and a natural change `sizes` is naturally `worth` so much."""
        kinks = [term for term in function.terms if not term.function.smooth and term.function.has_prox]
        function = BlockSum(function.size, kinks, function.box)
        sizes = function.level(sizes)
        step, weights = _FIRMNESS * sizes**2 / worth, np.where(sizes > 1e-140, 1 / sizes**2, 0.0)
        pushed = v + step * multiplier
        self.anchor = function.prox(pushed, step)
        above, below = (function.prox_jacobian(pushed + sign * _NUDGE * sizes, step) for sign in (1, -1))
        diagonal = np.maximum(above.diagonal, below.diagonal)
        for index, _, _ in above.directions:  # a group's diagonal belongs with its directions
            diagonal[index] = above.diagonal[index]
        self.matrix = BlockMatrix(diagonal, above.directions).map(_pinned, weights)

    def slope(self, v: Array) -> Array:
        return self.matrix.apply(v - self.anchor)

    def value(self, v: Array) -> float:
        return float(self.slope(v) @ (v - self.anchor)) / 2


def _pinned(eigenvalue: Weights, weights: Weights) -> Array:
    """A prox's Jacobian is zero across what is pinned; on a curved surface it is a little under one along it."""
    return weights * (np.asarray(eigenvalue) < 0.5)
