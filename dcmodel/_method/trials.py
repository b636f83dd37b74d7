"""What the ingredients of a step hand to each other."""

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
    """How far the model falls on the way to the solution."""
    solved: bool
    multipliers: Multipliers | None
    left: Array
    """The violations that the linearised constraints have at the solution."""

    @property
    def decrease_bound(self) -> float:
        """The most that the model can gain."""
        promise = abs(self.predicted_decrease) + abs(self.solution.q - self.solution.q_lb)
        return np.inf if np.isnan(promise) else promise

    @property
    def proximal_term(self) -> float:
        step = self.solution.x - self.local.center
        return max(self.gamma * float((step / self.local.unit_squares) @ step) / 2, 1e-300)


@dataclass(frozen=True)
class Trial:
    """The point that a proposal leads to, and how Φ fared there."""

    proposal: Proposal
    point: Point
    weights: Array
    """Those of the violations in Φ, for this step."""
    predicted_decrease: float = 0.0
    """The descent that the model promised, with those weights."""
    actual_decrease: float = np.nan
    share: float = 1.0
    """Of the proposed step."""
    needed: float = np.inf
    """The γ at which the model would just have reached Φ at the whole step."""
    passed: bool = False
    is_futile: bool = False
    """Whether it failed in a way that no larger γ can mend."""

    @property
    def solution(self) -> Solution:
        return self.proposal.solution

    @property
    def ratio(self) -> float:
        return self.actual_decrease / (self.share * self.predicted_decrease)

    @property
    def proximal_share(self) -> float:
        """Of the model's gain."""
        return self.proposal.proximal_term / self.predicted_decrease


class Move(NamedTuple):
    """A better point than a step's own, and the name of what found it without solving a subproblem."""

    point: Point
    name: str
