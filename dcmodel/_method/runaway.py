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
        self.run, self._start, self._largest_gain = run, run.point.x, 0.0
        self._sizes: Array | None = None  # those of the first step

    def check(self, trial: Trial) -> None:
        run, before, scales = self.run, trial.proposal.local.point, trial.proposal.local.scales
        self._sizes = scales.sizes if self._sizes is None else self._sizes
        self._largest_gain = max(self._largest_gain, before.cost - run.point.cost)
        step = trial.solution.x[: len(before.x)] - before.x
        is_far = (np.abs(run.point.x - self._start) > t.FAR * self._sizes).any()
        is_slow = not trial.passed or (run.steps >= t.POLE_AFTER and run.steps.bit_count() == 1)
        if not ((is_far or is_slow) and np.isfinite(step).all() and run.is_feasible):
            return
        witness = _judge.far_on_ray(run.point, step, scales.sizes)
        if witness is None and is_slow and trial.gain > run.settings.tol * scales.size:
            witness = _judge.near_pole(run.point, step)
        if witness or _judge.has_left_every_bound(
            self._start, self._sizes, before, run.point, self._largest_gain
        ):
            run.point, run.best_feasible = witness or run.point, None
            raise endings.unbounded(run.point.x)
