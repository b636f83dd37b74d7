"""The contract between the outer loop and a backend.

A backend is given a `Subproblem` and an `Accuracy`, and returns a `Solution`. It is found by its name in
the entry-point group `dcmodel.backends`, or passed to `dc.solve` as an instance.
"""

import time
from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from typing import Any

import cvxpy as cp
import numpy as np

from ._functions import ConvexFunction
from ._functions.blocks import BlockMatrix, BlockSum
from ._maps.linear import LinearMap
from ._types import Array, Weights

__all__ = ["Accuracy", "Backend", "BlockMatrix", "BlockSum", "LinearMap", "Solution", "Subproblem"]


@dataclass(frozen=True, eq=False)
class Subproblem:
    """Minimise, over x = center + d, the strongly convex function

        q(x) = outer(inner + A d) + ⟨slope, d⟩ + regularizer(x) + ½ Σ gamma d² + ½ Σ alpha (A d)² + constant.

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

    @property
    def has_prox(self) -> bool:
        """Whether `dual` can be evaluated."""
        return self.outer.has_prox and self.regularizer.has_prox

    def value(self, x: Array) -> float:
        """q(x), which is infinite outside the sets."""
        step = x - self.center
        (outer,) = self.outer.in_pieces(_outer_value, self.inner, self.jacobian @ step, self.alpha)
        proximal = float(self.slope @ step) + _half_square(step, self.gamma)
        return outer + self.regularizer.value(x) + proximal + self.constant

    def dual(self, multiplier: Array, adjoint: Array | None = None) -> float:
        """D(ζ), which is at most min q for every ζ. `adjoint` is Aᵀζ, if that is at hand."""
        tilt = self.slope + (self.jacobian.adjoint(multiplier) if adjoint is None else adjoint)
        (outer,) = self.outer.in_pieces(_least, self.inner, multiplier, self.alpha)
        (regularizer,) = self.regularizer.in_pieces(_least, self.center, -tilt, self.gamma)
        bound = outer + regularizer + self.constant
        return bound if np.isfinite(bound) else -np.inf

    def to_cvxpy(self, step: cp.Expression | None = None) -> cp.Problem:
        """The subproblem in plain CVXPY, with the step as the variable "d" unless `step` is given.

        If A has rows, the first constraint is `y == A d`, and its dual value is −ζ.
        """
        step = cp.Variable(len(self.center), name="d") if step is None else step
        objective, constraints = self.regularizer.to_cvxpy(self.center + step)
        objective += self.slope @ step + cp.sum_squares(cp.multiply(np.sqrt(self.gamma / 2), step))
        if len(self.inner):
            image = cp.Variable(len(self.inner), name="y")
            outer, sets = self.outer.to_cvxpy(self.inner + image)
            objective += outer + cp.sum_squares(cp.multiply(np.sqrt(self.alpha / 2), image))
            constraints = [image == self.jacobian.matrix() @ step, *sets, *constraints]
        return cp.Problem(cp.Minimize(objective + self.constant), constraints)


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
    """ζ."""
    warm: Any = None
    """Handed back with the next subproblem of the run, whose sizes may differ."""
    iterations: int = 0
    exact_bound: bool = True
    """False if `q_lb` is a solver's own dual objective, which is good to that solver's tolerance."""
    infeasible: bool = False
    """The sets were proved to have no point in common."""


class Backend(ABC):
    """A solver of subproblems. It keeps no state between calls: that goes in `Solution.warm`."""

    name: str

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
    nearest = function.prox(origin + tilt / weights, 1.0 / weights)
    move = nearest - origin
    return (function.finite_part(nearest) - float(tilt @ move) + _half_square(move, weights),)
