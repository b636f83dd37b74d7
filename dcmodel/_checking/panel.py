"""A backend that puts each subproblem to several others."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from ..subproblem import Accuracy, Backend, Solution, Subproblem
from .comparison import AnswerTests, Comparison, ask, size_of

_GAP = 1e-10
"""The relative gap that is asked for. The run needs less accuracy, but a wide gap can hide a false bound."""


class Panel(Backend):
    """It answers with the best point and the best unrefuted bound, so no member can derail the run."""

    name = "crosscheck"
    takes_curvature = True

    def __init__(
        self, members: Mapping[str, Backend], offset: float, report: Callable[[Comparison], None]
    ) -> None:
        """`offset` is the objective's constant, which the subproblems leave out and the reports put back."""
        self.members, self.offset, self.report = members, offset, report
        self._floor = 0.0  # the largest size of q's terms so far, up to one

    def solve(self, subproblem: Subproblem, accuracy: Accuracy, warm: Any = None) -> Solution:
        size, warm = size_of(subproblem), warm or {}
        tight = replace(accuracy, gap=min(accuracy.gap, _GAP * size or np.inf), kappa=0.0)
        answers = [
            ask(name, backend, subproblem, tight, warm.get(name)) for name, backend in self.members.items()
        ]
        self._floor = max(self._floor, min(size, 1.0))
        tests = AnswerTests(subproblem, answers, self._floor or 1.0)
        if accuracy.seconds_left > 0:  # answers that the clock cut short say nothing
            shown = [replace(a, q=a.q + self.offset, q_lb=a.q_lb + self.offset) for a in answers]
            self.report(replace(tests.comparison(), answers=shown))
        if tests.best is None:
            return Solution(subproblem.center, np.inf, -np.inf)
        return replace(
            tests.usable[tests.best],
            q=tests.best.q,
            q_lb=max((a.q_lb for a in tests.usable if not tests.false_bound(a)), default=-np.inf),
            warm={a.backend: found.warm for a, found in tests.usable.items() if np.isfinite(a.gap)},
        )
