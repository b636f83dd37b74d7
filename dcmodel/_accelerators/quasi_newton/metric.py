"""A diagonal metric: about the diagonal of the Gauss-Newton matrix Σ Jᵀ |B| J over the steps of the tape.

It makes the method's steps independent of the variables' units, and balances the factors of a product.
"""

import numpy as np

from ..._form.spreads import pulled_back
from ..._functions import Huber
from ..._maps.bends import Crossed, Diagonal
from ..._maps.operations import Rowwise
from ..._maps.tape import Evaluation, Step
from ..._types import Array


def diagonal_metric(evaluation: Evaluation, weights: dict[int, Array], rows: dict[int, Array]) -> Array:
    """`weights` are those of the steps in f, and `rows` has further curvatures on steps' arguments."""
    curvatures = dict(rows)
    for slot, weight in weights.items():
        own = _curvature(evaluation.tape.steps[slot], evaluation.arguments[slot], np.abs(weight))
        if own is not None:
            curvatures[slot] = curvatures.get(slot, 0.0) + own
    diagonal = pulled_back(evaluation, {}, curvatures)
    return np.where(diagonal > 0, diagonal, diagonal.max() or 1.0)


def _curvature(step: Step, argument: Array, weight: Array) -> Array | None:
    """About the diagonal of a step's weighted second derivative; None if that is zero."""
    operation = step.operation
    if not isinstance(operation, Rowwise):
        return None
    if isinstance(operation.function, Huber):  # that of reweighted least squares, which is nowhere zero
        return weight / np.maximum(np.abs(argument), operation.function.end)
    bend = operation.bend(argument, weight)
    if bend is None or isinstance(bend, Crossed):
        return None
    if isinstance(bend, Diagonal):
        return np.abs(bend.diagonal)
    signs = np.random.default_rng(0).choice([-1.0, 1.0], len(argument))  # Hutchinson's estimate of the trace
    return np.abs(signs * (bend @ signs)).reshape(step.size, -1).mean(axis=1).repeat(operation.width)
