"""The state of a descent that both sets of rules share: the point, the history, the backend's warm start."""

import time
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any

import numpy as np

from .._form import LocalModel, Point, Scales
from .._result import Record
from .._types import Array
from ..subproblem import Accuracy, Solution, Subproblem
from . import endings
from .endings import Ended
from .penalty import Penalty
from .settings import Settings

Observer = Callable[[Record, Array], None]
"""Called with each accepted step and its point. It may raise `Ended`."""


class Run(ABC):
    def __init__(self, point: Point, settings: Settings, observe: Observer) -> None:
        self.point, self.settings, self.options, self.observe = point, settings, settings.options, observe
        self.scales, self.penalty = Scales(), Penalty(point, settings.options.penalty)
        self.steps = 0
        self.work = 0
        """Backend iterations, and two for the overhead of each subproblem."""
        self.notes: list[str] = []
        self.last: tuple[Solution, float] | None = None
        """The last solution, and its γ."""
        self.certificate = np.nan
        self.best_feasible: Point | None = None
        self.has_outgrown_tolerance = False
        self._warm: Any = None
        self._iterations = 0
        self._first: tuple[float, float] | None = None  # the norm of x and the size of Φ at the start
        self._largest_fall = 0.0

    @property
    def is_feasible(self) -> bool:
        return not self.penalty.violated(self.point).any()

    def descend(self) -> Ended:
        try:
            while self.steps < self.settings.max_iter:
                self.step()
        except Ended as ending:
            return ending
        return endings.out_of_steps(self.steps)

    @abstractmethod
    def step(self) -> None:
        """Take one step, or raise `Ended`."""

    def linearize(self) -> LocalModel:
        local = LocalModel(self.point, self.penalty.weights, self.scales)
        if not local.is_finite:
            raise endings.no_derivative()
        self.penalty.observe(local)
        self.has_outgrown_tolerance = local.widening > 3
        if self.is_feasible and (self.best_feasible is None or self.point.cost < self.best_feasible.cost):
            self.best_feasible = self.point
        self._first = self._first or (self.scales.length, abs(self.point.cost) + self.scales.size)
        return local

    def solve(
        self, subproblem: Subproblem, accuracy: Accuracy, gamma: float, fallback: bool = False
    ) -> Solution:
        if accuracy.seconds_left <= 0:
            raise endings.out_of_time()
        if fallback and self.settings.fallback is not None:
            solution = self.settings.fallback.solve(subproblem, accuracy)
        else:
            solution = self.settings.backend.solve(subproblem, accuracy, self._warm)
            self._warm = solution.warm if np.isfinite(solution.q + solution.q_lb) else None
        self._iterations += solution.iterations
        self.work += solution.iterations + 2
        if accuracy.seconds_left <= 0 and not accuracy.is_met(
            subproblem, solution.x, solution.q, solution.q_lb
        ):
            raise endings.out_of_time()
        self.last, self.certificate = (solution, gamma), accuracy.objective - solution.q_lb
        return solution

    def accept(self, point: Point, q: float, solution: Solution, gamma: float) -> None:
        before, self.point = self.point, point
        self.steps += 1
        self.observe(self.record(q, solution, gamma, float(np.linalg.norm(point.x - before.x))), point.x)
        self._iterations = 0
        self._check_unbounded(before)

    def record(self, q: float, solution: Solution, gamma: float, step: float) -> Record:
        offset = self.point.model.offset
        return Record(
            objective=self.point.value(self.penalty.weights) + offset,
            q=float(q + offset),
            q_lb=float(solution.q_lb + offset),
            gamma=float(gamma),
            step=step,
            violation=float(self.point.violations.max(initial=0.0)),
            time=time.perf_counter() - self.settings.began,
            iterations=self._iterations,
            exact_bound=solution.exact_bound,
        )

    def alpha(self) -> float | None:
        alpha = self.options.alpha
        return (
            max(alpha / 1.2 ** min(self.steps // 3, 999), 1e-3)
            if alpha and self.options.alpha_decay
            else alpha
        )

    def note(self, text: str) -> None:
        if text not in self.notes:
            self.notes.append(text)

    def mend_or_give_up(self) -> None:
        """At an infeasible end: raise the penalty, unless it is already as high as it goes."""
        if not self.penalty.raise_on(self.penalty.violated(self.point)):
            raise endings.locally_infeasible(self.point.violations.max())

    def _check_unbounded(self, before: Point) -> None:
        """Far out, the objective must still be falling: 1/x runs off too, but is bounded."""
        assert self._first is not None
        (length, size), point = self._first, self.point
        self._largest_fall = max(self._largest_fall, before.cost - point.cost)
        falling = False
        if np.linalg.norm(point.x) > 1e20 * max(length, 1.0):
            nearer = point.model.at(before.x + (point.x - before.x) / 1000)
            falling = not min(before.cost, nearer.cost) - point.cost < 0.01 * self._largest_fall
        if falling or point.cost < -1e50 * max(size, 1.0):
            if self.is_feasible:
                raise endings.unbounded(point.x)
            self.mend_or_give_up()
