"""A point that meets the convex constraints, or a checked certificate that there is none.

The backend projects first. If it fails, the constraints go to a conic solver, in units of their own.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .. import _judge
from .._channel import Channel
from .._form import LocalModel, Model, Point, Scaling
from .._form.paraboloids import balanced
from .._judge.conic.lowering import lower
from .._judge.conic.solvers import Centred
from .._judge.infeasibility import evident_infeasibility
from .._types import Array
from ..subproblem import Accuracy
from . import endings
from .settings import Settings

_ROUNDS = 6
"""The most projections. The first from a far start is rough, as its tolerances are those of that start."""

_GAP = 1e-9
"""The duality gap of a projection, as a fraction of the square of a variable's scale."""


class Proof(NamedTuple):
    """What an accepted infeasibility certificate rests on, in the model's conic form."""

    penalised: bool
    """Whether that form holds the convex constraints that are penalised."""
    rows: Array
    x: Array


def project(point: Point, settings: Settings, channel: Channel) -> Point:
    """Return the projection on the sets that every iterate lies in, or a point of them near it."""
    point = balanced(point)
    model, x = point.model, point.x
    if point.is_inside_sets():
        return point
    own = Channel(settings.backend, settings.referee, settings.deadline, channel.notes)
    x, units = model.project(x), Scaling(point).sizes if np.isfinite(point.cost) else None
    searches = 0
    for number in range(_ROUNDS):
        here = model.sets_only.at(x)
        if number and here.is_inside_sets():
            return model.at(x)
        local = LocalModel(here, np.zeros(0), Scaling(here))
        if local.is_inside_sets and np.isfinite(local.regularizer.value(local.center)):
            return model.at(x)
        # The last rounds go to the conic solver, in case the backend's points only seem to come nearer.
        nearest = nearest_point(local, units, own) if searches or number < _ROUNDS - 2 else None
        if nearest is None:
            nearest, searches = _search(model, x, False, settings.deadline, not searches), searches + 1
            own.note(
                f"{settings.backend.name} found no point in the convex constraints, so a conic solver tried."
            )
            if settings.referee is not None:
                own.backend, own.fallback = settings.referee, None
        x = nearest[: len(x)]
        model = balanced(model.at(x)).model if model.restrictions.paraboloids else model
    if _judge.is_feasible(Scaling(model.sets_only.at(x))):
        return model.at(x)
    raise endings.no_start()


def restore(point: Point, settings: Settings) -> Point | None:
    """Return a feasible point, if meeting the penalised convex constraints as well gives one."""
    model = point.model
    if not model.convex_rows @ point.violations:
        return None
    found = model.at(_search(model, point.x, True, settings.deadline, False))
    return found if np.isfinite(found.cost) and _judge.is_feasible(Scaling(found)) else None


def infeasible_here(point: Point, weights: Array) -> endings.Ended:
    """Return the ending at a stationary violation. For convex constraints only a certificate would do."""
    if point.model.convex_rows.all():
        return endings.nearly_feasible(point.model.violation(point.x))
    return endings.locally_infeasible(point.violations.max(), weights)


def evident_ending(model: Model) -> endings.Ended:
    """The ending of a model in which the reader has found a false constant row or crossed bounds."""
    constraints = lower(model.variables, model.restrictions, np.inf, False).constraints
    if (rows := evident_infeasibility(constraints)) is None:
        return endings.no_start()
    return endings.infeasible(Proof(False, rows, np.zeros(constraints.matrix.shape[1])))


def _search(model: Model, x: Array, penalised: bool, deadline: float, nearest: bool) -> Array:
    """Return the point with the least violation, unless an infeasibility certificate ends the run.

    Constraints that miss each other by less than the feasibility tolerance count as met, here as elsewhere.
    """
    constraints = lower(model.variables, model.restrictions, deadline, penalised).constraints
    search = _judge.search_infeasibility(constraints, x, deadline)
    found = model.project(search.x[: len(x)])
    if search.rows is not None:
        point = (model if penalised else model.sets_only).at(found)
        if not (np.isfinite(point.cost) and _judge.is_feasible(Scaling(point))):
            raise endings.infeasible(Proof(penalised, search.rows, search.x))
    elif nearest and search.is_met:
        origin = np.concatenate([x, search.x[len(x) :]])
        if (nearer := Centred(constraints, origin, deadline).nearest(len(x))) is not None:
            return model.project(nearer[: len(x)])
    return found


def nearest_point(local: LocalModel, units: Array | None, channel: Channel) -> Array | None:
    """The projection on the local model's sets, with the entries of x measured in any given `units`."""
    sizes = local.sizes.copy()
    if units is not None:
        sizes[: len(units)] = units
    squares, plain = local.regularizer.level(sizes**2), local.projection(1.0)
    rows = local.outer.level(local.jacobian.row_squares(squares))
    alpha = _GAP / np.where(rows > 0, rows, 1.0) + np.zeros(len(local.inner))
    subproblem = replace(plain, gamma=1 / squares, alpha=alpha, sizes=sizes)
    solution = channel.solve(subproblem, Accuracy(_GAP * len(sizes)), keep_warm=False)
    if not np.isfinite(solution.x).all() or (solution.x == local.center).all():
        return None
    image = local.inner + local.jacobian @ (solution.x - local.center)
    nearly = subproblem.outer.excess(image) < np.sqrt(_GAP) * subproblem.outer.excess(local.inner)
    return solution.x if np.isfinite(solution.q) or nearly else None
