"""The best point and the best bound so far, which need not come from the same iterate."""

import numpy as np

from dcmodel import Accuracy, Subproblem

from .newton import Array, Candidate

_PROGRESS = 0.8
"""A proximal step makes progress if it leaves this share of the least gap so far."""
_IDLE_ROUNDS, _ROUNDS_TO_FEASIBILITY = 10, 60
"""The method stalls after so many proximal steps in a row without progress. It gets the second number
while the gap is infinite, since that hides any progress towards the sets."""
_EXCESS = 0.01
"""The share of the sets' tolerance that an answer may use, so that many steps do not add up to all of it."""


class Best:
    def __init__(self, subproblem: Subproblem, accuracy: Accuracy) -> None:
        self.subproblem, self.accuracy = subproblem, accuracy
        self.x, self.q, self.q_lb = subproblem.center, np.inf, -np.inf
        self.multiplier: Array | None = None
        self._excess, self._least_gap, self._idle = 0.0, np.inf, 0

    @property
    def allowance(self) -> float:
        """The largest gap that could still turn out to be enough."""
        if self.accuracy.kappa is None or self.q_lb == -np.inf:
            return np.inf
        share = self.accuracy.kappa / (1 + self.accuracy.kappa)
        return max(self.accuracy.gap, share and share * (self.accuracy.objective - self.q_lb))

    def consider(self, candidate: Candidate) -> None:
        """With sets, the later point is the better: an earlier one may owe its value to their tolerance."""
        if candidate.q <= self.q or (np.isfinite(candidate.q) and candidate.excess is not None):
            self.x, self.q, self._excess = candidate.x, candidate.q, candidate.excess or 0.0
        if candidate.q_lb > self.q_lb:
            self.q_lb, self.multiplier = candidate.q_lb, candidate.multiplier

    def is_enough(self) -> bool:
        return self._excess <= _EXCESS and self.accuracy.is_met(self.subproblem, self.x, self.q, self.q_lb)

    def has_stalled(self) -> bool:
        """Return whether the gap has stopped shrinking. Call it once after each proximal step."""
        gap = abs(self.q - self.q_lb)
        self._idle, self._least_gap = (
            (0, gap) if gap < _PROGRESS * self._least_gap else (self._idle + 1, self._least_gap)
        )
        return self._idle >= (_IDLE_ROUNDS if np.isfinite(gap) else _ROUNDS_TO_FEASIBILITY)
