"""Algorithm A: proximal steps on the dual, until the gap is small enough.

A proximal step on ζ with parameter τ is one minimisation of the primal with ϑ1 replaced by its Moreau
envelope. h is treated alike, with a multiplier η, so the Newton method runs on a smooth function of x.
"""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from dcmodel import Accuracy, Solution, Subproblem

from .best import Best
from .newton import Newton
from .reduction import Reduction
from .smoothing import Smoothing


class Warm(NamedTuple):
    outer: NDArray[Any]  # ζ
    regularizer: NDArray[Any]  # η
    gain: float = np.inf  # Φ − q_lb of the last subproblem
    softness: float = 1.0  # how much of that gain smoothing may cost
    laboured: bool = False  # Newton has once needed several steps for one proximal step
    direct: bool = False  # conjugate gradients have proved slower than a factorisation

    def after(self, newton: Newton, gain: float, sharpened: bool) -> "Warm":
        """Smooth more if Newton laboured; less if it needed a smaller θ, or has only had an easy time."""
        laboured = self.laboured or newton.longest > 2
        change = 3.0 if newton.longest > 2 else 0.3 if sharpened or not laboured else 1.0
        softness = min(max(change * self.softness, 1.0 if laboured else 0.3), 1e4)
        return Warm(*newton.multipliers(), gain, softness, laboured, newton.system.direct)


def solve(subproblem: Subproblem, accuracy: Accuracy, warm: Warm | None, max_iter: int) -> Solution:
    if not len(subproblem.inner):
        return _without_rows(subproblem, warm)
    rows, columns = subproblem.jacobian.shape
    if warm is None or len(warm.regularizer) != columns:
        warm = Warm(np.zeros(rows), np.zeros(columns))
    elif len(warm.outer) != rows:  # rows come and go at the end
        warm = warm._replace(outer=np.concatenate([warm.outer, np.zeros(rows)])[:rows])
    reduction = Reduction(subproblem)
    found = _iterate(
        reduction.subproblem, accuracy, warm._replace(regularizer=reduction.take(warm.regularizer)), max_iter
    )
    warm = found.warm._replace(regularizer=reduction.expand(found.warm.regularizer, 0.0))
    return replace(found, x=reduction.expand(found.x, reduction.settled), warm=warm)


def _iterate(subproblem: Subproblem, accuracy: Accuracy, warm: Warm, max_iter: int) -> Solution:
    smoothing = Smoothing(subproblem, accuracy.gap)
    theta = first = smoothing.first_theta(warm.softness * warm.gain, warm.outer, warm.regularizer)
    newton = Newton(smoothing, warm.outer, warm.regularizer, theta, warm.direct)
    best = Best(subproblem, accuracy)
    while True:
        factor = newton.iterate(accuracy.gap)
        last = newton.steps >= max_iter or accuracy.seconds_left <= 0
        # A dear step is worth a check of its own, unless the gradient alone would spoil the bound.
        if factor is not None or last or (not newton.system.is_tiny and newton.error <= 4 * best.allowance):
            best.consider(newton.candidate())
            if last or best.is_enough():
                break
        if factor is not None:
            if best.has_stalled():
                break
            theta, converged = min(factor * theta, 1.0), factor <= 10 or theta == 1.0
            newton.advance(theta, converged)
    gain = abs(accuracy.objective - best.q_lb) if accuracy.objective < np.inf else np.inf
    state = warm.after(newton, gain, sharpened=theta < first)
    return Solution(best.x, best.q, best.q_lb, best.multiplier, state, newton.steps)


def _without_rows(subproblem: Subproblem, warm: Any) -> Solution:
    """With no ϑ1 the solution is one prox of h."""
    x = subproblem.regularizer.prox(
        subproblem.center - subproblem.slope / subproblem.gamma, 1.0 / subproblem.gamma
    )
    return Solution(x, subproblem.value(x), subproblem.dual(np.zeros(0)), np.zeros(0), warm)
