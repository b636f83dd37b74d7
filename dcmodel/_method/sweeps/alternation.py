"""Alternating updates of U and V, with a multiplier for each entry of the loss: ADMM on the factors.

With a squared loss that is alternating least squares. A sweep costs about one product with the Newton matrix,
and needs no γ, as U Vᵀ is linear in either factor. Φ need not fall at every sweep, so the best point is kept.
"""

from collections.abc import Iterator

import numpy as np

from ..._form import Point
from ..._types import Array
from ..balancing import balanced
from .factored import Factored
from .factors import Factors
from .tangent import Bound, Certificate, Tangent

_ROUND = 4
"""Sweeps between changes of τ: fewer would measure the multipliers' oscillation, not their drift."""
_ROUNDS = 3
"""The most rounds between evaluations of Φ, which with the new tangents cost about as much as one."""
_PATIENCE = 12
"""The evaluations in a row that may fail to halve the certificate or to lower Φ by a useful share of it."""
_USEFUL = 0.05
"""That share: a step would gain about the certificate, and cost twenty evaluations."""
_WIDE_TAU = 4.0
"""The first τ, in median residuals, without whole Gram matrices: the diagonal's steps are shorter."""
_DRIFT = 3.0
"""What is left to gain by moving on, as a multiple of the last epoch's gain."""
_SINGLE_DOWN_TO = 1e-5
"""The gain of an epoch, as a share of Φ's terms, that single precision still resolves."""
_SETTLED = 0.05
"""While an epoch gains this share of Φ's terms, rebalancing would kill weak columns early."""
_NESTEROV = 2
"""The momentum after k sweeps is k / (k + this)."""
_SMOOTH_ROUNDS = 16
"""The most rounds between evaluations with a smooth loss, as each evaluation ends the momentum."""
_SAMPLE = 10_000
"""Residuals enough for a median."""


class Alternation:
    work = 2

    def __init__(self, structure: Factored) -> None:
        self._structure, self._pattern = structure, structure.operation.pattern
        self._slopes = np.zeros(self._pattern.size)
        self._tau = structure.loss.rounding  # for a smooth loss, this makes the reflected slope the true one
        self._is_smooth = structure.loss.rounding > 0
        self._caution, self._fall, self._may_sharpen = 1.0, np.inf, True

    def improve(self, point: Point, certificate: Certificate) -> Iterator[Bound]:
        structure, entries = self._structure, np.empty((3, self._pattern.size))
        entries[0] = self._pattern.sorted(structure.model.tape.steps[structure.loss_slot].argument.offset)
        best = tangent = Tangent(point, structure.kept, structure.product)
        level, least, rounds, idle = np.inf, np.inf, 1, 0
        while idle < _PATIENCE and tangent.point.evaluation.arguments[structure.product].any():
            cost, (point, has_settled) = tangent.point.cost, self._epoch(tangent, entries, rounds)
            tangent = Tangent(point, structure.kept, structure.product)
            bound = tangent.bound(
                {} if self._is_smooth else {structure.loss_slot: self._pattern.unsorted(self._slopes)}
            )
            if not point.cost - best.point.cost <= min(
                2 * bound.gap, best.point.magnitude
            ):  # more than ringing
                tangent, level, rounds, idle = best, np.inf, 1, idle + _PATIENCE // 2
                self._slopes[:], self._tau, self._caution = 0.0, structure.loss.rounding, 2 * self._caution
                continue
            yield bound
            left, lowest = certificate(bound), best.point.cost
            best = tangent if point.cost < lowest else best
            is_useful = left < least / 2 or lowest - point.cost > _USEFUL * left
            least, idle = (left, 0) if is_useful else (least, idle + 1)
            self._fall, drift, level = (
                abs(cost - point.cost),
                level - point.cost + bound.gap,
                point.cost - bound.gap,
            )
            if has_settled:
                self._may_sharpen = bound.gap > left / 2
                if self._may_sharpen and bound.gap > _DRIFT * drift:  # the kinks are what is left to settle
                    self._tau /= 2
            rounds = min(2 * rounds, _SMOOTH_ROUNDS if self._is_smooth else _ROUNDS) if has_settled else 1

    def _epoch(self, tangent: Tangent, entries: Array, rounds: int) -> tuple[Point, bool]:
        """Where some rounds of sweeps lead, and whether the factors' columns have settled."""
        structure, point, weights = self._structure, tangent.point, tangent.weights
        for row, slot in ((1, structure.loss_slot), (2, structure.product)):
            weight = weights.get(slot, 0.0)
            entries[row] = self._pattern.sorted(weight) if isinstance(weight, np.ndarray) else weight
        factors = Factors(structure, point, weights, entries, self._fall > _SINGLE_DOWN_TO * point.magnitude)
        if not self._tau > 0:
            sizes = np.abs(
                point.evaluation.arguments[structure.loss_slot][:: self._pattern.size // _SAMPLE + 1]
            )
            self._tau = float(np.median(sizes) or sizes.mean() or 1.0) * (
                1.0 if factors.coupled else _WIDE_TAU
            )
        if self._is_smooth:
            self._sweep_with_momentum(factors, rounds * _ROUND)
        for _ in range(0 if self._is_smooth else rounds):
            self._round(factors, entries[1])
        x = factors.x()
        if structure.model.box is None and self._fall < _SETTLED * point.magnitude and np.isfinite(x).all():
            x = min(x, balanced(x, structure.model.factors), key=factors.penalty)
        return structure.model.at(structure.model.clip(x)), factors.has_settled

    def _round(self, factors: Factors, weights: Array) -> None:
        """τ moves towards the ratio of the distances that the residuals and their slopes have gone."""
        values, slopes = factors.values.copy(), self._slopes.copy()
        for side in (0, 1) * _ROUND:
            factors.update(side, self._slopes, self._tau, self._caution)
        slopes -= self._slopes
        ratio = np.sqrt(factors.distance(values) / np.einsum("t,t,t->", slopes, slopes, weights))
        ratio /= 1.0 if factors.coupled else _WIDE_TAU  # the diagonal overstates the distance
        if (0 if self._may_sharpen and factors.coupled else self._tau) < ratio < np.inf:
            self._tau = float(np.sqrt(self._tau * ratio))

    def _sweep_with_momentum(self, factors: Factors, count: int) -> None:
        """Nesterov's, begun afresh whenever a sweep turns against it."""
        last, run = factors.values.copy(), 0
        for left in reversed(range(count)):
            pushed = factors.values.copy()
            for side in (0, 1):
                factors.update(side, self._slopes, self._tau, self._caution)
            change, last = factors.values - last, factors.values.copy()
            run = run + 1 if np.vdot(last - pushed, change) > 0 else 0
            if left:
                factors.push(run / (run + _NESTEROV) * change)
