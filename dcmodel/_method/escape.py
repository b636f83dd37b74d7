"""Leaving a critical point that is no minimum, or not a good one.

Short descents start from perturbed copies of the point, where ϑ2 has other subgradients. The first that
gets below the point takes over. The budget counts iterations, not seconds, so the outcome is reproducible.
"""

from dataclasses import replace

import numpy as np

from .._result import Record
from .._types import Array
from .endings import Ended
from .ilpa import Ilpa
from .run import Run
from .start import Starter

RADII = (1e-6, 1.0, 0.3, 3.0, 1.0, 0.03, 3.0, 1.0, 0.3, 3.0)
"""Relative to the length of x. Each is tried in a direction and in its opposite."""

_WORK = 6_000_000
"""The backend iterations of all probes together, times the cost of one."""

_STEPS = 25


class Escape:
    def __init__(self, starter: Starter, rng: np.random.Generator, radii: tuple[float, ...] = RADII) -> None:
        self.starter, self.rng, self.radii = starter, rng, radii
        model = starter.model
        self.work_left = max(_WORK // (2_000 + model.extent + min(model.size, 500) ** 2 // 10), 1)

    def search(self, run: Run) -> tuple[Run, Record] | None:
        """A probe that has got below `run`'s point, and the step with which it did."""
        x = run.point.x
        sizes = run.scales.ranges(x)
        for radius in self.radii:
            direction = radius * sizes * self.rng.standard_normal(len(x))
            for moved in (x + direction, x - direction):
                found = self._probe(run, moved) if self.work_left > 0 else None
                if found is not None:
                    return found
        return None

    def _probe(self, run: Run, x: Array) -> tuple[Run, Record] | None:
        home, settings = run.point, run.settings
        target = (
            home.cost - 10 * settings.tol * run.scales.size - 100 * run.scales.noise
            if run.is_feasible
            else np.inf
        )
        distance = run.scales.norm(x - home.x)
        below: list[Record] = []

        def watch(record: Record, x: Array) -> None:
            if probe.point.cost < target and probe.is_feasible:
                below.append(record)
            if below or probe.work > self.work_left or run.scales.norm(x - home.x) < 1e-3 * distance:
                raise Ended("interrupted", "The probe has its answer.")

        try:
            point = self.starter.project(x)
        except Ended as failure:
            if failure.status == "time_limit":
                raise
            return None
        if not np.isfinite(point.cost):
            return None
        steps = _STEPS * (2 if len(point.violations) else 1)
        probe = Ilpa(point, replace(settings, tol=max(settings.tol, 1e-5), max_iter=steps), watch)
        ending = probe.descend()
        self.work_left -= probe.work
        if ending.status == "time_limit":
            raise ending
        if not below and probe.last and probe.point.cost < target and probe.is_feasible:  # it needed no step
            below.append(probe.record(probe.point.value(probe.penalty.weights), *probe.last, 0.0))
        if not below:
            return None
        probe.settings, probe.observe, probe.steps, probe.notes = (
            settings,
            run.observe,
            run.steps + 1,
            run.notes,
        )
        return probe, replace(below[0], step=float(np.linalg.norm(probe.point.x - home.x)), escaped=True)
