"""What every convex function offers.

A function acts on each row of a (groups, width) array: width 1 makes it elementwise, and one group
makes it a function of a whole vector.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import NamedTuple, Self

import cvxpy as cp
import numpy as np

from .._types import Array, Weights
from .conic_form import ConicForm
from .minorants import Minorant, by_bisection, by_epigraph, by_prox, epigraph_form, first_finite


class ProxJacobian(NamedTuple):
    """A symmetric matrix for each group, by its eigenvalues.

    Each of `directions` is a pair: a unit (or zero) vector for each group, shape (groups, width), and
    the eigenvalue along it, shape (groups, 1). Across the directions the matrix is `diagonal`, which
    must be constant over the entries that a direction touches.
    """

    diagonal: Array
    directions: Sequence[tuple[Array, Weights]] = ()


class ConvexFunction(ABC):
    """A convex function φ of each row of a (groups, width) array.

    `value`, `subgradient` and `to_cvxpy` are enough for the conic backend. With `prox` and
    `prox_jacobian` the native backend takes it too.
    """

    smooth = False
    """Whether φ is differentiable inside its domain."""

    elementwise = False
    """Whether the width is always 1."""

    @property
    def name(self) -> str:
        return type(self).__name__

    @property
    def has_prox(self) -> bool:
        kind = type(self)
        return kind.prox is not ConvexFunction.prox and kind.prox_jacobian is not ConvexFunction.prox_jacobian

    @abstractmethod
    def value(self, y: Array) -> Array:
        """φ of each row, shape (groups,)."""

    @abstractmethod
    def subgradient(self, y: Array) -> Array:
        """A limit of gradients for each row: at the kink of |·| that is ±1, never 0."""

    @abstractmethod
    def to_cvxpy(self, y: cp.Expression) -> cp.Expression:
        """φ of each row of a (groups, width) expression, with one entry a group."""

    def prox(self, y: Array, step: Weights) -> Array:
        """argmin φ(p) + ‖p − y‖²/(2 step) for each row; `step` ≥ 0 is a float or has shape (groups, 1)."""
        raise NotImplementedError(f"{self.name} has no prox")

    def prox_jacobian(self, y: Array, step: Weights) -> ProxJacobian:
        """An element of the Clarke Jacobian of `prox`."""
        raise NotImplementedError(f"{self.name} has no prox Jacobian")

    def _minorant(self, y: Array, slope: Array) -> Minorant:
        """A slope s near `slope`, and a number c ≥ φ*(s), so that φ(v) ≥ ⟨s, v⟩ − c for every v.

        `slope` is roughly a subgradient at about `y`, and s has its shape; c has one entry a group. For a
        set, φ* is the support function. The inequality holds up to rounding whatever the arguments are, and
        c is infinite if no minorant was found. A function that knows its conjugate returns s = `slope`
        wherever φ*(slope) is finite.
        """
        with np.errstate(all="ignore"):
            if self.has_prox:
                return by_prox(self.prox, self.value, y, slope)
            if y.shape[1] == 1:
                return by_bisection(self._tangent, y, slope)
            form = epigraph_form(self.to_cvxpy, y.shape)
            return first_finite(by_epigraph(form, y, self.value(y), slope), self._tangent(y))

    def _tangent(self, y: Array) -> Minorant:
        """The minorant that touches φ at y."""
        slope = self.subgradient(y)
        return slope, row_products(slope, y) - self.value(y)

    def _near_kink(self, y: Array, margin: Array) -> Array:
        """A mask of entries. It misses no subgradient that a nudge of one entry by `margin` would bring."""
        return np.ones(y.shape, dtype=bool)

    def _pieces(self, width: int) -> Array | None:
        """The matrix P with φ(y) = max(P y), if there is a short one."""
        return None

    def _select(self, groups: Array | slice) -> Self:
        """The same function for some of the groups; it differs only if it holds data for each group."""
        return self


class ConvexSet(ConvexFunction):
    """The indicator of a closed convex set: its prox is the projection, whatever the step."""

    @abstractmethod
    def violation(self, y: Array) -> Array:
        """How far outside the set each row is, in the units of `y`."""

    @abstractmethod
    def constraints(self, y: cp.Expression) -> list[cp.Constraint]:
        """The set, as CVXPY constraints on a (groups, width) expression."""

    def value(self, y: Array) -> Array:
        return np.where(self.violation(y) <= 0, 0.0, np.inf)

    def subgradient(self, y: Array) -> Array:
        return np.zeros_like(y)

    def to_cvxpy(self, y: cp.Expression) -> cp.Expression:
        return cp.transforms.indicator(self.constraints(y))

    def _minorant(self, y: Array, slope: Array) -> Minorant:
        if self.has_prox:
            return by_prox(self.prox, lambda point: np.zeros(len(point)), y, slope)
        zero = np.zeros(y.shape), np.zeros(len(y))
        return first_finite(self._conic_form(y.shape).support(y, slope), zero) if slope.any() else zero

    def _conic_form(self, shape: tuple[int, ...]) -> ConicForm:
        return ConicForm(self.constraints, shape)


def sublinear_minorant(function: ConvexFunction, slope: Array) -> Minorant:
    """The minorant of a function with φ(m y) = m φ(y) for m > 0, whose conjugate is zero on ∂φ(0).

    By Moreau's identity, s − prox(s, 1) is the projection of s on ∂φ(0). The second projection removes the
    rounding that the first one leaves if s is large.
    """
    for _ in range(2):
        slope = slope - function.prox(slope, 1.0)
    return slope, np.zeros(len(slope))


def row_products(a: Array, b: Array) -> Array:
    """The inner product of each pair of rows, shape (groups,)."""
    if a.shape[1] == b.shape[1] == 2:  # as for points in the plane; `einsum` is slow on such short rows
        return a[:, 0] * b[:, 0] + a[:, 1] * b[:, 1]
    return np.einsum("gk,gk->g", a, b)


def row_norms(y: Array) -> Array:
    """The Euclidean norm of each row, shape (groups, 1)."""
    return np.sqrt(row_products(y, y))[:, None]


def unit_rows(y: Array) -> Array:
    """Each row divided by its norm; a zero row stays zero."""
    return y / np.maximum(row_norms(y), 1e-300)
