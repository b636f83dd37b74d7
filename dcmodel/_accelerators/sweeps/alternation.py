"""Alternating updates of U and V, with a multiplier for each entry of the loss: ADMM on the factors.

With a squared loss that is alternating least squares. A sweep costs about one product with the Newton matrix,
and needs no γ, as U Vᵀ is linear in either factor. Φ need not fall at every sweep, so the best point is kept.
Sweeps come in rounds, between which τ changes, and rounds in epochs, between which Φ is evaluated.
"""

from collections.abc import Iterator

import numpy as np

from ..._form import Point
from ..._types import Array
from ..balancing import balanced
from ..protocol import Bound, Certificate
from .factored import Factored
from .factors import Factors
from .tangent import Tangent

_ROUND = 4
"""Sweeps between changes of τ: fewer would measure the multipliers' oscillation, not their drift."""
_ROUNDS = 3
"""The most rounds between evaluations of Φ, which with the new tangents cost about as much as one."""
_MOST_IDLE = 20
"""The evaluations in a row that may fail to halve the certificate or to lower Φ by a useful share of it."""
_USEFUL = 0.02
"""That share: a step would gain about the certificate, and cost fifty evaluations."""
_WIDE_TAU = 4.0
"""The first τ, in median residuals, without whole Gram matrices: the diagonal's steps are shorter."""
_RISE = 2.0
"""The most that τ rises in an epoch: rows with few entries drift freely, and would drive it up for ever."""
_DRIFT = 3.0
"""What is left to gain by moving on, as a multiple of the last epoch's gain."""
_BETTER = 0.9
"""An epoch that does not lower Φ has still gained if it leaves this share of the certificate."""
_LOPSIDED = 4.0
"""At this ratio of the certificate's parts, doubling τ would make them equal."""
_SINGLE_DOWN_TO = 1e-5
"""The gain of an epoch, as a share of Φ's terms, that single precision still resolves."""
_SETTLED = 0.05
"""While an epoch gains this share of Φ's terms, rebalancing would kill weak columns early."""
_NARROWING = 3e-3
"""Once it gains less than this share, the columns that are left are likely to stay."""
_NESTEROV = 2
"""The momentum after k sweeps is k / (k + this)."""
_SMOOTH_ROUNDS = 16
"""The most rounds between evaluations with a smooth loss, as each evaluation ends the momentum."""
_SAMPLE = 10_000
"""Residuals enough for a median."""


class Alternation:
    name, work = "alternating sweeps", 2

    def __init__(self, structure: Factored) -> None:
        self._structure, self._pattern = structure, structure.operation.pattern
        self._slopes = np.zeros(self._pattern.size)
        self._tau = structure.loss.rounding  # for a smooth loss, this makes the reflected slope the true one
        self._is_smooth = structure.loss.rounding > 0
        dearness = 1 + structure.model.size // self._pattern.size  # an evaluation pays for dead columns too
        self._most_rounds = max(_ROUNDS * dearness, _SMOOTH_ROUNDS * self._is_smooth)
        self._rise, self._first_tau = _RISE, 0.0
        self._caution, self._decrease, self._may_sharpen = 1.0, np.inf, True

    def improve(self, point: Point, certificate: Certificate) -> Iterator[Bound]:
        structure = self._structure
        best = tangent = Tangent(point, structure.kept, structure.product)
        level, left, least, rounds, idle = np.inf, np.inf, np.inf, 1, 0
        while idle < _MOST_IDLE and tangent.point.evaluation.arguments[structure.product].any():
            cost, (point, has_settled) = tangent.point.cost, self._epoch(tangent, rounds)
            tangent = Tangent(point, structure.kept, structure.product)
            slopes = {} if self._is_smooth else {structure.loss_slot: structure.by_row(point, self._slopes)}
            bound = tangent.bound(slopes)
            ringing = min(2 * bound.gap, best.point.magnitude)
            if not point.cost - best.point.cost <= ringing:  # begin again, with shorter steps
                tangent, level, rounds, idle = best, np.inf, 1, idle + _MOST_IDLE // 2
                self._slopes[:], self._tau, self._caution = 0.0, structure.loss.rounding, 2 * self._caution
                continue
            lowest = best.point.cost
            best = tangent if point.cost < lowest else best  # first, so that the old one's memory is free
            yield bound
            before, left = left, certificate(bound)
            is_useful = left < least / 2 or lowest - point.cost > _USEFUL * left
            least, idle = (left, 0) if is_useful else (least, idle + 1)
            self._decrease = abs(cost - point.cost)
            drift, level = level - (point.cost - bound.gap), point.cost - bound.gap  # of the Lagrangian
            if has_settled and not self._is_smooth:
                self._steer(
                    bound.gap, left - bound.gap, drift, point.cost < lowest or left < _BETTER * before
                )
            rounds = min(2 * rounds, self._most_rounds) if has_settled else 1

    def _steer(self, gap: float, slide: float, drift: float, has_gained: bool) -> None:
        """Of the certificate's two parts, the kinks' gap grows with τ, and the gradient's slide shrinks.

        That holds while τ is small. With a large one the factors ring, and nothing is gained.
        """
        self._may_sharpen, self._rise = gap > slide, _RISE if has_gained else 1.0
        if not has_gained or gap > max(slide, _DRIFT * drift):
            self._tau /= 2
        elif slide > _LOPSIDED * gap and _LOPSIDED * self._tau < self._first_tau:
            self._tau *= 2

    def _epoch(self, tangent: Tangent, rounds: int) -> tuple[Point, bool]:
        """Where some rounds of sweeps lead, and whether the factors' columns have settled."""
        structure, point, weights = self._structure, tangent.point, tangent.weights
        entries = structure.entries(point, weights)
        single, may_narrow = (
            self._decrease > share * point.magnitude for share in (_SINGLE_DOWN_TO, _NARROWING)
        )
        factors = Factors(structure, point, weights, entries, single, may_narrow)
        if not self._tau > 0:
            residuals = point.evaluation.arguments[structure.loss_slot]
            sizes = np.abs(residuals[:: len(residuals) // _SAMPLE + 1])
            typical = float(np.median(sizes) or sizes.mean() or 1.0)
            self._tau = self._first_tau = typical if factors.coupled else _WIDE_TAU * typical
        if self._is_smooth:
            self._sweep_with_momentum(factors, rounds * _ROUND)
        else:
            most = self._rise * self._tau
            for _ in range(rounds):
                self._round(factors, entries[1])
                self._tau = min(self._tau, most)
        x = factors.x()
        is_free = structure.model.box is None and not structure.simplices
        if is_free and self._decrease < _SETTLED * point.magnitude and np.isfinite(x).all():
            x = min(x, balanced(x, structure.model.factors), key=factors.penalty)
        return structure.model.at(structure.model.project(x)), factors.has_settled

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
