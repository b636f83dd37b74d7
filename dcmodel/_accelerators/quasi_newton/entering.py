"""Variables that a folded concave penalty holds at zero, although the objective is lower beyond its knee.

Such a variable has |gradient| ≤ λ, so no descent method moves it. Where the loss is flatter than the penalty
is concave, as a logistic loss is, a jump can still lower the loss by more than it raises the penalty. As in
forward selection, the variables with the steepest gradients are tried in turn, at the sizes of the free ones.
"""

import numpy as np

from ..._maps.rows import median_size
from ..._maps.tape import Evaluation
from ..._types import Array
from .composite import Composite, Slopes

_SIZES = (0.5, 1.0)
"""The jumps that are tried, as shares of the median size of the penalised variables that are not zero."""

_FAILURES = 2
"""The search ends at the second variable that fails to lower the objective."""


def with_entries(problem: Composite, evaluation: Evaluation, slopes: Slopes) -> Evaluation:
    """A point at which some more variables are not zero and the objective is lower, or else `evaluation`."""
    x, is_penalised = evaluation.x, np.zeros(len(evaluation.x), dtype=bool)
    for term in problem.kinks.values():
        is_penalised[term.positions()] = term.width == 1
    size, value, failures = median_size(x[is_penalised]), problem.value(evaluation), 0
    pulls = np.abs(slopes.gradient) * (is_penalised & (x == 0))
    while size and failures < _FAILURES and pulls[entry := pulls.argmax()] > 0:
        jumps = (
            _moved(evaluation.x, entry, -np.sign(slopes.gradient[entry]) * share * size) for share in _SIZES
        )
        trials = [Evaluation(problem.tape, slopes.h.project(jump)) for jump in jumps]
        values = np.nan_to_num([problem.value(trial) for trial in trials], nan=np.inf, neginf=np.inf)
        if values.min() < value:
            evaluation, value = trials[values.argmin()], values.min()
        else:
            failures += 1
        pulls[entry] = 0.0
    return evaluation


def _moved(x: Array, entry: np.intp, change: float) -> Array:
    x = x.copy()
    x[entry] += change
    return x
