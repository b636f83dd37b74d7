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
    r"""The second derivatives in a subproblem, which add ½ dᵀC d to its value at the step d.

    With the subproblem's Jacobian A, the positive semidefinite matrix C is

    .. math:: C = \text{matrix} + A^T \operatorname{diag}(\text{weights}) \, A.

    Only a backend that sets ``takes_curvature`` is given this.

    Examples
    --------
    >>> import dataclasses, cvxpy as cp, numpy as np, dcmodel as dc
    >>> from dcmodel.subproblem import Curvature
    >>> x = cp.Variable(value=2.0)
    >>> flat = dc.linearize(cp.Problem(cp.Minimize(cp.abs(x**2 - 1))), gamma=1.0)
    >>> curved = dataclasses.replace(flat, curvature=Curvature(np.array([[6.0]]), np.zeros(1)))
    >>> print(f"{curved.value(flat.center + 1) - flat.value(flat.center + 1):.1f}")
    3.0
    """

    matrix: AnyMatrix
    """A symmetric matrix, dense or CSR, which may be indefinite by itself. None stands for zero."""
    weights: Array
    """A nonnegative weight for each row of A."""
    normal: Normal | None = None
    """The object ``Normal(matrix, A)``, if it has been built already."""
    worth: float = field(default=0.0, kw_only=True)
    """The typical change of q, without `weights`, when one variable moves by its size. Zero if unknown."""

    @property
    def is_zero(self) -> bool:
        return not self.weights.any() and (self.matrix is None or not self._magnitudes.sum())

    @cached_property
    def _magnitudes(self) -> AnyMatrix:
        return abs(self.matrix)


