"""Whether an infeasible run should begin with penalty continuation.

Continuation starts with a small penalty and raises it slowly, so that the objective chooses the basin. A
large penalty would lead to the nearest feasible point, however poor. `penalty.py` carries it out.
"""

import numpy as np
from cvxpy.constraints import Equality, Zero

from .._form import Model, Point, Scaling
from .._functions import Absolute, Maximum
from .._maps.inspection import function_of

_NEARBY = 1e-3
"""A Jacobian's pattern is read this many scales away from the start, where it may have zeros by chance."""


def suits_continuation(scaling: Scaling, point: Point, has_no_start: bool) -> bool:
    """Return True in two cases.

    One is that all the penalised constraints are inequalities, and the user gave no start. The other is that
    most of them are equations in one variable, or in two of their own, as x² = 1 and |z| = 1 are. A Newton
    step would take each such variable to the nearest allowed value, whatever the objective.
    """
    slots = _equalities(point.model)
    if not slots:
        return has_no_start
    if len(point.violations) < 2 or not point.model.forms_hessian:
        return False
    nearby = point.model.at(point.x + _NEARBY * scaling.sizes)
    count = sum(_separate_rows(nearby, slot) for slot in slots)
    return count > 1 and 2 * count > len(point.violations)


def _equalities(model: Model) -> list[int]:
    """Return the slots of the penalties that are |g|, or max(g, −g) where g has kinks."""
    steps = model.tape.steps
    return [
        slot
        for slot in model.violations.parts
        if isinstance(function := function_of(steps[slot].nodes[0]), Absolute)
        or (isinstance(function, Maximum) and isinstance(steps[slot].nodes[0].source, Equality | Zero))
    ]


def _separate_rows(point: Point, slot: int) -> int:
    """Count the slot's rows that have one variable, or two that are in none of its other rows."""
    jacobian = point.evaluation.total_derivative(slot)
    groups = point.model.tape.sizes[slot]
    pattern = (jacobian.matrix()[:: jacobian.shape[0] // groups] != 0) * 1.0
    uses = np.ones(groups) @ pattern
    counts, shared = pattern @ np.ones(len(uses)), pattern @ (uses > 1)
    return int(np.count_nonzero((counts == 1) | ((counts == 2) & (shared == 0))))
