"""A subproblem whose curvature is sparse plus low rank, in the form that the public contract allows.

The lifted subproblem has a few more variables t and rows of A (see `_maps/low_rank.py`), and its curvature
is an ordinary CSR matrix. Its minimum over t is the given q, so a dual value of one is a bound on the other.
"""

from dataclasses import replace

import numpy as np

from ._functions.blocks import BlockSum
from ._maps.linear import Matrix
from ._maps.low_rank import PROXIMAL_SHARE, LiftedNormal, SparsePlusLowRank
from .subproblem import Solution, Subproblem


def needs_lifting(subproblem: Subproblem) -> bool:
    return subproblem.curvature is not None and isinstance(subproblem.curvature.matrix, SparsePlusLowRank)


def lifted(subproblem: Subproblem) -> Subproblem:
    curvature = subproblem.curvature
    assert curvature is not None
    form: object = curvature.normal
    if not isinstance(form, LiftedNormal):
        form = LiftedNormal(curvature.matrix, subproblem.jacobian.matrix(), None)
    rows, columns = form.rows.shape
    sizes = subproblem.sizes + np.zeros(len(subproblem.center))
    return replace(
        subproblem,
        center=form.per_variable(subproblem.center, 0.0),
        inner=form.per_row(subproblem.inner, 0.0),
        jacobian=Matrix(form.rows),
        outer=_extended(subproblem.outer, rows),
        regularizer=_extended(subproblem.regularizer, columns),
        slope=form.per_variable(subproblem.slope, 0.0),
        gamma=form.per_variable(subproblem.gamma, PROXIMAL_SHARE),
        alpha=form.per_row(subproblem.alpha, PROXIMAL_SHARE),
        sizes=form.per_variable(sizes, np.sqrt(form.negative**2 @ sizes**2)),
        curvature=replace(
            curvature, matrix=form.matrix, weights=form.row_weights(curvature.weights), normal=form.lifted
        ),
        guess=None if subproblem.guess is None else form.per_row(subproblem.guess, 0.0),
    )


def restricted(solution: Solution, subproblem: Subproblem) -> Solution:
    """A solution of the lifted form, as one of `subproblem`."""
    rows, columns = subproblem.jacobian.shape
    return replace(
        solution,
        x=solution.x[:columns],
        q=subproblem.value(solution.x[:columns]),
        multiplier=None if solution.multiplier is None else solution.multiplier[:rows],
        tangent=None if solution.tangent is None else solution.tangent[:columns],
        tangent_image=None if solution.tangent_image is None else solution.tangent_image[:rows],
    )


def _extended(function: BlockSum, size: int) -> BlockSum:
    """The same function of more entries, on which it does not depend."""
    box = function.box
    if box is not None:
        free = np.full((size - function.size, 1), np.inf)
        box = replace(box, lower=np.vstack([box.lower, -free]), upper=np.vstack([box.upper, free]))
    return BlockSum(size, function.terms, box)
