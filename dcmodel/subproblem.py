"""The contract between the outer loop and a backend.

A backend is given a `Subproblem` and an `Accuracy`, and returns a `Solution`. It is found by its name in
the entry-point group `dcmodel.backends`, or passed to `dc.solve` as an instance.
"""

import time
from abc import ABC, abstractmethod
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import cvxpy as cp
import numpy as np

from ._compiling import compiled
from ._functions import ConvexFunction, ConvexSet, Square
from ._functions.blocks import BlockMatrix, BlockSum, Term
from ._functions.proximal_bound import ROUNDING, half_square, proximal_bound
from ._maps.linear import LinearMap, Matrix, stack
from ._maps.normal import Normal
from ._types import AnyMatrix, Array, Weights

__all__ = [
    "Accuracy",
    "Backend",
    "BlockMatrix",
    "BlockSum",
    "ConvexSet",
    "Curvature",
    "LinearMap",
    "Normal",
    "Solution",
    "Subproblem",
    "compiled",
]

_RIDGES = (0.0, 1e-15, 1e-13, 1e-11)
"""Shares of its diagonal that make up for rounding, where a semidefinite matrix fails to factorise."""

_ALPHA_SHARE = 1e-3
"""The share of the curvature that α carries on the rows that stand for it: α must be positive, and small."""


@dataclass(frozen=True, eq=False)
class Curvature:
    """The positive semidefinite matrix C = matrix + Aᵀ diag(weights) A."""

    matrix: AnyMatrix
    """Symmetric, dense or CSR, and perhaps indefinite. None stands for zero."""
    weights: Array
    """One for each row of A, none of them negative."""
    normal: Normal | None = None
    """`Normal(matrix, A)`, if that is at hand."""
    worth: float = field(default=0.0, kw_only=True)
    """If known, what a move of one variable by its size is worth in q, terms that only pin the step aside."""

    @property
    def is_zero(self) -> bool:
        return not self.weights.any() and (self.matrix is None or not self._magnitudes.sum())

    @cached_property
    def _magnitudes(self) -> AnyMatrix:
        return abs(self.matrix)


