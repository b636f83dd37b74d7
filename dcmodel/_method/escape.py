"""Leaving a local minimum that is not a good one.

Short descents start from perturbed copies of the point, where ϑ2 has other subgradients. The first that
gets below the point takes over. The budget counts iterations, not seconds, so the outcome is reproducible.
"""

from dataclasses import replace

import numpy as np

from .._channel import OutOfTime
from .._form import Point
from .._result import Record
from .._types import Array
from ..subproblem import Solution
from .endings import Ended, at_rest
from .ilpa import Ilpa
from .run import Run
from .start import Starter

_RADII, _NEARBY = (1.0, 0.3, 3.0, 1.0, 0.03, 3.0, 1.0, 0.3, 3.0), (1e-3, 0.3)
"""In natural moves. Each is tried in a direction and in its opposite."""

_ROOMY = 1e3
"""Bounds up to this many natural moves apart say where to look; wider ones only stand for none."""

_WORK = 6_000_000
"""The backend iterations of all probes together, times the cost of one."""

_STEPS, _TOL = 25, 1e-5
"""A probe only has to show where it is going. One with constraints to mend gets twice the steps."""

_BACK = 1e-3
"""A probe that is within this share of its first distance has come back."""


class Escape:
    def __init__(self, starter: Starter, rng: np.random.Generator, widely: bool) -> None:
        self.starter, self.rng, self.radii = starter, rng, _RADII if widely else _NEARBY
        model = starter.model
        self.work_left = max(_WORK // (2_000 + model.extent + min(model.size, 500) ** 2 // 10), 1)

    def search(self, run: Run) -> tuple[Point, Record] | None:
        """A point below that of `run`, and the step with which a probe got there."""
        x, sizes, (lower, upper) = run.point.x, run.measures.scales.sizes, run.point.model.bounds
        sizes = np.maximum(sizes, np.where(upper - lower < _ROOMY * sizes, (upper - lower) / 2, 0.0))
        for radius in self.radii:
            direction = radius * sizes * self.rng.standard_normal(len(x))
            for moved in (x + direction, x - direction):
                found = self._probe(run, moved) if self.work_left > 0 else None
                if found is not None:
                    return found
        return None

    def _probe(self, run: Run, x: Array) -> tuple[Point, Record] | None:
        home, settings, scales = run.point, run.settings, run.measures.scales
        target = home.cost - 10 * run.verdict.threshold if run.verdict else np.inf
        distance = scales.norm(x - home.x)
        below: list[Record] = []

        def watch(record: Record, x: Array) -> None:
            if probe.point.cost < target and probe.is_feasible:
                below.append(record)
            if below or probe.channel.work > self.work_left or scales.norm(x - home.x) < _BACK * distance:
                raise at_rest()

        try:
            point = self.starter.project(x)
        except Ended:
            return None
        if not np.isfinite(point.cost):
            return None
        steps = _STEPS * (2 if len(point.violations) else 1)
        probe = Ilpa(
            point, replace(settings, tol=max(settings.tol, _TOL), max_iter=steps, judged=False), watch
        )
        if probe.descend().status == "time_limit":
            raise OutOfTime
        self.work_left -= probe.channel.work
        if not below and probe.point.cost < target and probe.is_feasible:  # it needed no step
            below.append(probe.record(probe.point.cost, Solution(x, np.nan, -np.inf), np.nan, 0.0))
        if not below:
            return None
        return probe.point, replace(
            below[0], step=float(np.linalg.norm(probe.point.x - home.x)), escaped=True
        )
