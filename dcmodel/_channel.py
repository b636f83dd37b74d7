"""A run's connection to its backend, with the warm start, the deadline and the count of iterations."""

import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ._asking import ask
from ._errors import OutOfTime
from .subproblem import Accuracy, Backend, Solution, Subproblem

_OVERHEAD = 2
"""Setting a subproblem up costs about this many iterations."""


@dataclass
class Channel:
    backend: Backend
    fallback: Backend | None = None
    """For a subproblem that `backend` cannot finish."""
    deadline: float = np.inf
    notes: list[str] = field(default_factory=list)
    warm: Any = None
    iterations: int = 0
    work: int = 0
    """The iterations, and the overhead of each subproblem."""
    work_at_kinks: int | None = None
    """The part of `work` that went into trying other subgradients. It is None if that has no budget."""

    def solve(self, subproblem: Subproblem, accuracy: Accuracy, keep_warm: bool = True) -> Solution:
        solution = self._ask(self.backend, subproblem, accuracy, self.warm)
        if keep_warm:
            self.warm = solution.warm if np.isfinite(solution.q + solution.q_lb) else None
        return solution

    def fall_back(self, subproblem: Subproblem, accuracy: Accuracy) -> Solution | None:
        """The fallback's answer, if there is a fallback."""
        if self.fallback is None:
            return None
        helper, name = self.fallback.name, self.backend.name
        self.note(f"The {helper} backend took over a subproblem that {name} could not finish.")
        return self._ask(self.fallback, subproblem, accuracy, None)

    @contextmanager
    def alone(self) -> Iterator[None]:
        """Within this block, there is no fallback."""
        fallback, self.fallback = self.fallback, None
        try:
            yield
        finally:
            self.fallback = fallback

    def check_time(self) -> None:
        if time.perf_counter() >= self.deadline:
            raise OutOfTime

    def note(self, text: str) -> None:
        if text not in self.notes:
            self.notes.append(text)

    def _ask(self, backend: Backend, subproblem: Subproblem, accuracy: Accuracy, warm: Any) -> Solution:
        self.check_time()
        accuracy = replace(accuracy, deadline=self.deadline)
        solution = ask(backend, subproblem, accuracy, warm, self.note)
        solution = solution if solution.method else replace(solution, method=backend.name)
        self.iterations += solution.iterations
        self.work += solution.iterations + _OVERHEAD
        if accuracy.seconds_left <= 0 and not accuracy.is_met(
            subproblem, solution.x, solution.q, solution.q_lb
        ):
            raise OutOfTime
        return solution
