"""Keep the cones of convex quadratic constraints accurate at points far from the origin.

The constraint ‖v‖² ≤ t is held as a second-order cone with a free unit s (see `Paraboloid`). The cone loses
digits unless s is near √t, so s is chosen anew when the point has moved far.
"""

from copy import copy

import numpy as np

from .._types import Array
from .model import Model, Point

_IMBALANCE = 30.0
"""A unit that is off by this factor costs three digits of the cone's accuracy, and is then chosen anew."""


def balanced(point: Point) -> Point:
    """Return the point itself, or the same point of an equivalent model in which each unit s is near √t."""
    model, given = point.model, point.model.restrictions
    changed = {}
    for number, paraboloid in given.paraboloids.items():
        (slot, start), unit = model.tape.place[number], paraboloid.unit
        rows = point.evaluation.arguments[slot].reshape(model.tape.sizes[slot], -1)[start : start + len(unit)]
        squares = np.maximum((rows[:, :-2] ** 2).sum(axis=1), unit * rows[:, -2:].sum(axis=1))
        wanted = np.where(np.isfinite(squares), np.sqrt(np.maximum(squares, 1.0)), unit)
        if (np.maximum(wanted / unit, unit / wanted) > _IMBALANCE).any():
            changed[number] = paraboloid._replace(unit=wanted)
    if not changed:
        return point
    restrictions = copy(given)
    restrictions.paraboloids = given.paraboloids | changed
    restrictions.sets = [copy(node) if node.number in changed else node for node in given.sets]
    for node in restrictions.sets:  # A copy keeps its number, by which its multipliers are found.
        if node.number in changed:
            node.argument = changed[node.number].argument()
    other = Model(model.graph, model.variables, model.objective, restrictions)
    other.factors = model.factors
    return other.at(point.x)


def inverse_square_reaches(point: Point) -> dict[int, Array]:
    """Return, by slot, 1/‖v‖² on the rows of each paraboloid whose v is far from zero, and 0 on other rows.

    A cone says nothing of its variables' scales. But here the user wrote a square, and the scale of a
    square's argument is its size.
    """
    model, weights = point.model, dict[int, Array]()
    for number, paraboloid in model.restrictions.paraboloids.items():
        slot, start = model.tape.place[number]
        rows = point.evaluation.arguments[slot].reshape(model.tape.sizes[slot], -1)
        own = slice(start, start + len(paraboloid.unit))
        squares = (rows[own, :-2] ** 2).sum(axis=1)
        if (is_far := squares > _IMBALANCE**2).any():
            weights.setdefault(slot, np.zeros(rows.shape))[own][is_far] = 1 / squares[is_far, None]
    return {slot: rows.ravel() for slot, rows in weights.items()}
