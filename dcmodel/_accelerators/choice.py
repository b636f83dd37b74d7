"""Which accelerator a large model gets, if any."""

from typing import NamedTuple

import numpy as np

from .._form import Model, Point
from .protocol import Accelerator
from .quasi_newton import QuasiNewton
from .quasi_newton.composite import Composite
from .sweeps import sweeps_for

_DEAR = 20.0
"""A Hessian counts as costly if forming and factorising it take this many times the work of a gradient."""

_STRETCH, _SHORTEST, _LONGEST = 30.0, 200, 3000
"""Between two steps, the quasi-Newton method may do as much work as `_STRETCH` Hessians would take.

The other two numbers are the least and the most evaluations that this allows.
"""

_NEWTON_STEPS = 8
"""If Hessians are cheap, this many Newton steps come first. They are often all that the model needs."""

_FEW_ROWS = 0.1
"""An augmented Lagrangian suits constraints that have at most this many rows for each variable."""


class Choice(NamedTuple):
    accelerator: Accelerator | None
    first_step: int = 0
    """The number of iLPA steps before the accelerator is first tried."""


def accelerator_for(point: Point, may_escape: bool = True) -> Choice:
    """Choose sweeps if the model's structure allows them, or else the quasi-Newton method if it suits.

    Without `may_escape`, the accelerator only descends, and does not look beyond a local minimum.
    """
    model = point.model
    if model.is_small:
        return Choice(None)
    if (sweeps := sweeps_for(point)) is not None:
        return Choice(sweeps)
    problem = Composite.of(model)
    if problem is None or sum(each.y.size for each in problem.constraints) > _FEW_ROWS * model.size:
        return Choice(None)
    if _adds_kinks(problem, point):
        return Choice(None)
    may_jump = may_escape and not model.roles.is_exact
    if not model.forms_hessian:
        return Choice(QuasiNewton(problem, _LONGEST, may_jump))
    ratio = model.tape.newton_cost / model.tape.coefficients
    evaluations = int(np.clip(_STRETCH * ratio, _SHORTEST, _LONGEST))
    # With cones, a step of iLPA takes about a dozen factorisations.
    has_cones = any(step.nested for step in model.tape.steps.values())
    is_newton_quick = (ratio < _DEAR and not has_cones) or _is_smooth_regression(model)
    return Choice(QuasiNewton(problem, evaluations, may_jump), _NEWTON_STEPS * is_newton_quick)


def _is_smooth_regression(model: Model) -> bool:
    """Return whether the model is unconstrained and made of smooth functions of affine maps of x.

    Its Hessian is then a Gram matrix, which BLAS forms quickly, and a step takes one factorisation.
    """
    return not model.has_constraints and all(
        s.linear and s.operation.smooth for s in model.tape.steps.values()
    )


def _adds_kinks(problem: Composite, point: Point) -> bool:
    """Return whether the loss has a kink with no negative weight. A solution is then likely to lie on it."""
    steps = problem.tape.steps
    if all(step.operation.smooth or slot in problem.kinks for slot, step in steps.items()):
        return False
    weights = problem.slopes(point.evaluation, {}).weights
    return any(not steps[slot].operation.smooth and w.max() > 0 <= w.min() for slot, w in weights.items())
