"""The evidence that an objective has no bound: feasible points whose gains have no sum."""

from collections.abc import Iterable

import numpy as np

from .._form import Model, Point
from .._form.scales import ROW_ROUNDING
from .._types import Array
from . import thresholds as t

_BISECTIONS = 60
"""These find a point on a line to the last bit."""


def far_on_ray(point: Point, direction: Array, sizes: Array) -> Point | None:
    """A far point, if the objective falls without end from a feasible one in about this direction."""
    moves = np.abs(direction / sizes)
    straight = np.where(moves < t.SIDEWAYS * moves.max(), 0.0, direction)
    lengths = t.RAY_FACTOR ** np.arange(t.RAY_STEPS + 1)
    for way in [direction] if (straight == direction).all() else [direction, straight]:
        if moves.any() and (path := _falling(point, (point.x + length * way for length in lengths))):
            return path[min(len(path) - 1, t.RAY_STEPS // 3)]
    return None


def near_pole(point: Point, direction: Array) -> Point | None:
    """A point beside it, if the objective falls without end towards a place, as log x does towards 0."""
    model, low, high, best = point.model, 0.0, t.RAY_FACTOR, point.cost
    for _ in range(_BISECTIONS):
        middle = (low + high) / 2
        cost = model.at(model.clip(point.x + middle * direction)).cost
        low, high, best = (middle, high, cost) if -np.inf < cost < best else (low, middle, best)
    end = model.clip(point.x + high * direction)
    if low == 0 or abs(model.at(end).cost - best) <= t.RAY_DRIFT * abs(best):  # it is a minimum on the line
        return None
    shares = t.RAY_FACTOR ** -np.arange(1.0, t.POLE_STEPS + 1)
    path = _falling(point, (end + share * (point.x - end) for share in shares))
    return path[-1] if len(path) == t.POLE_STEPS else None


def has_left_every_bound(
    start: Array, sizes: Array, before: Point, point: Point, largest_gain: float
) -> bool:
    """Whether a run of feasible points has gone off, and still gains: 1/x runs off too, but is bounded."""
    lower, upper = point.model.bounds
    free = np.where(point.x > start, upper == np.inf, lower == -np.inf)
    if not (free & (np.abs(point.x - start) > t.GONE * sizes)).any():
        return False
    nearer = point.model.at(before.x + (point.x - before.x) / t.RAY_FACTOR)
    return not min(before.cost, nearer.cost) - point.cost < largest_gain / t.RAY_FACTOR


def _falling(point: Point, places: Iterable[Array]) -> list[Point]:
    """The points at those places, up to any overflow, if all are feasible and gain steadily; else none."""
    path, gain, has_overflowed = [point], 0.0, False
    for x in places:
        following = point.model.at(x)
        has_overflowed |= following.cost == -np.inf
        if not has_overflowed:
            least = t.STEADY * gain if len(path) > 2 else 0.0  # the first gains are those of the approach
            gain = path[-1].cost - following.cost
            if not gain > max(least, ROW_ROUNDING * following.magnitude):
                return []
            path.append(following)
        if (has_overflowed and following.cost > -np.inf) or not _holds(point.model, x):
            return []
    return path[1:] or path


def _holds(model: Model, x: Array) -> bool:
    if not model.has_constraints:
        return True
    rows = model.excesses.at(x)
    values = model.excesses.values(rows)
    return bool((values <= 0).all() or (values <= t.RAY_DRIFT * model.excesses.terms(rows)).all())
