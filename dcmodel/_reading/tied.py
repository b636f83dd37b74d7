"""The conic form of a convex constraint that CVXPY cannot copy, for the proof that a model is infeasible."""

import cvxpy as cp

from .._functions import ConvexSet
from .._maps.affine import Affine, concatenate
from .._types import Array
from .complex_rules import parts_of
from .reader import Reader


class TiedConstraint(ConvexSet):
    """The user's own constraint, with its variables tied to the entries of the set's argument."""

    def __init__(self, constraint: cp.Constraint) -> None:
        self._constraint = constraint

    def argument(self, reader: Reader) -> Affine:
        """The real part of each variable, followed by the imaginary part of a complex one."""
        parts = (parts_of(reader, v, v.shape)[: 1 + v.is_complex()] for v in self._constraint.variables())
        return concatenate([part for pair in parts for part in pair])

    def constraints(self, y: cp.Expression) -> list[cp.Constraint]:
        sides = [
            cp.vec(side, order="C")
            for variable in self._constraint.variables()
            for side in ((cp.real(variable), cp.imag(variable)) if variable.is_complex() else (variable,))
        ]
        return [self._constraint, cp.hstack(sides) == y[0]]

    def violation(self, y: Array) -> Array:
        raise NotImplementedError("This set is only ever reduced to conic form.")
