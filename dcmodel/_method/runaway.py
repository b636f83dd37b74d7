"""When to ask the judge whether the objective has no bound."""

import numpy as np

from .. import _judge
from .._types import Array
from . import endings
from . import thresholds as t
from .run import Run
from .trials import Trial


class Runaway:
    def __init__(self, run: Run) -> None:
        self.run, self._start = run, run.point.x
        self._milestones: list[Array] = []  # feasible points, each far further from the start than the last
        self._sizes: Array | None = None  # those of the first step
        self._last_predicted = np.inf

    def check(self, trial: Trial) -> None:
        run, before, scales = self.run, trial.proposal.local.point, trial.proposal.local.scales
        self._sizes = scales.sizes if self._sizes is None else self._sizes
        step = trial.solution.x[: len(before.x)] - before.x
        is_far = (np.abs(run.point.x - self._start) > t.FAR * self._sizes).any()
        is_slow = not trial.passed or (run.steps >= t.POLE_AFTER and run.steps.bit_count() == 1)
        if (
            not before.model.forms_hessian
        ):  # a trial on a ray costs as much as a step, so the gains must hold up
            is_far &= trial.predicted_decrease >= t.STEADY_GAIN * self._last_predicted
        self._last_predicted = trial.predicted_decrease
        if not ((is_far or is_slow) and np.isfinite(step).all() and run.is_feasible):
            return
        witness = _judge.far_on_ray(run.point, step, scales.sizes)
        if witness is None and run.point is not trial.point:  # a move has gone further, or another way
            # The ray is tried from both ends: its start may be infeasible, and its end near an overflow.
            rays = (_judge.far_on_ray(p, run.point.x - before.x, scales.sizes) for p in (before, run.point))
            witness = next(filter(None, rays), None)
        if witness is None and is_slow and trial.predicted_decrease > run.settings.tol * scales.size:
            witness = _judge.near_pole(run.point, step, scales.sizes)
        if witness or self._has_left_every_bound(self._sizes):
            run.point, run.best_feasible = witness or run.point, None
            raise endings.unbounded(run.point.x)

    def _has_left_every_bound(self, sizes: Array) -> bool:
        """Along a curve there is no ray, and the run's own points are the certificate."""
        point, known = self.run.point, self._milestones
        distances = [np.abs((x - self._start) / sizes).max() for x in (point.x, *known[-1:])]
        if known and distances[0] < t.MILESTONE * distances[1]:
            return False
        self._milestones = [*known[-2:], point.x]
        return _judge.is_unbounded(point.model, [self._start, *self._milestones], sizes)