@dataclass(frozen=True, eq=False)
class Subproblem:
    """Minimise, over x = center + d, the strongly convex function

        q(x) = outer(inner + A d) + ⟨slope, d⟩ + regularizer(x) + ½ Σ gamma d² + ½ Σ alpha (A d)² + constant,

    plus ½ dᵀC d if there is `curvature`. `outer` is zero on the rows that none of its terms covers.
    `gamma` and `alpha` are positive: floats, or arrays that are constant within each group of a function.
    """

    center: Array
    """xᵏ, followed by the epigraph variables of nested kinks, if there are any."""
    inner: Array
    """c = F(xᵏ)."""
    jacobian: LinearMap
    """A = F′(xᵏ)."""
    outer: BlockSum
    """ϑ1."""
    regularizer: BlockSum
    """h."""
    slope: Array
    """u, the gradient of all that is linearised, −ϑ2 ∘ G included."""
    gamma: Weights
    alpha: Weights
    constant: float
    sizes: Weights = field(default=1.0, kw_only=True)
    """A typical size of each entry of x, for backends that want to scale."""
    curvature: Curvature | None = field(default=None, kw_only=True)
    """Always None for a backend that does not set `takes_curvature`."""

    guess: Array | None = field(default=None, kw_only=True)
    """A ζ that is likely to be nearer than the last subproblem's, since x has moved by other means."""

    @property
    def has_prox(self) -> bool:
        """Whether every function has a prox. If so, `dual` is exact and needs no `x` for them."""
        return self.outer.has_prox and self.regularizer.has_prox

    def value(self, x: Array) -> float:
        """q(x), which is infinite outside the sets."""
        step = x - self.center
        image = self.jacobian @ step
        (outer,) = self.outer.in_pieces(_outer_value, self.inner, image, self.alpha)
        proximal = float(self.slope @ step) + half_square(step, self.gamma)
        if self.curvature is not None:
            proximal += half_square(image, self.curvature.weights)
            if self.curvature.matrix is not None:
                proximal += float(step @ (self.curvature.matrix @ step)) / 2
        return outer + self.regularizer.value(x) + proximal + self.constant

    def dual(
        self,
        multiplier: Array,
        adjoint: Array | None = None,
        x: Array | None = None,
        *,
        tangent: Array | None = None,
        tangent_image: Array | None = None,
    ) -> float:
        """D(ζ), which is at most min q for any ζ, `x` and `tangent`. `adjoint` is Aᵀζ, if that is at hand.

        A function without a prox is replaced by an affine minorant that touches it near `x`, and the
        curvature's term by its tangent at the step `tangent`. Either point stands in for the other, and the
        center for both. `tangent_image` is A times `tangent` up to rounding, if that is at hand.
        """
        tilt, lowering = self.slope, 0.0  # the tangent of ½ dᵀC d at t is ⟨C t, d⟩ − ½ tᵀC t
        if tangent is None and x is not None:
            tangent = x - self.center
        if adjoint is not None:
            tilt = tilt + adjoint
        rows = multiplier if adjoint is None else None  # what is still to be multiplied by Aᵀ
        if self.curvature is not None and tangent is not None:
            image = self.jacobian @ tangent if tangent_image is None else tangent_image
            weighted = self.curvature.weights * image
            rows = weighted if rows is None else rows + weighted
            lowering = (0.5 + ROUNDING) * (weighted @ image)
            if self.curvature.matrix is not None:
                product = self.curvature.matrix @ tangent
                tilt, lowering = tilt + product, lowering + product @ tangent / 2
                lowering += ROUNDING * np.abs(tangent) @ (self.curvature._magnitudes @ np.abs(tangent))
        if rows is not None:
            tilt = tilt + self.jacobian.adjoint(rows)
        if tangent is not None and len(multiplier):  # nearly parallel rows cancel in ⟨Aᵀζ, d⟩
            lowering += ROUNDING * np.sum(np.abs(multiplier) * np.sqrt(self.jacobian.row_squares(tangent**2)))
        near, near_rows = self.center, self.inner
        if tangent is not None and not self.has_prox:
            near = self.center + tangent if x is None else x
            near_rows = self.inner + self.jacobian @ (near - self.center)
        outer = proximal_bound(self.outer, self.inner, multiplier, self.alpha, near_rows)
        bound = (
            outer
            + proximal_bound(self.regularizer, self.center, -tilt, self.gamma, near)
            - lowering
            + self.constant
        )
        return float(bound) if np.isfinite(bound) else -np.inf

    def to_cvxpy(self, step: cp.Expression | None = None) -> cp.Problem:
        """The subproblem in plain CVXPY, with the step as the variable "d" unless `step` is given.

        If A has rows, the first constraint is `y == A d`, and its dual value is −ζ.
        """
        step = cp.Variable(len(self.center), name="d") if step is None else step
        objective, constraints = self.regularizer.to_cvxpy(self.center + step)
        root, gamma = self._root()
        objective += self.slope @ step + cp.sum_squares(cp.multiply(np.sqrt(gamma / 2), step))
        if root is not None:
            objective += cp.sum_squares(root @ step) / 2
        if len(self.inner):
            image = cp.Variable(len(self.inner), name="y")
            outer, sets = self.outer.to_cvxpy(self.inner + image)
            objective += outer + cp.sum_squares(cp.multiply(np.sqrt(self.alpha / 2), image))
            constraints = [image == self.jacobian.matrix() @ step, *sets, *constraints]
        return cp.Problem(cp.Minimize(objective + self.constant), constraints)

    def without_curvature(self) -> "Subproblem":
        """The same q, with a factor of the curvature as further rows of A, under a square."""
        root, gamma = self._root()
        if root is None:
            return replace(self, curvature=None)
        old, extra = len(self.inner), root.shape[0]
        squares = Term(Square(), slice(old, old + extra), weight=(1 - _ALPHA_SHARE) / 2)
        box = self.outer.box
        if box is not None:
            free = np.full((extra, 1), np.inf)
            box = replace(box, lower=np.vstack([box.lower, -free]), upper=np.vstack([box.upper, free]))
        return replace(
            self,
            inner=np.concatenate([self.inner, np.zeros(extra)]),
            jacobian=stack([self.jacobian, Matrix(root)]) if old else Matrix(root),
            outer=BlockSum(old + extra, [*self.outer.terms, squares], box),
            gamma=gamma,
            alpha=np.concatenate([np.broadcast_to(self.alpha, old), np.full(extra, _ALPHA_SHARE)]),
            curvature=None,
        )

    @cached_property
    def normal(self) -> Normal:
        """For factorising the curvature's matrix + Aᵀ diag(weights) A + a diagonal."""
        if self.curvature is None:
            return Normal(None, self.jacobian.matrix())
        return self.curvature.normal or Normal(self.curvature.matrix, self.jacobian.matrix())

    def _root(self) -> tuple[AnyMatrix, Weights]:
        """R and γ′ with RᵀR + γ′ = C + γ. Half of γ goes into R, for C alone may be singular."""
        if self.curvature is None or self.curvature.is_zero:
            return None, self.gamma
        matrix, weights = self.curvature.matrix, self.curvature.weights
        diagonal = self.jacobian.column_squares(weights) + (0.0 if matrix is None else abs(matrix.diagonal()))
        for ridge in _RIDGES:
            factor = self.normal.factor(weights, self.gamma / 2 + ridge * diagonal)
            if factor is not None and (root := factor.root()) is not None:
                return root, self.gamma / 2
        raise ValueError("The subproblem's curvature is not positive semidefinite.")


