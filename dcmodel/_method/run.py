"""The state of one descent: its point, its records, and its connection to the backend."""

import time
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from .._errors import OutOfTime
from .._form import Multipliers, Point
from .._judge import Verdict
from .._result import Record
from .._types import Array
from ..subproblem import Solution
from . import endings
from .endings import Ended
from .scale_tracker import ScaleTracker
from .settings import Settings
from .trials import Move, Proposal, Trial

Observer = Callable[[Record, Array], None]
"""Called with each accepted step and its point. It may raise `Ended`."""


class Run(ABC):
    """What our rules (`ilpa.py`) and the printed ones (`printed.py`) share. Each defines its own `step`."""

    def __init__(self, point: Point, settings: Settings, observe: Observer) -> None:
        self.point, self.settings, self.observe = point, settings, observe
        self.channel, self.tracker = settings.channel(), ScaleTracker(point)
        self.steps = 0
        self.weights = np.zeros(len(point.violations))
        """The merit function's penalty parameters at the last step."""
        self.last: Proposal | None = None
        """The subproblem of the last step."""
        self.verdict: Verdict | None = None
        """The judge's verdict, if the run ended on one."""
        self.best_feasible: Point | None = point if self.is_feasible else None
        self._counted = 0  # The backend's iterations that earlier records have counted.

    @property
    def is_feasible(self) -> bool:
        return not self.tracker.unmet(self.point).any()

    @property
    def multipliers(self) -> Multipliers | None:
        return self.verdict.prediction.multipliers if self.verdict and self.verdict.prediction else None

    def descend(self) -> Ended:
        """Take steps until the run ends, and return the reason."""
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

    def accept(self, trial: Trial, move: Move | None = None) -> None:
        """Go to the trial's point, or to that of a move which followed it. The record has the subproblem."""
        self.last, self.weights, solution = trial.proposal, trial.weights, trial.solution
        if move is not None:
            solution = replace(solution, method=f"{solution.method} + {move.name}")
        self.move(trial.point if move is None else move.point, solution, trial.proposal.gamma)

    def move(self, point: Point, solution: Solution, gamma: float) -> None:
        """Go to the point, count that as a step, and report its record to the observer."""
        step, self.point = float(np.linalg.norm(point.x - self.point.x)), point
        self.steps += 1
        if (self.best_feasible is None or point.cost < self.best_feasible.cost) and self.is_feasible:
            self.best_feasible = point
        self.observe(self.record(solution, gamma, step), point.x)

    def record(self, solution: Solution, gamma: float, step: float) -> Record:
        offset, before, self._counted = self.point.model.offset, self._counted, self.channel.iterations
        return Record(
            objective=self.point.value(self.weights) + offset,
            q=float(solution.q + offset),
            q_lb=float(solution.q_lb + offset),
            gamma=float(gamma),
            step=step,
            violation=float(self.point.violations.max(initial=0.0)),
            time=time.perf_counter() - self.settings.began,
            iterations=self._counted - before,
            exact_bound=solution.exact_bound,
            method=solution.method,
        )
