"""The outer loop. An epoch is a run of quasi-Newton steps on one working set, with one metric.

1. Choose the working set from the gradient of the whole model.
2. Take steps until the residual has fallen enough, or the epoch's length is used up.
3. Without constraints, yield the point. With them, and once the augmented Lagrangian is minimised, update
   the multipliers and yield the nearest point that meets the constraints.
"""

from collections.abc import Iterator

from ..._form import Model, Point
from ..._maps.tape import Evaluation
from ..._types import Array
from ..protocol import Bound, Certificate
from . import multipliers
from .composite import Composite
from .descent import Descent
from .entering import with_entries
from .working_set import working_set

_FIRST_LENGTH, _LONGEST = 5, 40
"""The steps of the first and of the longest epoch. The number doubles, since the working set and the
metric change most at first."""

_REDUCTION = 1e-4
"""An epoch ends when the squared residual has fallen to this fraction of its first value."""

_BELOW_VIOLATION = 1e-2
"""It also ends at this fraction of the violation, as the next multipliers move the minimum by that much."""

_SHORT_STEP, _MOST_SHRUNK = 1e-2, 1e-3
"""A shorter step shows that the L-BFGS model is wrong. It starts afresh, with its scale shrunk to match."""

_FAILURES = 2
"""So many epochs in a row without a decrease end the method. The last of them starts with no pairs."""


class QuasiNewton:
    name = "quasi-newton"
    work = 1

    def __init__(self, problem: Composite, evaluations: int, may_jump: bool = False) -> None:
        """After so many evaluations, a call of `improve` gives way to a step of iLPA.

        With `may_jump`, variables may leave a local minimum of a folded penalty, as `entering` describes.
        """
        self._may_jump = may_jump and not problem.constraints
        self._problem, self._evaluations, self._scale = problem, evaluations, 1.0

    def improve(self, point: Point, certificate: Certificate) -> Iterator[Bound]:
        problem, model, constraints = self._problem, point.model, self._problem.constraints
        evaluation, slopes = point.evaluation, problem.slopes(point.evaluation, {})
        chosen = working_set(evaluation.x, slopes, None)
        descent = self._descent_on(evaluation, chosen)
        if constraints:
            multipliers.begin(descent)
        length, left, failures, violation = _FIRST_LENGTH, self._evaluations, 0, None
        while left > 0:
            descent.renew()
            value, count = descent.value, descent.evaluations
            is_minimised = self._epoch(descent, length)
            length, left = min(2 * length, _LONGEST), left - (descent.evaluations - count)
            failures = 0 if descent.value < value else failures + 1
            x = _merged(evaluation.x, chosen, descent.evaluation.x)
            evaluation = descent.evaluation if chosen.all() else Evaluation(problem.tape, x)
            slopes = descent.slopes if chosen.all() else problem.slopes(evaluation)
            wanted = working_set(x, slopes, chosen)
            may_jump = self._may_jump and is_minimised and wanted is chosen
            if may_jump and (lower := with_entries(problem, evaluation, slopes)) is not evaluation:
                evaluation, chosen, failures = lower, chosen | (lower.x != x), 0
                descent = self._descent_on(evaluation, chosen)
                continue
            if not constraints:
                point = point if failures else Point(model, x, evaluation)
                yield Bound(point, {}, 0.0, slopes.gradient, slopes.h)
            elif is_minimised or left <= 0:
                violation = multipliers.update(constraints, descent.evaluation, violation)
                if (inside := multipliers.restored(descent)) is not None:
                    yield self._with_multipliers(model, _merged(x, chosen, inside))
            if failures >= _FAILURES:
                return
            if wanted is not chosen:
                chosen, descent = wanted, self._descent_on(evaluation, wanted)

    def _descent_on(self, evaluation: Evaluation, chosen: Array) -> Descent:
        if chosen.all():
            return Descent(self._problem, evaluation, self._scale)
        part = self._problem.restricted(evaluation, chosen)
        return Descent(part, Evaluation(part.tape, evaluation.x[chosen]), self._scale)

    def _epoch(self, descent: Descent, length: int) -> bool:
        """Take up to so many steps. Return whether no more are called for."""
        constraints, wanted, is_minimised = descent.problem.constraints, _REDUCTION * descent.error, False
        for _ in range(length):
            step = descent.step()
            violation = multipliers.violation(constraints, descent.evaluation)
            is_minimised = not step or descent.error < max(wanted, _BELOW_VIOLATION * violation)
            if step < _SHORT_STEP:
                descent.forget()
                descent.scale *= max(step, _MOST_SHRUNK)
            if step < _SHORT_STEP or is_minimised:
                break
        self._scale = descent.scale
        return is_minimised

    def _with_multipliers(self, model: Model, x: Array) -> Bound:
        point, found = model.at(x), {each.slot: each.y.ravel() for each in self._problem.constraints}
        slopes = self._problem.slopes(point.evaluation, found)
        return Bound(point, found, 0.0, slopes.gradient, slopes.h)


def _merged(x: Array, chosen: Array, values: Array) -> Array:
    merged = x.copy()
    merged[chosen] = values
    return merged
