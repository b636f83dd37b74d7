"""Threshold accepting (Dueck and Scheuer, 1990), for objectives with very many shallow local minima.

A quantile of thousands of scenarios in a few unknowns consists of tiny linear pieces, and a descent stops on
one of the first. A value costs far less than a step there, so a search by values alone goes further:

1. Draw some points that meet the convex constraints.
2. Evaluate the segments from the current point to the first of them. If the objective only rises along those,
   the point lies in a bowl, and the search ends.
3. Otherwise move by random multiples of the differences of two drawn points, which keep the linear equations
   satisfied. A feasible move is accepted unless it raises the objective by more than a threshold. That starts
   at a typical change of the objective in a short move, and falls to zero.
"""

from collections.abc import Callable, Iterator
from contextlib import suppress
from itertools import islice

import numpy as np

from .._form import Model, Point
from .._limits import check_deadline
from .._method.endings import Ended
from .._types import Array

_ROWS_FOR_EACH_UNKNOWN = 50
"""From so many rows for each unknown on, the pieces of a subtracted maximum are tiny."""

_SEGMENTS, _POINTS = 12, 60
"""The segments that are evaluated in step 2, and the points that are drawn in all."""

_SHARES = np.geomspace(0.02, 0.25, 8)
"""The points of step 2, as fractions of a segment. Random moves have lengths in the same range."""

_MOVES = 4000
"""These cost about as much as the probes that follow."""

_DRIFT = 1e-9
"""The violation that rounding may add up to over the moves. The best point is projected again in the end."""


def may_be_rugged(model: Model) -> bool:
    return model.is_small and model.extent > _ROWS_FOR_EACH_UNKNOWN * model.size


def threshold_accepting(
    home: Point, sizes: Array, project: Callable[[Array], Point], rng: np.random.Generator
) -> Point | None:
    """Return the lowest point that was seen, or None if `home` lies in a bowl."""
    drawn = _feasible_points(home.x, sizes, project, rng)
    ends = list(islice(drawn, _SEGMENTS))
    costs = [[home.cost, *(_moved(home, share * (end - home.x)).cost for share in _SHARES)] for end in ends]
    if not ends or not ((changes := np.diff(costs)) < 0).any():
        return None
    ends += drawn
    model, best, current = home.model, home, home
    allowed = model.violation(home.x) + _DRIFT
    for threshold in np.linspace(np.nanmedian(np.abs(changes[:, 0])), 0.0, _MOVES):
        check_deadline()
        (one, other), share = rng.integers(len(ends), size=2), rng.choice(_SHARES)
        trial = _moved(current, share * (ends[one] - ends[other]))
        if -np.inf < trial.cost <= current.cost + threshold and model.violation(trial.x) <= allowed:
            current, best = trial, min(best, trial, key=lambda point: point.cost)
    with suppress(Ended):
        return project(best.x)
    return home


def _feasible_points(
    x: Array, sizes: Array, project: Callable[[Array], Point], rng: np.random.Generator
) -> Iterator[Array]:
    for _ in range(_POINTS):
        with suppress(Ended):
            yield project(x + sizes * rng.standard_normal(len(x)) / 2).x


def _moved(point: Point, step: Array) -> Point:
    """Return the end of the step, which is shortened at the first bound that it meets."""
    (lower, upper), x = point.model.bounds, point.x
    room = np.where(step > 0, upper - x, x - lower)
    length = np.divide(room, np.abs(step), out=np.ones(len(x)), where=room < np.abs(step)).min()
    return point.model.at(np.clip(x + length * step, lower, upper))