@dataclass(frozen=True)
class Accuracy:
    """When a backend may stop. `Accuracy(gap=1e-6)` asks for q − q_lb ≤ 1e-6 and nothing else."""

    gap: float
    """A gap that is always small enough."""
    objective: float = np.inf
    """Φ(xᵏ)."""
    kappa: float | None = 0.0
    """A gap up to κ (Φ(xᵏ) − q) is enough too, if it passes the test of `mu`. None waives this."""
    mu: float = np.inf
    """The paper's test: gap ≤ μ/2 Σ gamma d²."""
    deadline: float = np.inf
    """The `time.perf_counter()` at which to return whatever there is."""

    def is_met(self, subproblem: Subproblem, x: Array, q: float, q_lb: float) -> bool:
        gap = abs(q - q_lb)  # q can be under the bound only by using the sets' tolerance
        if gap <= self.gap or not np.isfinite(gap):
            return gap <= self.gap
        if self.kappa is not None and not gap <= self.kappa * (self.objective - q):
            return False
        return self.mu == np.inf or gap <= self.mu * half_square(x - subproblem.center, subproblem.gamma)

    @property
    def seconds_left(self) -> float:
        return self.deadline - time.perf_counter()


@dataclass(frozen=True, eq=False)
class Solution:
    """A backend's best effort, accurate enough or not: the loop judges that."""

    x: Array
    q: float
    """`subproblem.value(x)`."""
    q_lb: float
    """`subproblem.dual` of the multiplier, or −inf. A run recomputes it, unless the backend is built in."""
    multiplier: Array | None = None
    """ζ: a subgradient of `outer`, plus α A d. The curvature's weights have no part in it."""
    warm: Any = None
    """Handed back with the next subproblem of the run, whose sizes may differ."""
    iterations: int = 0
    exact_bound: bool = True
    """False if `q_lb` is a solver's own dual objective. The tools that test backends then allow it more."""
    infeasible: bool = False
    """The backend holds that the sets have no point in common. No status rests on that."""
    method: str = ""
    """The method that found x, for the step's record. If it is left empty, the backend's name is used."""
    tangent: Array | None = field(default=None, kw_only=True)
    """The step d at which `q_lb` takes the tangent of the curvature, if that is not x − center."""
    tangent_image: Array | None = field(default=None, kw_only=True)
    """A d for that step, if the backend knows it better than the product does: weights magnify rounding."""


class Backend(ABC):
    """A solver of subproblems. It keeps no state between calls: that goes in `Solution.warm`."""

    name: str

    takes_curvature = False
    """Whether `solve` heeds `Subproblem.curvature`. If not, it is given `subproblem.without_curvature()`."""

    def accepts(self, function: ConvexFunction) -> bool:
        """Whether subproblems may hold this function. It is asked before any iteration."""
        return True

    @abstractmethod
    def solve(self, subproblem: Subproblem, accuracy: Accuracy, warm: Any = None) -> Solution:
        """Work until `accuracy.is_met`, the deadline passes, or no more can be gained."""


def _outer_value(function: BlockSum, inner: Array, image: Array, alpha: Weights) -> tuple[float]:
    return (function.value(inner + image) + half_square(image, alpha),)
