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

_FAR, _SHORT_STEP = 1e3, 1e-8
"""A prox whose argument is this many times its answer is followed by one with this share of the step."""

_ULPS = 2e-15
"""A move under this share of a prox's argument may be rounding alone, and the short step does not keep it."""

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
        return not self.weights.any() and (self.matrix is None or not abs(self.matrix).sum())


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
        """Whether `dual` can be evaluated."""
        return self.outer.has_prox and self.regularizer.has_prox

    def value(self, x: Array) -> float:
        """q(x), which is infinite outside the sets."""
        step = x - self.center
        image = self.jacobian @ step
        (outer,) = self.outer.in_pieces(_outer_value, self.inner, image, self.alpha)
        proximal = float(self.slope @ step) + _half_square(step, self.gamma)
        if self.curvature is not None:
            proximal += _half_square(image, self.curvature.weights)
            if self.curvature.matrix is not None:
                proximal += float(step @ (self.curvature.matrix @ step)) / 2
        return outer + self.regularizer.value(x) + proximal + self.constant

    def dual(self, multiplier: Array, adjoint: Array | None = None, x: Array | None = None) -> float:
        """D(ζ), which is at most min q for every ζ. `adjoint` is Aᵀζ, if that is at hand.

        The curvature's term is replaced by its tangent at `x`, or at the center, which lies under it.
        """
        tilt = self.slope + (self.jacobian.adjoint(multiplier) if adjoint is None else adjoint)
        constant = self.constant
        if self.curvature is not None and x is not None:
            step = x - self.center
            slope = self.jacobian.adjoint(self.curvature.weights * (self.jacobian @ step))
            if self.curvature.matrix is not None:
                slope = slope + self.curvature.matrix @ step
            tilt, constant = tilt + slope, constant - float(slope @ step) / 2
        (outer,) = self.outer.in_pieces(_least, self.inner, multiplier, self.alpha)
        (regularizer,) = self.regularizer.in_pieces(_least, self.center, -tilt, self.gamma)
        bound = outer + regularizer + constant
        return bound if np.isfinite(bound) else -np.inf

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
        return self.mu == np.inf or gap <= self.mu * _half_square(x - subproblem.center, subproblem.gamma)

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
    """A dual value, or −inf if there is none. Never a primal value less a margin."""
    multiplier: Array | None = None
    """ζ: a subgradient of `outer`, plus α A d. The curvature's weights have no part in it."""
    warm: Any = None
    """Handed back with the next subproblem of the run, whose sizes may differ."""
    iterations: int = 0
    exact_bound: bool = True
    """False if `q_lb` is a solver's own dual objective, which is good to that solver's tolerance."""
    infeasible: bool = False
    """The backend holds that the sets have no point in common. That is a hint, which the loop checks."""
    method: str = ""
    """The method that found x, for the step's record. If it is left empty, the backend's name is used."""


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


def _half_square(v: Array, weights: Weights) -> float:
    return float(weights * (v @ v) if isinstance(weights, float) else (weights * v) @ v) / 2


def _outer_value(function: BlockSum, inner: Array, image: Array, alpha: Weights) -> tuple[float]:
    return (function.value(inner + image) + _half_square(image, alpha),)


def _least(function: BlockSum, origin: Array, tilt: Array, weights: Weights) -> tuple[float]:
    """The minimum over v of function(v) − ⟨tilt, v − origin⟩ + ½ Σ weights (v − origin)²."""
    shift = tilt / weights
    nearest = function.prox(shifted := origin + shift, 1.0 / weights)
    move, is_wide = nearest - origin, any(term.width > 1 for term in function.terms)
    if is_wide or not isinstance(weights, float):
        sizes = function.level(np.abs(shift))
        noise = np.abs(move) < _ULPS * sizes
        if (noise & (move != 0)).any() or (is_wide and (sizes > _FAR * np.abs(nearest).mean()).any()):
            # Rounding at so distant an argument leaves the answer off its face, or far along it.
            start = np.where(noise, origin, nearest)
            polished = function.prox(start + _SHORT_STEP * (shifted - start), _SHORT_STEP / weights)
            nearest = np.where(sizes > function.level(np.abs(origin)), polished, nearest)
        # A heavy weight makes much of a shift that the sum has rounded away.
        move = np.where(sizes < np.abs(origin), nearest - shifted + shift, nearest - origin)
    return (function.finite_part(nearest) - float(tilt @ move) + _half_square(move, weights),)
