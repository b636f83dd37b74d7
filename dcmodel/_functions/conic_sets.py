"""Convex sets known only by their CVXPY form. They have no projection."""

from dataclasses import dataclass
from itertools import pairwise

import cvxpy as cp
import numpy as np
import scipy.sparse as sp
from cvxpy.atoms.affine.wraps import nonneg_wrap, nonpos_wrap, symmetric_wrap
from cvxpy.constraints import Inequality

from .._types import Array
from .base import ConvexFunction, ConvexSet, Minorant, row_products
from .conic_form import ConicForm

_VANISHING = 1e-40
"""A multiplier of this fraction of the other slopes stands for zero.

Even its root is lost in their rounding.
"""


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

    def _minorant(self, y: Array, slope: Array) -> Minorant:
        """Use that the support function at (a, −λ) is λ φ*(a/λ), where λ > 0 is the multiplier of φ(v) ≤ t.

        If λ is not positive, a valid a must be normal to the domain of φ. A tiny λ tests that, since λ
        φ*(a/λ) then stays as small as ⟨a, v⟩. If the test fails, the minorant is zero.
        """
        v, across = y[:, :-1], slope[:, :-1]
        least = _VANISHING * np.abs(across).max(axis=1, keepdims=True)
        multiplier = np.maximum(-slope[:, -1:], least)
        with np.errstate(all="ignore"):
            own, conjugate = self.function._minorant(v, across / np.where(multiplier > 0, multiplier, 1.0))
            conjugate = multiplier[:, 0] * conjugate
            is_small = conjugate <= row_products(np.abs(across), np.abs(v)) + np.sqrt(_VANISHING) * np.abs(
                across
            ).max(axis=1)
            kept = np.isfinite(conjugate) & ((multiplier > least)[:, 0] | is_small)
            slope = multiplier * np.hstack([own, -np.ones((len(y), 1))])
        return np.where(kept[:, None], slope, 0.0), np.where(kept, conjugate, 0.0)


class ConstraintSet(ConvexSet):
    """A convex CVXPY constraint, on one group that holds its variables one after another."""

    name = "a convex constraint that is not linear, piecewise linear or quadratic"

    def __init__(self, constraint: cp.Constraint, variables: list[cp.Variable]) -> None:
        # These are private copies, so that judging a point changes none of the user's values.
        self._variables = [cp.Variable(variable.shape) for variable in variables]
        self._constraint = substitute(constraint, variables, list(map(_like, variables, self._variables)))
        # Outside their domains some atoms, such as matrix_frac, have values that look feasible.
        self._domain = [part for argument in self._constraint.args for part in argument.domain]
        self._forms: dict[bytes, ConicForm] = {}

    def violation(self, y: Array) -> Array:
        for variable, part in zip(self._variables, self._split(y[0]), strict=True):
            variable.save_value(part.reshape(variable.shape))
        with np.errstate(all="ignore"):
            amounts = np.ravel(self._constraint.violation(), order="F")
            if isinstance(self._constraint, Inequality) and 0 < amounts.max() < np.inf:
                amounts = amounts / self._slopes(float(np.linalg.norm(y)))
            worst = np.max([amounts.max(), *(np.max(part.violation()) for part in self._domain)])
        return np.array([np.nan_to_num(worst, nan=np.inf)])

    def constraints(self, y: cp.Expression) -> list[cp.Constraint]:
        pairs = zip(self._split(y[0]), self._variables, strict=True)
        parts = [cp.reshape(part, variable.shape, order="C") for part, variable in pairs]
        return [substitute(self._constraint, self._variables, parts)]

    def _conic_form(self, shape: tuple[int, ...]) -> ConicForm:
        if (key := parameter_values([self._constraint])) not in self._forms:
            self._forms = {key: ConicForm(self.constraints, shape)}
        return self._forms[key]

    def _slopes(self, length: float) -> Array | float:
        """Return the divisors that turn each row's violation into a distance. They are at least 1.

        A divisor is the norm of the row's gradient g, or 1 if there is no gradient. But g is long if one
        variable is in tiny units, and a violation that changes this variable by its whole size would then
        pass. So the divisor is at most the size of the row's terms, ‖g ∘ y‖ + |left side| + |right side|,
        divided by `length`, which is ‖y‖.
        """
        try:
            parts = {
                variable: sp.csc_array(np.atleast_2d(g) if np.isscalar(g) else g) ** 2
                for variable, g in self._constraint.expr.grad.items()
            }
            slopes = np.sqrt(sum(part.sum(axis=0) for part in parts.values()))
            terms = np.sqrt(sum(np.ravel(v.value, order="F") ** 2 @ part for v, part in parts.items()))
        except (NotImplementedError, TypeError, ValueError, np.linalg.LinAlgError):
            return 1.0
        terms = terms + np.ravel(sum(np.abs(side.value) for side in self._constraint.args), order="F")
        slopes = np.fmin(slopes, terms / length)
        return np.where(np.isfinite(slopes), np.maximum(slopes, 1.0), 1.0)

    def _split(self, flat: Array | cp.Expression) -> list[Array | cp.Expression]:
        ends = np.cumsum([0, *(variable.size for variable in self._variables)])
        return [flat[start:end] for start, end in pairwise(ends)]


def _like(variable: cp.Variable, part: cp.Expression) -> cp.Expression:
    """`part`, marked with the variable's sign and symmetry, which the constraint's atoms may rely on."""
    if variable.is_nonneg() or variable.is_nonpos():
        part = nonneg_wrap(part) if variable.is_nonneg() else nonpos_wrap(part)
    return symmetric_wrap(part) if variable.ndim == 2 and variable.is_symmetric() else part


def substitute(constraint: cp.Constraint, old: list[cp.Variable], new: list[cp.Expression]) -> cp.Constraint:
    """Return a copy of the constraint with the variables `old` replaced by the expressions `new`."""
    replacements = {id(a): b for a, b in zip(old, new, strict=True)}
    return constraint.copy([argument.tree_copy(replacements) for argument in constraint.args])


def parameter_values(constraints: list[cp.Constraint]) -> bytes:
    """Return the values of the constraints' parameters, as a key for caching their compiled form."""
    values = [parameter.value for constraint in constraints for parameter in constraint.parameters()]
    return b"".join(
        (value.toarray() if sp.issparse(value) else np.asarray(value)).tobytes() for value in values
    )
