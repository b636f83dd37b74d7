"""The structure of models whose tangents leave simple convex functions of sparse affine maps of x, and h."""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from ..._form import Point
from ..._functions import Norm2
from ..._maps.inspection import function_of, width_of
from .losses import Loss, loss_of
from .tangent import is_subtracted


class KinkRows(NamedTuple):
    """A step outside h: a loss of each row, or with no `loss` the norm of each `width` of them."""

    slot: int
    loss: Loss | None
    width: int
    matrix: sp.csr_array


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
