"""The functions of one variable that the kernels know."""

from typing import NamedTuple

import numpy as np

from ..._functions import Absolute, Huber, PositivePart, Square


class Loss(NamedTuple):
    """The convex function whose slope is clip(e / `rounding`, `least`, `most`)."""

    rounding: float
    least: float
    most: float


_LOSSES = {
    Absolute: Loss(0.0, -1.0, 1.0),
    PositivePart: Loss(0.0, 0.0, 1.0),
    Square: Loss(0.5, -np.inf, np.inf),
}


def loss_of(function: object) -> Loss | None:
    """Return the function as a `Loss`, or None if it is not of that form."""
    if isinstance(function, Huber) and function.start == 0:
        return Loss(float(function.end), -1.0, 1.0)
    return next((loss for kind, loss in _LOSSES.items() if type(function) is kind), None)
