"""The one rule for which functions a subproblem keeps, and which it linearises.

1. A kink or a square is kept wherever its weight in Φ is positive, even if only by the chain rule.
2. Another smooth convex function is kept only if it is itself a term of Φ.
3. A smooth function of kinks, such as log(1 + |x|), is linearised, and its slope is the kinks' weight.
"""

import numpy as np

from .._functions import ConvexFunction, Square
from .._maps.inspection import function_of
from .._maps.tape import Step
from .._types import Weights


def kept_weight(step: Step, direct: Weights, whole: Weights) -> Weights:
    """Return the weight with which the function of a tape's step is kept.

    `direct` is its weight as a term of Φ, and `whole` includes what the chain rule adds.
    """
    function = function_of(step.nodes[0])
    if not isinstance(function, ConvexFunction) or (function.smooth and step.nested):
        return 0.0
    weight = whole if not function.smooth or isinstance(function, Square) else direct
    return max(weight, 0.0) if isinstance(weight, float) else np.maximum(weight, 0.0)
