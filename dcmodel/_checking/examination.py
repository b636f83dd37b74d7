"""The search for descent from one feasible point: by its local model, and by other subgradients."""

from collections.abc import Iterator
from itertools import chain, islice
from typing import NamedTuple

import numpy as np

from .._form import LocalModel, Point, Scales
from .._method.endings import Ended
from .._method.ilpa import Ilpa
from .._method.penalty import Penalty
from .._solving.request import Plan
from .._types import Array
from ..subproblem import Accuracy
from .kinks import Choice, Kinks

_RADIUS = 0.1
"""How far away, as a share of max(|x|, 1), the slopes are measured: at a smooth minimum there are none."""

_DEPTH = 1e-4
"""The least γ that is tried, as a share of the one that the point's own slopes suggest."""


class Promise(NamedTuple):
    """What one local model can gain at most, and where it is least."""

    gain: float
    gamma: float
    point: Point


class Examination:
    def __init__(self, point: Point, plan: Plan, tol: float) -> None:
        self.point, self.plan, self.tol = point, plan, tol
        neighbour, own, self.scales = _neighbour(point), Scales(), Scales()
        self.penalty = Penalty(neighbour, None)
        own.update(point, 0 * self.penalty.weights)
        self.scales.update(neighbour, 0 * self.penalty.weights)
        size = min(own.size, self.scales.size)
        self.threshold = tol * (point.magnitude + 0.01 * size + min(self.scales.size / _RADIUS**2, 1.0))
        """The largest gain that counts as none."""
        self._own_gamma = self.scales.gamma * float(np.clip(own.slope / self.scales.slope, 1e-30, 1.0))
        self._blur = 2e-3 * self.threshold  # twice the gap that is asked of the backend

    @property
    def has_model(self) -> bool:
        return LocalModel(self.point, self.penalty.weights, self.scales).is_finite

    def certificate(self) -> Promise:
        """The promise at the natural γ.

        A stiff term, or a Φ that is much steeper nearby than here, makes that γ large enough to hide a
        gain. So lower ones are tried for as long as they raise the promise and Φ keeps it.
        """
        natural = promise = self.promise(self.point, self.scales.gamma)
        while promise.gain <= self.threshold and promise.gamma > _DEPTH * self._own_gamma:
            lower = self.promise(self.point, promise.gamma / 10)
            fall = self.point.cost - lower.point.value(self.penalty.weights)
            if not fall >= 0.5 * lower.gain - self._blur or self._blur < lower.gain < 1.5 * promise.gain:
                break
            promise = lower
            if lower.gamma >= self._own_gamma or lower.gain > self.threshold:
                natural = lower
        return natural

    def promise(self, point: Point, gamma: float) -> Promise:
        """The penalty is raised for as long as the model gains by violating a constraint."""
        settings = self.plan.settings
        accuracy = Accuracy(1e-3 * self.threshold, point.cost, 1e-3)
        while True:
            local = LocalModel(point, self.penalty.weights, self.scales)
            subproblem = local.subproblem(gamma)
            solution = settings.backend.solve(subproblem, accuracy)
            if settings.fallback and not solution.q - solution.q_lb <= 0.1 * max(
                self.threshold, point.cost - solution.q
            ):
                solution = settings.fallback.solve(subproblem, accuracy)
            # A tolerated violation is not charged: removing it would count as a gain.
            gain = float(np.nan_to_num(point.cost - solution.q_lb, nan=np.inf, posinf=np.inf))
            if gain <= self.threshold or not len(point.violations):
                break
            rise = local.predicted_violations(solution.x) - point.violations
            gap = abs(solution.q - solution.q_lb) + self._blur
            if not self.penalty.raise_on(self.penalty.weights * rise > 2 * gap):
                break
        return Promise(max(gain, 0.0), gamma, local.point_of(solution.x))

    def descend(self, promise: Promise) -> tuple[Point | None, bool]:
        """A better point, if a short run towards the promise finds one; and whether that run came to rest."""
        model, start = self.point.model, self.point
        for share in 0.25 ** np.arange(12):
            trial = model.at(self.point.x + share * (promise.point.x - self.point.x))
            if trial.value(self.penalty.weights) < self.point.cost - 0.1 * share * promise.gain:
                start = trial
                break
        try:
            start = self.plan.starter.project(start.x)
        except Ended:
            return None, False
        run = Ilpa(start, self.plan.settings, lambda *_: None)
        ending = run.descend()
        best = run.point if run.is_feasible else run.best_feasible
        found = best is not None and best.cost < self.point.cost - self.threshold
        return best if found else None, ending.status == "stationary"

    def descend_from_kinks(self, kinks: Kinks, gamma: float) -> tuple[Point | None, int, bool]:
        """A better point if there is one, how many other choices were tried, and whether those were all."""
        budget = int(np.clip(2_000_000 // (self.point.model.extent + 20 * len(kinks.all)), 16, 256))
        complete, rng = kinks.are_few(budget), np.random.default_rng(0)
        choices = (
            kinks.every_choice()
            if complete
            else chain(self._steered(kinks, gamma, rng), kinks.some_choices(rng))
        )
        tried, runs_left = 0, 5
        for choice in islice(choices, budget):
            promise, tried = self.promise(kinks.point_with(choice), gamma), tried + 1
            if promise.gain > self.threshold:
                better, runs_left = self.descend(promise)[0], runs_left - 1
                if better is not None or not runs_left:
                    return better, tried, False
        return None, tried, complete

    def _steered(self, kinks: Kinks, gamma: float, rng: np.random.Generator) -> Iterator[Choice]:
        """A power method: exaggerated subgradients make the model step where descent is nearest."""
        first = rng.standard_normal(len(self.point.x))
        downhill = -self._gradient(first) - self._gradient(-first)
        for direction in (downhill, first, -first):
            choice, factor = kinks.along(direction), 2.0
            yield choice
            for _ in range(8 if self.point.model.extent <= 10_000 else 2):
                promise = self.promise(kinks.point_with(kinks.exaggerated(choice, factor)), gamma)
                if self.threshold < promise.gain < np.inf:
                    choice, factor = kinks.along(promise.point.x - self.point.x), factor**0.5
                else:
                    factor = min(factor**2, 100.0)
            yield choice

    def _gradient(self, direction: Array) -> Array:
        """Φ's gradient just off the kinks, on the side of a direction."""
        x = self.point.x
        beside = self.point.model.at(x + self.tol * np.maximum(np.abs(x), 1.0) * direction)
        local = LocalModel(beside, self.penalty.weights, self.scales)
        kept = local.jacobian.adjoint(local.outer.subgradient(local.inner))
        return np.nan_to_num(local.slope + kept + local.regularizer.subgradient(local.center))[: len(x)]


def _neighbour(point: Point) -> Point:
    """A point some way off, inside the functions' domains."""
    model, x = point.model, point.x
    rng = np.random.default_rng(0)
    away = _RADIUS * rng.uniform(0.5, 1.5, len(x)) * np.where(x < 0, -1.0, 1.0) * np.maximum(np.abs(x), 1.0)
    away = np.where(model.clip(x + away) == x + away, away, -away)
    for share in 0.1 ** np.arange(10):
        for step in (away, -away, np.abs(away)):
            other = model.at(model.clip(x + share * step))
            if np.isfinite(other.cost) and other.magnitude < 1e50:
                return other
    return point
