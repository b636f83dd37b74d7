"""Algorithm A of the paper: proximal steps on the dual, until the gap is small enough.

A proximal step on ζ with the parameter τ amounts to one minimisation of the primal, with ϑ1 replaced by
its Moreau envelope. This is the augmented Lagrangian method. The function h is treated alike, with a
multiplier η, so Newton's method runs on a smooth function of x (`newton.py`). The level θ sets how much
the envelopes smooth (`smoothing.py`).
"""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from dcmodel import Accuracy, Solution, Subproblem

from .best import Best
from .newton import SMOOTHER, Newton
from .reduction import Reduction, first_working_set, nearest, widened
from .smoothing import Smoothing

_LABOURED = 2
"""If a proximal step takes more Newton steps than this, there was too little smoothing."""
_SOFTER, _SHARPER, _SOFTEST = 3.0, 0.3, 1e4
"""The factors by which `Warm.softness` rises or falls from one subproblem to the next, and
its upper limit."""
_NEARLY = 4.0
"""A Newton iterate is not worth evaluating while its error exceeds this multiple of the acceptable gap."""


class Warm(NamedTuple):
    """What dPPASN carries from one subproblem to the next."""

    outer: NDArray[Any]  # ζ
    regularizer: NDArray[Any]  # η
    decrease: float = np.inf  # Φ − q_lb of the last subproblem
    softness: float = 1.0  # The first smoothing may shift the objective by this multiple of `decrease`.
    laboured: bool = False  # Whether a proximal step has ever needed many Newton steps.
    direct: bool = False  # Whether conjugate gradients have proved slower than a factorisation.
    adjoint: NDArray[Any] | None = None  # Aᵀζ, which ranks the columns of the next working set

    def after(self, newton: Newton, decrease: float, sharpened: bool) -> "Warm":
        """Return the next warm start.

        It smooths more if Newton's method needed many steps. It smooths less if θ had to fall, or if Newton's
        method has never yet needed many.
        """
        laboured = self.laboured or newton.longest > _LABOURED
        change = _SOFTER if newton.longest > _LABOURED else _SHARPER if sharpened or not laboured else 1.0
        softness = min(max(change * self.softness, 1.0 if laboured else _SHARPER), _SOFTEST)
        return Warm(*newton.multipliers(), decrease, softness, laboured, newton.system.direct)


def solve(subproblem: Subproblem, accuracy: Accuracy, warm: Warm | None, max_iter: int) -> Solution:
    """Solve a subproblem without curvature by dPPASN, on a subset of its variables where that pays."""
    if not len(subproblem.inner):  # Without ϑ1, the solution is one prox of h.
        x = nearest(subproblem, subproblem.slope)
        return Solution(x, subproblem.value(x), subproblem.dual(np.zeros(0)), np.zeros(0), warm)
    rows, columns = subproblem.jacobian.shape
    if warm is None or len(warm.regularizer) != columns:
        warm = Warm(np.zeros(rows), np.zeros(columns))
    elif len(warm.outer) != rows:  # Rows are added and removed at the end.
        warm = warm._replace(outer=np.concatenate([warm.outer, np.zeros(rows)])[:rows])
    if subproblem.guess is not None:
        adjoint = subproblem.jacobian.adjoint(subproblem.guess)
        decrease = abs(accuracy.objective - subproblem.dual(subproblem.guess, adjoint))
        warm = Warm(
            subproblem.guess,
            _eta(subproblem, adjoint),
            decrease,
            warm.softness,
            warm.laboured,
            warm.direct,
            adjoint,
        )
    if (working := first_working_set(subproblem)) is not None:
        return _by_working_sets(subproblem, working, accuracy, warm, max_iter)
    return _reduced(Reduction.of_zero_columns(subproblem), accuracy, warm, max_iter)


def _by_working_sets(
    whole: Subproblem, working: NDArray[Any], accuracy: Accuracy, warm: Warm, max_iter: int
) -> Solution:
    """Solve on growing sets of variables, with the others fixed. The dual bound covers all the variables."""
    steps, adjoint = 0, warm.adjoint
    if adjoint is None:
        adjoint = whole.jacobian.adjoint(whole.outer.subgradient(whole.inner))
    while (wider := widened(whole, working, adjoint + whole.slope)) is not None:
        working = wider
        found = _reduced(Reduction(whole, working, whole.center), accuracy, warm, max_iter - steps)
        steps += found.iterations
        if found.multiplier is None:
            break
        adjoint = whole.jacobian.adjoint(found.multiplier)
        eta = np.where(working, found.warm.regularizer, _eta(whole, adjoint))
        warm = found.warm._replace(regularizer=eta, adjoint=adjoint)
        found = replace(found, q_lb=whole.dual(found.multiplier, adjoint), warm=warm, iterations=steps)
        is_complete = (nearest(whole, adjoint + whole.slope) == whole.center)[~working].all()
        is_last = steps >= max_iter or accuracy.seconds_left <= 0
        if is_complete or is_last or accuracy.is_met(whole, found.x, found.q, found.q_lb):
            return found
    found = _reduced(Reduction.of_zero_columns(whole), accuracy, warm, max_iter - steps)
    return replace(found, iterations=steps + found.iterations)


def _eta(subproblem: Subproblem, adjoint: NDArray[Any]) -> NDArray[Any]:
    """Return the subgradient η of h at the x that minimises the Lagrangian, given Aᵀζ as `adjoint`."""
    pull = adjoint + subproblem.slope
    return subproblem.gamma * (subproblem.center - nearest(subproblem, pull)) - pull


def _reduced(reduction: Reduction, accuracy: Accuracy, warm: Warm, max_iter: int) -> Solution:
    """Solve the reduced subproblem, and expand x and η to all the variables."""
    warm = warm._replace(regularizer=reduction.take(warm.regularizer))
    found = _iterate(reduction.subproblem, accuracy, warm, max_iter)
    warm = found.warm._replace(regularizer=reduction.expand(found.warm.regularizer, 0.0))
    return replace(found, x=reduction.expand(found.x, reduction.settled), warm=warm)


def _iterate(subproblem: Subproblem, accuracy: Accuracy, warm: Warm, max_iter: int) -> Solution:
    """Take Newton steps and proximal steps until the gap is small, progress stops, or a limit is reached."""
    smoothing = Smoothing(subproblem, accuracy.gap)
    theta = first = smoothing.first_theta(warm.softness * warm.decrease, warm.outer, warm.regularizer)
    newton = Newton(smoothing, warm.outer, warm.regularizer, theta, warm.direct)
    newton.system.deadline = accuracy.deadline
    best = Best(subproblem, accuracy)
    while True:
        factor = newton.iterate(accuracy.gap)
        last = newton.steps >= max_iter or accuracy.seconds_left <= 0
        # Where Newton steps are costly, test each iterate, unless its error alone would spoil the bound.
        if (
            factor is not None
            or last
            or (not newton.system.is_tiny and newton.error <= _NEARLY * best.allowance)
        ):
            best.consider(newton.candidate())
            if last or best.is_enough():
                break
        if factor is not None:
            if best.has_stalled():
                break
            theta, converged = min(factor * theta, 1.0), factor <= SMOOTHER or theta == 1.0
            newton.advance(theta, converged)
    decrease = abs(accuracy.objective - best.q_lb) if accuracy.objective < np.inf else np.inf
    state = warm.after(newton, decrease, sharpened=theta < first)
    return Solution(best.x, best.q, best.q_lb, best.multiplier, state, newton.steps)
