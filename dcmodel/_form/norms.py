"""Which Euclidean norms are so far from their kinks that they can be treated as smooth functions.

If the subproblem keeps a norm, the norm's curvature is not in the Hessian. Where the Lagrangian is convex
only with that curvature, the Hessian then has to be shifted, and convergence is linear. A linearised norm
adds its curvature to the Hessian instead. A norm in a constraint that every step must meet is never
linearised, since no penalty would bring the run back inside.
"""

from collections.abc import Callable

import numpy as np

from .._functions import Norm2
from .._maps.inspection import function_of
from .._types import Array
from .model import Point
from .nesting import is_floored


def smooth_norms(point: Point, moves: Callable[[int], Array]) -> set[int]:
    """Return the slots of the norms that stay away from zero when their entries change by `moves(slot)`."""
    model = point.model
    found: set[int] = set()
    if model.roles.is_majorised or not model.forms_hessian:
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
