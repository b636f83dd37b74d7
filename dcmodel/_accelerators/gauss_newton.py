"""A move for small least-squares fits Φ = ½ ‖r(x)‖², by the Levenberg-Marquardt method:

    (JᵀJ + γ D) d = −Jᵀ r,

where J is the Jacobian of r, and the diagonal D scales the variables (Nocedal and Wright, section 10.3).
These are the steps that iLPA would take, but without the subproblem and its bound, which cost ten times as
much. Each is kept only if Φ falls, and the point that they reach is judged like any other.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from .._form import Model, Point, Scales
from .._form.scales import ROUNDING
from .._functions import Square
from .._maps.forward import ForwardPass
from .._maps.inspection import function_of
from .._maps.rows import end_to_end
from .._types import Array

_MOST_TRIALS = 40
"""The most steps of one move. After them the run measures the scales again and looks at the clock."""

_MOST_WORK = 2e6
"""The multiply-adds of a dense JᵀJ up to which it costs less than a subproblem's overhead."""

_MOST_FAILURES = 4
"""After this many failures in a row, iLPA's own steps take over."""

_ACCEPTED, _VERY_SUCCESSFUL = 0.02, 0.7
"""A step is taken from the first ratio of actual to predicted decrease on, and corrected below the second."""

_GAMMA_FACTOR = 10.0
"""The damping γ falls by at most this factor after a step."""

_DAMPED = 1e-3
"""γ shortens a step noticeably if its term is this fraction of the predicted decrease."""

_LONGEST_CORRECTION = 0.7
"""A correction that is longer than this fraction of the step is not a second-order effect."""


class Descent(NamedTuple):
    point: Point
    has_settled: bool
    """Whether the model there predicts a decrease of no more than rounding error."""


class _Linear(NamedTuple):
    residuals: Array
    jacobian: Array
    """With zeros in the columns of the entries that their bounds hold."""
    slope: Array
    normal: Array
    noise: float
    """About the rounding error of Φ."""


class GaussNewton:
    def __init__(self, model: Model, scales: Scales) -> None:
        self._model, self._scales, self._forward = model, scales, ForwardPass(model.tape, model.weights)
        self._roots = np.sqrt(
            np.concatenate([2 * w + np.zeros(model.tape.sizes[slot]) for slot, w in model.weights.items()])
        )

    @staticmethod
    def suits(model: Model) -> bool:
        """Whether Φ is a small fit over a box: more squares than unknowns, all smooth and not all linear."""
        steps = [model.tape.steps.get(slot) for slot in model.weights]
        squares = [s for s in steps if s and isinstance(function_of(s.nodes[0]), Square) and not s.nested]
        return (
            len(squares) == len(steps)
            and not (model.set_slots or model.penalty_slots or all(step.linear for step in squares))
            and all(np.min(weights) >= 0 for weights in model.weights.values())
            and model.is_small
            and model.size < sum(step.size for step in squares) <= _MOST_WORK / model.size**2
        )

    def descend(self, start: Point, gamma: float) -> Descent:
        """Take steps from `start`. `gamma` is the γ of the step that led there."""
        point, failures, linear = start, 0, self._linearised(start)
        metric = np.diag(np.ones(len(point.x)) / self._scales.unit**2)
        gamma /= _GAMMA_FACTOR
        for _ in range(_MOST_TRIALS):
            factor, step, is_singular = lapack.dposv(linear.normal + gamma * metric, -linear.slope)
            predicted, proximal = -linear.slope.dot(step) / 2, gamma * step.dot(metric).dot(step) / 2
            if is_singular or not predicted < np.inf:
                break
            if predicted <= linear.noise and proximal > _DAMPED * predicted and not failures:
                gamma /= _GAMMA_FACTOR**2  # The damping may be hiding the rest of the decrease.
                continue
            trial = self._at(point.x + step)
            if predicted <= linear.noise:  # Φ cannot show this decrease, but the step still improves x.
                is_level = trial.cost <= min(point.cost + linear.noise, start.cost)
                return Descent(trial if is_level else point, not failures)
            if _VERY_SUCCESSFUL * predicted > point.cost - trial.cost > -np.inf:
                trial = self._corrected(point, trial, linear, factor)
            ratio = (point.cost - trial.cost) / predicted
            if ratio >= _ACCEPTED:
                point, failures, linear = trial, 0, self._linearised(trial)
                gamma *= max(1 / _GAMMA_FACTOR, 1 - (2 * ratio - 1) ** 3)  # Nielsen's rule
            elif (failures := failures + 1) < _MOST_FAILURES:
                gamma *= max(2.0**failures, predicted / proximal)
            else:
                break
        return Descent(point, False)

    def _corrected(self, origin: Point, plain: Point, linear: _Linear, factor: Array) -> Point:
        """Solve again with the residuals' linearisation error added, and keep that if it is better."""
        step = plain.x - origin.x
        error = self._residuals(plain) - linear.residuals - linear.jacobian.dot(step)
        correction = lapack.dpotrs(factor, -error.dot(linear.jacobian))[0]
        if not self._scales.norm(correction) <= _LONGEST_CORRECTION * self._scales.norm(step):
            return plain
        corrected = self._at(plain.x + correction)
        return corrected if corrected.cost < plain.cost else plain

    def _at(self, x: Array) -> Point:
        return self._model.at(self._model.clip(x))

    def _residuals(self, point: Point) -> Array:
        """Return r, of which Φ is half the sum of squares."""
        return self._roots * end_to_end([point.evaluation.arguments[slot] for slot in self._model.weights])

    def _linearised(self, point: Point) -> _Linear:
        jacobians = self._forward.jacobians(point.evaluation)
        parts = [jacobians[slot] for slot in self._model.weights]
        residuals, jacobian = self._residuals(point), self._roots[:, None] * end_to_end(parts)
        sizes = np.abs(residuals)
        noise = ROUNDING * sizes.dot(np.abs(jacobian).dot(np.abs(point.x)) + sizes)
        if self._model.box is not None:
            lower, upper = self._model.bounds
            jacobian[:, np.where(residuals.dot(jacobian) > 0, point.x <= lower, point.x >= upper)] = 0.0
        return _Linear(residuals, jacobian, residuals.dot(jacobian), jacobian.T.dot(jacobian), noise)
