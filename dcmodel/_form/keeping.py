"""The one rule for which functions a subproblem holds, and which it linearises."""

import numpy as np

from .._functions import ConvexFunction, Square
from .._maps.inspection import function_of
from .._maps.tape import Step
from .._types import Weights


def kept_weight(step: Step, direct: Weights, whole: Weights) -> Weights:
    """How much of a step's weight stays on its function. `direct` is the part that Φ gives it itself.

    Kinks and squares are kept wherever they count positively, other convex functions if Φ adds them itself.
    A smooth function of kinks is linearised, so that the kinks get its weight.
    """
    function = function_of(step.nodes[0])
    if not isinstance(function, ConvexFunction) or (function.smooth and step.nested):
        return 0.0
    weight = whole if not function.smooth or isinstance(function, Square) else direct
    return max(weight, 0.0) if isinstance(weight, float) else np.maximum(weight, 0.0)
