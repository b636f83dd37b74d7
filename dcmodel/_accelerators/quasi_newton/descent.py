"""A two-metric proximal method with L-BFGS (Bertsekas, 1982; Nocedal and Wright, section 7.2).

With a diagonal step t, the proximal gradient residual is r = (x − prox(x − t ∇f)) / t. The entries that this
prox leaves on a kink or a bound take that step. On the others, r is the gradient of f + h, and L-BFGS gives
a direction d. The trial points are

    x(α) = prox with the step α t, of x − α t ∇f + α (d + t r),

which is x + α d for as long as no entry meets a kink or a bound.
"""

from collections import deque
from typing import NamedTuple

import numpy as np
from scipy.linalg.blas import daxpy

from ..._functions.blocks import BlockMatrix
from ..._limits import check_deadline
from ..._maps.tape import Evaluation
from ..._types import Array
from .composite import Composite, Slopes
from .metric import diagonal_metric

_MEMORY = 8
"""The pairs that L-BFGS keeps."""

_ARMIJO, _BACKTRACK, _SHORTEST = 1e-4, 0.3, 1e-12
"""A step must achieve this fraction of the predicted decrease. It shrinks by this factor, to this length."""

_ROUNDING = 1e-15
"""A decrease under this share of the value cannot be seen, so the line search gives up there."""

_CURVED = 1e-8
"""A pair is kept if the cosine between its step and its change of gradient is above this."""


class _Pair(NamedTuple):
    step: Array
    change: Array
    product: float


class _Residual(NamedTuple):
    values: Array
    free: BlockMatrix
    """The projection on the directions in which h is smooth at the proximal gradient point."""


class Descent:
    def __init__(self, problem: Composite, evaluation: Evaluation, scale: float) -> None:
        """`scale` is the step t, in units of the inverse of the diagonal metric."""
        self.problem, self.evaluation, self.scale = problem, evaluation, scale
        self._pairs: deque[_Pair] = deque(maxlen=_MEMORY)
        self.evaluations = 0

    def renew(self) -> None:
        """Measure the metric, and take up any change of the constraints' terms. The pairs are kept."""
        problem, evaluation = self.problem, self.evaluation
        self.value, self.slopes = problem.value(evaluation), problem.slopes(evaluation)
        rows = {each.slot: each.rho.repeat(each.y.shape[1]) for each in problem.constraints}
        self.inverse: Array = 1 / self.slopes.h.level(diagonal_metric(evaluation, self.slopes.weights, rows))
        self._steps = self.scale * self.inverse
        self.residual = self._residual_at(evaluation.x, self.slopes)

    def forget(self) -> None:
        self._pairs.clear()

    @property
    def error(self) -> float:
        """The squared size of the residual, in the metric: about the decrease of a Jacobi step."""
        return float((self.inverse * self.residual.values) @ self.residual.values)

    def step(self) -> float:
        """Return the length α of the step that was taken, or zero if none lowers the objective."""
        check_deadline()
        x, steps, (values, free) = self.evaluation.x, self._steps, self.residual
        reduced = free.apply(values)
        direction = free.apply(self._times_inverse_hessian(reduced))
        predicted = float(reduced @ direction + (steps * (values - reduced)) @ values)
        push, length = steps * (reduced - self.slopes.gradient) - direction, 1.0
        while length > _SHORTEST and predicted > 0:
            trial = Evaluation(self.problem.tape, self.slopes.h.prox(x + length * push, length * steps))
            self.evaluations += 1
            value = self.problem.value(trial)
            if -np.inf < value < self.value - _ARMIJO * length * predicted:
                self._accept(trial, value)
                return length
            if length * predicted < _ROUNDING * abs(self.value):
                break
            length *= _BACKTRACK
        return 0.0

    def _accept(self, trial: Evaluation, value: float) -> None:
        slopes = self.problem.slopes(trial)
        before, after = self.residual, self._residual_at(trial.x, slopes)
        stays_free = before.free.diagonal * after.free.diagonal
        step, change = stays_free * (trial.x - self.evaluation.x), stays_free * (after.values - before.values)
        product, square = float(step @ change), float((self.inverse * change) @ change)
        if product > _CURVED * np.sqrt(square * float((step / self.inverse) @ step)):
            self._pairs.append(_Pair(step, change, product))
            self.scale = product / square
        elif not self._pairs:  # The function is concave along the step, so a longer one is likely to do.
            self.scale *= 2
        self.evaluation, self.value, self.slopes, self.residual = trial, value, slopes, after

    def _residual_at(self, x: Array, slopes: Slopes) -> _Residual:
        steps = self._steps
        pushed = x - steps * slopes.gradient
        if not slopes.h.terms and slopes.h.box is None:
            return _Residual(slopes.gradient, BlockMatrix(np.ones(len(x)), []))
        free = slopes.h.prox_jacobian(pushed, steps).map(lambda value: (np.asarray(value) > 0) * 1.0)
        return _Residual((x - slopes.h.prox(pushed, steps)) / steps, free)

    def _times_inverse_hessian(self, gradient: Array) -> Array:
        """The two-loop recursion."""
        vector, shares = gradient.copy(), []
        for pair in reversed(self._pairs):
            shares.append(pair.step @ vector / pair.product)
            vector = daxpy(pair.change, vector, a=-shares[-1])
        vector *= self.scale * self.inverse
        for pair, share in zip(self._pairs, reversed(shares), strict=True):
            vector = daxpy(pair.step, vector, a=share - pair.change @ vector / pair.product)
        return vector
