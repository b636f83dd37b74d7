"""The kinks and constraints that the last solution lay on, as a quadratic that is zero on them.

A Hessian need only be positive along those. Adding enough of this quadratic makes it positive everywhere,
and leaves the step alone if it ends on them again.
"""

import numpy as np

from .._functions.blocks import BlockMatrix, BlockSum
from .._types import Array, Weights

_FIRMNESS = 1e-2
"""A natural multiplier moves an argument by this share of its natural change, in the test for a pin."""

_NUDGE = 1e-7
"""An entry that so small a share of its natural change would free has no multiplier, and is not pinned."""

_LARGEST_MATRIX = 400
"""The most entries of a matrix whose eigenvalues are pinned, for that pin is dense in all of them."""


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
        for block in above.rotated:
            diagonal[block.index] = 1.0
        rotated = [block for block in above.rotated if block.index.shape[1] <= _LARGEST_MATRIX]
        self.matrix = BlockMatrix(diagonal, above.directions, rotated).map(_pinned, weights)

    def slope(self, v: Array) -> Array:
        return self.matrix.apply(v - self.anchor)

    def value(self, v: Array) -> float:
        return float(self.slope(v) @ (v - self.anchor)) / 2


def _pinned(eigenvalue: Weights, weights: Weights) -> Array:
    """A prox's Jacobian is zero across what is pinned, and along a curved surface a little under one."""
    return weights * (np.asarray(eigenvalue) < 0.5)
