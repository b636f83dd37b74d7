"""Search for a certificate of unboundedness.

It consists of points along a ray x + t d for t → ∞, or of points that approach a pole.
"""

from collections.abc import Sequence

import numpy as np

from .._form import Model, Point
from .._types import Array
from . import thresholds as t
from .checker import Unboundedness, check_unbounded
from .checker.unboundedness import violation_share

_BISECTIONS = 60
"""These find a point on a line to the last bit."""

_BEFORE_OVERFLOW = (0.25, 0.5, 1.0)
"""The shares of the way to an overflow at which the certificate has its points."""


def is_unbounded(model: Model, points: Sequence[Array], sizes: Array, pole: Array | None = None) -> bool:
    return check_unbounded(model, Unboundedness(points, sizes, pole)) is None


def far_on_ray(point: Point, direction: Array, sizes: Array) -> Point | None:
    """Return a far point, if the objective falls without end from a feasible one in about this direction."""
    moves = np.abs(direction / sizes)
    if not moves.any():
        return None
    straight = np.where(moves < t.SIDEWAYS * moves.max(), 0.0, direction)
    for way in [direction] if (straight == direction).all() else [direction, straight]:
        places = [point.x + length * way for length in _lengths(point, way)]
        if is_unbounded(point.model, [point.x, *places], sizes):
            return point.model.at(places[min(len(places) - 1, t.RAY_STEPS // 3)])
    return None


def near_pole(point: Point, direction: Array, sizes: Array) -> Point | None:
    """Return a point beside a pole, if the objective falls without end towards it, as log x does at 0."""
    model, low, high, best = point.model, 0.0, t.RAY_FACTOR, point.cost
    for _ in range(_BISECTIONS):
        middle = (low + high) / 2
        cost = model.at(model.clip(point.x + middle * direction)).cost
        low, high, best = (middle, high, cost) if -np.inf < cost < best else (low, middle, best)
    end = model.clip(point.x + high * direction)
    if low == 0 or abs(model.at(end).cost - best) <= t.LEVEL * abs(best):  # it is a minimum on the line
        return None
    places = [end + share * (point.x - end) for share in t.RAY_FACTOR ** -np.arange(1.0, t.POLE_STEPS + 1)]
    return model.at(places[-1]) if is_unbounded(model, [point.x, *places], sizes, end) else None


def _lengths(point: Point, direction: Array) -> list[float]:
    """Return the certificate's step lengths, or none if the ray stops descending or becomes infeasible."""
    model, lengths, cost = point.model, [0.0], point.cost
    for length in t.RAY_FACTOR ** np.arange(t.RAY_STEPS + 1):
        following = model.at(point.x + length * direction)
        if following.cost == -np.inf:
            last = _last_finite(point, direction, lengths[-1], length)
            return [share * last for share in _BEFORE_OVERFLOW]
        if not (following.cost < cost and violation_share(model, following.x) <= t.RAY_DRIFT):
            return []
        lengths, cost = [*lengths, length], following.cost
    return lengths[2:]  # the first decreases are those of the approach to the ray


def _last_finite(point: Point, direction: Array, low: float, high: float) -> float:
    for _ in range(_BISECTIONS):
        middle = (low + high) / 2
        is_finite = np.isfinite(point.model.at(point.x + middle * direction).cost)
        low, high = (middle, high) if is_finite else (low, middle)
    return low
