"""The certificate that a discrete model has no point."""

from copy import copy
from typing import Any

import numpy as np

from .._judge import search_infeasibility
from .._judge.conic.lowering import Lowered, lower
from .._method.projection import Proof
from .._types import Array
from .counted import positions
from .space import Space, rounded_bounds

SWITCHES = "a count's switches lie between 0 and 1"
"""The source of bounds that are part of what a count means, and that no conflict names."""


def proof_of_infeasibility(space: Space, start: Array, deadline: float) -> Proof | None:
    search = search_infeasibility(convex_relaxation(space, deadline).constraints, start, deadline)
    return None if search.rows is None else Proof(True, search.rows, search.x)


def convex_relaxation(space: Space, deadline: float) -> Lowered:
    """The convex constraints, with each bound rounded inwards where it is on a whole number."""
    model, counted, keys = space.model, space.counted, space.keys
    given = copy(model.restrictions)
    given.bounds, given.bound_sources = [], []

    def bound(source: Any, entries: Array, low: Array | float, high: Array | float) -> None:
        given.bounds.append((keys[entries], low + np.zeros(len(entries)), high + np.zeros(len(entries))))
        given.bound_sources.append(source)

    for (own, low, high), source in zip(
        model.restrictions.bounds, model.restrictions.bound_sources, strict=True
    ):
        entries = model.placement.positions(own)
        low, high = rounded_bounds(low, high, space.is_discrete[entries])
        bound(source, entries, low, high)
        if len(counted.entries):  # An entry that the bound keeps from zero is counted.
            lowest, highest = np.full(model.size, -np.inf), np.full(model.size, np.inf)
            lowest[entries], highest[entries] = low, high
            outside = (counted.zeros < lowest[counted.entries]) | (counted.zeros > highest[counted.entries])
            bound(source, counted.switches[outside], 1.0, np.inf)
    bound(SWITCHES, counted.switches, 0.0, 1.0)
    for integral in space.relaxation.integrals:
        places = positions(space.reading, integral.stand_in)
        bound(f"{integral.variable.name()} is Boolean", places[integral.boolean & (places >= 0)], 0.0, 1.0)
    return lower(model.variables, given, deadline)
