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


def row_norms(y: Array) -> Array:
    """The Euclidean norm of each row, shape (groups, 1)."""
    return np.sqrt(np.einsum("gk,gk->g", y, y))[:, None]


def unit_rows(y: Array) -> Array:
    """Each row divided by its norm; a zero row stays zero."""
    return y / np.maximum(row_norms(y), 1e-300)
