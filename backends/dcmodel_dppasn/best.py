"""The best point and the best bound so far, which need not come from the same iterate."""

import numpy as np

from dcmodel import Accuracy, Subproblem

from .newton import Array, Candidate

_PROGRESS = 0.8
"""A proximal step makes progress if it brings the gap under this fraction of the least gap so far."""
_IDLE_ROUNDS, _ROUNDS_TO_FEASIBILITY = 10, 60
"""The method has stalled after this many proximal steps in a row without progress.

The second number applies while the gap is infinite, since such a gap hides any progress towards feasibility.
"""
_EXCESS = 0.01
"""An answer may violate the constraint sets by this fraction of their tolerance, so that the violations of
many steps do not add up to all of it."""


class Best:
    """The best x with its value q, the best dual bound q_lb with its multiplier, and the stopping tests."""

    def __init__(self, subproblem: Subproblem, accuracy: Accuracy) -> None:
        self.subproblem, self.accuracy = subproblem, accuracy
        self.x, self.q, self.q_lb = subproblem.center, np.inf, -np.inf
        self.multiplier: Array | None = None
        self._excess, self._least_gap, self._idle = 0.0, np.inf, 0

    @property
    def allowance(self) -> float:
        """The largest gap that could still pass the accuracy test, given the current bound."""
        if self.accuracy.kappa is None or self.q_lb == -np.inf:
            return np.inf
        share = self.accuracy.kappa / (1 + self.accuracy.kappa)
        return max(self.accuracy.gap, share and share * (self.accuracy.objective - self.q_lb))

    def consider(self, candidate: Candidate) -> None:
        """Keep the candidate's point and its bound, each if it is the better one.

        If ϑ1 has constraint sets, a later point of finite value always counts as better. An earlier one may
        owe its lower value to a violation within the sets' tolerance.
        """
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
