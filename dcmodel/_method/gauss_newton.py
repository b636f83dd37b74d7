"""A move for small sums of squares: damped Gauss-Newton steps on the tape itself.

They are the steps that the loop would take, less the subproblem and its bound, which cost ten times as much.
Each is kept only if Φ falls, and the point that they reach is judged like any other.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from .._form import Model, Point, Scales
from .._functions import Square
from .._maps.inspection import function_of
from .._maps.linear import dense
from .._types import Array
from . import thresholds as t

_MOST_TRIALS = 40
"""Of one move, after which the loop measures the natural sizes again and looks at the clock."""

_MOST_WORK = 2e6
"""The multiply-adds of a dense JᵀJ up to which it costs less than a subproblem's overhead."""

_PATIENCE = 4
"""After this many failures in a row, the loop takes over."""


class Descent(NamedTuple):
    point: Point
    has_settled: bool
    """Whether the model there promises no more than rounding."""


class GaussNewton:
    def __init__(self, model: Model, scales: Scales) -> None:
        self._model, self._scales = model, scales
        self._roots = np.sqrt(np.concatenate([2 * w + np.zeros(model.tape.sizes[slot]) for slot, w in model.weights.items()]))

    @staticmethod
    def suits(model: Model) -> bool:
        """Whether Φ is a small sum of squares of smooth functions, not all of them linear, over a box."""
        steps = [model.tape.steps.get(slot) for slot in model.weights]
        squares = [s for s in steps if s and isinstance(function_of(s.nodes[0]), Square) and not s.nested]
        return (
            len(squares) == len(steps)
            and not (model.set_slots or model.penalty_slots or all(step.linear for step in squares))
            and all(np.min(weights) >= 0 for weights in model.weights.values())
            and model.is_small
            and sum(step.size for step in squares) * model.size**2 <= _MOST_WORK
        )

    def descend(self, point: Point, gamma: float) -> Descent:
        """From the γ of the step that led to the point."""
        metric, failures = np.diag(np.ones(len(point.x)) / self._scales.unit**2), 0
        for _ in range(_MOST_TRIALS):
            if not failures:
                residuals, jacobian = self._residuals(point), self._jacobian(point)
                slope, normal = residuals.dot(jacobian), jacobian.T.dot(jacobian)
                noise = t.NOISE * np.finfo(float).eps * np.abs(residuals).dot(np.abs(jacobian).dot(np.abs(point.x)) + np.abs(residuals))
            factor, step, is_singular = lapack.dposv(normal + gamma * metric, -slope)
            gain, proximal = -slope.dot(step) / 2, gamma * step.dot(metric).dot(step) / 2
            if is_singular or not gain < np.inf:
                break
            if gain <= noise:
                if proximal <= t.HOLDING * gain or gamma <= t.FLOOR * self._scales.gamma:
                    return Descent(point, not failures)
                gamma /= t.FACTOR**2
                continue
            trial = self._at(point.x + step)
            if t.GOOD * gain > point.cost - trial.cost > -np.inf:
                trial = self._corrected(point, trial, residuals, jacobian, factor)
            ratio = (point.cost - trial.cost) / gain
            failures = 0 if ratio >= t.ENOUGH else failures + 1
            if failures == _PATIENCE:
                break
            if failures:
                gamma *= max(t.FACTOR, gain / proximal)
            else:
                point, gamma = trial, gamma / t.FACTOR if ratio > t.GOOD else gamma * (1 + (ratio < t.POOR))
        return Descent(point, False)

    def _corrected(self, origin: Point, plain: Point, residuals: Array, jacobian: Array, factor: Array) -> Point:
        """The step again, with the residuals' error at its end added to them, if that does better."""
        step = plain.x - origin.x
        error = self._residuals(plain) - residuals - jacobian.dot(step)
        correction = lapack.dpotrs(factor, -error.dot(jacobian))[0]
        if not self._scales.norm(correction) <= t.NEAR * self._scales.norm(step):
            return plain
        corrected = self._at(plain.x + correction)
        return corrected if corrected.cost < plain.cost else plain

    def _at(self, x: Array) -> Point:
        return self._model.at(self._model.clip(x))

    def _residuals(self, point: Point) -> Array:
        """Φ is half the sum of their squares."""
        return self._roots * np.concatenate([point.evaluation.arguments[slot] for slot in self._model.weights])

    def _jacobian(self, point: Point) -> Array:
        """Without the columns of the entries that their bounds hold."""
        parts = [dense(point.evaluation.total_derivative(slot).matrix()) for slot in self._model.weights]
        jacobian = self._roots[:, None] * np.concatenate(parts)
        if self._model.box is not None:
            slope, (lower, upper) = self._residuals(point).dot(jacobian), self._model.bounds
            jacobian[:, np.where(slope > 0, point.x <= lower, point.x >= upper)] = 0.0
        return jacobian
