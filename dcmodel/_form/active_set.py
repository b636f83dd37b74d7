"""The kinks and constraints that the last solution lay on, as a quadratic that is zero on them.

A Hessian need only be positive along those. Adding enough of this quadratic makes it positive everywhere,
and leaves the step alone if it ends on them again.
"""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from .._functions import Ball
from .._functions.base import row_norms
from .._functions.blocks import BlockMatrix, BlockSum
from .._types import Array, Weights

_TEST_STEP = 1e-2
"""A natural multiplier moves an argument by this share of its natural change, in the test for a pin."""

_NUDGE = 1e-7
"""An entry that so small a share of its natural change would free has no multiplier, and is not pinned."""

_LARGEST_MATRIX = 400
"""The most entries of a matrix whose eigenvalues are pinned, for that pin is dense in all of them."""

_BALL_SHARE = 0.99
"""The share of its multiplier that a ball lends to the quadratic. The rest holds it to its sphere."""

_INSIDE = 0.5
"""A solution inside the ball shows that too much was lent: its multiplier is then taken at this share."""

_LONG_TIE = 32
"""More tied entries than this would make the Hessian dense, so each is tied to one of them, not to all."""


class Stiffness(NamedTuple):
    """diag(diagonal) + vectorsᵀ diag(excess) vectors."""

    diagonal: Array
    vectors: sp.csr_array | None = None
    excess: Array = np.zeros(0)

    def apply(self, v: Array) -> Array:
        if self.vectors is None:
            return self.diagonal * v
        return self.diagonal * v + (self.excess * (self.vectors @ v)) @ self.vectors


class ActiveSetTerm:
    """firmness/2 (v − anchor)ᵀ `matrix` (v − anchor), in which a natural change of a pinned entry costs ½.

    A ball with the multiplier μ adds μ/2 (‖v‖² − 1), which is zero on its sphere too: that is the curvature
    which makes the Lagrangian convex along it.
    """

    def __init__(
        self, function: BlockSum, v: Array, multiplier: Array, sizes: Array, objective_scale: float
    ) -> None:
        """`multiplier` is a subgradient at v, and a natural change `sizes` is naturally `objective_scale` so much."""
        kinks = [term for term in function.terms if not term.function.smooth and term.function.has_prox]
        function = BlockSum(function.size, kinks, function.box)
        sizes = function.level(sizes)
        step, weights = _TEST_STEP * sizes**2 / objective_scale, np.where(sizes > 1e-140, 1 / sizes**2, 0.0)
        pushed = v + step * multiplier
        self.anchor = function.prox(pushed, step)
        above, below = (function.prox_jacobian(pushed + sign * _NUDGE * sizes, step) for sign in (1, -1))
        diagonal = np.maximum(above.diagonal, below.diagonal)
        for index, _, _ in above.directions:  # a group's diagonal belongs with its directions
            diagonal[index] = above.diagonal[index]
        for block in above.rotated:
            diagonal[block.index] = 1.0
        self._bend, self._slope = np.zeros(len(v)), np.zeros(len(v))  # of the balls' part, at the anchor
        self._balls = [term for term in kinks if isinstance(term.function, Ball)]
        for term in self._balls:
            scale, radial = 1.0 if term.scale is None else term.scale, term.argument(self.anchor)
            mu = _BALL_SHARE * np.maximum(
                (term.take(multiplier) / scale * radial).sum(axis=1, keepdims=True), 0.0
            )
            mu *= row_norms(term.argument(pushed)) > 1
            term.put(self._bend, mu * scale**2 + 0 * radial)
            term.put(self._slope, mu * scale * radial)
            term.put(diagonal, 1.0 + 0 * radial)
        rotated = [block for block in above.rotated if block.index.shape[1] <= _LARGEST_MATRIX]
        self.matrix = _sparse(BlockMatrix(diagonal, above.directions, rotated).map(_on_active_set, weights))

    def diagonal(self, sigma: float) -> Array:
        return sigma * self.matrix.diagonal + self._bend

    def slope(self, sigma: float, v: Array) -> Array:
        return sigma * self.matrix.apply(v - self.anchor) + self._slope + self._bend * (v - self.anchor)

    def ball_multipliers(self, sigma: float, v: Array) -> Weights:
        """The part of the balls' multipliers that the quadratic bears at v."""
        if not self._bend.any():
            return 0.0
        shares = np.zeros(len(v))
        for term in self._balls:
            is_inside = row_norms(term.argument(v)) < 1 - _NUDGE
            term.put(shares, np.where(is_inside, _INSIDE, 1.0).repeat(term.width, axis=1))
        return self.slope(sigma, v) * shares

    def value(self, sigma: float, v: Array) -> float:
        return float((self.slope(sigma, v) + self._slope) @ (v - self.anchor)) / 2


def _sparse(matrix: BlockMatrix) -> Stiffness:
    """The matrix, or one that is zero in the same directions and has fewer entries."""
    if matrix.is_diagonal:
        return Stiffness(matrix.diagonal)
    vectors, excess = matrix.low_rank(dense=False)
    if not excess.any():
        return Stiffness(matrix.diagonal)
    vectors, excess, diagonal = vectors[np.flatnonzero(excess)], excess[excess != 0], matrix.diagonal.copy()
    vectors.eliminate_zeros()
    is_tie = (excess < 0) & (np.diff(vectors.indptr) > _LONG_TIE)
    if not is_tie.any() or np.bincount(vectors.indices).max() > 1:
        return Stiffness(diagonal, vectors, excess)
    parts, weights = [vectors[np.flatnonzero(~is_tie)]], [excess[~is_tie]]
    for row in np.flatnonzero(is_tie):
        span = slice(*vectors.indptr[row : row + 2])
        places, free = vectors.indices[span], vectors.data[span]
        hub, own = np.abs(free).argmax(), np.arange(len(places))
        entries = (
            np.r_[np.ones(len(own)), -free / free[hub]],
            (np.r_[own, own], np.r_[places, 0 * own + places[hub]]),
        )
        parts.append(sp.csr_array(entries, (len(own), len(diagonal))))
        weights.append(diagonal[places])
        diagonal[places] = 0.0
    return Stiffness(diagonal, sp.vstack(parts, "csr"), np.concatenate(weights))


def _on_active_set(eigenvalue: Weights, weights: Weights) -> Array:
    """A prox's Jacobian is zero across what is pinned, and along a curved surface a little under one."""
    return weights * (np.asarray(eigenvalue) < 0.5)
