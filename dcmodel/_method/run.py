"""The state of a descent that both sets of rules share: the point, its history, the line to the backend."""

import time
from abc import ABC, abstractmethod
from collections.abc import Callable

import numpy as np

from .._errors import OutOfTime
from .._form import Point, Prices
from .._judge import Verdict
from .._result import Record
from .._types import Array
from ..subproblem import Solution
from . import endings
from .endings import Ended
from .measures import Measures
from .settings import Settings
from .trials import Proposal, Trial

Observer = Callable[[Record, Array], None]
"""Called with each accepted step and its point. It may raise `Ended`."""


class Run(ABC):
    def __init__(self, point: Point, settings: Settings, observe: Observer) -> None:
        self.point, self.settings, self.observe = point, settings, observe
        self.channel, self.measures = settings.channel(), Measures(point)
        self.steps = 0
        self.weights = np.zeros(len(point.violations))
        """Those of the violations in Φ, at the last step."""
        self.last: Proposal | None = None
        """The subproblem of the last step."""
        self.verdict: Verdict | None = None
        """The judge's, if the run ended on it."""
        self.best_feasible: Point | None = point if self.is_feasible else None
        self._counted = 0  # the iterations that records have taken already

    @property
    def is_feasible(self) -> bool:
        return not self.measures.unmet(self.point).any()

    @property
    def prices(self) -> Prices | None:
        return self.verdict.promise.prices if self.verdict and self.verdict.promise else None

    def descend(self) -> Ended:
        try:
            while self.steps < self.settings.max_iter:
                self.step()
        except Ended as ending:
            return ending
        except OutOfTime:
            return endings.out_of_time()
        return endings.out_of_steps(self.steps)

    @abstractmethod
    def step(self) -> None:
        """Take one step, or raise `Ended`."""

    def accept(self, point: Point, trial: Trial) -> None:
        """Where Φ is above q, the record has the γ at which the two are equal: q_lb bounds that too."""
        self.last, self.weights = trial.proposal, trial.weights
        gamma, q, value = trial.proposal.gamma, trial.solution.q, trial.point.value(trial.weights)
        if value > q and not self.settings.options.printed:
            gamma, q = gamma * (1 + (value - q) / (trial.share**2 * trial.proposal.proximal_term)), value
        self.move(point, q, trial.solution, gamma)

    def move(self, point: Point, q: float, solution: Solution, gamma: float) -> None:
        step, self.point = float(np.linalg.norm(point.x - self.point.x)), point
        self.steps += 1
        if (self.best_feasible is None or point.cost < self.best_feasible.cost) and self.is_feasible:
            self.best_feasible = point
        self.observe(self.record(q, solution, gamma, step), point.x)

    def record(self, q: float, solution: Solution, gamma: float, step: float) -> Record:
        offset, before, self._counted = self.point.model.offset, self._counted, self.channel.iterations
        return Record(
            objective=self.point.value(self.weights) + offset,
            q=float(q + offset),
            q_lb=float(solution.q_lb + offset),
            gamma=float(gamma),
            step=step,
            violation=float(self.point.violations.max(initial=0.0)),
            time=time.perf_counter() - self.settings.began,
            iterations=self._counted - before,
            exact_bound=solution.exact_bound,
            method=solution.method,
        )
