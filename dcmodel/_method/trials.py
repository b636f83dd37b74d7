"""The records that the ingredients of a step hand to each other."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .._form import LocalModel, Multipliers, Point, Quadratic
from .._types import Array
from ..subproblem import Solution, Subproblem


@dataclass(frozen=True)
class Proposal:
    """A subproblem, and the backend's answer to it."""

    local: LocalModel
    quadratic: Quadratic | None
    gamma: float
    subproblem: Subproblem
    solution: Solution
    predicted_decrease: float
    """Φ − q with the subproblem's penalty parameters, and without the active-set regularisation."""
    solved: bool
    """Whether the backend reached the accuracy that was asked of it."""
    multipliers: Multipliers | None
    predicted_violations: Array
    """The violations that the linearised constraints have at the solution."""

    @property
    def decrease_bound(self) -> float:
        """The most that the model can decrease: the predicted decrease plus the duality gap."""
        bound = abs(self.predicted_decrease) + abs(self.solution.q - self.solution.q_lb)
        return np.inf if np.isnan(bound) else bound

    @property
    def proximal_term(self) -> float:
        """γ/2 ‖d‖² in the scaled norm. It is kept above zero, so that it can be a divisor."""
        step = self.solution.x - self.local.center
        return max(self.gamma * float((step / self.local.unit_squares) @ step) / 2, 1e-300)


@dataclass(frozen=True)
class Trial:
    """The point that a proposal leads to, and the decrease of the merit function there."""

    proposal: Proposal
    point: Point
    weights: Array
    """The merit function's penalty parameters β, for this step."""
    predicted_decrease: float = 0.0
    """The decrease of the model along the whole step, with those parameters."""
    actual_decrease: float = np.nan
    step_length: float = 1.0
    """The fraction of the proposed step that the line search took."""
    needed_gamma: float = np.inf
    """The γ with which the model would equal Φ at the end of the whole step. It measures the curvature
    that the model lacks, and is negative if the model lies above Φ even without its proximal term."""
    passed: bool = False
    is_futile: bool = False
    """Whether the trial failed in a way that no larger γ can correct."""

    @property
    def solution(self) -> Solution:
        return self.proposal.solution

    @property
    def ratio(self) -> float:
        """The actual decrease over the predicted one, which is taken as linear in the step length."""
        return self.actual_decrease / (self.step_length * self.predicted_decrease)

    @property
    def proximal_share(self) -> float:
        """The proximal term over the predicted decrease. It is near 1 where γ alone limits the step, and
        near 0 where the model's own curvature or kinks do."""
        return self.proposal.proximal_term / self.predicted_decrease


class Move(NamedTuple):
    """A better point than a step's own, and the name of what found it without solving a subproblem."""

    point: Point
    name: str
