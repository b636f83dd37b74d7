"""Algorithm A: proximal steps on the dual, until the gap is small enough.

A proximal step on ζ with parameter τ is one minimisation of the primal with ϑ1 replaced by its Moreau
envelope. h is treated alike, with a multiplier η, so the Newton method runs on a smooth function of x.
"""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from dcmodel import Accuracy, Backend, ConvexFunction, Solution, Subproblem

from .newton import Newton
from .reduction import Reduction
from .smoothing import Smoothing

_ROUNDS = 60
_PATIENCE = 10


class Warm(NamedTuple):
    outer: NDArray[Any]  # ζ
    regularizer: NDArray[Any]  # η
    gain: float  # Φ − q_lb of the last subproblem
    direct: bool  # conjugate gradients have proved slower than a factorisation


class DppasnBackend(Backend):
    """`max_iter` caps the Newton steps on one subproblem."""

    name = "dppasn"

    def __init__(self, max_iter: int = 400) -> None:
        self.max_iter = int(max_iter)

    def accepts(self, function: ConvexFunction) -> bool:
        return function.has_prox

    def solve(self, subproblem: Subproblem, accuracy: Accuracy, warm: Any = None) -> Solution:
        with np.errstate(all="ignore"):
            if not len(subproblem.inner):
                return _without_rows(subproblem, warm)
            rows, columns = subproblem.jacobian.shape
            if warm is None or len(warm.regularizer) != columns:
                warm = Warm(np.zeros(rows), np.zeros(columns), np.inf, False)
            elif len(warm.outer) != rows:  # rows come and go at the end
                warm = warm._replace(outer=np.concatenate([warm.outer, np.zeros(rows)])[:rows])
            reduction = Reduction(subproblem)
            found = self._iterate(
                reduction.subproblem, accuracy, warm._replace(regularizer=reduction.take(warm.regularizer))
            )
            warm = found.warm._replace(regularizer=reduction.expand(found.warm.regularizer, 0.0))
            return replace(found, x=reduction.expand(found.x, reduction.settled), warm=warm)

    def _iterate(self, subproblem: Subproblem, accuracy: Accuracy, warm: Warm) -> Solution:
        smoothing = Smoothing(subproblem, accuracy.gap)
        theta = smoothing.first_theta(warm.gain, warm.outer, warm.regularizer)
        newton = Newton(smoothing, warm.outer, warm.regularizer, theta, warm.direct)
        x, q, q_lb, multiplier = subproblem.center, np.inf, -np.inf, None
        idle, least_gap = 0, np.inf
        for _ in range(_ROUNDS):
            factor = newton.minimise(min(self.max_iter - newton.steps, 30), accuracy)
            candidate = newton.candidate()
            if candidate.q <= q or (np.isfinite(candidate.q) and candidate.excess is not None):
                x, q = candidate.x, candidate.q
            if candidate.q_lb > q_lb:
                q_lb, multiplier = candidate.q_lb, candidate.multiplier
            if accuracy.is_met(subproblem, x, q, q_lb) and (candidate.excess or 0.0) <= 0.01:
                break
            gap = abs(q - q_lb)
            idle, least_gap = (0, gap) if gap < 0.8 * least_gap or gap == np.inf else (idle + 1, least_gap)
            if idle >= _PATIENCE or newton.steps >= self.max_iter or accuracy.seconds_left <= 0:
                break
            theta = min(factor * theta, 1.0)
            newton.advance(theta)
        gain = abs(accuracy.objective - q_lb)
        state = Warm(
            *newton.multipliers(), gain if accuracy.objective < np.inf else np.inf, newton.system.direct
        )
        return Solution(x if np.isfinite(q) else candidate.x, q, q_lb, multiplier, state, newton.steps)


def _without_rows(subproblem: Subproblem, warm: Any) -> Solution:
    """With no ϑ1 the solution is one prox of h."""
    x = subproblem.regularizer.prox(
        subproblem.center - subproblem.slope / subproblem.gamma, 1.0 / subproblem.gamma
    )
    return Solution(x, subproblem.value(x), subproblem.dual(np.zeros(0)), np.zeros(0), warm)