@dataclass(frozen=True, eq=False)
class Subproblem:
    r"""The strongly convex problem that a backend solves at each step.

    With the step :math:`d = x - x^k`, it is to minimise

    .. math::

        q(x) = \vartheta_1(c + Ad) + \langle u, d \rangle + h(x)
        + \frac12 \sum_j \gamma_j d_j^2 + \frac12 \sum_i \alpha_i (Ad)_i^2 + \text{constant}.

    If there is `curvature`, then ½ dᵀC d is added. The attributes below say which symbol each one holds.
    :func:`~dcmodel.linearize` builds a subproblem to experiment with, and :doc:`/extending` has the details.

    Examples
    --------
    Every multiplier gives a lower bound on the minimum, and the best one gives the minimum itself.

    >>> import cvxpy as cp, numpy as np, dcmodel as dc
    >>> x = cp.Variable(value=2.0)
    >>> subproblem = dc.linearize(cp.Problem(cp.Minimize(cp.abs(x**2 - 1))), gamma=1.0)
    >>> plain = subproblem.to_cvxpy()
    >>> least = plain.solve()
    >>> bool(subproblem.dual(np.array([0.5])) < least)
    True
    >>> bool(np.isclose(subproblem.dual(-plain.constraints[0].dual_value), least))
    True
    """

    center: Array
    """The current point xᵏ, followed by the epigraph variables of nested kinks, if there are any."""
    inner: Array
    """The vector c = F(xᵏ)."""
    jacobian: LinearMap
    """The Jacobian A = F′(xᵏ), as a :class:`~dcmodel.subproblem.LinearMap`."""
    outer: BlockSum
    """The function ϑ1, as a :class:`~dcmodel.subproblem.BlockSum`. It ignores rows that no term covers."""
    regularizer: BlockSum
    """The function h, as a :class:`~dcmodel.subproblem.BlockSum`."""
    slope: Array
    """The vector u, which is the gradient of all the terms that are linearised, −ϑ2(G(x)) included."""
    gamma: Weights
    """The positive weight γ. It is a float, or an array that is equal on entries that a function couples."""
    alpha: Weights
    """The positive weight α, which has the same form, but an entry for each row of A."""
    constant: float
    """The value at xᵏ of all the terms that are linearised."""
    sizes: Weights = field(default=1.0, kw_only=True)
    """A typical size of each entry of x, for backends that want to scale."""
    curvature: Curvature | None = field(default=None, kw_only=True)
    """The second derivatives. They are always None for a backend that does not set `takes_curvature`."""

    guess: Array | None = field(default=None, kw_only=True)
    """A multiplier to start from. It is given if x has moved by other means since the last subproblem."""

    @property
    def has_prox(self) -> bool:
        """Whether every function has a proximal map. If so, `dual` is exact for them and needs no `x`."""
        return self.outer.has_prox and self.regularizer.has_prox

    def value(self, x: Array) -> float:
        """Return q(x), which is infinite outside the constraint sets."""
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
        """Return the dual value D(ζ), which is at most the minimum of q whatever the arguments are.

        Parameters
        ----------
        multiplier : ndarray
            The multiplier ζ, with an entry for each row of A.
        adjoint : ndarray, optional
            The product Aᵀζ, if it has been computed already.
        x : ndarray, optional
            A point near the minimiser. A function without a proximal map is replaced by an affine
            minorant that touches it near this point.
        tangent : ndarray, optional
            The step at which the curvature's term is replaced by its tangent. If only one of `x` and
            `tangent` is given, it stands for both. If neither is, the center does.
        tangent_image : ndarray, optional
            A times `tangent`, up to rounding, if it has been computed already.

        Returns
        -------
        float
            The bound, which may be −∞.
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
        """Return the subproblem as a convex CVXPY problem.

        Its variable "d" is the step, unless you give an expression as `step`. If A has rows, the first
        constraint is ``y == A d``, and its dual value is −ζ.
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
        """Return a subproblem with the same q, in which a factor of C has become further rows of A."""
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
        """A :class:`~dcmodel.subproblem.Normal` for the curvature's matrix and A, to factorise with."""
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
    r"""The test that tells a backend when it may stop.

    A backend's *gap* is its value q less its lower bound q_lb. The test is met if the gap is at most `gap`.
    It is also met if the gap is small beside both the predicted decrease and the step d:

    .. math::

        q - q_\text{lb} \le \kappa \left(\Phi(x^k) - q\right) \quad \text{and} \quad
        q - q_\text{lb} \le \frac\mu2 \sum_j \gamma_j d_j^2.

    Examples
    --------
    >>> import cvxpy as cp, numpy as np, dcmodel as dc
    >>> x = cp.Variable(value=2.0)
    >>> subproblem = dc.linearize(cp.Problem(cp.Minimize(cp.abs(x**2 - 1))))
    >>> accuracy = dc.Accuracy(gap=1e-9, objective=3.0, kappa=0.1)
    >>> accuracy.is_met(subproblem, np.array([1.5]), q=1.0, q_lb=0.9)
    True
    >>> accuracy.is_met(subproblem, np.array([1.5]), q=1.0, q_lb=0.5)
    False
    """

    gap: float
    """A gap that is always small enough."""
    objective: float = np.inf
    """The objective Φ(xᵏ) at the current point."""
    kappa: float | None = 0.0
    """The factor κ. None waives its inequality, and the default, zero, leaves only the test by `gap`."""
    mu: float = np.inf
    """The factor μ. The default, infinity, waives its inequality."""
    deadline: float = np.inf
    """The value of ``time.perf_counter()`` at which the backend should return the best that it has."""

    def is_met(self, subproblem: Subproblem, x: Array, q: float, q_lb: float) -> bool:
        """Return whether the point x, with the value q and the bound q_lb, is accurate enough."""
        gap = abs(q - q_lb)  # q can be under the bound only by using the sets' tolerance
        if gap <= self.gap or not np.isfinite(gap):
            return gap <= self.gap
        if self.kappa is not None and not gap <= self.kappa * (self.objective - q):
            return False
        return self.mu == np.inf or gap <= self.mu * half_square(x - subproblem.center, subproblem.gamma)

    @property
    def seconds_left(self) -> float:
        """The time until the deadline, which is negative once that has passed."""
        return self.deadline - time.perf_counter()


