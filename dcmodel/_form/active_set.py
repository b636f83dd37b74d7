"""Active-set regularisation: a quadratic term that is zero on the active constraints and kinks.

At a solution, the Hessian H of the Lagrangian need only be positive definite on the null space of the active
constraints' Jacobian A. Then H + σ AᵀA is positive definite for a large enough weight σ (Nocedal and Wright,
Theorem 17.5). So the subproblem gets the term

    σ/2 (v − v̂)ᵀ P (v − v̂),

where v is the argument of ϑ1 or of h, v̂ is its value at the last solution, and P projects on the directions
that the active constraints and kinks hold fixed. A step that keeps the active set is not changed by this
term, so it is Newton's step. P is read off the Jacobian of a prox, which is zero in just those directions.
"""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from .._functions import Ball
from .._functions.base import row_norms
from .._functions.blocks import BlockMatrix, BlockSum
from .._types import Array, Weights

_TEST_STEP = 1e-2
"""In the prox that finds the active set, a typical multiplier moves an argument by this many scales."""

_NUDGE = 1e-7
"""An entry is not active, and has no multiplier, if a move of this fraction of its scale would free it."""

_LARGEST_MATRIX = 400
"""A matrix with more entries than this gets no term for its active eigenvalues, as P would be dense."""

_BALL_SHARE = 0.99
"""This fraction of a ball's multiplier goes into the quadratic term. The rest keeps the ball active."""

_INSIDE = 0.5
"""A solution inside the ball shows that the multiplier was too large. It then shrinks by this factor."""

_LONG_TIE = 32
"""If more entries than this are tied, as in a maximum, P ties each to one of them and so stays sparse."""


class Stiffness(NamedTuple):
    """The matrix diag(diagonal) + vectorsᵀ diag(excess) vectors."""

    diagonal: Array
    vectors: sp.csr_array | None = None
    excess: Array = np.zeros(0)

    def apply(self, v: Array) -> Array:
        if self.vectors is None:
            return self.diagonal * v
        return self.diagonal * v + (self.excess * (self.vectors @ v)) @ self.vectors


class ActiveSetTerm:
    """The term σ/2 (v − anchor)ᵀ matrix (v − anchor), in which moving an active entry by its scale costs σ/2.

    An active ball with the multiplier μ also adds μ/2 (‖v‖² − 1). That is zero on its sphere too, and it is
    the curvature that makes the Lagrangian convex along the sphere.
    """

    def __init__(
        self, function: BlockSum, v: Array, multiplier: Array, sizes: Array, objective_scale: float
    ) -> None:
        """`multiplier` is a subgradient of the function at v, and `sizes` are the scales of v's entries.

        A move of one entry by its scale typically changes the objective by `objective_scale`.
        """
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
        """Return the part of the balls' multipliers that this term carries at v."""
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
    """An eigenvalue of a prox's Jacobian is 0 in a direction that is held fixed, and near 1 in any other."""
    return weights * (np.asarray(eigenvalue) < 0.5)
