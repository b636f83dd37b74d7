"""Accelerated proximal gradient steps, for any smooth loss plus kinks of sparse maps such as total variation.

    y = x + β (x − the last x),        the next x = the prox of the kinks at y − t ∇f(y)

f is the rest of the objective, with subtracted terms replaced by their tangents at y, and t is a diagonal
step. The momentum β is Nesterov's, and restarts when a step turns against it (O'Donoghue and Candès, 2015).
The prox is found roughly, by a few iterations that never touch the loss. There are two phases:

1. The iterates keep the small errors of that prox. At subtracted kinks, those choose the subgradients, and
   the method thereby tries many of them.
2. Once the decrease is less than what those errors cost, each iterate is put exactly on its kinks.
"""

from collections.abc import Iterator

import numpy as np

from ..._form import Point
from ..._limits import check_deadline
from ..._types import Array
from ..protocol import Bound, Certificate
from ..quasi_newton.metric import diagonal_metric
from .dual_prox import DualProx
from .majorant import KinkRows
from .plateaus import Plateaus
from .tangent import Tangent

_EPOCH, _INNER = 25, 20
"""The steps between two points that are offered to the run, and the dual iterations of each prox."""

_FIRST_POWER_STEPS, _POWER_STEPS, _MARGIN = 12, 2, 1.05
"""The steps of the power method for the largest curvature, at first and in each epoch. It errs downwards, so
its estimate is multiplied by the last number."""

_MOST_IDLE = 12
"""The epochs within which the certificate must halve, or Φ fall by as much as the certificate."""


class ProximalGradient:
    name, work = "proximal gradient", 2

    def __init__(self, rows: list[KinkRows], point: Point) -> None:
        self._kept = {each.slot for each in rows}
        origin = point.model.at(np.zeros(len(point.x))).evaluation.arguments
        self._prox = DualProx(rows, np.concatenate([origin[each.slot] for each in rows]))
        self._plateaus = Plateaus(self._prox.matrix, self._prox.offset, self._prox.is_equation)
        self._direction: Array | None = None  # of the largest curvature
        self._caution, self._is_settling = 1.0, False

    def improve(self, point: Point, certificate: Certificate) -> Iterator[Bound]:
        x, before, run = point.x, point.x, 0
        best, least, level, idle = point, np.inf, point.cost, 0
        while idle < _MOST_IDLE and self._set_steps(point):
            for _ in range(_EPOCH):
                check_deadline()
                tangent = self._tangent_at(point, x, x + run / (run + 3) * (x - before))
                y = tangent.point.x
                raw = self._prox.solve(y - self._prox.steps * tangent.weights.get(0, 0.0), tangent, _INNER)
                before, x = x, self._settled(raw, tangent) if self._is_settling else raw
                run = run + 1 if ((y - x) / self._prox.steps) @ (x - before) < 0 else 0
            last, point, idle = point, point.model.at(self._settled(raw, tangent)), idle + 1
            error = abs(point.model.at(raw).cost - point.cost)
            if not point.cost <= best.cost + 2 * error:  # The steps were too long.
                point, x, before, run, self._caution = best, best.x, best.x, 0, 2 * self._caution
                continue
            self._is_settling |= 0 <= last.cost - point.cost < error
            if not self._plateaus.meets_equations(point.x):
                continue
            best = min(best, point, key=lambda each: each.cost)
            yield (bound := self._bound(point))
            if (left := certificate(bound)) < least / 2 or level - point.cost > min(left, error):
                least, level, idle = left, point.cost, 0

    def _tangent_at(self, point: Point, x: Array, pushed: Array) -> Tangent:
        """The tangent at the extrapolated point, or at x if that is outside the domain."""
        model = point.model
        ahead = model.at(model.project(pushed))
        return Tangent(ahead if np.isfinite(ahead.cost) else model.at(x), self._kept)

    def _settled(self, x: Array, tangent: Tangent) -> Array:
        h, steps = tangent.regularizer, self._prox.steps
        is_free = h.level(h.prox_jacobian(x, 1e-12 * steps).diagonal, np.min) > 0.5
        return h.project(self._plateaus.project(x, self._prox.on_kinks(tangent), 1 / steps, is_free))

    def _set_steps(self, point: Point) -> bool:
        """Scale a diagonal metric to the loss's largest curvature. Return False if the loss has none."""
        model, evaluation = point.model, point.evaluation
        weights = {
            slot: weight
            for slot, weight in evaluation.pulled_back(model.weights).items()
            if slot and model.tape.steps[slot].operation.smooth and slot not in model.regularizers
        }
        h = Tangent(point, self._kept).regularizer
        units, product = (
            h.level(diagonal_metric(evaluation, weights, {})) ** -0.5,
            evaluation.hessian_product(weights),
        )
        count = _FIRST_POWER_STEPS if self._direction is None else _POWER_STEPS
        direction = (
            np.random.default_rng(0).random(len(units)) if self._direction is None else self._direction
        )
        for _ in range(count):
            direction = units * product(units * direction / np.linalg.norm(direction))
        if not 0 < (largest := float(np.linalg.norm(direction))) < np.inf:
            return False
        self._direction = direction
        self._prox.set_steps(units**2 / (_MARGIN * self._caution * largest))
        return True

    def _bound(self, point: Point) -> Bound:
        tangent, evaluation = Tangent(point, self._kept), point.evaluation
        multipliers = self._prox.multipliers(tangent)
        gap = evaluation.weighted_sum({slot: tangent.weights.get(slot, 0.0) for slot in self._kept})
        gap -= sum(zeta @ evaluation.arguments[slot] for slot, zeta in multipliers.items())
        return Bound(point, multipliers, max(gap, 0.0), tangent.gradient(multipliers), tangent.regularizer)
