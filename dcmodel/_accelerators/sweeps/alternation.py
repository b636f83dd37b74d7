"""Alternating updates of U and V, with a multiplier for each entry of the loss: ADMM on the factors.

With a squared loss this is alternating least squares. A sweep updates U and then V. It costs about one
product with the Newton matrix, and needs no γ, as U Vᵀ is linear in either factor. Φ need not fall at every
sweep, so the best point is kept.

The multipliers are the loss's *slopes*, and τ is the inverse of ADMM's penalty parameter. A *round* is a few
sweeps, after which τ changes. An *epoch* is a few rounds, after which Φ is evaluated and the subtracted terms
are linearised again.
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
"""The sweeps in a round. With fewer, τ would follow the multipliers' oscillation and not their drift."""
_ROUNDS = 3
"""The most rounds in an epoch. Evaluating Φ and linearising again cost about as much as one round."""
_MOST_IDLE = 20
"""The most epochs in a row that may neither halve the certificate nor usefully lower Φ."""
_USEFUL = 0.02
"""A decrease of Φ is useful if it exceeds this fraction of the certificate.

A step of iLPA would lower Φ by about the certificate, and cost as much as fifty evaluations.
"""
_WIDE_TAU = 4.0
"""The first τ as a multiple of the median residual, if only the diagonals of the Gram matrices are used.

It is larger than with whole Gram matrices, since the diagonals give shorter steps.
"""
_RISE = 2.0
"""τ rises by at most this factor in an epoch.

Rows with few entries drift freely, and would otherwise drive it up for ever.
"""
_DRIFT = 3.0
"""The decrease that is still to come at the present τ is estimated as this multiple of the last epoch's."""
_BETTER = 0.9
"""An epoch that does not lower Φ still makes progress if it shrinks the certificate to this fraction."""
_LOPSIDED = 4.0
"""At this ratio of the certificate's two parts (see `_steer`), doubling τ would make them equal."""
_SINGLE_DOWN_TO = 1e-5
"""Single precision is used while an epoch lowers Φ by more than this fraction of the size of its terms."""
_SETTLED = 0.05
"""The factors are balanced only once an epoch lowers Φ by less than this fraction of the size of its terms.

Earlier balancing would drive weak columns to zero too soon.
"""
_NARROWING = 3e-3
"""Once an epoch lowers Φ by less than this fraction, the nonzero columns are likely to stay nonzero."""
_NESTEROV = 2
"""The momentum after k sweeps is k / (k + this)."""
_SMOOTH_ROUNDS = 16
"""The most rounds in an epoch with a smooth loss. There are more, as each evaluation resets the momentum."""
_SAMPLE = 10_000
"""A sample of this many residuals is enough to estimate their median."""


class Alternation:
    """The accelerator that runs the epochs, and adapts τ between them."""

    name, work = "alternating sweeps", 2

    def __init__(self, structure: Factored) -> None:
        self._structure, self._pattern = structure, structure.operation.pattern
        self._slopes = np.zeros(self._pattern.size)
        # For a smooth loss, this τ makes the reflected slope in `kernels.gradient` the true derivative.
        self._tau = structure.loss.rounding
        self._is_smooth = structure.loss.rounding > 0
        # An evaluation also pays for the columns that are zero, so a model with many variables
        # gets more rounds.
        dearness = 1 + structure.model.size // self._pattern.size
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
            # Φ rose by more than oscillation explains. Go back to the best point, and take shorter steps.
            if not point.cost - best.point.cost <= ringing:
                tangent, level, rounds, idle = best, np.inf, 1, idle + _MOST_IDLE // 2
                self._slopes[:], self._tau, self._caution = 0.0, structure.loss.rounding, 2 * self._caution
                continue
            lowest = best.point.cost
            # This comes before the yield, so that the memory of the old best point is free.
            best = tangent if point.cost < lowest else best
            yield bound
            before, left = left, certificate(bound)
            is_useful = left < least / 2 or lowest - point.cost > _USEFUL * left
            least, idle = (left, 0) if is_useful else (least, idle + 1)
            self._decrease = abs(cost - point.cost)
            # `level` is the value of the Lagrangian, and `drift` is its decrease over the epoch.
            drift, level = level - (point.cost - bound.gap), point.cost - bound.gap
            if has_settled and not self._is_smooth:
                self._steer(
                    bound.gap, left - bound.gap, drift, point.cost < lowest or left < _BETTER * before
                )
            rounds = min(2 * rounds, self._most_rounds) if has_settled else 1

    def _steer(self, gap: float, slide: float, drift: float, has_gained: bool) -> None:
        """Halve or double τ, to balance the two parts of the certificate (see `protocol.py`).

        The part `gap`, from the kinks, grows with τ. The part `slide`, from the gradient, shrinks. That holds
        only while τ is small. With a large τ the factors oscillate, and Φ does not fall.
        """
        self._may_sharpen, self._rise = gap > slide, _RISE if has_gained else 1.0
        if not has_gained or gap > max(slide, _DRIFT * drift):
            self._tau /= 2
        elif slide > _LOPSIDED * gap and _LOPSIDED * self._tau < self._first_tau:
            self._tau *= 2

    def _epoch(self, tangent: Tangent, rounds: int) -> tuple[Point, bool]:
        """Run some rounds of sweeps.

        Return the new point, and whether the set of nonzero columns has settled.
        """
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
        """Run one round, and move τ towards the residuals' change divided by the slopes' change."""
        values, slopes = factors.values.copy(), self._slopes.copy()
        for side in (0, 1) * _ROUND:
            factors.update(side, self._slopes, self._tau, self._caution)
        slopes -= self._slopes
        ratio = np.sqrt(factors.distance(values) / np.einsum("t,t,t->", slopes, slopes, weights))
        # The diagonal of the Gram matrices overstates the distance.
        ratio /= 1.0 if factors.coupled else _WIDE_TAU
        if (0 if self._may_sharpen and factors.coupled else self._tau) < ratio < np.inf:
            self._tau = float(np.sqrt(self._tau * ratio))

    def _sweep_with_momentum(self, factors: Factors, count: int) -> None:
        """Run `count` sweeps with Nesterov's momentum, which restarts whenever a sweep opposes it."""
        last, run = factors.values.copy(), 0
        for left in reversed(range(count)):
            pushed = factors.values.copy()
            for side in (0, 1):
                factors.update(side, self._slopes, self._tau, self._caution)
            change, last = factors.values - last, factors.values.copy()
            run = run + 1 if np.vdot(last - pushed, change) > 0 else 0
            if left:
                factors.push(run / (run + _NESTEROV) * change)
