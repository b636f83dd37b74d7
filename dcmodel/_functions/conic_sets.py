"""Convex sets known only by their CVXPY form. They have no projection."""

from dataclasses import dataclass
from itertools import pairwise

import cvxpy as cp
import numpy as np
from cvxpy.atoms.affine.wraps import nonneg_wrap, nonpos_wrap, symmetric_wrap

from .._types import Array
from .base import ConvexFunction, ConvexSet


@dataclass(frozen=True)
class Epigraph(ConvexSet):
    """The rows (v, t) with function(v) ≤ t."""

    function: ConvexFunction

    @property
    def name(self) -> str:
        return f"{self.function.name} inside another nonsmooth atom or a constraint"

    def violation(self, y: Array) -> Array:
        return np.maximum(self.function.value(y[:, :-1]) - y[:, -1], 0.0)

    def constraints(self, y: cp.Expression) -> list[cp.Constraint]:
        return [cp.vec(self.function.to_cvxpy(y[:, :-1]), order="C") <= y[:, -1]]


class ConstraintSet(ConvexSet):
    """A convex CVXPY constraint, on one group that holds its variables one after another."""

    name = "a convex constraint that is not linear, piecewise linear or quadratic"

    def __init__(self, constraint: cp.Constraint, variables: list[cp.Variable]) -> None:
        # Private copies, so that judging a point changes none of the user's values.
        self._variables = [cp.Variable(variable.shape) for variable in variables]
        self._constraint = substitute(constraint, variables, list(map(_like, variables, self._variables)))

    def violation(self, y: Array) -> Array:
        for variable, part in zip(self._variables, self._split(y[0]), strict=True):
            variable.save_value(part.reshape(variable.shape))
        with np.errstate(all="ignore"):
            return np.array([np.nan_to_num(np.max(self._constraint.violation()), nan=np.inf)])

    def constraints(self, y: cp.Expression) -> list[cp.Constraint]:
        pairs = zip(self._split(y[0]), self._variables, strict=True)
        parts = [cp.reshape(part, variable.shape, order="C") for part, variable in pairs]
        return [substitute(self._constraint, self._variables, parts)]

    def _split(self, flat: Array | cp.Expression) -> list[Array | cp.Expression]:
        ends = np.cumsum([0, *(variable.size for variable in self._variables)])
        return [flat[start:end] for start, end in pairwise(ends)]


def _like(variable: cp.Variable, part: cp.Expression) -> cp.Expression:
    """`part`, marked with the variable's sign and symmetry, which the constraint's atoms may rely on."""
    if variable.is_nonneg() or variable.is_nonpos():
        part = nonneg_wrap(part) if variable.is_nonneg() else nonpos_wrap(part)
    return symmetric_wrap(part) if variable.ndim == 2 and variable.is_symmetric() else part


def substitute(constraint: cp.Constraint, old: list[cp.Variable], new: list[cp.Expression]) -> cp.Constraint:
    replacements = {id(a): b for a, b in zip(old, new, strict=True)}
    return constraint.copy([argument.tree_copy(replacements) for argument in constraint.args])
