"""Leaving a local minimum that is not a good one.

Short descents start from perturbed copies of the point, where ϑ2 has other subgradients. The first that
gets below the point takes over. The budget counts iterations, not seconds, so the outcome is reproducible.
"""

from dataclasses import replace

import numpy as np

from .._errors import OutOfTime
from .._form import Point
from .._form.pieces import Pieces
from .._result import Record
from .._types import Array
from ..subproblem import Solution
from .endings import Ended, at_rest
from .ilpa import Ilpa
from .run import Run
from .start import Starter

_RADII, _NEARBY = (1.0, 0.3, 3.0, 1.0, 0.03, 3.0, 1.0, 0.3, 3.0, 10.0), (1e-3, 0.3, 1.0)
"""In natural moves. Each is tried in a direction and in its opposite."""

_ROUNDS = 3
"""Where perturbations that lead to tried pieces are skipped, this many times more are drawn."""

_TRAVELLED = 0.1
"""A variable is moved by at least this share of the way that the run has come."""

_ROOMY = 1e3
"""Bounds up to this many natural moves apart say where to look; wider ones only stand for none."""

_WORK = 6_000_000
"""The backend iterations of all probes together, times the cost of one."""

_STEPS, _TOL = 25, 1e-5
"""A probe only has to show where it is going. One with constraints to mend gets twice the steps."""

_BACK, _HOPELESS = 1e-2, 30.0
"""A probe ends within this share of its first distance, or this many of its last gains above the point."""

_MARGIN = 10.0
"""A probe must beat the point by this many times the gain that counts as none."""


class Escape:
    def __init__(self, starter: Starter, start: Array, rng: np.random.Generator, widely: bool) -> None:
        self.starter, self.start, self.rng, self.radii = starter, start, rng, _RADII if widely else _NEARBY
        model = starter.model
        self.work_left = max(_WORK // (2_000 + model.extent + min(model.size, 500) ** 2 // 10), 1)
        self.pieces = (
            Pieces(model)
            if model.roles.has_concave_pieces
            and model.roles.is_convex_on_pieces
            and not model.violations.parts
            else None
        )
        self.tried: set[bytes] = set()
        """The pieces of ϑ2 on which a descent has run: another from there would end alike."""

    def search(self, run: Run) -> tuple[Point, Record] | None:
        """A point below that of `run`, and the step with which a probe got there."""
        if not len(run.measures.scales.sizes):  # sweeps needed no step
            run.measures.update(run.point, run.weights)
        x, sizes, (lower, upper) = run.point.x, run.measures.scales.sizes, run.point.model.bounds
        room = np.where(upper - lower < _ROOMY * sizes, (upper - lower) / 2, 0.0)
        sizes = np.max([sizes, room, _TRAVELLED * np.abs(x - self.start)], axis=0)
        self._is_new(run.point)
        for radius in self.radii * (_ROUNDS if self.pieces else 1):
            direction = radius * sizes * self.rng.standard_normal(len(x))
            for moved in (x + direction, x - direction):
                found = self._probe(run, moved) if self.work_left > 0 else None
                if found is not None:
                    return found
        return None

    def _is_new(self, point: Point) -> bool:
        if self.pieces is None:
            return True
        count = len(self.tried)
        self.tried.add(self.pieces.at(point))
        return len(self.tried) > count

    def _probe(self, run: Run, x: Array) -> tuple[Point, Record] | None:
        home, settings, scales = run.point, run.settings, run.measures.scales
        target = home.cost - _MARGIN * run.verdict.threshold if run.verdict else np.inf
        try:
            point = self.starter.project(x)
        except Ended:
            return None
        if not np.isfinite(point.cost) or not self._is_new(point):
            return None
        below: list[Record] = []
        distance, costs = scales.norm(point.x - home.x), [point.cost]

        def watch(record: Record, x: Array) -> None:
            costs.append(probe.point.cost)
            if costs[-1] < target and probe.is_feasible:
                below.append(record)
            is_back = scales.norm(x - home.x) < _BACK * distance
            is_hopeless = (
                len(costs) > 3
                and costs[-1] - target > _HOPELESS * abs(costs[-3] - costs[-1])
                and probe.is_feasible
            )
            if below or is_back or is_hopeless or probe.channel.work > self.work_left:
                raise at_rest()

        steps = _STEPS * (2 if len(point.violations) else 1)
        probe = Ilpa(
            point, replace(settings, tol=max(settings.tol, _TOL), max_iter=steps, judged=False), watch
        )
        probe.channel.warm = run.channel.warm
        if probe.descend().status == "time_limit":
            raise OutOfTime
        self.work_left -= probe.channel.work
        self._is_new(probe.point)
        if not below and probe.point.cost < target and probe.is_feasible:  # it needed no step
            below.append(probe.record(probe.point.cost, Solution(x, np.nan, -np.inf), 0.0, 0.0))
        if not below:
            return None
        return probe.point, replace(
            below[0], step=float(np.linalg.norm(probe.point.x - home.x)), escaped=True
        )


def may_pay(run: Run) -> bool:
    """Whether ϑ2 has other pieces, or the point where the run ended subtracts a norm or the like."""
    model = run.point.model
    return model.roles.has_concave_pieces or run.prices is None or Pieces(model).are_subtracted(run.prices)
