"""Search for a Farkas certificate that no x has A x + b ∈ K: a y in the dual cone with Aᵀy = 0 and bᵀy < 0.

A conic solver minimises the violation, and its dual solution is such a y up to the solver's accuracy. That is
cleaned to full precision, and then `check_infeasible` decides.
"""

from typing import NamedTuple

import numpy as np

from .._types import Array
from .checker.duality import BACKWARD_ERROR, ConicConstraints, Objective, check_infeasible, residual
from .conic.cleaning import cleaned
from .conic.solvers import Centred, ConicMultipliers

_CENTRES = 4
"""A solve that settles nothing is repeated up to so many times, centred and scaled at its own answer."""

_MET = 1e-8
"""A least violation under this, in the scaled units, is within the solvers' accuracy of zero."""

_NEGLIGIBLE = (1e-6, 1e-9, 0.0)
"""Multipliers under these shares of the largest are dropped. The sparsest certificate is tried first."""


class Search(NamedTuple):
    x: Array
    """The point with the least violation that was found."""
    rows: Array | None = None
    """If the checker has accepted a certificate, the mask of the rows that it rests on."""
    is_met: bool = False
    """Whether the solver takes x to meet the constraints."""


def search_infeasibility(constraints: ConicConstraints, start: Array, deadline: float) -> Search:
    """`start` may leave out the last columns."""
    x = np.concatenate([np.nan_to_num(start), np.zeros(constraints.matrix.shape[1] - len(start))])
    if (rows := evident_infeasibility(constraints)) is not None:
        return Search(x, rows)
    if not constraints.matrix.nnz:
        return Search(x, is_met=not constraints.cones)
    for _ in range(_CENTRES):
        centred = Centred(constraints, x, deadline)
        if (found := centred.least_violation()) is None:
            break
        x = found.x
        if found.violation < _MET:
            return Search(x, is_met=True)
        rows = _certified(constraints, found.multipliers, deadline)
        if rows is None:  # Those multipliers are extreme ones, with no room to be corrected.
            rows = _certified(constraints, centred.central_ray(), deadline)
        if rows is not None:
            return Search(x, rows)
    return Search(x)


def evident_infeasibility(constraints: ConicConstraints) -> Array | None:
    """The rows of an accepted certificate that needs no solver: a false constant row, or crossed bounds."""
    A, b = constraints.matrix, constraints.offset
    constant = constraints.linear & (np.diff(A.indptr) == 0)
    wrong = np.flatnonzero(constant & np.where(constraints.equal, b != 0, b < 0))
    y = np.zeros(len(b))
    if len(wrong):
        y[wrong[0]] = -np.sign(b[wrong[0]])
    else:  # The multiplier is on the lower bound, and the checker charges its residual at the upper one.
        rows, columns, lower, upper = constraints.bound_rows()
        least_upper = np.full(A.shape[1], np.inf)
        np.minimum.at(least_upper, columns, upper)
        crossed = np.flatnonzero(lower > least_upper[columns])
        if not len(crossed):
            return None
        low, high = lower[crossed], least_upper[columns[crossed]]
        row = rows[crossed[np.argmax((low - high) / (np.abs(low) + np.abs(high)))]]
        y[row] = 1 / A.data[A.indptr[row]]
    return _support(constraints, y) if check_infeasible(constraints, y) is None else None


def _certified(constraints: ConicConstraints, found: ConicMultipliers, deadline: float) -> Array | None:
    """The rows of the first certificate that cleaning makes of a solver's multipliers."""
    importance, size, tried = found.importance.copy(), constraints.matrix.shape[1], 0
    for cones in constraints.cones:
        if cones.kind != "semidefinite":  # A small entry may be what keeps a large one in the dual cone.
            importance[cones.rows] = importance[cones.rows].max(axis=1, keepdims=True)
    for share in _NEGLIGIBLE:
        if (count := int((kept := importance > share).sum())) > tried:
            tried = count
            for y, _ in cleaned(
                constraints, Objective.zero(size), found.values * kept, np.zeros(size), deadline
            ):
                if check_infeasible(constraints, y) is None:
                    return _support(constraints, y)
    return None


def _support(constraints: ConicConstraints, y: Array) -> Array:
    """The rows that have a multiplier, with all of their cones, and the bounds that take the residual."""
    support, size = y != 0, constraints.matrix.shape[1]
    for cones in constraints.cones:
        support[cones.rows] = support[cones.rows].any(axis=1, keepdims=True)
    r, terms = residual(constraints, Objective.zero(size), y, np.zeros(size))
    rows, columns, lower, upper = constraints.bound_rows()
    order = np.argsort(np.where(r[columns] > 0, -lower, upper), kind="stable")
    charged, tightest = np.unique(columns[order], return_index=True)
    support[rows[order[tightest]][np.abs(r[charged]) > BACKWARD_ERROR * terms[charged]]] = True
    return support
