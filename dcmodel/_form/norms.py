"""Which norms may be treated as the smooth functions that they are away from their kinks.

A norm that the subproblem holds has curvature that Q cannot count on, so Q is shifted where the Lagrangian is
convex only with that curvature's help. Linearised, the norm adds its curvature to the Hessian. A norm in
a constraint that every step must meet is never linearised, since no penalty would bring the run back inside.
"""

from collections.abc import Callable

import numpy as np

from .._functions import Norm2
from .._maps.inspection import function_of
from .._types import Array
from .model import Point
from .nesting import is_floored


def smooth_norms(point: Point, moves: Callable[[int], Array]) -> set[int]:
    """The slots of those that a constant entry, or `moves(slot)` of their entries, cannot take to zero."""
    model = point.model
    found: set[int] = set()
    if model.roles.is_majorised or not model.is_direct:
        return found
    for slot, step in model.tape.steps.items():
        if isinstance(function_of(step.nodes[0]), Norm2) and slot not in model.slots_under_sets:
            is_far = is_floored(step)
            if not is_far.all():
                is_far |= point.evaluation.slots[slot] > np.linalg.norm(
                    moves(slot).reshape(step.size, -1), axis=1
                )
            if is_far.all():
                found.add(slot)
    return found
