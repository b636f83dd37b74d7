"""The nearest point that meets the convex constraints, or the judge's word that there is none."""

from dataclasses import replace

import numpy as np

from .. import _judge
from .._channel import Channel
from .._form import LocalModel, Point, Yardstick
from .._types import Array
from ..subproblem import Accuracy
from . import endings
from .settings import Settings

_ROUNDS = 6
"""A far start is projected roughly at first, for the tolerances are those of where it is."""

_GAP = 1e-9
"""Of a projection, against the square of a natural move."""


def project(point: Point, settings: Settings, channel: Channel) -> Point:
    model, x = point.model, point.x
    if _judge.bounds_clash(model):
        raise endings.infeasible("A lower bound is above an upper bound.")
    if point.is_inside_sets():
        return point
    own = Channel(settings.backend, settings.referee, settings.deadline, channel.notes)
    x, units = model.project(x), Yardstick(point) if np.isfinite(point.cost) else None
    for _ in range(_ROUNDS):
        here = model.sets_only.at(x)
        local = LocalModel(here, np.zeros(0), Yardstick(here))
        if local.is_inside_sets and np.isfinite(local.regularizer.value(local.center)):
            return model.at(x)
        nearest = _nearest(local, units, own)
        if nearest is None:
            proved, nearest = _judge.find_clash(here, own)
            if proved:
                raise endings.infeasible()
            if settings.referee is not None and own.backend.name != settings.referee.name:
                first, second = own.backend.name, settings.referee.name
                own.note(f"{first} found no point in the convex constraints, so {second} tried.")
                own.backend, own.fallback = settings.referee, None
        x = nearest[: len(x)]
    if _judge.is_feasible(Yardstick(model.sets_only.at(x))):
        return model.at(x)
    raise endings.no_start()


def _nearest(local: LocalModel, units: Yardstick | None, channel: Channel) -> Array | None:
    """Distance is measured in natural moves: those of the whole model, where that has a value."""
    sizes = local.sizes.copy()
    if units is not None:
        sizes[: len(units.sizes)] = units.sizes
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
