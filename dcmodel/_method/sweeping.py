"""When sweeps run, how they are recorded, and when the judge hears of them."""

import time
from itertools import chain

from .._channel import OutOfTime
from .._form import Yardstick
from .._types import Array, Weights
from ..subproblem import Solution
from . import endings
from .run import Run
from .sweeps import Bound, sweeps_for
from .termination import Termination

_LEFT = 0.8
"""Sweeps go on until their certificate is this share of what the judge allows."""
_SHRUNK = 0.1
"""The natural γ is measured again when Φ's terms have shrunk to this share."""


class Sweeping:
    """Sweeps that gain less than the step before them are left out for twice as many steps each time."""

    def __init__(self, run: Run, termination: Termination) -> None:
        self._run, self._termination = run, termination
        self._sweeps = sweeps_for(run.point) if run.settings.options.accelerate else None
        self._pause, self._next_at, self._cost = 1, 0, run.point.cost

    def advance(self) -> dict[int, Array]:
        """Move the run on, or end it. Return the multipliers, by slot, that are known for its point."""
        run, fall, self._cost = self._run, self._cost - self._run.point.cost, self._run.point.cost
        if self._sweeps is None or run.steps < self._next_at:
            return {}
        last = self._sweep()
        self._pause = 1 if self._cost - run.point.cost > fall else 2 * self._pause
        self._next_at, self._cost = run.steps + self._pause, run.point.cost
        return last.multipliers if last and last.point is run.point else {}

    def _sweep(self) -> Bound | None:
        """A record has the subproblem at its own point, which the sweeps' multipliers bound."""
        assert self._sweeps is not None
        run, tol, last = self._run, self._run.settings.tol, None
        yardstick = run.measures.at(run.point)
        self._sweeps.gamma = _gammas(yardstick)
        for bound in chain(self._sweeps.improve(run.point), [None]):  # None: they can do no more
            if time.perf_counter() >= run.settings.deadline:
                raise OutOfTime
            fall = 0.0
            run.channel.work += self._sweeps.work
            if bound is not None and bound.point.cost < run.point.cost:
                last, fall, point = bound, run.point.cost - bound.point.cost, bound.point
                q_lb = point.cost - bound.certificate(self._sweeps.gamma)
                run.move(point, point.cost, Solution(point.x, point.cost, q_lb), yardstick.gamma)
                if run.steps >= run.settings.max_iter:
                    raise endings.out_of_steps(run.steps)
            elif bound is not None or last is None:
                continue
            allowed = tol * (run.point.magnitude + yardstick.objective - yardstick.terms)
            is_near = fall <= allowed and run.point.cost - q_lb <= _LEFT * allowed
            if is_near or run.point.magnitude < _SHRUNK * yardstick.point.magnitude:
                yardstick = run.measures.at(run.point)
                self._sweeps.gamma = _gammas(yardstick)
            if is_near and last.certificate(self._sweeps.gamma) <= _LEFT * tol * yardstick.objective:
                self._termination.offer(yardstick, last.multipliers)
                break
        return last


def _gammas(yardstick: Yardstick) -> Weights:
    return yardstick.gamma / yardstick.unit**2
