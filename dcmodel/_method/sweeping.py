"""When sweeps run, how they are recorded, and when the judge is asked about their points.

Sweeps are passes of a cheap method that suits a large model (`_accelerators`). Each of their points comes
with multipliers, and so with a *certificate* Φ − q_lb for the subproblem at that point.

1. Sweeps run before a step. Each of their points that lowers the objective is recorded as a step.
2. The judge is asked once the certificate is under what it allows and the objective hardly falls any more.
3. Sweeps give way to a step if the objective hardly falls while the certificate does not shrink either.
4. If they lowered the objective by less than the steps before them did, their next pause is twice as long.
"""

import time

import numpy as np

from .._accelerators.choice import Choice, accelerator_for
from .._accelerators.protocol import Accelerator, Bound
from .._channel import OutOfTime
from .._form import Scaling
from .._judge import Refusal, Verdict
from .._types import Array, Weights
from ..subproblem import Solution
from . import endings
from .run import Run
from .termination import Termination

_ENOUGH = 0.8
"""Sweeps go on until their certificate is this fraction of the decrease that the judge counts as none."""
_SLOW = 10.0
"""The objective hardly falls if its decrease is at most this many times what the judge counts as none."""
_AGAIN = 0.01
"""After a refusal, sweeps go on until the certificate is this fraction of what it was, unless the point has
only just failed the test of its gradient.
"""

_LONG = 20
"""After so many points, measuring the reference γ adds little to the cost of the sweeps."""
_CREEPING = 4
"""Rule 3 applies after so many slow points that fail to halve the certificate. The number doubles each time.

The sweeps' multipliers ignore curvature, so a solved subproblem may give a far smaller certificate.
"""
_CREEPING_IF_NEAR = 32
"""The same number after a point has only just failed. A step would cost more than so many further points."""
_GROWN = 1e3
"""Only steps look for unboundedness, so one is due once the objective's terms have grown by this factor."""


class Sweeping:
    """Runs the accelerator that suits the model, if there is one, by the four rules."""

    def __init__(self, run: Run, termination: Termination) -> None:
        self._run, self._termination = run, termination
        settings = run.settings
        choice = accelerator_for(run.point, settings.may_escape) if settings.allows_moves else Choice(None)
        self._sweeps, self._next_at = choice.accelerator, choice.first_step
        self._pause, self._cost = 1, run.point.cost
        self._gamma, self._most_creeping = 1.0, _CREEPING
        self._ask_below = np.inf  # After a refusal, the judge is asked again at this certificate.
        self._gammas: Weights = 1.0  # The proximal weight of each entry of x.
        self._least: float | None = None  # The objective's scale where its terms vanish, once measured.

    def advance(self) -> dict[int, Array]:
        """Move the run on, or end it. Return the multipliers, by slot, that are known for its point."""
        run, actual_decrease, self._cost = self._run, self._cost - self._run.point.cost, self._run.point.cost
        if self._sweeps is None or run.steps < self._next_at:
            return {}
        while (last := self._sweep(self._sweeps)) and last.point is not run.point:
            pass  # The judge found a better point, so sweep again from there.
        self._pause = 1 if self._cost - run.point.cost > actual_decrease else 2 * self._pause
        self._next_at, self._cost = run.steps + self._pause, run.point.cost
        return last.multipliers if last else {}

    def _sweep(self, sweeps: Accelerator) -> Bound | None:
        """Sweep until rule 2 or 3 applies. Return the last point that the run took from the sweeps."""
        run, last, largest = self._run, None, _GROWN * self._run.point.magnitude
        level, creeping = np.inf, 0  # A certificate, and the number of slow points since it.
        for count, bound in enumerate(sweeps.improve(run.point, self._certificate), 1):
            run.channel.work += sweeps.work
            if time.perf_counter() >= run.settings.deadline:
                raise OutOfTime
            actual_decrease = run.point.cost - bound.point.cost
            if actual_decrease > 0 or not run.is_feasible:
                self._record(bound, sweeps.name)
            if count >= _LONG and self._least is None:
                self._measure()
            if bound.point is run.point:
                last = bound
                if run.point.magnitude > largest or self._is_offered(bound, abs(actual_decrease)):
                    return last
                if actual_decrease > _SLOW * self._allowed:
                    level, creeping = np.inf, 0
                elif (left := self._certificate(bound)) < level / 2:
                    level, creeping = left, 0
                elif (creeping := creeping + 1) >= self._most_creeping:
                    self._most_creeping *= 2
                    return last
        if last is not None:
            self._is_offered(last, 0.0)
        return last

    def _is_offered(self, bound: Bound, actual_decrease: float) -> bool:
        """Rule 2. Return whether the judge moved the run to a better point. It may also end the run."""
        run, tol, allowed = self._run, self._run.settings.tol, self._allowed
        if actual_decrease > _SLOW * allowed or (
            self._least is not None and self._certificate(bound) > _ENOUGH * allowed
        ):
            return False
        scaling = self._measure()
        if not (left := self._certificate(bound)) <= min(_ENOUGH * tol * scaling.objective, self._ask_below):
            return False
        verdict = self._termination.offer(scaling, bound.multipliers)
        self._check_steps()
        fraction = _fraction_needed(verdict)
        self._ask_below = np.inf if run.point is not bound.point else max(fraction, _AGAIN) * left
        if fraction > _AGAIN:
            self._most_creeping = max(self._most_creeping, _CREEPING_IF_NEAR)
        return run.point is not bound.point

    @property
    def _allowed(self) -> float:
        """About the decrease that the judge counts as none."""
        return self._run.settings.tol * (self._run.point.magnitude + (self._least or 0.0))

    def _check_steps(self) -> None:
        if self._run.steps >= self._run.settings.max_iter:
            raise endings.out_of_steps(self._run.steps)

    def _record(self, bound: Bound, method: str) -> None:
        """Record the point as a step. Its q is Φ there, and its q_lb comes from the sweeps' multipliers."""
        run, point = self._run, bound.point
        q_lb = point.cost - self._certificate(bound)
        run.tracker.follow(point)
        run.move(point, Solution(point.x, point.cost, q_lb, method=method), self._gamma)
        self._check_steps()

    def _certificate(self, bound: Bound) -> float:
        """Return Φ − q_lb. Measuring the reference γ costs many sweeps, so a rough γ serves at first."""
        if self._least is None:
            x = bound.point.x
            self._gamma = self._gammas = float(bound.point.magnitude / (x @ x or 1.0) or 1.0)
        return bound.certificate(self._gammas)

    def _measure(self) -> Scaling:
        scaling = self._run.tracker.at(self._run.point)
        self._gamma, self._gammas = scaling.gamma, scaling.gamma / scaling.unit**2
        self._least = scaling.objective - scaling.terms
        return scaling


def _fraction_needed(verdict: Verdict) -> float:
    """Estimate the fraction of the certificate at which a refused point's gradient would pass, or return 0.

    The certificate is about the square of the gradient. The estimate is halved, since each refusal is dear.
    """
    if verdict.refusal is not Refusal.UNBALANCED or verdict.certificate is None:
        return 0.0
    slopes = verdict.certificate.slopes
    shares = slopes.allowance[slopes.unbalanced] / np.abs(slopes.residual[slopes.unbalanced])
    return float(np.nan_to_num(shares).min()) ** 2 / 2
