"""The evidence that an objective has no bound: feasible points whose gains have no sum."""

from collections.abc import Iterable

import numpy as np

from .._form import Model, Point
from .._form.scales import ROW_ROUNDING
from .._types import Array
from . import thresholds as t

_BISECTIONS = 60
"""These find a point on a line to the last bit."""


def has_ray(point: Point, direction: Array, sizes: Array) -> bool:
    """Whether the objective falls without end from a feasible point, in about this direction."""
    moves = np.abs(direction / sizes)
    straight = np.where(moves < t.SIDEWAYS * moves.max(), 0.0, direction)
    lengths = t.RAY_FACTOR ** np.arange(t.RAY_STEPS + 1)
    ways = [direction] if (straight == direction).all() else [direction, straight]
    return bool(moves.any()) and any(
        _falls_steadily(point, (point.x + n * way for n in lengths)) for way in ways
    )


def has_pole(point: Point, direction: Array) -> bool:
    """Whether the objective falls without end towards a place in this direction, as log x does towards 0."""
    model, low, high, best = point.model, 0.0, t.RAY_FACTOR, point.cost
    for _ in range(_BISECTIONS):
        trial = model.at(model.clip(point.x + (middle := (low + high) / 2) * direction))
        if -np.inf < trial.cost < best:
            low, best = middle, trial.cost
        else:
            high = middle
    end = model.clip(point.x + high * direction)
    shares = t.RAY_FACTOR ** -np.arange(1.0, t.POLE_STEPS + 1)
    is_singular = not model.at(end).cost < np.inf or not _is_near(model.at(end).cost, best)
    return (
        low > 0 and is_singular and _falls_steadily(point, (end + n * (point.x - end) for n in shares), False)
    )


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


def _falls_steadily(point: Point, path: Iterable[Array], may_overflow: bool = True) -> bool:
    model, cost, gains = point.model, point.cost, [0.0, 0.0]
    for x in path:
        following = model.at(x)
        if cost > -np.inf:
            gain = cost - following.cost
            steady = (
                len(gains) < 4 or gain >= t.STEADY * gains[-1]
            )  # the first gains are those of the approach
            if not (gain > ROW_ROUNDING * point.magnitude and steady and (gain < np.inf or may_overflow)):
                return False
            if gain < np.inf and not gain > ROW_ROUNDING * following.magnitude:
                return False
            cost, gains = following.cost, [*gains, gain]
        elif following.cost > -np.inf:
            return False
        if not _holds(model, x):
            return False
    return True


def _holds(model: Model, x: Array) -> bool:
    if not model.has_constraints:
        return True
    rows = model.excesses.at(x)
    values = model.excesses.values(rows)
    return bool((values <= 0).all() or (values <= t.RAY_DRIFT * model.excesses.terms(rows)).all())


def _is_near(value: float, other: float) -> bool:
    return abs(value - other) <= t.RAY_DRIFT * abs(other)
