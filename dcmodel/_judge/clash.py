"""The proof that convex constraints have no point in common.

Each row of a set gets a slack, and the slacks' squares are minimised, with a very small γ. A feasible point
at the distance r would give the value γ r²/2, so a dual bound above that rules out every such point.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from .._channel import Channel
from .._form import LocalModel, Model, Point, Yardstick
from .._form.scales import ROW_ROUNDING
from .._functions import ConvexSet
from .._functions.blocks import BlockSum
from .._maps.linear import Matrix, Window, add, compose
from .._types import Array
from ..subproblem import Accuracy, Subproblem
from . import thresholds as t


class Search(NamedTuple):
    proved: bool
    x: Array
    """The point that came nearest to meeting the constraints."""


def bounds_clash(model: Model) -> bool:
    lower, upper = model.bounds
    return bool((lower - upper > t.CLEARLY * ROW_ROUNDING * np.abs(upper)).any())


def find_clash(point: Point, channel: Channel) -> Search:
    """Among the sets, and the tangents of the convex constraints that are penalised, which hold those."""
    distance = 1.0  # of the constraints from each other, in natural moves
    for _ in range(t.RECENTRINGS):
        yardstick = Yardstick(point)
        weights = point.model.convex_rows / (distance * yardstick.penalty_sizes)
        local = LocalModel(point, weights, yardstick)
        if not local.is_finite:
            break
        subproblem, units = _elastic(local, distance)
        solution = channel.solve(subproblem, Accuracy(t.SHARP), keep_warm=False)
        if not np.isfinite(solution.q):
            solution = channel.fall_back(subproblem, Accuracy(t.SHARP)) or solution
        if not np.isfinite(solution.x).all():
            break
        x, slacks = np.split(solution.x, [len(local.center)])
        left = np.concatenate([np.abs(slacks) / units, weights * local.predicted_violations(x)])
        if not _is_real(local, slacks, x):
            return Search(False, x[: len(point.x)])
        if 2 * solution.q_lb >= t.ELASTIC_GAMMA * t.PROVED_RADIUS**2 and left.max() < t.CLEARLY:
            return Search(True, point.x)
        nearer, distance = local.point_of(x), distance * float(left.max())
        point = nearer if np.isfinite(nearer.cost) and not weights.any() else point
    return Search(False, point.x)


def _elastic(local: LocalModel, distance: float) -> tuple[Subproblem, Array]:
    """The subproblem in x and a slack for each row, and the slacks' units. Only the sets' rows use theirs."""
    plain, (rows, columns) = local.projection(1.0), local.jacobian.shape
    sizes = plain.outer.level(local.row_sizes)
    units = distance * np.where(sizes > 0, sizes, np.abs(local.inner) + (local.inner == 0))
    units, in_sets = plain.outer.level(units), np.zeros(rows)
    for term in plain.outer.terms:
        in_sets[term.index] = isinstance(term.function, ConvexSet)
    shape = (rows, columns + rows)
    jacobian = add(
        [
            compose(local.jacobian, Window((columns, shape[1]), 0, 0, columns)),
            Matrix(sp.csr_array((in_sets, (np.arange(rows), columns + np.arange(rows))), shape)),
        ]
    )
    own, box = plain.regularizer, plain.regularizer.box
    if box is not None:
        free = np.full((rows, 1), np.inf)
        box = replace(box, lower=np.vstack([box.lower, -free]), upper=np.vstack([box.upper, free]))
    moves = distance * own.level(local.sizes)
    elastic = replace(
        plain,
        center=np.concatenate([local.center, np.zeros(rows)]),
        jacobian=jacobian,
        regularizer=BlockSum(shape[1], own.terms, box),
        slope=np.zeros(shape[1]),
        gamma=np.concatenate([t.ELASTIC_GAMMA / moves**2, 1 / units**2]),
        alpha=t.SHARP * t.ELASTIC_GAMMA / units**2 / max(1.0, rows / columns),
        sizes=np.concatenate([moves, units]),
        curvature=plain.curvature and replace(plain.curvature, normal=None),
    )
    return elastic, units


def _is_real(local: LocalModel, slacks: Array, x: Array) -> bool:
    """Whether what is left of the violation is clearly more than the tolerance."""
    point, sizes = local.point, local.outer.level(local.row_sizes)
    terms = np.sqrt(local.jacobian.row_squares(x**2)) + np.abs(local.inner)
    of_sets = np.abs(slacks) > t.CLEARLY * (t.NO_WORSE * t.FEASIBLE * sizes + ROW_ROUNDING * terms)
    assert isinstance(local.scales, Yardstick)
    allowed = t.FEASIBLE * local.scales.penalty_sizes + point.violation_noise
    return bool(
        of_sets.any() or (point.model.convex_rows * local.predicted_violations(x) > t.CLEARLY * allowed).any()
    )
