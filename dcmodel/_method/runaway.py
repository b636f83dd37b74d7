"""When to ask the judge whether the objective is unbounded below.

It is asked at a feasible point if the run is far from its start, or is slow, or its step was rejected. Three
kinds of certificate are tried in turn:

1. A ray along the step, or along a move that followed the step.
2. A pole in the step's direction, as that of log x at zero. This is not tried for a run that is only far.
3. The run's own *milestones*, which are points ever further from the start. They serve where the objective
   falls along a curve and not along a ray.
"""

import numpy as np

from .. import _judge
from .._types import Array
from . import endings
from .run import Run
from .trials import Trial

_FAR = 30.0
"""A run is far from its start once some variable has moved by this many times its first scale."""
_STEADY = 0.9
"""Without a Hessian, trying a ray costs as much as a step. So each predicted decrease must also be this
fraction of the last, which does not hold in a run that converges."""
_POLE_AFTER = 32
"""From this step on, a run counts as slow at each step whose number is a power of two."""
_MILESTONE = 10.0
"""A point becomes a milestone if it is this many times further from the start than the last one."""


class Runaway:
    """Watches a run for the signs of an unbounded objective."""

    def __init__(self, run: Run) -> None:
        self.run, self._start = run, run.point.x
        self._milestones: list[Array] = []
        self._sizes: Array | None = None  # The variables' scales at the first step.
        self._last_predicted = np.inf

    def check(self, trial: Trial) -> None:
        """End the run if the judge accepts a certificate of unboundedness."""
        run, before, scales = self.run, trial.proposal.local.point, trial.proposal.local.scales
        self._sizes = scales.sizes if self._sizes is None else self._sizes
        step = trial.solution.x[: len(before.x)] - before.x
        is_far = (np.abs(run.point.x - self._start) > _FAR * self._sizes).any()
        is_slow = not trial.passed or (run.steps >= _POLE_AFTER and run.steps.bit_count() == 1)
        if not before.model.forms_hessian:
            is_far &= trial.predicted_decrease >= _STEADY * self._last_predicted
        self._last_predicted = trial.predicted_decrease
        if not ((is_far or is_slow) and np.isfinite(step).all() and run.is_feasible):
            return
        witness = _judge.far_on_ray(run.point, step, scales.sizes)
        if witness is None and run.point is not trial.point:  # A move has gone further, or another way.
            # The ray is tried from both ends: its start may be infeasible, and its end near an overflow.
            rays = (_judge.far_on_ray(p, run.point.x - before.x, scales.sizes) for p in (before, run.point))
            witness = next(filter(None, rays), None)
        if witness is None and is_slow and trial.predicted_decrease > run.settings.tol * scales.size:
            witness = _judge.near_pole(run.point, step, scales.sizes)
        if witness or self._has_left_every_bound(self._sizes):
            run.point, run.best_feasible = witness or run.point, None
            raise endings.unbounded(run.point.x)

    def _has_left_every_bound(self, sizes: Array) -> bool:
        """Add the point to the milestones if it is one, and return whether they now make a certificate."""
        point, known = self.run.point, self._milestones
        distances = [np.abs((x - self._start) / sizes).max() for x in (point.x, *known[-1:])]
        if known and distances[0] < _MILESTONE * distances[1]:
            return False
        self._milestones = [*known[-2:], point.x]
        return _judge.is_unbounded(point.model, [self._start, *self._milestones], sizes)
