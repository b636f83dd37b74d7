"""When sweeps run, how they are recorded, and when the judge hears of them."""

import time

import numpy as np

from .._accelerators.choice import Choice, accelerator_for
from .._accelerators.protocol import Accelerator, Bound
from .._channel import OutOfTime
from .._form import Scaling
from .._types import Array, Weights
from ..subproblem import Solution
from . import endings
from .run import Run
from .termination import Termination

_LEFT = 0.8
"""Sweeps go on until their certificate is this share of what the judge allows."""
_SLOW = 10.0
"""And until the last of them gained no more than this many times that."""
_AGAIN = 0.01
"""After a refusal, they go on until the certificate is this share of what it was."""

_LONG = 20
"""After so many points, measuring the natural γ adds little to their cost."""
_CREEPING = 4
"""After so many slow points that fail to halve the certificate, a step is due; after twice as many, the next.

The sweeps' multipliers take no account of curvature, so a solved subproblem may leave far less to gain.
"""
_GROWN = 1e3
"""Once Φ's terms have grown by this factor a step is due, as only steps look for unboundedness."""


class Sweeping:
    """Sweeps that gain less than the step before them are left out for twice as many steps each time."""

    def __init__(self, run: Run, termination: Termination) -> None:
        self._run, self._termination = run, termination
        settings = run.settings
        choice = accelerator_for(run.point, settings.may_escape) if settings.allows_moves else Choice(None)
        self._sweeps, self._next_at = choice.accelerator, choice.first_step
        self._pause, self._cost = 1, run.point.cost
        self._gamma, self._most_creeping = 1.0, _CREEPING
        self._bar = np.inf  # the certificate at which the judge is asked again, after a refusal
        self._gammas: Weights = 1.0  # for each entry of x
        self._least: float | None = None  # the objective's size where its terms vanish, once that is measured

    def advance(self) -> dict[int, Array]:
        """Move the run on, or end it. Return the multipliers, by slot, that are known for its point."""
        run, actual_decrease, self._cost = self._run, self._cost - self._run.point.cost, self._run.point.cost
        if self._sweeps is None or run.steps < self._next_at:
            return {}
        while (last := self._sweep(self._sweeps)) and last.point is not run.point:
            pass  # the judge found a better point
        self._pause = 1 if self._cost - run.point.cost > actual_decrease else 2 * self._pause
        self._next_at, self._cost = run.steps + self._pause, run.point.cost
        return last.multipliers if last else {}

    def _sweep(self, sweeps: Accelerator) -> Bound | None:
        """The last of the run's points that the sweeps found."""
        run, last, ceiling = self._run, None, _GROWN * self._run.point.magnitude
        level, creeping = np.inf, 0  # a certificate, and the slow points since it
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
                if run.point.magnitude > ceiling or self._is_offered(bound, abs(actual_decrease)):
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
        """Put the run's point before the judge if its certificate will do. The judge may end the run."""
        run, tol, allowed = self._run, self._run.settings.tol, self._allowed
        if actual_decrease > _SLOW * allowed or (
            self._least is not None and self._certificate(bound) > _LEFT * allowed
        ):
            return False
        scaling = self._measure()
        if not (left := self._certificate(bound)) <= min(_LEFT * tol * scaling.objective, self._bar):
            return False
        self._termination.offer(scaling, bound.multipliers)
        self._check_steps()
        self._bar = np.inf if run.point is not bound.point else _AGAIN * left
        return run.point is not bound.point

    @property
    def _allowed(self) -> float:
        """About the decrease that the judge counts as none."""
        return self._run.settings.tol * (self._run.point.magnitude + (self._least or 0.0))

    def _check_steps(self) -> None:
        if self._run.steps >= self._run.settings.max_iter:
            raise endings.out_of_steps(self._run.steps)

    def _record(self, bound: Bound, method: str) -> None:
        """The record has the subproblem at its own point, which the sweeps' multipliers bound."""
        run, point = self._run, bound.point
        q_lb = point.cost - self._certificate(bound)
        run.tracker.follow(point)
        run.move(point, Solution(point.x, point.cost, q_lb, method=method), self._gamma)
        self._check_steps()

    def _certificate(self, bound: Bound) -> float:
        """Measuring the natural γ costs many sweeps, so a rough one serves until the end seems near."""
        if self._least is None:
            x = bound.point.x
            self._gamma = self._gammas = float(bound.point.magnitude / (x @ x or 1.0) or 1.0)
        return bound.certificate(self._gammas)

    def _measure(self) -> Scaling:
        scaling = self._run.tracker.at(self._run.point)
        self._gamma, self._gammas = scaling.gamma, scaling.gamma / scaling.unit**2
        self._least = scaling.objective - scaling.terms
        return scaling
