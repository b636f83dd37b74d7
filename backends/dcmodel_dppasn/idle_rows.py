"""Rows of a large subproblem on which ϑ1 is likely to stay linear, and which are left out of the solve.

They are those of terms without weight, of inequalities with room, and of maxima with a clear winner. Their
tangent joins the slope u. That only lowers q, so the dual value holds for the whole subproblem too. The point
is valued in the whole subproblem, so a wrong guess costs time and nothing else.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dcmodel.subproblem import Accuracy, Curvature, Solution, Subproblem

Array = NDArray[Any]

_FEWEST_ROWS = 5_000
"""With fewer rows, taking some out costs more than it saves."""

_MOST_KEPT = 0.5
"""Rows are left out only if no more than this share stays."""

_ROOM = 0.01
"""A row has room if it is away from its kink by this share of its change over a typical move."""

_ROUNDS = 3
"""So often, the rows that lack room at the answer are put back, before all rows are."""


def without_idle_rows(
    whole: Subproblem, accuracy: Accuracy, solve: Callable[[Subproblem, Array], Solution]
) -> Solution | None:
    """`solve` gets a smaller subproblem and the mask of its rows. None if that gives no accurate answer."""
    if len(whole.inner) < _FEWEST_ROWS or not whole.jacobian.stored or whole.outer.box is not None:
        return None
    kept, iterations = _needed_at(whole, whole.inner), 0
    if whole.curvature is not None:
        kept |= whole.outer.level(whole.curvature.weights) > 0
    for _ in range(_ROUNDS):
        if not 0 < kept.mean() <= _MOST_KEPT:
            break
        multiplier = ~kept * whole.outer.subgradient(whole.inner)
        found = solve(_with_rows(whole, kept, multiplier), kept)
        if found.multiplier is None or not np.isfinite(found.x).all():
            break
        iterations, multiplier[kept] = iterations + found.iterations, found.multiplier
        q, image = whole.value(found.x), whole.jacobian @ (found.x - whole.center)
        found = replace(found, q=q, multiplier=multiplier, iterations=iterations, tangent_image=None)
        if accuracy.is_met(whole, found.x, q, found.q_lb):
            return found
        if (needed := _needed_at(whole, whole.inner + image))[~kept].any():
            kept = kept | needed
            continue
        multiplier += ~kept * whole.alpha * image  # Only the idle rows' α term is missing from the bound.
        found = replace(found, q_lb=whole.dual(multiplier, tangent=found.tangent))
        return found if accuracy.is_met(whole, found.x, q, found.q_lb) else None
    return None


def _needed_at(whole: Subproblem, rows: Array) -> Array:
    """A mask of the rows that are not idle, if c + A d has these values."""
    needed = np.ones(len(rows), dtype=bool)
    for term in whole.outer.terms:
        is_needed = np.asarray(term.weight) > 0
        if (room := _room(term, whole.inner, rows)) is not None:
            lengths = np.sqrt(whole.jacobian.row_squares(whole.sizes**2)) + np.zeros(len(rows))
            is_needed = is_needed & (room <= _ROOM * term.take(lengths).max(axis=1, keepdims=True))
        term.put(needed, np.broadcast_to(is_needed, term.take(rows).shape))
    return needed


def _room(term: Any, center: Array, rows: Array) -> Array | None:
    """How far each group is inside its piece at the center. None for a function that is not known here."""
    function, values = term.function, term.take(rows)
    if term.scale is not None or not type(function).__module__.startswith("dcmodel."):
        return None
    if function.name == "box":
        return np.minimum(values - function.lower, function.upper - values)
    if function.name != "max":
        return None
    is_winner = function.subgradient(term.take(center)) > 0
    return values[is_winner][:, None] - np.where(is_winner, -np.inf, values).max(axis=1, keepdims=True)


def _with_rows(whole: Subproblem, kept: Array, slopes: Array) -> Subproblem:
    """`slopes` is the gradient of ϑ1 on the other rows."""
    curvature, outer, inner = whole.curvature, whole.outer.restrict(kept), whole.inner[kept]
    is_tilted = slopes.any()
    return replace(
        whole,
        inner=inner,
        jacobian=whole.jacobian.rows(kept),
        outer=outer,
        slope=whole.slope + whole.jacobian.adjoint(slopes) if is_tilted else whole.slope,
        alpha=whole.alpha[kept] if isinstance(whole.alpha, np.ndarray) else whole.alpha,
        constant=whole.constant + float(slopes @ whole.inner),  # a maximum is its slope times its argument
        curvature=curvature and Curvature(curvature.matrix, curvature.weights[kept], worth=curvature.worth),
        guess=None if whole.guess is None else whole.guess[kept],
    )
