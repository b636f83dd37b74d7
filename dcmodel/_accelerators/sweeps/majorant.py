"""The structure of models whose tangents leave simple convex functions of sparse affine maps of x, and h."""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from ..._form import Point
from ..._functions import Box, Norm2
from ..._maps.inspection import function_of, width_of
from .losses import Loss, loss_of
from .tangent import is_subtracted

_EQUATION = Loss(0.0, -np.inf, np.inf)
"""The indicator of zero, whose multiplier has no bound."""

_MOST_EQUATIONS = 50
"""A point is put on its equations by a dense solve in every iteration, so they must be few."""


class KinkRows(NamedTuple):
    """A step outside h: a loss of each row, or with no `loss` the norm of each `width` of them."""

    slot: int
    loss: Loss | None
    width: int
    matrix: sp.csr_array

    @property
    def is_equation(self) -> bool:
        return self.loss == _EQUATION


def rows_of(point: Point) -> list[KinkRows] | None:
    """None if the model is not of this kind."""
    model, found = point.model, []
    kept = {
        slot: step
        for slot, step in model.tape.steps.items()
        if not (step.operation.linear or slot in model.regularizers or is_subtracted(model, slot))
    }
    if all(step.operation.smooth for step in kept.values()):
        return None
    for slot, step in kept.items():
        function = function_of(step.nodes[0])
        if not step.linear or not (loss_of(function) or isinstance(function, Norm2)):
            return None
        derivative = point.evaluation.derivative(slot)[0]
        if not derivative.stored or isinstance(matrix := derivative.matrix(), np.ndarray):
            return None
        found.append(KinkRows(slot, loss_of(function), width_of(step.nodes[0]), sp.csr_array(matrix)))
    return found or None


def kinks_beside_loss(point: Point) -> list[KinkRows] | None:
    """The added kinks outside h and the equations, if the rest of the model is smooth or subtracted.

    None unless there is such a kink, and all act on sparse affine maps of x.
    """
    model, found = point.model, []
    for slot, step in model.tape.steps.items():
        if step.operation.smooth or slot in model.regularizers or is_subtracted(model, slot):
            continue
        function = function_of(step.nodes[0])
        is_equation = isinstance(function, Box) and not (function.lower.any() or function.upper.any())
        loss = _EQUATION if is_equation and step.size <= _MOST_EQUATIONS else loss_of(function)
        if not step.linear or not (loss or isinstance(function, Norm2)):
            return None
        derivative = point.evaluation.derivative(slot)[0]
        if not derivative.stored or (isinstance(derivative.matrix(), np.ndarray) and not is_equation):
            return None
        matrix = sp.csr_array(derivative.matrix(), copy=True)
        matrix.eliminate_zeros()
        found.append(KinkRows(slot, loss, width_of(step.nodes[0]), matrix))
    return None if all(each.is_equation for each in found) else found
