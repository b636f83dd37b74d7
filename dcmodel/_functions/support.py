"""φ(y) = max ⟨y, z⟩ over a convex set of z. The maximiser is a subgradient. It has no prox here."""

from typing import Any

import cvxpy as cp
import numpy as np

from .._silence import silenced_warnings
from .._types import Array
from .base import ConvexFunction, Minorant
from .conic_form import ConicForm
from .conic_sets import parameter_values, substitute
from .minorants import by_epigraph, epigraph_form

_SETTINGS: dict[str, Any] = {
    "tol_gap_abs": 1e-13,
    "tol_gap_rel": 1e-13,
    "tol_feas": 1e-10,
    "accept_unknown": True,
}
"""Clarabel's gap is the error of a value, so it is asked for all the digits that it can give."""


class Support(ConvexFunction):
    """`transform` is a `cp.suppfunc`. Rows hold y column by column, as CVXPY orders it."""

    name = "suppfunc"

    def __init__(self, transform: cp.suppfunc) -> None:
        self._transform = transform
        # These are private copies, so that judging a point changes none of the user's values.
        used = {transform.x.id: transform.x} | {v.id: v for c in transform.constraints for v in c.variables()}
        copies = [cp.Variable(variable.shape, **variable.attributes) for variable in used.values()]
        self._point, self._direction = cp.vec(copies[0], order="F"), cp.Parameter(transform.x.size)
        self._problem = cp.Problem(
            cp.Maximize(self._direction @ self._point),
            [substitute(constraint, list(used.values()), copies) for constraint in transform.constraints],
        )
        self._forms: dict[tuple[int, bytes], ConicForm] = {}

    def value(self, y: Array) -> Array:
        """Return the values plus Clarabel's error, since too low a value would put q under its dual bound."""
        found = [self._maximiser(row) for row in y]
        return np.array([row @ point + gap for row, (point, gap) in zip(y, found, strict=True)])

    def subgradient(self, y: Array) -> Array:
        return np.array([self._maximiser(row)[0] for row in y])

    def to_cvxpy(self, y: cp.Expression) -> cp.Expression:
        return cp.hstack([self._transform(y[group]) for group in range(y.shape[0])])

    def _minorant(self, y: Array, slope: Array) -> Minorant:
        """A subgradient is only as exact as the solver that found it, so the conic dual alone is used."""
        if (key := (len(y), parameter_values(self._problem.constraints))) not in self._forms:
            self._forms = {key: epigraph_form(self.to_cvxpy, y.shape)}
        return by_epigraph(self._forms[key], y, (slope * y).sum(axis=1), slope)

    def _maximiser(self, row: Array) -> tuple[Array, float]:
        """Return the maximiser z, and the error of its value by the duality gap and the dual residual.

        Both are NaN if the solver fails, as it does where the set is unbounded in this direction.
        """
        if np.isfinite(row).all():
            problem, size = self._problem, np.abs(row).max() or 1.0
            self._direction.value = row / size
            with silenced_warnings():
                data, chain, inverse = problem.get_problem_data(cp.CLARABEL, solver_opts=_SETTINGS)
                raw = chain.solve_via_data(problem, data, solver_opts=_SETTINGS)
                problem.unpack_results(raw, chain, inverse)
            if problem.status in (cp.OPTIMAL, cp.OPTIMAL_INACCURATE):
                error = abs(raw.obj_val - raw.obj_val_dual) + raw.r_dual * (1 + np.abs(raw.x).sum())
                return self._point.value, size * error * row.any()
        return np.full(len(row), np.nan), np.nan
