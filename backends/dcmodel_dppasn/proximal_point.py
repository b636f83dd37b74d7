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
from .newton import SMOOTHER, Newton
from .reduction import Reduction, first_working_set, nearest, widened
from .smoothing import Smoothing

_LABOURED = 2
"""More Newton steps than this for one proximal step say that the smoothing was too sharp."""
_SOFTER, _SHARPER, _SOFTEST = 3.0, 0.3, 1e4
"""The factors by which the smoothing changes from one subproblem to the next, and the most in all."""
_NEARLY = 4.0
"""A candidate is not worth its cost while the gradient spoils the bound by this many times the allowance."""


class Warm(NamedTuple):
    outer: NDArray[Any]  # ζ
    regularizer: NDArray[Any]  # η
    decrease: float = np.inf  # Φ − q_lb of the last subproblem
    softness: float = 1.0  # how much of that decrease smoothing may cost
    laboured: bool = False  # Newton has once needed several steps for one proximal step
    direct: bool = False  # conjugate gradients have proved slower than a factorisation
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
    if not len(subproblem.inner):  # with no ϑ1 the solution is one prox of h
        x = nearest(subproblem, subproblem.slope)
        return Solution(x, subproblem.value(x), subproblem.dual(np.zeros(0)), np.zeros(0), warm)
    rows, columns = subproblem.jacobian.shape
    if warm is None or len(warm.regularizer) != columns:
        warm = Warm(np.zeros(rows), np.zeros(columns))
    elif len(warm.outer) != rows:  # rows come and go at the end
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
    """Solve on growing sets of columns, with the other entries fixed. The bound is over all the columns."""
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
    """The multiplier of h that goes with a ζ."""
    pull = adjoint + subproblem.slope
    return subproblem.gamma * (subproblem.center - nearest(subproblem, pull)) - pull


def _reduced(reduction: Reduction, accuracy: Accuracy, warm: Warm, max_iter: int) -> Solution:
    warm = warm._replace(regularizer=reduction.take(warm.regularizer))
    found = _iterate(reduction.subproblem, accuracy, warm, max_iter)
    warm = found.warm._replace(regularizer=reduction.expand(found.warm.regularizer, 0.0))
    return replace(found, x=reduction.expand(found.x, reduction.settled), warm=warm)


def _iterate(subproblem: Subproblem, accuracy: Accuracy, warm: Warm, max_iter: int) -> Solution:
    smoothing = Smoothing(subproblem, accuracy.gap)
    theta = first = smoothing.first_theta(warm.softness * warm.decrease, warm.outer, warm.regularizer)
    newton = Newton(smoothing, warm.outer, warm.regularizer, theta, warm.direct)
    newton.system.deadline = accuracy.deadline
    best = Best(subproblem, accuracy)
    while True:
        factor = newton.iterate(accuracy.gap)
        last = newton.steps >= max_iter or accuracy.seconds_left <= 0
        # A costly step gets a check of its own, unless the gradient alone would spoil the bound.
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