@dataclass(frozen=True, eq=False)
class Solution:
    """What a backend returns: its best point, whether or not that is accurate enough.

    Examples
    --------
    Any point and any multiplier make a valid answer, although this one leaves a wide gap.

    >>> import cvxpy as cp, numpy as np, dcmodel as dc
    >>> x = cp.Variable(value=2.0)
    >>> subproblem = dc.linearize(cp.Problem(cp.Minimize(cp.abs(x**2 - 1))), gamma=1.0, alpha=0.01)
    >>> point, zeta = np.array([1.5]), np.array([0.1])
    >>> solution = dc.Solution(point, subproblem.value(point), subproblem.dual(zeta), zeta)
    >>> print(f"{solution.q_lb:.3f} <= min q <= {solution.q:.3f}")
    0.265 <= min q <= 1.145
    """

    x: Array
    """The point."""
    q: float
    """Its value, ``subproblem.value(x)``."""
    q_lb: float
    """The bound ``subproblem.dual(multiplier)``, or −∞. A run recomputes it for a backend of your own."""
    multiplier: Array | None = None
    """The multiplier ζ, which at the minimum is a subgradient of ϑ1 plus α A d, whatever the curvature."""
    warm: Any = None
    """Any state of the backend's. It comes back with the run's next subproblem, whose sizes may differ."""
    iterations: int = 0
    """How many iterations the backend took, for the step's record."""
    exact_bound: bool = True
    """False if `q_lb` is a solver's own dual objective. The tools that test backends then allow it more."""
    infeasible: bool = False
    """True if the backend believes that the constraint sets have no common point. No status rests on that."""
    method: str = ""
    """The method that found x, for the step's record. If it is left empty, the backend's name is used."""
    tangent: Array | None = field(default=None, kw_only=True)
    """The step d at which `q_lb` takes the tangent of the curvature, if that is not x − center."""
    tangent_image: Array | None = field(default=None, kw_only=True)
    """A d for that step, as the backend carried it. Large weights magnify the rounding of a new product."""


class Backend(ABC):
    """The base class of the solvers of convex subproblems.

    A subclass sets `name` and implements `solve`. It keeps no state between calls, since one instance may
    serve many runs. Whatever it wants to remember goes into ``Solution.warm``.

    See Also
    --------
    dcmodel.testing.check_backend : Test a backend against the contract.

    Examples
    --------
    This backend hands each subproblem to Clarabel through CVXPY.

    >>> import cvxpy as cp, numpy as np, dcmodel as dc
    >>> class Plain(dc.Backend):
    ...     name = "plain"
    ...
    ...     def solve(self, subproblem, accuracy, warm=None):
    ...         plain = subproblem.to_cvxpy()
    ...         plain.solve(cp.CLARABEL)
    ...         x = subproblem.regularizer.project(subproblem.center + plain.var_dict["d"].value)
    ...         zeta = -plain.constraints[0].dual_value if len(subproblem.inner) else np.zeros(0)
    ...         return dc.Solution(x, subproblem.value(x), subproblem.dual(zeta, x=x), zeta)
    >>> x = cp.Variable(value=2.0)
    >>> result = dc.solve(cp.Problem(cp.Minimize(cp.abs(x**2 - 2))), backend=Plain())
    >>> print(result.backend, f"{x.value:.4f}")
    plain 1.4142
    """

    name: str
    """The name that results and messages show."""

    takes_curvature = False
    """Whether `solve` heeds ``subproblem.curvature``. If not, it gets ``subproblem.without_curvature()``."""

    def accepts(self, function: ConvexFunction) -> bool:
        """Return whether subproblems may hold this function. It is asked before the first step."""
        return True

    @abstractmethod
    def solve(self, subproblem: Subproblem, accuracy: Accuracy, warm: Any = None) -> Solution:
        """Minimise the subproblem until the accuracy is met, the deadline passes, or progress stops.

        Parameters
        ----------
        subproblem : Subproblem
            The problem, which must not be changed.
        accuracy : Accuracy
            When to stop.
        warm : object, optional
            The ``warm`` of the run's previous solution.

        Returns
        -------
        Solution
            The best point that was found, with its value and a lower bound.
        """


def _outer_value(function: BlockSum, inner: Array, image: Array, alpha: Weights) -> tuple[float]:
    return (function.value(inner + image) + half_square(image, alpha),)
