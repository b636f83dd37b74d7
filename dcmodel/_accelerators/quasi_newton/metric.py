"""A diagonal metric, which approximates the diagonal of the Gauss-Newton matrix Σ Jᵀ |B| J.

The sum is over the steps of the tape, where J is the Jacobian of a step's argument and B is the weighted
Hessian of its function. The metric makes the method independent of the variables' units, and balances the
factors of a product.
"""

import numpy as np

from ..._form.spreads import pulled_back
from ..._functions import Huber
from ..._maps.bends import Crossed, Diagonal
from ..._maps.operations import Rowwise
from ..._maps.tape import Evaluation, Step
from ..._types import Array


def diagonal_metric(evaluation: Evaluation, weights: dict[int, Array], rows: dict[int, Array]) -> Array:
    """Return the metric's diagonal, which is positive.

    `weights` holds the weight in f of each step of the tape. `rows` holds further diagonal curvatures on the
    arguments of steps, such as those of an augmented Lagrangian.
    """
    curvatures = dict(rows)
    for slot, weight in weights.items():
        own = _curvature(evaluation.tape.steps[slot], evaluation.arguments[slot], np.abs(weight))
        if own is not None:
            curvatures[slot] = curvatures.get(slot, 0.0) + own
    diagonal = pulled_back(evaluation, {}, curvatures)
    return np.where(diagonal > 0, diagonal, diagonal.max() or 1.0)


def _curvature(step: Step, argument: Array, weight: Array) -> Array | None:
    """Estimate the diagonal of |B| for one step of the tape. None stands for zero."""
    operation = step.operation
    if not isinstance(operation, Rowwise):
        return None
    # Use the curvature of reweighted least squares, which is nowhere zero.
    if isinstance(operation.function, Huber):
        return weight / np.maximum(np.abs(argument), operation.function.end)
    bend = operation.bend(argument, weight)
    if bend is None or isinstance(bend, Crossed):
        return None
    if isinstance(bend, Diagonal):
        return np.abs(bend.diagonal)
    # Estimate the mean of each group's diagonal as in Hutchinson's trace estimator.
    signs = np.random.default_rng(0).choice([-1.0, 1.0], len(argument))
    return np.abs(signs * (bend @ signs)).reshape(step.size, -1).mean(axis=1).repeat(operation.width)
