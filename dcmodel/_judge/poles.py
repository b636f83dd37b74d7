"""Search for descent away from a pole at which the objective is finite.

A harmonic mean has such a pole at a zero entry. A variable's scale shrinks with its distance from a pole, so
no local model there shows the decrease that an ordinary move would give. The entries that are very near a
pole are therefore tried at a hundredth of the mean.
"""

import numpy as np

from .._form import Multipliers, Point
from .._form.scaling import has_pole
from .._maps.inspection import function_of
from . import thresholds as t
from .examination import Examination


def off_poles(examination: Examination, multipliers: Multipliers) -> Point | None:
    point = examination.point
    step = np.zeros(len(point.x))
    for slot, each in point.model.tape.steps.items():
        argument = point.evaluation.arguments[slot]
        if has_pole(function_of(each.nodes[0])):
            mean = np.abs(argument).mean()
            wanted = (np.abs(argument) < t.AT_POLE * mean) * np.sign(argument) * t.OFF_POLE * mean
            if wanted.any():
                jacobian = point.evaluation.total_derivative(slot)
                step += jacobian.adjoint(wanted / np.maximum(jacobian.row_squares(1.0), np.finfo(float).tiny))
    return examination.settled(multipliers, examination.moved(step), may_step=False) if step.any() else None
