"""When sweeps run, how they are recorded, and when the judge hears of them."""

import time
from itertools import chain

from .._channel import OutOfTime
from .._form import Yardstick
from .._types import Array, Weights
from ..subproblem import Solution
from . import endings
from .run import Run
from .sweeps import Bound, Sweeps, sweeps_for
from .termination import Termination

_LEFT = 0.8
"""Sweeps go on until their certificate is this share of what the judge allows."""
_SLOW = 10.0
"""And until the last of them gained no more than this many times that."""


class Sweeping:
    """Sweeps that gain less than the step before them are left out for twice as many steps each time."""

    def __init__(self, run: Run, termination: Termination) -> None:
        self._run, self._termination = run, termination
        self._sweeps = sweeps_for(run.point) if run.settings.options.accelerate else None
        self._pause, self._next_at, self._cost = 1, 0, run.point.cost
        self._gamma = 1.0
        self._gammas: Weights = 1.0  # for each entry of x
        self._least: float | None = None  # the objective's size where its terms vanish, once that is measured

    def advance(self) -> dict[int, Array]:
        """Move the run on, or end it. Return the multipliers, by slot, that are known for its point."""
        run, fall, self._cost = self._run, self._cost - self._run.point.cost, self._run.point.cost
        if self._sweeps is None or run.steps < self._next_at:
            return {}
        last = self._sweep(self._sweeps)
        self._pause = 1 if self._cost - run.point.cost > fall else 2 * self._pause
        self._next_at, self._cost = run.steps + self._pause, run.point.cost
        return last.multipliers if last and last.point is run.point else {}

    def _sweep(self, sweeps: Sweeps) -> Bound | None:
        """Measuring the natural γ costs many sweeps, so a rough one serves until the end seems near."""
        run, tol, last = self._run, self._run.settings.tol, None
        for bound in chain(sweeps.improve(run.point, self._certificate), [None]):  # None: they can do no more
            run.channel.work += sweeps.work
            if time.perf_counter() >= run.settings.deadline:
                raise OutOfTime
            fall = 0.0 if bound is None else run.point.cost - bound.point.cost
            if bound is not None and fall > 0:
                self._record(last := bound)
            elif bound is not None or last is None:
                continue
            allowed = tol * (run.point.magnitude + (self._least or 0.0))
            if fall <= _SLOW * allowed and (
                self._least is None or self._certificate(last) <= _LEFT * allowed
            ):
                yardstick = self._measure()
                if self._certificate(last) <= _LEFT * tol * yardstick.objective:
                    self._termination.offer(yardstick, last.multipliers)
                    break
        return last

    def _record(self, bound: Bound) -> None:
        """The record has the subproblem at its own point, which the sweeps' multipliers bound."""
        run, point = self._run, bound.point
        q_lb = point.cost - self._certificate(bound)
        run.move(point, point.cost, Solution(point.x, point.cost, q_lb), self._gamma)
        if run.steps >= run.settings.max_iter:
            raise endings.out_of_steps(run.steps)

    def _certificate(self, bound: Bound) -> float:
        if self._least is None:
            self._gamma = self._gammas = float(
                bound.point.magnitude / (bound.point.x @ bound.point.x or 1.0) or 1.0
            )
        return bound.certificate(self._gammas)

    def _measure(self) -> Yardstick:
        yardstick = self._run.measures.at(self._run.point)
        self._gamma, self._gammas = yardstick.gamma, yardstick.gamma / yardstick.unit**2
        self._least = yardstick.objective - yardstick.terms
        return yardstick
